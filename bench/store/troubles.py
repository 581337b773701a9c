"""What the store says of files that it cannot use."""

from collections.abc import Callable
from pathlib import Path

from bench.errors import BadInputError


class Troubles:
    """Each is said once, since a schedule meets the same trouble at every slot."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._said: set[str] = set()

    def damaged(self, error: Exception) -> None:
        self._once(str(error), f"{error}, and is left out; restore it from a backup")

    def not_merged(self, error: Exception) -> None:
        self._once("merge", f"small files were not merged: {error}")

    def _once(self, subject: str, message: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            self._warn(message)


def too_new(path: Path, found: int, known: int) -> BadInputError:
    return BadInputError(
        f"{path}: has format version {found}, and this ivbench reads up to {known}; upgrade ivbench"
    )
