"""A log that also counts its entries in another file, so that `verify` can tell if some are lost.

A month with no event has no file, so nothing else shows that one is gone.
"""

import json
import logging
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

from bench.errors import StoreError
from bench.files.atomic import atomic_write
from bench.store.errors import DamagedFileError, as_damage
from bench.store.log import Log, LogEntry

logger = logging.getLogger(__name__)

COUNTS_FILE = "log/counts.json"


class CountedLog(Log):
    """A log whose counts are written after its entries, so they may be low but are never high."""

    def __init__(self, root: Path, name: str, warn: Callable[[str], None]) -> None:
        super().__init__(root, name, warn)
        self._root = root

    def add(self, entries: Iterable[LogEntry]) -> None:
        """Append entries, and then count them. A failure to count loses no entry."""
        entries = list(entries)
        super().add(entries)
        counts = Counter(self.file_for(entry["time"]).name for entry in entries)
        try:
            counts.update(read_counts(self._root))
            with atomic_write(self._root / COUNTS_FILE) as file:
                file.write(json.dumps(counts, indent=2, sort_keys=True).encode())
        except (DamagedFileError, StoreError) as error:
            logger.info("the log's entries were not counted: %s", error)


def log_file_name(log_name: str, iso_time: str) -> str:
    """Return the name of the file in which a log keeps the entries of this time."""
    return f"{log_name}-{iso_time[: len('2026-04')]}.jsonl"


def read_counts(root: Path) -> dict[str, int]:
    """Return how many entries were added to each file, by its name. Raises DamagedFileError."""
    with as_damage(OSError, ValueError, RecursionError):
        try:
            counts = json.loads((root / COUNTS_FILE).read_bytes())
        except FileNotFoundError:
            return {}
    if not (isinstance(counts, dict) and all(isinstance(n, int) for n in counts.values())):
        raise DamagedFileError("it does not hold a count for each file")
    return counts
