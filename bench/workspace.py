"""A workspace folder, and what scripts may do with it.

Every public name here is promised: see docs/python.md. What needs pvlib or pyvisa is imported
where it is used, so that listing traces starts quickly.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self, TypedDict, Unpack
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from analysis import verdicts
from analysis.curves.names import checked_name
from analysis.curves.trace import Trace
from bench.config import bench_file, scaffold
from bench.config.bench_file import BenchFile
from bench.config.schema import BenchConfig, time_zone
from bench.control.attendant import Attendant
from bench.control.news import News
from bench.errors import BadInputError
from bench.exchange import importer, writer
from bench.exchange.options import Hints, ImportOptions
from bench.exchange.sheets import cells
from bench.store.acknowledgements import Acknowledgements
from bench.store.log import Entry, Log, seconds_of
from bench.store.points import PointStore
from bench.store.query import Query
from bench.store.traces import TraceStore
from sequences import steps
from sequences.events import TraceTaken
from sequences.limits import Judgement

if TYPE_CHECKING:
    from analysis.diagnosis.model import SiteModel
    from analysis.diagnosis.result import Diagnosis
    from bench.analysing.analyst import Analyst
    from bench.control.controller import Controller
    from bench.control.planning import Planner
    from bench.control.sequence_run import RunResult
    from bench.report.content import Report

AnyPath = str | PathLike[str]
# A date means its midnight, and a time with no zone is in the site's.
Moment = datetime | date | str
OnProgress = Callable[[float], None]


class Filters(TypedDict, total=False):
    """`since` is included and `until` is not."""

    string: str | None
    label: str | None
    run: str | None
    verdict: str | None
    since: Moment | None
    until: Moment | None


def ignore(_: object) -> None:
    """For callers that do not listen."""


class Workspace:
    """`warn` hears of anything that was assumed or left out."""

    def __init__(self, path: AnyPath = ".", *, warn: Callable[[str], None] = warnings.warn) -> None:
        self.path = Path(path)
        if self.path.exists() and not self.path.is_dir():
            raise BadInputError(f"{self.path}: is a file; a workspace is a folder")
        self._warn = warn
        self._store, self._points = TraceStore(self.path, warn), PointStore(self.path, warn)
        self._slots, self._events = Log(self.path, "slots", warn), Log(self.path, "events", warn)
        self._acknowledged = Acknowledgements(self.path, warn)
        described = self.path / bench_file.NAME
        self._described = BenchFile.read(described, warn) if described.exists() else None
        self._config = self._described.config if self._described else BenchConfig()
        self._zone = ZoneInfo(self._config.site.timezone)

    @classmethod
    def create(
        cls,
        path: AnyPath,
        layout: Literal["array", "module", "taps"] = "array",
        *,
        simulated: bool,
        warn: Callable[[str], None] = warnings.warn,
    ) -> Self:
        """Write a commented bench.toml and the example sequences. Nothing is overwritten."""
        scaffold.write(Path(path), layout, simulated)
        return cls(path, warn=warn)

    # The bench. However these end, it is safe or StateUnknownError is raised.

    def sweep(
        self,
        string: str,
        *,
        repeat: int = 1,
        label: str | None = None,
        attendant: Attendant | None = None,
    ) -> list[Trace]:
        try:
            sweep = steps.Sweep(string=[string], label=_name("the label", label))
            plan = self._planner.plan([steps.Repeat(times=repeat, steps=[sweep])])
        except ValidationError:
            raise BadInputError(f"repeat is {repeat}; give 1 to 1,000,000") from None
        taken, watcher = [], attendant or Attendant()

        def collect(news: News) -> None:
            if isinstance(news, TraceTaken):
                taken.append(news.trace)
            watcher.listener(news)

        controller = self._controller(replace(watcher, listener=collect))
        controller.run(plan, f"sweep {string}", self._judge, self._warn, resume=None)
        return taken

    def read_sequence(self, name: AnyPath) -> list[steps.Step]:
        """From a file, or by name from the workspace's sequences, checked against the bench."""
        return self._planner.read(Path(name))

    def run(
        self,
        sequence: AnyPath | Sequence[steps.Step],
        *,
        title: str | None = None,
        resume: bool = False,
        attendant: Attendant | None = None,
    ) -> "RunResult":
        """A file, a name or steps. With `resume`, it carries on the latest run of this `title`,
        which for a file is its name."""
        if isinstance(sequence, str | PathLike):
            title, sequence = title or Path(sequence).stem, self.read_sequence(sequence)
        plan = self._planner.plan(sequence)
        if plan.needs_models:
            self._analyst.ready()
        controller = self._controller(attendant)
        return controller.run(plan, title or "sequence", self._judge, self._warn, resume)

    def schedule(self, *, days: float | None = None, attendant: Attendant | None = None) -> None:
        """Keep bench.toml's schedule, for `days` or until stopped."""
        from bench.control.scheduling import keep_schedule
        from bench.control.watchkeeper import Books

        books = Books(self._store, self._points, self._slots, self._events)
        keep_schedule(self._controller(attendant), books, self._analyst, days, self._warn)

    def make_safe(
        self, *, faults_removed: bool = False, attendant: Attendant | None = None
    ) -> None:
        """`faults_removed` confirms that no fault placed by hand is left."""
        self._controller(attendant).make_safe(faults_removed)

    # The store. All of these may be used while another process writes to it.

    def import_files(
        self,
        *files: AnyPath,
        string: str | None = None,
        label: str | None = None,
        timezone: str | None = None,
        dates: Literal["dmy", "mdy"] | None = None,
        points: bool = False,
        dry_run: bool = False,
        on_progress: OnProgress = ignore,
        **hints: Unpack[Hints],
    ) -> importer.Imported:
        """From text files, workbooks, exported HDF5 or folders. A `dry_run` stores nothing."""
        try:
            zone = self._zone if timezone is None else time_zone(timezone)
        except ValueError as error:
            raise BadInputError(str(error)) from None
        string, label = _name("the string's name", string), _name("the label", label)
        options = ImportOptions(zone, string, label, dates, points, **hints)
        paths = list(map(Path, files))
        return importer.import_files(
            self._store, self._points, paths, options, self._warn, on_progress, dry_run
        )

    def export(
        self,
        file: AnyPath,
        traces: Iterable[Trace] | None = None,
        *,
        format: writer.Format | None = None,
    ) -> int:
        """As HDF5 if the name ends in .h5, or else as exchange CSV, unless `format` says.
        Returns how many were written."""
        return writer.export(Path(file), self._or_all(traces), format)

    def traces(self, **filters: Unpack[Filters]) -> list[Trace]:
        """In order of time."""
        return list(self.stream(**filters))

    def stream(
        self, *, on_progress: OnProgress = ignore, **filters: Unpack[Filters]
    ) -> Iterator[Trace]:
        """The same, read as they are needed, for more than memory holds."""
        if unknown := filters.keys() - Filters.__annotations__.keys():
            raise TypeError(f"there is no filter called {unknown.pop()}")
        self._require_folder()
        label, verdict = filters.get("label"), filters.get("verdict")
        span = self._span(filters.get("since"), filters.get("until"))
        query = Query(
            filters.get("string"), label and verdicts.canonical(label), filters.get("run"), *span
        )
        found = self._store.read(query, on_progress)
        if verdict is None:
            return found
        return (d.trace for d in self.diagnose(found) if d.verdict == verdicts.canonical(verdict))

    def label(self, traces: Iterable[Trace], label: str | None) -> int:
        """For the next training; None takes the label off. Returns how many labels changed."""
        name = _name("the label", label)
        wanted, changed, injected = name and verdicts.canonical(name), {}, 0
        for trace in traces:
            injected += trace.has_injected_fault
            if trace.label != wanted:
                changed[trace.id] = wanted or ""
        if wanted == verdicts.NORMAL and injected:
            self._warn(f"{injected} had an injected fault, and will not be learnt from as healthy")
        self._store.relabel(changed)
        return len(changed)

    def events(
        self, *, since: Moment | None = None, until: Moment | None = None
    ) -> Iterator[Entry]:
        """Alerts and outages, as the schedule logged them."""
        self._require_folder()
        span = self._span(since, until)
        return self._acknowledged.marking(self._events.read(*span), *span)

    def slots(self, *, since: Moment | None = None, until: Moment | None = None) -> Iterator[Entry]:
        """What became of each of the schedule's slots."""
        self._require_folder()
        return (e for e in self._slots.read(*self._span(since, until)) if e["kind"] == "slot")

    # The models. Where `traces` is left out, all stored ones are used.

    def train(
        self, *, until: Moment | None = None, on_progress: OnProgress = ignore
    ) -> "SiteModel":
        """Fit and store the models, from labelled traces and bench.toml's datasheets."""
        return self._analyst.train(self.stream(until=until), on_progress)

    def diagnose(self, traces: Iterable[Trace] | None = None) -> Iterator["Diagnosis"]:
        """Judge with the newest model. One is trained if there is none."""
        return self._analyst.diagnose(self._or_all(traces))

    def report(self, traces: Iterable[Trace] | None = None) -> "Report":
        from bench.report.content import Report

        return Report(
            self.diagnose(traces), self._config.site, partial(self._analyst.translate, procedure=2)
        )

    @property
    def _bench(self) -> BenchFile:
        if self._described is None:
            raise BadInputError(
                f"{self.path / bench_file.NAME}: not found; name a workspace with -C, "
                "or make one with ivbench init DIR --sim array"
            )
        return self._described

    @cached_property
    def _analyst(self) -> "Analyst":
        from bench.analysing.analyst import Analyst

        return Analyst(self.path, self._config, self._store, self._warn)

    @cached_property
    def _planner(self) -> "Planner":
        from bench.control.planning import Planner

        return Planner(
            self._bench, lambda: m.classes if (m := self._analyst.newest()) else (), self._warn
        )

    def _controller(self, attendant: Attendant | None) -> "Controller":
        from bench.control.controller import Controller

        return Controller(self._bench, self._store, attendant or Attendant(), self._last_used)

    def _judge(self, trace: Trace) -> Judgement:
        return self._analyst.judge(trace)

    def _last_used(self) -> float:
        slot = self._slots.last()
        return max(
            self._store.latest_time(),
            self._points.latest_time(),
            seconds_of(slot) if slot else -math.inf,
        )

    def _or_all(self, traces: Iterable[Trace] | None) -> Iterable[Trace]:
        return self.stream() if traces is None else traces

    def _span(self, since: Moment | None, until: Moment | None) -> tuple[float, float]:
        first, end = self._moment("since", since), self._moment("until", until)
        return first.timestamp() if first else -math.inf, end.timestamp() if end else math.inf

    def _moment(self, what: str, given: Moment | None) -> datetime | None:
        try:
            read = None if given is None else cells.time(str(given), self._zone)
        except ValueError as error:
            raise BadInputError(f"{what}: {error}") from None
        return read[0] if read else None

    def _require_folder(self) -> None:
        if not self.path.is_dir():
            raise BadInputError(f"{self.path}: no such folder; check the workspace's path")


def _name(what: str, text: str | None) -> str | None:
    try:
        return None if text is None else checked_name(text)
    except ValueError as error:
        raise BadInputError(f"{what} {error}") from None
