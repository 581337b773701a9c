"""A compact list of the traces that a workspace holds, for checking other records against."""

import contextlib
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analysis.curves import flags
from bench.store import names, trace_file
from bench.store.errors import DamagedFileError, FileRemovedError, NewerFormatError
from bench.store.query import Query
from bench.store.trace_file import TraceRow


class _SweptTrace(NamedTuple):
    """The part of a trace's provenance that other records should agree with."""

    key: int
    run: str
    slot: float | None
    sequence: str | None


class TraceInventory:
    """The ids of the stored traces, and the runs and slots that swept them.

    It takes about 32 bytes a trace, since an id is held as its 64-bit hash. Times are in seconds
    since 1970.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._keys = array("q")
        self._sorted_keys = np.empty(0, np.int64)
        # The number of rows that could not be read, by the name of each file that was opened.
        self._unreadable: dict[str, int] = {}
        # The ids' hashes of each run's whole traces; and the slots and hashes of each schedule's.
        self.run_keys: dict[str, array[int]] = defaultdict(lambda: array("q"))
        self.slots: dict[str, tuple[array[float], array[int]]] = defaultdict(
            lambda: (array("d"), array("q"))
        )
        self.sequences: Counter[str] = Counter()

    @property
    def unreadable(self) -> int:
        """The number of traces in files that are there, but are damaged or of a newer format."""
        return sum(self._unreadable.values())

    def read(self, path: Path) -> Iterator[TraceRow]:
        """Yield the rows of a file, and take note of them."""
        swept: dict[int, _SweptTrace] = {}
        stored_times = set()
        self._unreadable[path.name] = names.summary_of(path.name).count
        try:
            for row in trace_file.read(path, Query()):
                self._keys.append(hash(row.id))
                self._unreadable[path.name] = max(self._unreadable[path.name] - 1, 0)
                stored_times.add(row.stored_ns)
                self._note_run(row, swept)
                yield row
        except FileRemovedError:
            del self._unreadable[path.name]
            raise
        for stored_ns, trace in swept.items():
            # An import stores its traces 1 ns apart. Their logs are in another workspace.
            if stored_times.isdisjoint((stored_ns - 1, stored_ns + 1)):
                self._note_swept_here(trace)

    def absent(self, ids: Iterable[str]) -> list[str]:
        """Return those of the ids that are not stored.

        A trace is stored before anything names it, so the files that are new by now are read first.
        """
        if absent := self._not_seen(list(dict.fromkeys(ids))):
            self.read_new_files()
        return self._not_seen(absent)

    def read_new_files(self) -> None:
        """Take note of the files that were added or merged since the others were read."""
        must_list = True
        while must_list:
            must_list = False
            for name in set(names.list_files(self._folder)) - self._unreadable.keys():
                try:
                    with contextlib.suppress(DamagedFileError, NewerFormatError):
                        for _ in self.read(self._folder / name):
                            pass
                except FileRemovedError:
                    must_list = True

    def _not_seen(self, ids: Sequence[str]) -> list[str]:
        if len(self._sorted_keys) != len(self._keys):
            self._sorted_keys = np.sort(np.array(self._keys, np.int64))
        keys = np.array([hash(trace_id) for trace_id in ids], np.int64)
        first, after = (
            np.searchsorted(self._sorted_keys, keys, side) for side in ("left", "right")
        )
        return [ids[index] for index in np.flatnonzero(first == after).tolist()]

    def _note_run(self, row: TraceRow, swept: dict[int, _SweptTrace]) -> None:
        provenance = row.trace.provenance
        if not isinstance(run := provenance.get("run"), str):
            return
        sequence = None
        if "action" in provenance and flags.CUT_SHORT.isdisjoint(row.trace.recorded_flags):
            self.run_keys[run].append(hash(row.id))
            sequence = str(provenance.get("sequence", "")) or None
        slot = None
        with contextlib.suppress(TypeError, ValueError):
            slot = datetime.fromisoformat(provenance.get("slot", "")).timestamp()
        swept[row.stored_ns] = _SweptTrace(hash(row.id), run, slot, sequence)

    def _note_swept_here(self, trace: _SweptTrace) -> None:
        if trace.sequence:
            self.sequences[trace.sequence] += 1
        if trace.slot is not None:
            times, keys = self.slots[trace.run]
            times.append(trace.slot)
            keys.append(trace.key)
