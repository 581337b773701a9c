"""The workspace's traces. Writers only add and merge files, so readers need no lock."""

import heapq
import math
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from analysis.curves.trace import Trace
from bench.errors import StoreError
from bench.store import hdf5, names, trace_file
from bench.store.labels import Labels
from bench.store.merging import Merger
from bench.store.query import Query
from bench.store.trace_file import Stored
from bench.store.troubles import Troubles

_EVERYTHING = Query()
_PROGRESS_EVERY = 100
# Enough for a sweep, the log, and whatever else writes to the disk meanwhile.
_LEAST_FREE_MB = 2


class TraceStore:
    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self._root, self._folder, self._troubles = root, root / "traces", Troubles(warn)
        self._labels = Labels(root / "labels", self._troubles.damaged)
        self._merger = Merger(
            self._folder, trace_file.read_whole, trace_file.write_merged, trace_file.is_same
        )

    def add(self, traces: Sequence[Trace]) -> None:
        """All of them are on disk when this returns, or none is."""
        if traces:
            stamp = names.next_stamp()
            trace_file.write(self._folder, trace_file.as_stored(traces, stamp), stamp)

    def merge(self) -> None:
        """Call it after adding. If it fails, nothing is lost."""
        try:
            self._merger.merge()
        except StoreError as error:
            self._troubles.not_merged(error)

    def require_room(self) -> None:
        """So that no sweep is taken only to be lost."""
        if shutil.disk_usage(self._root).free < _LEAST_FREE_MB << 20:
            raise StoreError(
                f"{self._root}: the disk has under {_LEAST_FREE_MB} MB free; make room"
            )

    def relabel(self, labels: Mapping[str, str]) -> None:
        """By trace id. The traces' own files stay as they are."""
        self._labels.add(labels)

    def read(
        self, query: Query = _EVERYTHING, on_progress: Callable[[float], None] | None = None
    ) -> Iterator[Trace]:
        """In order of time; then those without one, in the order they were stored. It holds only
        a slice of each file in memory."""
        labels = self._labels.current()
        at_most = sum(holds.count for _, holds in self._files(query)) if on_progress else 0
        for done, trace in enumerate(self._each_once(query)):
            if on_progress and at_most and not done % _PROGRESS_EVERY:
                on_progress(min(done / at_most, 1.0))
            if trace.id in labels:
                trace = replace(trace, label=labels[trace.id] or None)
            if query.label in (None, trace.label):
                yield trace

    def has_untimed(self) -> bool:
        return any(holds.has_untimed for _, holds in self._files(_EVERYTHING))

    def latest_time(self) -> float:
        """In seconds since 1970; minus infinity if no trace has a time."""
        ends = [holds.last for _, holds in self._files(_EVERYTHING) if holds.last < math.inf]
        end = max(ends, default=-math.inf)
        latest = self._each_once(Query(since=max(end - 1, 0)))
        return max((trace.time.timestamp() for trace in latest if trace.time), default=end)

    def _each_once(self, query: Query) -> Iterator[Trace]:
        reached = -math.inf
        given: set[str] = set()
        while True:
            try:
                for row in self._in_order(query, reached):
                    if row.time > reached:
                        reached, given = row.time, set()
                    if row.time == reached and row.id not in given:
                        given.add(row.id)
                        yield row.trace
            except hdf5.GoneError:
                continue  # A merge has moved the rest to a new file.
            return

    def _in_order(self, query: Query, reached: float) -> Iterator[Stored]:
        """Each file is opened only when its first trace may be next."""
        files = [(name, h) for name, h in self._files(query) if h.last >= reached or h.has_untimed]
        waiting = sorted(files, key=lambda file: file[1].first, reverse=True)
        fronts: list[tuple[float, int, str, int, Trace, Iterator[Stored]]] = []

        def advance(rows: Iterator[Stored], number: int) -> None:
            try:
                if row := next(rows, None):
                    heapq.heappush(fronts, (*row[:3], number, row.trace, rows))
            except hdf5.DamagedFileError as error:
                self._troubles.damaged(error)

        while waiting or fronts:
            if waiting and (not fronts or waiting[-1][1].first <= fronts[0][0]):
                advance(trace_file.read(self._folder / waiting.pop()[0], query), len(waiting))
            else:
                time, stored, id_, number, trace, rows = heapq.heappop(fronts)
                yield Stored(time, stored, id_, trace)
                advance(rows, number)

    def _files(self, query: Query) -> list[tuple[str, names.Holding]]:
        held = ((name, names.holding(name)) for name in names.listing(self._folder))
        return [
            (name, holds)
            for name, holds in held
            if (
                holds.last >= query.since
                and holds.first < query.until
                and holds.first <= holds.last
            )
            or (holds.has_untimed and query.takes_untimed)
        ]
