"""The stores of one workspace, together."""

import math
from collections.abc import Callable
from pathlib import Path

from bench.store.acknowledgements import Acknowledgements
from bench.store.counted_log import CountedLog
from bench.store.log import Log, entry_time
from bench.store.points import PointStore
from bench.store.traces import TraceStore


class Stores:
    """A workspace's traces, operating points and logs. Making this reads and writes nothing."""

    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self._root = root
        self.traces = TraceStore(root, warn)
        self.points = PointStore(root, warn)
        self.slots = Log(root, "slots", warn)
        self.events = CountedLog(root, "events", warn)
        self.acknowledgements = Acknowledgements(root, warn)

    def latest_time(self) -> float:
        """Return the latest time on record in seconds since 1970, or minus infinity."""
        slot = self.slots.last()
        slot_time = entry_time(slot) if slot else -math.inf
        return max(self.traces.latest_time(), self.points.latest_time(), slot_time)

    def revision(self) -> int:
        """Return a number that changes whenever any process stores something. It opens no file."""
        # An HDF5 file never changes, and a log only grows.
        names = frozenset(self._root.glob("*/*.h5"))
        sizes = frozenset((path, path.stat().st_size) for path in self._root.glob("log/*.jsonl"))
        return hash((names, sizes))
