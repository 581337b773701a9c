"""The store of traces. Writers only add and merge files, so readers need no lock."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.curves.trace import Trace, batches
from analysis.quantities import REAR_IRRADIANCE
from bench.errors import StoreError
from bench.store import names, trace_file
from bench.store.changes import ChangeStore
from bench.store.disk_space import DiskSpace
from bench.store.errors import DamagedFileError, FileRemovedError, StoreWarnings
from bench.store.labels import LabelStore
from bench.store.merging import Merger
from bench.store.query import Query
from bench.store.trace_file import TraceRow

if TYPE_CHECKING:
    from bench.store.weather import WeatherStore

_ALL_TRACES = Query()
_TRACES_PER_PROGRESS_REPORT = 100


class TraceStore:
    """A workspace's traces, with their latest labels and what its weather logs add.

    `warn` is told of files that are skipped.
    """

    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self._folder, self._warnings = root / "traces", StoreWarnings(warn)
        self._weather_folder = root / "weather"
        self._disk_space = DiskSpace(root)
        self._labels = LabelStore(root / "labels", self._warnings.damaged_file)
        self.changes = ChangeStore(root / "changes", self._warnings.damaged_file)
        self._merger = Merger(
            self._folder, trace_file.read_to_merge, trace_file.write_merged, trace_file.is_same
        )

    @cached_property
    def weather(self) -> "WeatherStore":
        """The weather logs. Their code is loaded only by a workspace that has or gets one."""
        from bench.store.weather import WeatherStore

        return WeatherStore(self._weather_folder, self._warnings)

    def weather_files(self) -> list[str]:
        """Return the names of the stored weather logs' files, oldest first."""
        return names.list_files(self._weather_folder)

    def has_weather(self) -> bool:
        """Whether any weather log is stored."""
        return bool(self.weather_files())

    def weather_changed(self, ids: Set[str], since_file: Path) -> bool:
        """Whether a log that was stored after this file changed any of these traces' conditions."""
        files = names.summaries(self._weather_folder)
        # A log from before the clock was set back would stay newer than any file.
        since, now = names.timestamp_of(since_file.name), names.next_timestamp()
        newer = [name for name in files if since < names.timestamp_of(name) <= now]
        if not newer:
            return False
        first, last = min(files[n].first for n in newer), max(files[n].last for n in newer)
        query = Query(since=first, until=last + 1, ids=ids)
        for batch in batches(self.read_unjoined(query)):
            pairs = zip(
                self.weather.join(batch, without=newer), self.weather.join(batch), strict=True
            )
            if any(_inputs_of_models(then) != _inputs_of_models(now) for then, now in pairs):
                return True
        return False

    def add(self, traces: Sequence[Trace]) -> None:
        """Store traces in one new file. Either all of them reach the disk, or none does."""
        if not traces:
            return
        timestamp = names.next_timestamp()
        rows = trace_file.new_rows(traces, timestamp)
        try:
            path = trace_file.write(self._folder, rows, timestamp)
        except StoreError:
            if not self._disk_space.release_reserve():
                raise
            path = trace_file.write(self._folder, rows, timestamp)
        if names.is_kept(path.name):
            self._warnings.rename_refused(path)

    def merge(self) -> None:
        """Merge small files if that is due; call it after `add`. A failure only gives a warning."""
        try:
            self._merger.merge()
        except StoreError as error:
            self._warnings.merge_failed(error)

    def require_free_space(self) -> None:
        """Set room aside for the next sweep's trace, or raise StoreError if the disk is full."""
        self._disk_space.reserve()

    def relabel(self, labels: Mapping[str, str]) -> None:
        """Set labels by trace id; an empty one removes a label. The traces' files do not change."""
        self._labels.add(labels)

    def read(
        self, query: Query = _ALL_TRACES, on_progress: Callable[[float], None] | None = None
    ) -> Iterator[Trace]:
        """Yield the matching traces in order of time, then those with no time in stored order.

        Only one batch of each file is held in memory. `on_progress` gets the fraction done.
        """
        traces = self.read_unjoined(query, on_progress)
        yield from self.weather.join(traces) if self.has_weather() else traces

    def read_unjoined(
        self, query: Query = _ALL_TRACES, on_progress: Callable[[float], None] | None = None
    ) -> Iterator[Trace]:
        """Yield what `read` does, but with nothing from the weather logs."""
        labels = self._labels.current()
        total = sum(summary.count for _, summary in self._files(query)) if on_progress else 0
        for done, trace in enumerate(self._unique_traces(query)):
            if on_progress and total and done % _TRACES_PER_PROGRESS_REPORT == 0:
                on_progress(min(done / total, 1.0))
            if trace.id in labels:
                trace = replace(trace, label=labels[trace.id] or None)
            if query.label in (None, trace.label):
                yield trace

    def has_untimed(self) -> bool:
        """Whether any stored trace may have no time."""
        return any(summary.has_untimed for summary in names.summaries(self._folder).values())

    def latest_time(self) -> float:
        """Return the latest trace's time in seconds since 1970, or -inf if no trace has a time."""
        # File names give times rounded up to a second.
        end = names.latest_time(self._folder)
        latest = self._unique_traces(Query(since=max(end - 1, 0)))
        return max((trace.time.timestamp() for trace in latest if trace.time), default=end)

    def _unique_traces(self, query: Query) -> Iterator[Trace]:
        """Yield each trace once, even if it is in two files or a merge moves it meanwhile."""
        time_reached = -math.inf
        ids_at_that_time: set[str] = set()
        while True:
            try:
                for row in self._sorted_rows(query, time_reached):
                    if row.time > time_reached:
                        time_reached, ids_at_that_time = row.time, set()
                    if row.time == time_reached and row.id not in ids_at_that_time:
                        ids_at_that_time.add(row.id)
                        yield row.trace
            except FileRemovedError:
                continue  # A merge has moved the rest to a new file.
            return

    def _sorted_rows(self, query: Query, time_reached: float) -> Iterator[TraceRow]:
        """Yield the files' rows in order (a k-way merge), skipping files that end too early.

        A file is opened only when its first row may be the next one.
        """
        unopened = [
            (summary.first, name)
            for name, summary in self._files(query)
            if summary.last >= time_reached or summary.has_untimed
        ]
        unopened.sort(reverse=True)
        # The next row of each open file. The file's name settles a tie.
        heap: list[tuple[tuple[float, int, str], str, TraceRow, Iterator[TraceRow]]] = []

        def push_next_row(name: str, rows: Iterator[TraceRow]) -> None:
            try:
                if row := next(rows, None):
                    heapq.heappush(heap, (row.sort_key, name, row, rows))
            except DamagedFileError as error:
                self._warnings.damaged_file(error)

        while unopened or heap:
            if unopened and (not heap or unopened[-1][0] <= heap[0][2].time):
                _, name = unopened.pop()
                push_next_row(name, trace_file.read(self._folder / name, query))
            else:
                _, name, row, rows = heapq.heappop(heap)
                yield row
                push_next_row(name, rows)

    def _files(self, query: Query) -> list[tuple[str, names.FileSummary]]:
        """Return the name and the summary of each file that may hold a matching trace."""
        return [
            (name, summary)
            for name, summary in names.summaries(self._folder).items()
            if summary.overlaps(query.since, query.until)
            or (summary.has_untimed and query.includes_untimed)
        ]


def _inputs_of_models(trace: Trace) -> tuple[float | None, ...]:
    return trace.irradiance, trace.module_temp, trace.other_conditions.get(REAR_IRRADIANCE.name)
