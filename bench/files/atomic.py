"""Atomic writes: they leave the whole file or none of it, even if the process is killed."""

import contextlib
import errno
import os
import secrets
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from bench.errors import BadInputError, StoreError

# The waits between tries of a rename, in s. They add up to 2.5 s, which is chosen by judgement to
# outlast a virus scanner's look at a small file.
_RENAME_WAITS = (0.01, 0.02, 0.04, 0.08, 0.15, 0.3, 0.5, 0.7, 0.7)
# Waiting cannot cure these.
_LASTING_ERRORS = (errno.ENOENT, errno.EISDIR, errno.ENOTDIR, errno.ENAMETOOLONG, errno.EROFS)


class RenameRefusedError(StoreError):
    """A file was written, but the system would not give it its name."""


def checked_output_path(path: Path) -> Path:
    """Return an output path that a user gave, or raise BadInputError if no file can go there."""
    if path.is_dir() or not path.parent.is_dir():
        raise BadInputError(f"{path}: give the name of a file, in a folder that exists")
    return path


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Yield a temporary file, and rename it to `path` once the block ends and it is on disk.

    Missing folders are made, and a refused rename is tried again for a few seconds. An OSError
    becomes a StoreError, and any error leaves `path` as is.
    """
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with as_store_error(path):
            _make_folder(path.parent)
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            _rename(partial, path)
            _sync_folder(path.parent)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_in_place(path: Path, content: bytes | memoryview) -> None:
    """Write and sync a file with no rename. A kill can leave a part, which readers must detect."""
    with as_store_error(path), path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    _sync_folder(path.parent)


@contextlib.contextmanager
def as_store_error(path: Path) -> Iterator[None]:
    """Turn an OSError in writing `path` into a StoreError that names the file and the cure."""
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"{path} could not be written: {error.strerror}; check the disk's free space and "
            "the folder's permissions"
        ) from error


def _rename(partial: Path, path: Path) -> None:
    """Rename a file. Windows refuses that while a scanner or an indexer has either file open."""
    waits = iter(_RENAME_WAITS)
    while True:
        try:
            partial.replace(path)
        except OSError as error:
            if error.errno in _LASTING_ERRORS:
                raise
            if (seconds := next(waits, None)) is None:
                raise RenameRefusedError(
                    f"{path} could not be written: {error.strerror or 'the rename was refused'}; "
                    "close any program that has it open, keep virus scanners out of the folder, "
                    "and check its permissions and free space"
                ) from error
            time.sleep(seconds)
        else:
            return


def _make_folder(folder: Path) -> None:
    """Make a folder and its missing parents, and sync each so that it survives a power cut."""
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


def _sync_folder(folder: Path) -> None:
    """Make a rename durable, where possible: Windows and some network drives refuse."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
