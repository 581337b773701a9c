"""The store of traces. Writers only add and merge files, so readers need no lock."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.arrays import Floats
from analysis.curves.trace import Trace, batches
from analysis.quantities import REAR_IRRADIANCE
from bench.errors import StoreError
from bench.store import names, trace_file
from bench.store.changes import ChangeStore
from bench.store.disk_space import DiskSpace
from bench.store.errors import DamagedFileError, FileRemovedError, StoreWarnings
from bench.store.fingerprints import Fingerprints
from bench.store.labels import LabelStore
from bench.store.merging import Merger
from bench.store.notes import Moved, NoteStore
from bench.store.query import Query
from bench.store.trace_file import TraceRow

if TYPE_CHECKING:
    from bench.store.weather import WeatherStore

_ALL_TRACES = Query()
_TRACES_PER_PROGRESS_REPORT = 100
# Traces with an amended string or time are fetched this many at a time. Chosen by judgement.
_MOVED_PER_BATCH = 4096


class TraceStore:
    """A workspace's traces, with their latest labels, their notes, and what its weather logs add.

    `warn` is told of files that are skipped.
    """

    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self._folder, self._warnings = root / "traces", StoreWarnings(warn)
        self._weather_folder = root / "weather"
        self._disk_space = DiskSpace(root)
        self._labels = LabelStore(root / "labels", self._warnings.damaged_file)
        self.notes = NoteStore(root / "notes", self._warnings.damaged_file)
        self.changes = ChangeStore(root / "changes", self._warnings.damaged_file)
        self._merger = Merger(
            self._folder, trace_file.read_to_merge, trace_file.write_merged, trace_file.is_same
        )

    @cached_property
    def weather(self) -> "WeatherStore":
        """The weather logs. Their code is loaded only by a workspace that has or gets one."""
        from bench.store.weather import WeatherStore

        return WeatherStore(self._weather_folder, self._warnings)

    def has_weather(self) -> bool:
        """Whether any weather log is stored."""
        return bool(names.list_files(self._weather_folder))

    def overlay_files(self) -> list[str]:
        """Return the names of the files of weather logs and of notes, which change what is read."""
        return names.list_files(self._weather_folder) + self.notes.files()

    def retracted_ids(self) -> set[str]:
        """Return the ids of the traces that are retracted."""
        return set(self.notes.current().retracted)

    def changed_since(self, ids: Set[str], since_file: Path) -> bool:
        """Whether a weather log or a note from after this file changed what a model learns.

        That is any of these traces' string, time or conditions, or whether it is retracted.
        """
        return self._notes_changed(ids, since_file) or self._weather_changed(ids, since_file)

    def _notes_changed(self, ids: Set[str], since_file: Path) -> bool:
        newer = _newer(self.notes.files(), since_file)
        if not (noted := {row.note.trace for row in self.notes.rows_in(newer)} & ids):
            return False
        overlays = self.notes.without(newer), self.notes.current()
        for batch in batches(row.trace for row in self.read_stored(Query(ids=noted))):
            then, now = (self.with_weather(map(overlay.apply, batch)) for overlay in overlays)
            if list(map(_inputs_of_models, then)) != list(map(_inputs_of_models, now)):
                return True
        return False

    def _weather_changed(self, ids: Set[str], since_file: Path) -> bool:
        files = names.summaries(self._weather_folder)
        if not (newer := _newer(files, since_file)):
            return False
        first, last = min(files[n].first for n in newer), max(files[n].last for n in newer)
        query = Query(since=first, until=last + 1, ids=ids)
        for batch in batches(self.read_unjoined(query)):
            then, now = self.weather.join(batch, without=newer), self.weather.join(batch)
            if list(map(_inputs_of_models, then)) != list(map(_inputs_of_models, now)):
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
        yield from self.with_weather(self.read_unjoined(query, on_progress))

    def read_unjoined(
        self, query: Query = _ALL_TRACES, on_progress: Callable[[float], None] | None = None
    ) -> Iterator[Trace]:
        """Yield what `read` does, but with nothing from the weather logs."""
        total = sum(summary.count for _, summary in self._files(query)) if on_progress else 0
        for done, trace in enumerate(self.with_labels(self._noted_traces(query))):
            if on_progress and total and done % _TRACES_PER_PROGRESS_REPORT == 0:
                on_progress(min(done / total, 1.0))
            if query.label in (None, trace.label):
                yield trace

    def with_labels(self, traces: Iterable[Trace]) -> Iterator[Trace]:
        """Yield stored traces with their latest labels."""
        labels = self._labels.current()
        for trace in traces:
            yield replace(trace, label=labels[trace.id] or None) if trace.id in labels else trace

    def with_weather(self, traces: Iterable[Trace]) -> Iterable[Trace]:
        """Return stored traces with what the weather logs add."""
        return self.weather.join(traces) if self.has_weather() else traces

    def ids_like(self, currents: Iterable[Floats]) -> set[str]:
        """Return the ids of the traces that may have one of these curves' points."""
        wanted, searched, ids = Fingerprints(currents), set[str](), set[str]()
        # A merge may move traces to a new file meanwhile.
        while unsearched := sorted(set(names.list_files(self._folder)) - searched):
            searched.update(unsearched)
            for name in unsearched:
                try:
                    ids |= wanted.ids_in(self._folder / name)
                except DamagedFileError as error:
                    self._warnings.damaged_file(error)
                except FileRemovedError:
                    continue
        return ids

    def mark_retracted(self, entries: Iterable[dict[str, Any]]) -> Iterator[dict[str, Any]]:
        """Yield a log's entries. One that rests on a retracted trace gets the key `retracted`."""
        retracted = self.notes.current().retracted
        for entry in entries:
            yield entry | {"retracted": True} if str(entry.get("trace")) in retracted else entry

    def has_untimed(self) -> bool:
        """Whether any stored trace may have no time."""
        return any(summary.has_untimed for summary in names.summaries(self._folder).values())

    def latest_time(self) -> float:
        """Return the latest time that a trace was stored with, in seconds since 1970, or -inf."""
        # File names give times rounded up to a second.
        end = names.latest_time(self._folder)
        latest = self.read_stored(Query(since=max(end - 1, 0)))
        return max((row.time for row in latest), default=end)

    def _noted_traces(self, query: Query) -> Iterator[Trace]:
        """Yield the traces that match a query as their notes leave them, in their new order."""
        overlay = self.notes.current()
        if query.retracted:
            retracted = overlay.retracted.keys()
            query = replace(query, ids=retracted if query.ids is None else retracted & query.ids)
        rows: Iterable[TraceRow] = self.read_stored(query)
        if overlay.moved_ids:
            in_place = (row for row in rows if row.id not in overlay.moved_ids)
            moved = self._moved_rows(overlay.moved(query), query)
            rows = heapq.merge(in_place, moved, key=lambda row: row.sort_key)
        for row in rows:
            if query.retracted in (None, row.id in overlay.retracted):
                trace = overlay.apply(row.trace)
                if query.string in (None, trace.string):
                    yield trace

    def _moved_rows(self, moved: Sequence[Moved], query: Query) -> Iterator[TraceRow]:
        """Yield the rows of traces with an amended string or time, with their new times."""
        for start in range(0, len(moved), _MOVED_PER_BATCH):
            batch = moved[start : start + _MOVED_PER_BATCH]
            stored = Query(run=query.run, ids={each.id for each in batch})
            if (last := max(each.stored_time for each in batch)) < math.inf:
                first = min(each.stored_time for each in batch)
                stored = replace(stored, since=first, until=last + 1)
            rows = {row.id: row for row in self.read_stored(stored)}
            yield from (rows[each.id]._replace(time=each.time) for each in batch if each.id in rows)

    def read_stored(self, query: Query) -> Iterator[TraceRow]:
        """Yield the matching rows as their files have them, with no label, note or log laid over.

        Each trace comes once, even if it is in two files or a merge moves it meanwhile.
        """
        time_reached = -math.inf
        ids_at_that_time: set[str] = set()
        while True:
            try:
                for row in self._sorted_rows(query, time_reached):
                    if row.time > time_reached:
                        time_reached, ids_at_that_time = row.time, set()
                    if row.time == time_reached and row.id not in ids_at_that_time:
                        ids_at_that_time.add(row.id)
                        yield row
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


def _newer(files: Iterable[str], since_file: Path) -> list[str]:
    """Return the names of those files that were stored after another."""
    # One from before the clock was set back would stay newer than any file.
    since, now = names.timestamp_of(since_file.name), names.next_timestamp()
    return [name for name in files if since < names.timestamp_of(name) <= now]


def _inputs_of_models(trace: Trace) -> tuple[object, ...]:
    if trace.is_retracted:
        return ()
    rear = trace.other_conditions.get(REAR_IRRADIANCE.name)
    return trace.string, trace.time, trace.irradiance, trace.module_temp, rear
