"""The store's errors and warnings about files that it cannot use."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

from bench.errors import BadInputError


class DamagedFileError(Exception):
    """A stored file cannot be read, or does not hold what the format requires."""


class FileRemovedError(Exception):
    """A merge has removed a file since the folder was listed. List the folder again."""


class UnknownContentError(Exception):
    """A file has a dataset that this ivbench does not know, and that a merge would drop."""


class NewerFormatError(BadInputError):
    """A file was written by a later ivbench, in a format that this one cannot read."""

    def __init__(self, path: Path, version: int, supported: int) -> None:
        super().__init__(
            f"{path}: has format version {version}, and this ivbench reads up to {supported}; "
            "upgrade ivbench"
        )


@contextlib.contextmanager
def as_damage(*kinds: type[Exception]) -> Iterator[None]:
    """Raise DamagedFileError in place of these kinds of error.

    Put it around one library call on a file's content, and never around our own logic: a bug of
    ours must not be reported as a damaged file.
    """
    try:
        yield
    except kinds as error:
        raise DamagedFileError(str(error)) from error


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Add the file's name to a DamagedFileError, or raise FileRemovedError if the file has gone."""
    try:
        yield
    except DamagedFileError as error:
        # A broken link stays in the listing, so it is damage: to list again would never end.
        if not (path.exists() or path.is_symlink()):
            raise FileRemovedError from None
        raise DamagedFileError(f"{path} cannot be read ({error})") from error


class StoreWarnings:
    """Warns of each problem only once, since a schedule meets the same one at every slot."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._reported: set[str] = set()

    def damaged_file(self, error: DamagedFileError) -> None:
        """Warn that a damaged file was skipped."""
        self._warn_once(str(error), f"{error}, and is left out; restore it from a backup")

    def merge_failed(self, error: Exception) -> None:
        """Warn that small files stay unmerged. Only the first failure is reported."""
        self._warn_once("merge", f"small files were not merged: {error}")

    def rename_refused(self, kept: Path) -> None:
        """Warn that a new file is kept under another name. Only the first is reported."""
        self._warn_once(
            "rename",
            f"a rename was refused, so new traces are kept as {kept}; nothing is lost, but keep "
            "virus scanners and indexers out of the workspace",
        )

    def _warn_once(self, key: str, message: str) -> None:
        if key not in self._reported:
            self._reported.add(key)
            self._warn(message)
