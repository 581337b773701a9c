"""A workspace folder, and everything that can be done with it.

The command line and the terminal app are views of this class. What needs pvlib or pyvisa is
imported where it is used, so that listing traces starts quickly.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self, TypedDict, TypeVar, Unpack
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ValidationError

from analysis import verdicts
from analysis.curves.names import checked_name
from analysis.curves.trace import Trace
from bench.config import bench_file, scaffold
from bench.config.bench_file import BenchFile
from bench.config.monitor import MonitorSettings
from bench.config.schema import BenchConfig, time_zone
from bench.control.attendant import Attendant
from bench.control.operator import Operator, PlacedFault
from bench.errors import BadInputError
from bench.exchange import writer
from bench.exchange.importer import Imported, import_files
from bench.exchange.options import Hints, ImportOptions
from bench.store.acknowledgements import Acknowledgements
from bench.store.log import Entry, Log, seconds_of
from bench.store.points import PointStore
from bench.store.query import Query
from bench.store.recent import last_of
from bench.store.traces import TraceStore
from bench.store.verify import FileCheck, verify
from sequences import steps
from sequences.events import TraceTaken
from sequences.limits import Judgement

if TYPE_CHECKING:
    from analysis.diagnosis.evaluation import Evaluation
    from analysis.diagnosis.model import SiteModel
    from analysis.diagnosis.result import Diagnosis
    from analysis.healthy.stc import Translated
    from analysis.studies.monte_carlo import Study
    from bench.analysing.analyst import Analyst
    from bench.analysing.review import Review
    from bench.control.attendant import News
    from bench.control.checklist import Item
    from bench.control.controller import Controller
    from bench.control.manual import Orders
    from bench.control.planning import Planner
    from bench.control.sequence_run import RunResult
    from bench.report.content import Report
    from sequences.dry_run import DryRun

AnyPath = str | PathLike[str]
_Settings = TypeVar("_Settings", bound=BaseModel)
OnProgress = Callable[[float], None]


class Filters(TypedDict, total=False):
    """`since` is included and `until` is not; both carry a zone."""

    string: str | None
    label: str | None
    run: str | None
    verdict: str | None
    since: datetime | None
    until: datetime | None


def _ignore(_: object) -> None:
    """For callers that do not listen."""


class Workspace:
    """`warn` hears of anything that was assumed or left out."""

    def __init__(self, path: AnyPath = ".", warn: Callable[[str], None] = warnings.warn) -> None:
        self.path = Path(path)
        if self.path.exists() and not self.path.is_dir():
            raise BadInputError(f"{self.path}: is a file; a workspace is a folder")
        self._warn = warn
        self._store, self._points = TraceStore(self.path, warn), PointStore(self.path, warn)
        self._slots, self._events = Log(self.path, "slots", warn), Log(self.path, "events", warn)
        self._acknowledged = Acknowledgements(self.path, warn)
        described = self.path / bench_file.NAME
        self._bench = BenchFile.read(described, warn) if described.exists() else None
        self.config = self._bench.config if self._bench else BenchConfig()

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
        return cls(path, warn)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.config.site.timezone)

    @property
    def bench(self) -> BenchFile:
        if self._bench is None:
            raise BadInputError(
                f"{self.path / bench_file.NAME}: not found; name a workspace with -C, "
                "or make one with ivbench init DIR --sim array"
            )
        return self._bench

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

        def collect(news: "News") -> None:
            if isinstance(news, TraceTaken):
                taken.append(news.trace)
            watcher.listener(news)

        controller = self._controller(replace(watcher, listener=collect))
        controller.run(plan, f"sweep {string}", self._judge, self._warn, resume=None)
        return taken

    def read_sequence(self, name: AnyPath) -> list[steps.Step]:
        """From a file, or by name from the workspace's sequences, checked against the bench."""
        return self._planner.read(Path(name))

    def dry_run(self, to_run: Sequence[steps.Step]) -> "DryRun":
        """It opens no link."""
        return self._planner.dry_run(to_run, self._last_used)

    def run(
        self,
        to_run: Sequence[steps.Step],
        *,
        title: str = "sequence",
        resume: bool = False,
        attendant: Attendant | None = None,
    ) -> "RunResult":
        """With `resume`, it carries on the latest run of this `title`."""
        plan = self._planner.plan(to_run)
        if plan.needs_models:
            self._analyst.ready()
        return self._controller(attendant).run(plan, title, self._judge, self._warn, resume)

    def obey(self, orders: "Orders", attendant: Attendant) -> None:
        """Until no order is left and no fault is held."""
        self._controller(attendant).obey(orders)

    def schedule(self, *, days: float | None = None, attendant: Attendant | None = None) -> None:
        """Keep bench.toml's schedule, for `days` or until stopped."""
        from bench.control.scheduling import keep_schedule
        from bench.control.watchkeeper import Books

        books = Books(self._store, self._points, self._slots, self._events)
        keep_schedule(self._controller(attendant), books, self._analyst, days, self._warn)

    def next_slots(self) -> Iterator[datetime]:
        """The coming slots at which the sun is up, for a year."""
        from bench.control import simulation
        from bench.control.scheduling import calendar_of

        calendar, now = calendar_of(self.bench), time.time()
        if self.config.simulation:
            now = simulation.resumes_at(self.config, self._last_used())
        for slot in calendar.after(now):
            if slot > now + 366 * 86400:
                return
            if not calendar.is_night(slot):
                yield datetime.fromtimestamp(slot, UTC)

    def request(self, action: Literal["pause", "resume", "abort"]) -> None:
        """Of the sequence or schedule that is running here. Returns once it is done."""
        from bench.control import remote

        remote.ask(self.path, action)

    def check(self, attendant: Attendant | None = None) -> Iterator["Item"]:
        return self._controller(attendant).check()

    def make_safe(
        self, attendant: Attendant | None = None, *, faults_removed: bool = False
    ) -> None:
        """`faults_removed` confirms that no fault placed by hand is left."""
        self._controller(attendant).make_safe(faults_removed)

    def placed_faults(self) -> list[PlacedFault]:
        return Operator(self.path, Attendant().confirm).on_record()

    # The store. All of these may be used while another process writes to it.

    def import_csv(
        self,
        *files: AnyPath,
        string: str | None = None,
        label: str | None = None,
        timezone: str | None = None,
        dates: Literal["dmy", "mdy"] | None = None,
        points: bool = False,
        dry_run: bool = False,
        on_progress: OnProgress = _ignore,
        **hints: Unpack[Hints],
    ) -> Imported:
        """From text files, workbooks, exported HDF5 or folders. A `dry_run` stores nothing."""
        try:
            zone = self.zone if timezone is None else time_zone(timezone)
        except ValueError as error:
            raise BadInputError(str(error)) from None
        string, label = _name("the string's name", string), _name("the label", label)
        options = ImportOptions(zone, string, label, dates, points, **hints)
        paths = list(map(Path, files))
        return import_files(
            self._store, self._points, paths, options, self._warn, on_progress, dry_run
        )

    def export(
        self, file: AnyPath, traces: Iterable[Trace], format: writer.Format | None = None
    ) -> int:
        """As HDF5 if the name ends in .h5, or else as exchange CSV, unless `format` says.
        Returns how many were written."""
        return writer.export(Path(file), traces, format)

    def export_csv(self, file: AnyPath, traces: Iterable[Trace]) -> int:
        return self.export(file, traces, "csv")

    def traces(self, **filters: Unpack[Filters]) -> list[Trace]:
        """In order of time."""
        return list(self.stream(**filters))

    def stream(
        self, on_progress: OnProgress = _ignore, **filters: Unpack[Filters]
    ) -> Iterator[Trace]:
        """The same, read as they are needed, for more than memory holds."""
        if unknown := filters.keys() - Filters.__annotations__.keys():
            raise TypeError(f"there is no filter called {unknown.pop()}")
        self._require_folder()
        label, verdict = filters.get("label"), filters.get("verdict")
        span = _span(filters.get("since"), filters.get("until"))
        query = Query(
            filters.get("string"), label and verdicts.canonical(label), filters.get("run"), *span
        )
        found = self._store.read(query, on_progress)
        if verdict is None:
            return found
        return (d.trace for d in self.diagnose(found) if d.verdict == verdicts.canonical(verdict))

    def latest(
        self, count: int, on_progress: OnProgress = _ignore, **filters: Unpack[Filters]
    ) -> list[Trace]:
        """The last `count` that `traces` would give, without reading further back than need be."""

        def read_since(since: datetime | None) -> Iterator[Trace]:
            recent: Filters = {**filters, "since": since}
            return self.stream(on_progress, **recent)

        return last_of(self._store, count, read_since, filters.get("since"), filters.get("until"))

    def last_operating_point(self) -> datetime | None:
        seconds = self._points.latest_time()
        return datetime.fromtimestamp(seconds, UTC) if seconds > -math.inf else None

    def acknowledge(self, event: Entry) -> None:
        """Notes that someone has seen an event. `events` then gives it `acknowledged`."""
        self._acknowledged.add(event, time.time())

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
        self, since: datetime | None = None, until: datetime | None = None
    ) -> Iterator[Entry]:
        """Alerts and outages, as the schedule logged them."""
        self._require_folder()
        span = _span(since, until)
        return self._acknowledged.marking(self._events.read(*span), *span)

    def slots(
        self, since: datetime | None = None, until: datetime | None = None
    ) -> Iterator[Entry]:
        """What became of each of the schedule's slots."""
        self._require_folder()
        return (e for e in self._slots.read(*_span(since, until)) if e["kind"] == "slot")

    def verify(self, on_progress: OnProgress = _ignore) -> Iterator[FileCheck]:
        self._require_folder()
        return verify(self.path, on_progress)

    # The models. Where `traces` is left out, all stored ones are used.

    def train(
        self, *, until: datetime | None = None, on_progress: OnProgress = _ignore
    ) -> "SiteModel":
        """Fit and store the models, from labelled traces and bench.toml's datasheets."""
        return self._analyst.train(self.stream(until=until), on_progress)

    def model(self) -> "SiteModel | None":
        return self._analyst.newest()

    def diagnose(self, traces: Iterable[Trace] | None = None) -> Iterator["Diagnosis"]:
        """Judge with the newest model. One is trained if there is none."""
        return self._analyst.diagnose(self._or_all(traces))

    def evaluate(
        self, traces: Iterable[Trace] | None = None, on_progress: OnProgress = _ignore
    ) -> "Evaluation":
        """Score on those that are labelled. No model is stored or changed."""
        return self._analyst.evaluate(self._or_all(traces), on_progress)

    def translate(
        self, traces: Iterable[Trace] | None = None, *, procedure: int = 2
    ) -> Iterator["Translated"]:
        """To 1000 W/m² and 25 °C, after IEC 60891's procedure 1, 2 or 4."""
        return self._analyst.translate(self._or_all(traces), procedure)

    def report(self, traces: Iterable[Trace] | None = None) -> "Report":
        from bench.report.content import Report

        return Report(self.diagnose(traces), self.config.site, self.translate)

    def monitor(
        self,
        *,
        since: datetime | None = None,
        until: datetime | None = None,
        traces: bool = False,
        **settings: object,
    ) -> "Review":
        """Over the stored operating points; or the traces' own, if asked or there are no others.
        `settings` overrule those of bench.toml's [monitor]."""
        from bench.analysing import monitoring
        from bench.analysing.review import Review

        self._require_folder()
        chosen = _checked(MonitorSettings, dict(self.config.monitor) | settings)
        if not traces and self._points.latest_time() > -math.inf:
            watching = monitoring.of_points(
                self.config, chosen, self._points, self.model(), math.inf
            )
            return Review(watching, self._points.read(*_span(since, until)), of_traces=False)
        found = self.traces(since=since, until=until)
        watching, snapshots = monitoring.of_traces(self.config, chosen, found, self.model())
        return Review(watching, [snapshots], of_traces=True, is_timed=all(t.time for t in found))

    def study(
        self,
        kind: Literal["sensing", "detectors"],
        on_progress: OnProgress = _ignore,
        **settings: object,
    ) -> "Study":
        """`settings` are the command's options."""
        from bench.analysing import studying

        return studying.study(self.bench, kind, _checked(studying.Settings, settings), on_progress)

    @cached_property
    def _analyst(self) -> "Analyst":
        from bench.analysing.analyst import Analyst

        return Analyst(self.path, self.config, self._store, self._warn)

    @cached_property
    def _planner(self) -> "Planner":
        from bench.control.planning import Planner

        return Planner(self.bench, lambda: m.classes if (m := self.model()) else (), self._warn)

    def _controller(self, attendant: Attendant | None) -> "Controller":
        from bench.control.controller import Controller

        return Controller(self.bench, self._store, attendant or Attendant(), self._last_used)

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

    def _require_folder(self) -> None:
        if not self.path.is_dir():
            raise BadInputError(f"{self.path}: no such folder; check the workspace's path")


def _checked(model: type[_Settings], values: dict[str, object]) -> _Settings:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        raise BadInputError(
            f"{first['loc'][0]} is {first['input']!r}: {first['msg'].lower()}"
        ) from None


def _span(since: datetime | None, until: datetime | None) -> tuple[float, float]:
    return since.timestamp() if since else -math.inf, until.timestamp() if until else math.inf


def _name(what: str, text: str | None) -> str | None:
    try:
        return None if text is None else checked_name(text)
    except ValueError as error:
        raise BadInputError(f"{what} {error}") from None
