"""A stored file's name: its place in order, its checksum and, for traces, what it holds.

The names are the store's only index, so there is none to go stale or be torn.
"""

import hashlib
import math
import os
import re
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

_PATTERN = re.compile(r"(\d{20})-([0-9a-f]{16})(?:-n(\d+)(?:-t(-?\d+)_(-?\d+))?(-u)?)?\.h5")


@dataclass(frozen=True)
class Holding:
    """How many traces, between which whole seconds since 1970, and whether any has no time."""

    count: int
    first: float
    last: float
    has_untimed: bool

    def __str__(self) -> str:
        span = f"-t{self.first:.0f}_{self.last:.0f}" if self.first <= self.last else ""
        return f"-n{self.count}{span}{'-u' * self.has_untimed}"


# A file that someone has renamed is still read: it just cannot be passed over.
_ANYTHING = Holding(0, -math.inf, math.inf, True)


def holding(name: str) -> Holding:
    parts = _PATTERN.fullmatch(name)
    if not (parts and parts[3]):
        return _ANYTHING
    first, last = (int(parts[4]), int(parts[5])) if parts[4] else (math.inf, -math.inf)
    return Holding(int(parts[3]), first, last, bool(parts[6]))


def stamp_of(name: str) -> int:
    return int(name[:20]) if name[:20].isascii() and name[:20].isdecimal() else 0


def next_stamp(after: Iterable[str] = ()) -> int:
    """Later than those of `after`, even if the clock was set back."""
    return max([time.time_ns(), *(stamp_of(name) + 1 for name in after)])


def name_for(content: bytes | memoryview, stamp: int, holds: Holding | None = None) -> str:
    return f"{stamp:020d}-{_checksum(content).hexdigest()}{holds or ''}.h5"


def is_unchanged(path: Path) -> bool:
    """True also for a name that holds no checksum."""
    parts = _PATTERN.fullmatch(path.name)
    with path.open("rb") as file:
        return not parts or hashlib.file_digest(file, _checksum).hexdigest() == parts[2]


def listing(folder: Path) -> list[str]:
    """Oldest first. What a killed writer leaves behind has another suffix."""
    before = None
    # A merge could slip its new file behind one pass and its old ones ahead of it.
    for _ in range(5):
        try:
            found = os.listdir(folder)  # noqa: PTH208  Paths cost more than the listing.
        except (FileNotFoundError, NotADirectoryError):
            return []
        found = sorted(name for name in found if name.endswith(".h5") and name[0] != ".")
        if found == before:
            break
        before = found
    return found


def _checksum(content: bytes | memoryview = b"") -> hashlib.blake2b:
    return hashlib.blake2b(content, digest_size=8)
