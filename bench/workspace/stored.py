"""The workspace's calls that store and read. All may be used while another process writes."""

import math
import time
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Unpack

from analysis import verdicts
from analysis.curves.trace import Trace
from bench.config.schema import time_zone
from bench.errors import BadInputError
from bench.importer.options import ImportKeywords, ImportOptions
from bench.importer.read import times
from bench.report.export import ExportFormat, export_traces
from bench.report.tracking import export_points
from bench.store import trace_ids
from bench.store.log import LogEntry, open_alerts
from bench.store.query import Query
from bench.store.recent import latest_traces
from bench.store.verify import FileCheck, verify
from bench.workspace.base import (
    AnyPath,
    AnyTime,
    Filters,
    OnProgress,
    WorkspaceBase,
    checked_text,
    no_progress,
)
from sequences.track.records import OperatingPoint

if TYPE_CHECKING:
    from bench.importer.pipeline import ImportResult


class StoredData(WorkspaceBase):
    """Imports, exports and reads traces, operating points and logs."""

    def import_files(
        self,
        *files: AnyPath,
        string: str | None = None,
        label: str | None = None,
        timezone: str | None = None,
        dates: Literal["dmy", "mdy"] | None = None,
        points: bool = False,
        dry_run: bool = False,
        on_progress: OnProgress = no_progress,
        **hints: Unpack[ImportKeywords],
    ) -> "ImportResult":
        """Store curves, operating points or weather logs from text, workbooks, HDF5 or folders.

        It stores all of them or none. A curve that is stored already is amended, if its file gives
        it new values. A `dry_run` stores nothing.
        """
        from bench.importer import pipeline

        try:
            zone: tzinfo = self.timezone
            if timezone is not None:
                zone = times.parse_offset(timezone) or time_zone(timezone)
        except ValueError as error:
            raise BadInputError(str(error)) from None
        string = checked_text("the string's name", string)
        label = checked_text("the label", label)
        options = ImportOptions(zone, string, label, dates, points, **hints)
        paths, stores = list(map(Path, files)), self._stores
        return pipeline.import_files(
            stores.traces,
            stores.points,
            paths,
            options,
            self._warn,
            on_progress,
            dry_run,
            self._warn_of_future,
        )

    def export(
        self,
        file: AnyPath,
        traces: Iterable[Trace] | None = None,
        *,
        format: ExportFormat | None = None,
    ) -> int:
        """Write traces to a file, and return how many.

        Unless `format` is given, a name that ends in .h5 gets HDF5, and any other exchange CSV.
        """
        return export_traces(Path(file), self._or_all(traces), format)

    def traces(self, **filters: Unpack[Filters]) -> list[Trace]:
        """Return the stored traces that pass the filters, in order of time."""
        return list(self.stream(**filters))

    def stream(
        self, *, on_progress: OnProgress = no_progress, **filters: Unpack[Filters]
    ) -> Iterator[Trace]:
        """Yield what `traces` would return, reading as it goes, for stores larger than memory."""
        if unknown := filters.keys() - Filters.__annotations__.keys():
            raise TypeError(f"there is no filter called {unknown.pop()}")
        self._require_folder()
        label, verdict, ids = filters.get("label"), filters.get("verdict"), filters.get("ids")
        if label:
            label = verdicts.canonical(label)
        span = self._span(filters.get("since"), filters.get("until"))
        retracted = bool(filters.get("retracted"))
        kinds = None if filters.get("include_retracted") and not retracted else retracted
        query = Query(filters.get("string"), label, filters.get("run"), *span, retracted=kinds)
        traces = self._stores.traces.read(query, on_progress)
        if verdict is not None:
            wanted = verdicts.canonical(verdict)
            results = self._model_manager.diagnose(traces)
            traces = (result.trace for result in results if result.verdict == wanted)
        if ids is not None:
            names = [ids] if isinstance(ids, str) else ids
            traces = iter(trace_ids.find_by_name(list(traces), names))
        return traces

    def latest_traces(
        self, count: int, *, on_progress: OnProgress = no_progress, **filters: Unpack[Filters]
    ) -> list[Trace]:
        """Return the last `count` of what `traces` would, without reading all that came before."""

        def read_since(since: datetime | None) -> Iterator[Trace]:
            recent: Filters = {**filters, "since": since}
            return self.stream(on_progress=on_progress, **recent)

        since = self._parse_time("since", filters.get("since"))
        until = self._parse_time("until", filters.get("until"))
        return latest_traces(self._stores.traces, count, read_since, since, until)

    def tracked_points(
        self,
        *,
        string: str | None = None,
        run: str | None = None,
        since: AnyTime | None = None,
        until: AnyTime | None = None,
    ) -> Iterator[OperatingPoint]:
        """Yield the operating points that `track` steps have stored, in order of time."""
        self._require_folder()
        return (
            point
            for point in self._stores.points.tracked(*self._span(since, until))
            if string in (None, point.string) and run in (None, point.provenance.get("run"))
        )

    def export_points(self, file: AnyPath, points: Iterable[OperatingPoint] | None = None) -> int:
        """Write some or all of `tracked_points` to a CSV file, and return how many."""
        return export_points(Path(file), self.tracked_points() if points is None else points)

    def latest_operating_point_time(self) -> datetime | None:
        """Return the time of the newest stored operating point, or None if there is none."""
        seconds = self._stores.points.latest_time()
        return datetime.fromtimestamp(seconds, UTC) if seconds > -math.inf else None

    def label(self, traces: Iterable[Trace], label: str | None) -> int:
        """Label traces for the next training, and return how many changed. None removes labels."""
        if label is not None:
            label = verdicts.canonical(checked_text("the label", label) or "")
        changed, injected = {}, 0
        for trace in traces:
            injected += trace.has_injected_fault
            if trace.label != label:
                changed[trace.id] = label or ""
        if label == verdicts.NORMAL and injected:
            self._warn(f"{injected} had an injected fault, and will not be learnt from as healthy")
        self._stores.traces.relabel(changed)
        return len(changed)

    def events(
        self, *, since: AnyTime | None = None, until: AnyTime | None = None, open_only: bool = False
    ) -> Iterator[LogEntry]:
        """Yield the log's alerts and outages. With `open_only`, only the alerts still open."""
        self._require_folder()
        span = self._span(since, until)
        entries = self._stores.acknowledgements.mark_acknowledged(
            self._stores.traces.mark_retracted(self._stores.events.read(*span)), *span
        )
        return iter(open_alerts(entries)) if open_only else entries

    def acknowledge(self, event: LogEntry) -> None:
        """Record that someone has seen one of `events`. It then has the key `acknowledged`."""
        self._stores.acknowledgements.add(event, time.time())

    def slots(
        self, *, since: AnyTime | None = None, until: AnyTime | None = None
    ) -> Iterator[LogEntry]:
        """Yield the log's entry for each of the schedule's past slots."""
        self._require_folder()
        entries = self._stores.slots.read(*self._span(since, until))
        return (entry for entry in entries if entry["kind"] == "slot")

    def verify(self, *, on_progress: OnProgress = no_progress) -> list[FileCheck]:
        """Read every stored file through, and check it against its checksum."""
        self._require_folder()
        return list(verify(self.path, on_progress))

    def revision(self) -> int:
        """Return a number that changes when anything is stored. It is quick enough to poll."""
        return self._stores.revision()

    def _or_all(self, traces: Iterable[Trace] | None) -> Iterable[Trace]:
        return self.stream() if traces is None else traces
