"""The names of stored files: a timestamp that orders them, a checksum, and a summary of the rows.

A name is `TIMESTAMP-CHECKSUM[-nCOUNT[-tFIRST_LAST][-u]].h5`. The names are the store's only index,
so there is no index file to go stale or to be half written.

A file whose rename was refused ends in `.kept.h5`. It was written in place, so it is part of the
store only if it matches its checksum. Each listing tries to give it its final name.
"""

import contextlib
import hashlib
import math
import os
import re
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from bench.store.errors import DamagedFileError, as_damage

_NAME = re.compile(
    r"\d{20}-(?P<checksum>[0-9a-f]{16})"
    r"(?:-n(?P<count>\d+)(?:-t(?P<first>-?\d+)_(?P<last>-?\d+))?(?P<untimed>-u)?)?"
    r"(?:\.kept)?\.h5"
)
_KEPT_SUFFIX = ".kept.h5"
# How often a folder is listed in search of two listings that agree. Chosen by judgement.
_MAX_LISTINGS = 5


@dataclass(frozen=True)
class FileSummary:
    """What a file's name says of its rows: how many, over which span, and whether any has no time.

    `first` and `last` are whole seconds since 1970. If no row has a time, they are +inf and -inf.
    """

    count: int
    first: float
    last: float
    has_untimed: bool

    def __str__(self) -> str:
        text = f"-n{self.count}"
        if self.first <= self.last:
            text += f"-t{self.first:.0f}_{self.last:.0f}"
        return f"{text}-u" if self.has_untimed else text

    def overlaps(self, since: float, until: float) -> bool:
        """Whether a row may have a time from `since` up to, but not including, `until`."""
        return self.last >= since and self.first < until


# A file that someone has renamed may hold anything, so every query must read it.
_UNKNOWN_ROWS = FileSummary(0, -math.inf, math.inf, True)


def file_name(content: bytes | memoryview, timestamp: int, summary: FileSummary | None) -> str:
    """Return the name for a new file. `timestamp` is in ns since 1970."""
    return f"{timestamp:020d}-{_checksum(content).hexdigest()}{summary or ''}.h5"


def kept_name(name: str) -> str:
    """Return the name under which a file is kept if it cannot be renamed to `name`."""
    return name.removesuffix(".h5") + _KEPT_SUFFIX


def final_name(name: str) -> str:
    """Return the name that a kept file is to get. Any other name is returned as it is."""
    return name.removesuffix(_KEPT_SUFFIX) + ".h5" if is_kept(name) else name


def is_kept(name: str) -> bool:
    """Whether this is the name of a file whose rename was refused."""
    return name.endswith(_KEPT_SUFFIX) and bool(_NAME.fullmatch(name))


def summary_of(name: str) -> FileSummary:
    """Parse the summary in a file's name."""
    match = _NAME.fullmatch(name)
    if not (match and match["count"]):
        return _UNKNOWN_ROWS
    first, last = math.inf, -math.inf
    if match["first"]:
        first, last = int(match["first"]), int(match["last"])
    return FileSummary(int(match["count"]), first, last, bool(match["untimed"]))


def timestamp_of(name: str) -> int:
    """Parse the timestamp in a file's name, in ns since 1970. It is 0 if the name has none."""
    match = re.match(r"[0-9]{20}", name)
    return int(match[0]) if match else 0


def next_timestamp(after: Iterable[str] = ()) -> int:
    """Return the time in ns since 1970, or later if need be to sort after the names in `after`.

    So a new file still comes last when the clock has been set back.
    """
    return max([time.time_ns(), *(timestamp_of(name) + 1 for name in after)])


def matches_checksum(path: Path) -> bool:
    """Whether a file's bytes match the checksum in its name. True if the name has no checksum.

    Raises DamagedFileError if the file cannot be read.
    """
    match = _NAME.fullmatch(path.name)
    with as_damage(OSError), path.open("rb") as file:
        return not match or hashlib.file_digest(file, _checksum).hexdigest() == match["checksum"]


def list_files(folder: Path) -> list[str]:
    """Return the names of a folder's stored files, oldest first, without unfinished ones."""
    previous = None
    # One listing made during a merge can miss both the new file and the files that it replaces.
    for _ in range(_MAX_LISTINGS):
        try:
            entries = os.listdir(folder)  # noqa: PTH208  Paths cost more than the listing.
        except (FileNotFoundError, NotADirectoryError):
            return []
        visible = (name for name in entries if name.endswith(".h5") and name[0] != ".")
        taken_in = {_take_in(folder / name) if is_kept(name) else name for name in visible}
        stored = sorted(name for name in taken_in if name)
        if stored == previous:
            break
        previous = stored
    return stored


def _take_in(kept: Path) -> str | None:
    """Try to rename a kept file. Return the name that it now has, or None if it is not whole."""
    with contextlib.suppress(DamagedFileError):
        # One that cannot be read is listed, so that its readers say so.
        if not matches_checksum(kept):
            return None
        with contextlib.suppress(OSError):
            return kept.replace(kept.with_name(final_name(kept.name))).name
    return kept.name


def summaries(folder: Path) -> dict[str, FileSummary]:
    """Return the summary of each stored file in a folder, by name, oldest first."""
    return {name: summary_of(name) for name in list_files(folder)}


def latest_time(folder: Path) -> float:
    """Return the end of the latest span that a name gives, in seconds since 1970, or -inf."""
    ends = (summary.last for summary in summaries(folder).values() if summary.last < math.inf)
    return max(ends, default=-math.inf)


def _checksum(content: bytes | memoryview = b"") -> hashlib.blake2b:
    return hashlib.blake2b(content, digest_size=8)
