"""The stores of one workspace, together."""

import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bench.store import names
from bench.store.acknowledgements import Acknowledgements
from bench.store.bench_state import BenchState
from bench.store.counted_log import CountedLog
from bench.store.errors import NewerFormatError
from bench.store.log import Log, entry_time
from bench.store.points import PointStore
from bench.store.traces import TraceStore

_LATCH_KINDS = ("bench_latched", "bench_reset")


class Stores:
    """A workspace's traces, operating points and logs. Making this reads and writes nothing."""

    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self._root = root
        self.traces = TraceStore(root, warn)
        self.points = PointStore(root, warn)
        self.slots = Log(root, "slots", warn)
        self.events = CountedLog(root, "events", warn)
        # A starting schedule goes on from the last entries of both.
        self.slots.keeps_order = self.events.keeps_order = True
        self.bench_state = BenchState(root)
        self.acknowledgements = Acknowledgements(root, warn)

    def latest_time(self) -> float:
        """Return the latest time on record in seconds since 1970, or minus infinity.

        What cannot be read is left out, so that it keeps no work from starting.
        """
        times = [self.latest_trace_time()]
        with suppress(OSError):
            times.append(self.points.latest_time())
        if slot := self.slots.usable().last():
            times.append(entry_time(slot))
        # A simulated bench must not go back to before the mishap that latched it.
        times += [entry_time(e) for e in self.events.usable().read() if e["kind"] in _LATCH_KINDS]
        return max(times)

    def latest_trace_time(self) -> float:
        """Return the latest trace's time; by its file's name, if the file cannot be read."""
        with suppress(OSError, NewerFormatError):
            return self.traces.latest_time()
        with suppress(OSError):
            return names.latest_time(self._root / "traces")
        return -math.inf

    def revision(self) -> int:
        """Return a number that changes whenever any process stores something. It opens no file."""
        # An HDF5 file never changes, and a log only grows.
        files = frozenset(self._root.glob("*/*.h5"))
        logs = filter(Path.is_file, self._root.glob("log/*.jsonl"))
        return hash((files, frozenset((path, path.stat().st_size) for path in logs)))
