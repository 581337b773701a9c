"""A workspace folder, and everything that can be done with it.

The commands and the app use this class as a script would. Every public name here is promised: see
docs/python.md. What needs pvlib or pyvisa is imported where it is used, so that commands start
quickly.
"""

import math
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from datetime import UTC, date, datetime, tzinfo
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict, TypeVar, Unpack
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ValidationError

from analysis import verdicts
from analysis.curves.names import checked_name
from analysis.curves.trace import Trace
from bench.config import bench_file, scaffold, service
from bench.config.bench_file import BenchFile
from bench.config.monitor import MonitorSettings
from bench.config.rating_checks import bus_rating_problems
from bench.config.schema import BenchConfig, time_zone
from bench.control import remote
from bench.control.attendant import Attendant
from bench.control.background import Callback
from bench.control.placed_faults import PlacedFault, forget_placed_faults, read_placed_faults
from bench.control.planning import Planner
from bench.errors import BadInputError
from bench.importer.options import Hints, ImportKeywords, ImportOptions
from bench.importer.read import cells, times
from bench.report.export import ExportFormat, export_traces
from bench.report.tracking import export_points
from bench.store import trace_ids
from bench.store.log import LogEntry, open_alerts
from bench.store.query import Query
from bench.store.recent import latest_traces
from bench.store.stores import Stores
from bench.store.verify import FileCheck, verify
from instruments.errors import BenchError
from instruments.rig.memory import Latch, Lockout
from sequences import steps
from sequences.dry_run import DryRun
from sequences.events import Event, ItemChecked, TraceTaken
from sequences.limits import ModelFigures
from sequences.track.records import OperatingPoint

if TYPE_CHECKING:
    from analysis.diagnosis.evaluation import Evaluation
    from analysis.diagnosis.model import SiteModel
    from analysis.diagnosis.result import Diagnosis
    from analysis.healthy.stc import Translated
    from analysis.monitoring.replay import MonitorReplay
    from analysis.studies.monte_carlo import Study
    from bench.control.holds import Holds
    from bench.control.manual import ManualCommandQueue
    from bench.control.sequence_run import RunResult
    from bench.control.serving import ServedBench
    from bench.control.session import BenchSession
    from bench.diagnostics.model_manager import ModelManager
    from bench.importer.pipeline import ImportResult
    from bench.report.content import Report

AnyPath = str | PathLike[str]
# A date means its midnight, and a time with no zone is in the site's.
AnyTime = datetime | date | str
# Is given the fraction that is done, from 0 to 1.
OnProgress = Callable[[float], None]
Warn = Callable[[str], None]
_Settings = TypeVar("_Settings", bound=BaseModel)


class Filters(TypedDict, total=False):
    """Which traces to take. `since` is included and `until` is not.

    Each of `ids` is one trace's id, the start of it that listings show, or the trace's name.
    """

    string: str | None
    label: str | None
    run: str | None
    verdict: str | None
    since: AnyTime | None
    until: AnyTime | None
    ids: Sequence[str] | None


def _no_progress(fraction_done: float) -> None:
    pass


class Workspace:
    """A folder with an optional bench.toml, and the traces, logs and models stored in it.

    `warn` is called with a message for anything that was assumed or left out. With `use_last_good`,
    a broken bench.toml is replaced by the last one that the bench ran with, so that it can still be
    paused, aborted, locked out and made safe.
    """

    def __init__(
        self, path: AnyPath = ".", *, warn: Warn = warnings.warn, use_last_good: bool = False
    ) -> None:
        self.path = Path(path)
        if self.path.exists() and not self.path.is_dir():
            raise BadInputError(f"{self.path}: is a file; a workspace is a folder")
        self._warn: Callback[str] = Callback(warn)
        self._stores = Stores(self.path, self._warn)
        toml_path = self.path / bench_file.FILE_NAME
        self._state = self._stores.bench_state
        self._bench_file: BenchFile | None = None
        # It is raised only when the wiring is needed, which a pause does not.
        self._bench_error: BadInputError | None = None
        if use_last_good:
            try:
                self._bench_file = BenchFile.read_or_last_good(toml_path, warn)
            except BadInputError as error:
                self._bench_error = error if toml_path.exists() else None
        elif toml_path.exists():
            self._bench_file = BenchFile.read(toml_path, warn)

    # Setting up

    @classmethod
    def create(
        cls,
        path: AnyPath,
        layout: Literal["array", "module", "taps", "modbus"] = "array",
        *,
        simulated: bool,
        warn: Warn = warnings.warn,
    ) -> Self:
        """Write a commented bench.toml and the example sequences. Nothing is overwritten."""
        scaffold.write_workspace(Path(path), layout, simulated)
        return cls(path, warn=warn)

    @cached_property
    def config(self) -> BenchConfig:
        """The tables and keys of bench.toml, as read-only attributes with their defaults."""
        return self._bench_file.config if self._bench_file else BenchConfig()

    @property
    def timezone(self) -> ZoneInfo:
        """The site's time zone."""
        return ZoneInfo(self.config.site.timezone)

    def update_config(self, table: str, values: Mapping[str, object]) -> None:
        """Set keys of one table in bench.toml, and keep its comments. None removes a key.

        The file is written only if all of it is still valid.
        """
        self._bench_file = self._bench.update_table(table, values)
        self.config = self._bench_file.config
        vars(self).pop("_model_manager", None)

    def serve_simulator(
        self,
        *,
        irradiance: float | Literal["auto"] | None = "auto",
        client_dir: AnyPath | None = None,
    ) -> AbstractContextManager["ServedBench"]:
        """Serve the simulated instruments in real time, for the length of a `with` block.

        The sun is steady at `irradiance` in W/m², or with None follows the simulated weather.
        "auto" is the light that bench.toml fixes, or else 900 W/m². `client_dir` gets a workspace
        that treats the instruments as hardware.
        """
        from bench.control.serving import serve

        return serve(self._bench, irradiance, None if client_dir is None else Path(client_dir))

    # Moving the bench. However these end, it is safe or StateUnknownError is raised.

    def check(self, *, attendant: Attendant | None = None) -> list[ItemChecked]:
        """Go through the commissioning checklist. It works every relay, and stores nothing."""
        from bench.control.checklist import Checklist

        if self._bench.error:
            raise self._bench.error
        with self._session(attendant, "check", records=False) as session:
            return Checklist(session).run(self.placed_faults())

    def make_safe(
        self, *, faults_removed: bool = False, attendant: Attendant | None = None
    ) -> None:
        """Bring the bench to its safe state. `faults_removed` clears the hand-placed faults."""
        with self._session(attendant, "safe", records=False) as session:
            underrated = next(bus_rating_problems(self.config), None)
            session.rig.make_safe(reconnect=underrated is None)
            if underrated:
                self._warn(f"{self._bench.source.error(*underrated)}. No contact was closed")
            if faults_removed:
                forget_placed_faults(self.path)

    def sweep(
        self,
        string: str,
        *,
        repeat: int = 1,
        label: str | None = None,
        irradiance: float | None = None,
        module_temp: float | None = None,
        rear_irradiance: float | None = None,
        start_voltage: float | None = None,
        stop_voltage: float | None = None,
        points: int | None = None,
        direction: Literal["down", "up", "both"] | None = None,
        settle_time: float | None = None,
        dark: bool = False,
        current_limit: float | None = None,
        area: float | None = None,
        attendant: Attendant | None = None,
    ) -> list[Trace]:
        """Take, store and return `repeat` traces of one string.

        Typed conditions (W/m², °C) overrule the sensors, and the other options overrule [sweep].
        They are in V, s, A and cm², and are the keys of a `Sweep` step: see docs/sweeps.md.
        """
        from bench.control.sequence_run import SequenceRun

        keys = {
            "string": [string],
            "label": _checked_name("the label", label),
            "irradiance": irradiance,
            "module_temp": module_temp,
            "rear_irradiance": rear_irradiance,
            "start_voltage": start_voltage,
            "stop_voltage": stop_voltage,
            "points": points,
            "direction": direction,
            "settle_time": settle_time,
            "dark": dark,
            "current_limit": current_limit,
            "area": area,
        }
        sweep = _checked_settings(steps.Sweep, keys)
        try:
            plan = self._planner.plan([steps.Repeat(times=repeat, steps=[sweep])])
        except ValidationError:
            raise BadInputError(f"repeat is {repeat}; give 1 to 1,000,000") from None
        title, traces = f"sweep {string}", []

        def collect(event: Event) -> None:
            if isinstance(event, TraceTaken):
                traces.append(event.trace)

        with self._session(attendant, title) as session:
            session.events.subscribe_blocking(collect)
            SequenceRun(plan, title, self._apply_models, journal=None).run(session)
        return traces

    def run(
        self,
        sequence: AnyPath | Sequence[steps.Step],
        *,
        title: str | None = None,
        resume: bool = False,
        attendant: Attendant | None = None,
    ) -> "RunResult":
        """Run a sequence, given as a file, a name in `sequences/` or a list of steps.

        With `resume`, carry on the latest run of this `title`, which for a file is its name.
        """
        from bench.control.journal import Journal
        from bench.control.sequence_run import SequenceRun

        if isinstance(sequence, str | PathLike):
            title, sequence = title or Path(sequence).stem, self.read_sequence(sequence)
        title, plan = title or "sequence", self._planner.plan(sequence)
        if plan.needs_models:
            self._model_manager.load_or_train()
        run = SequenceRun(plan, title, self._apply_models, Journal(self.path, title))
        with self._session(attendant, title) as session:
            if resume:
                run.resume(self._stores.traces, self._warn)
            return run.run(session)

    def run_manual(
        self, commands: "ManualCommandQueue", *, attendant: Attendant | None = None
    ) -> None:
        """Run commands as they are queued. Return once none is left and no fault is held."""
        from bench.control.manual import run_manual

        with self._session(attendant, "manual control") as session:
            run_manual(session, commands, self._planner.plan)

    def schedule(self, *, days: float | None = None, attendant: Attendant | None = None) -> None:
        """Run bench.toml's schedule, for `days` or until it is stopped."""
        from bench.control.schedule import run_schedule

        session = self._session(attendant, "schedule", is_schedule=True)
        run_schedule(self._bench, session, self._stores, self._model_manager, days, self._warn)

    # Planning. These open no link.

    def read_sequence(self, name: AnyPath) -> list[steps.Step]:
        """Return the steps of a file or of a name in `sequences/`, checked against the bench."""
        return self._planner.read(Path(name))

    def dry_run(self, sequence: AnyPath | Sequence[steps.Step]) -> DryRun:
        """Work out what `run` would do, and how long it would take."""
        if isinstance(sequence, str | PathLike):
            sequence = self.read_sequence(sequence)
        self._bench.require_fit_to_switch()
        return self._planner.dry_run(sequence, self._stores.latest_time)

    def next_slots(self, *, include_night: bool = False) -> Iterator[datetime]:
        """Yield the times of the schedule's slots in the coming year."""
        from bench.control.schedule import next_slots, slot_calendar

        return next_slots(slot_calendar(self._bench), self._now(), include_night)

    def systemd_unit(self) -> str:
        """Return the text of a systemd unit that runs this workspace's schedule."""
        self._bench.require_instruments()
        return service.systemd_unit(self.path)

    # Work that another process, or another thread, is running

    def run_status(self) -> remote.RunStatus | None:
        """Return the status of the sequence or schedule that is running, or None if none is."""
        return remote.run_status(self.path)

    def pause(self) -> None:
        """Pause the running work. Return once the instruments have confirmed the safe state.

        A schedule stays paused, even if it is restarted, until `resume`.
        """
        if not remote.pause(self.path):
            # Only the run knows how it ended, so the instruments are asked again.
            self.make_safe()
            state = "latched, with every contactor open" if self.latch() else "safe"
            raise BenchError(f"the run ended before it could pause, and the bench is {state}")

    def resume(self) -> None:
        """Let the paused work go on. It puts back the relay faults that it held."""
        remote.resume(self.path)

    def abort(self, *, attendant: Attendant | None = None) -> None:
        """End the running work after its current sweep, and confirm the safe state."""
        remote.abort(self.path, attendant.stop if attendant else None)
        # Only the run knows how it ended, so the instruments are asked again.
        self.make_safe(attendant=attendant)

    def placed_faults(self) -> list[PlacedFault]:
        """Return the faults that were placed by hand, and are not yet confirmed gone."""
        return read_placed_faults(self.path)

    # The latch and the lock-outs. These work whether or not another process holds the bench.

    def latch(self) -> Latch | None:
        """Return when and why the bench latched, or None if it is not latched. It opens no link."""
        return self._state.latch()

    def reset(self, *, attendant: Attendant | None = None) -> Latch | None:
        """Check the bench, clear the latch and put the strings back. Return the latch, if any."""
        return self._holds(attendant).reset()

    def lockouts(self) -> list[Lockout]:
        """Return each locked-out string, with the time and the reason. It opens no link."""
        from bench.control.stored_memory import read_lockouts

        return sorted(
            read_lockouts(self._state, self.config).values(), key=lambda held: held.string
        )

    def lockout(
        self, *strings: str, reason: str, attendant: Attendant | None = None
    ) -> list[Lockout]:
        """Hold strings' contactors open until `release`. Return once they are confirmed open."""
        self._holds(attendant).lock_out(strings, reason, self._now())
        return [lockout for lockout in self.lockouts() if lockout.string in strings]

    def release(self, *strings: str, attendant: Attendant | None = None) -> None:
        """End strings' lock-out, and put them back on the inverter unless the bench is latched."""
        self._holds(attendant).release(strings)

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
        on_progress: OnProgress = _no_progress,
        **hints: Unpack[ImportKeywords],
    ) -> "ImportResult":
        """Store curves, operating points or weather logs from text, workbooks, HDF5 or folders.

        It stores all of them or none. A `dry_run` stores nothing.
        """
        from bench.importer import pipeline

        try:
            zone: tzinfo = self.timezone
            if timezone is not None:
                zone = times.parse_offset(timezone) or time_zone(timezone)
        except ValueError as error:
            raise BadInputError(str(error)) from None
        string = _checked_name("the string's name", string)
        label = _checked_name("the label", label)
        options = ImportOptions(zone, string, label, dates, points, **hints)
        paths, stores = list(map(Path, files)), self._stores
        return pipeline.import_files(
            stores.traces, stores.points, paths, options, self._warn, on_progress, dry_run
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
        self, *, on_progress: OnProgress = _no_progress, **filters: Unpack[Filters]
    ) -> Iterator[Trace]:
        """Yield what `traces` would return, reading as it goes, for stores larger than memory."""
        if unknown := filters.keys() - Filters.__annotations__.keys():
            raise TypeError(f"there is no filter called {unknown.pop()}")
        self._require_folder()
        label, verdict, ids = filters.get("label"), filters.get("verdict"), filters.get("ids")
        if label:
            label = verdicts.canonical(label)
        span = self._span(filters.get("since"), filters.get("until"))
        query = Query(filters.get("string"), label, filters.get("run"), *span)
        traces = self._stores.traces.read(query, on_progress)
        if verdict is not None:
            wanted = verdicts.canonical(verdict)
            traces = (result.trace for result in self.diagnose(traces) if result.verdict == wanted)
        if ids is not None:
            names = [ids] if isinstance(ids, str) else ids
            traces = iter(trace_ids.find_by_name(list(traces), names))
        return traces

    def latest_traces(
        self, count: int, *, on_progress: OnProgress = _no_progress, **filters: Unpack[Filters]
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
            label = verdicts.canonical(_checked_name("the label", label) or "")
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
            self._stores.events.read(*span), *span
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

    def verify(self, *, on_progress: OnProgress = _no_progress) -> list[FileCheck]:
        """Read every stored file through, and check it against its checksum."""
        self._require_folder()
        return list(verify(self.path, on_progress))

    def revision(self) -> int:
        """Return a number that changes when anything is stored. It is quick enough to poll."""
        return self._stores.revision()

    # Analysis. Where `traces` is left out, all stored ones are used.

    def train(
        self, *, until: AnyTime | None = None, on_progress: OnProgress = _no_progress
    ) -> "SiteModel":
        """Fit and store the models, from labelled traces and bench.toml's datasheets."""
        return self._model_manager.train(self.stream(until=until), on_progress)

    def latest_model(self) -> "SiteModel | None":
        """Return the newest stored model, or None if none has been trained."""
        return self._model_manager.newest()

    def diagnose(self, traces: Iterable[Trace] | None = None) -> Iterator["Diagnosis"]:
        """Yield each trace's verdict and loss, by the newest model. One is trained if need be."""
        return self._model_manager.diagnose(self._or_all(traces))

    def evaluate(
        self, traces: Iterable[Trace] | None = None, *, on_progress: OnProgress = _no_progress
    ) -> "Evaluation":
        """Cross-validate on the labelled traces, grouped by day. No model is stored or changed."""
        return self._model_manager.evaluate(self._or_all(traces), on_progress)

    def translate(
        self, traces: Iterable[Trace] | None = None, *, procedure: int = 2
    ) -> Iterator["Translated"]:
        """Yield each trace translated to 1000 W/m² and 25 °C, by IEC 60891 procedure 1, 2 or 4."""
        return self._model_manager.translate(self._or_all(traces), procedure)

    def report(self, traces: Iterable[Trace] | None = None) -> "Report":
        """Sum the lost power and energy, by string and by verdict."""
        from bench.report.content import Report

        translate = partial(self._model_manager.translate, procedure=2)
        holds = self.latch(), self.lockouts()
        return Report(self.diagnose(traces), self.config.site, translate, *holds)

    def monitor(
        self,
        *,
        since: AnyTime | None = None,
        until: AnyTime | None = None,
        traces: bool = False,
        **settings: object,
    ) -> "MonitorReplay":
        """Look for lost power and outlier modules in the stored operating points.

        With `traces`, or if there are no operating points, it uses the traces' maximum power
        points. `settings` overrule the keys of bench.toml's [monitor].
        """
        from bench.diagnostics import monitoring

        self._require_folder()
        chosen = _checked_settings(MonitorSettings, dict(self.config.monitor) | settings)
        model, span = self.latest_model(), self._span(since, until)
        if traces or not (points := self._stores.points.for_monitor(*span)):
            selected = self.traces(since=since, until=until)
            return monitoring.replay_traces(self.config, chosen, selected, model)
        return monitoring.replay_points(self.config, chosen, points, model, span)

    def study(
        self,
        kind: Literal["sensing", "detectors"] | None = None,
        *,
        plot: AnyPath | None = None,
        on_progress: OnProgress = _no_progress,
        **settings: object,
    ) -> list["Study"]:
        """Simulate what sensors and detectors would catch on this array. None runs both studies.

        `settings` are the options of `ivbench study`. `plot` is a file for the ROC curves.
        """
        from bench.diagnostics import studying

        checked = _checked_settings(studying.Settings, settings)
        if plot is None:
            return studying.run_studies(self._bench, kind, checked, on_progress)
        from bench.report import roc

        roc.check_path(Path(plot))
        studies = studying.run_studies(self._bench, kind, checked, on_progress)
        roc.plot(studies, Path(plot))
        return studies

    @staticmethod
    def fit(
        file: AnyPath,
        *,
        cells: int | None = None,
        module_temp: float | None = None,
        irradiance: float | None = None,
        warn: Warn = warnings.warn,
        **hints: Unpack[Hints],
    ) -> list[dict[str, Any]]:
        """Fit the single-diode model to each curve in a file. It needs no workspace.

        `cells` is the number in series. `module_temp` (°C) and `irradiance` (W/m²) overrule the
        file's own.
        """
        from bench.diagnostics import fitting
        from bench.importer import pipeline

        options = fitting.FitOptions(cells, module_temp, irradiance)
        curves = pipeline.read_untimed_curves(Path(file), warn, **hints)
        return fitting.fit_traces(str(file), curves, options, warn)

    def fit_datasheet(self, module: str, *, cells: int | None = None) -> dict[str, Any]:
        """Fit the single-diode model to a module of bench.toml or of the CEC table."""
        from bench.diagnostics import fitting

        return fitting.fit_module(self.config, module, cells)

    @property
    def _bench(self) -> BenchFile:
        if self._bench_file is None:
            raise self._bench_error or BadInputError(
                f"{self.path / bench_file.FILE_NAME}: not found; name a workspace with -C, "
                "or make one with ivbench init DIR --sim array"
            )
        return self._bench_file

    @cached_property
    def _model_manager(self) -> "ModelManager":
        from bench.diagnostics.model_manager import ModelManager

        return ModelManager(self.path, self.config, self._stores.traces, self._warn)

    @property
    def _planner(self) -> Planner:
        def own_classes() -> Sequence[str]:
            model = self.latest_model()
            return model.classes if model else ()

        return Planner(self._bench, own_classes, self._warn)

    def _session(
        self,
        attendant: Attendant | None,
        purpose: str,
        records: bool = True,
        is_schedule: bool = False,
    ) -> AbstractContextManager["BenchSession"]:
        from bench.control.session import open_session

        attendant = attendant or Attendant()
        return open_session(
            self._bench,
            self._stores,
            attendant,
            purpose,
            self._warn,
            records=records,
            is_schedule=is_schedule,
        )

    def _holds(self, attendant: Attendant | None) -> "Holds":
        from bench.control.holds import Holds

        attendant = attendant or Attendant()
        open_session = partial(self._session, attendant, records=False)
        return Holds(self._bench, self._state, open_session, attendant.stop, self._warn)

    def _now(self) -> float:
        """Return the bench's time in seconds since 1970. A simulated one has its own."""
        if self.config.simulation:
            from bench.control import simulation

            return simulation.clock_resume_time(self.config, self._stores.latest_time())
        return time.time()

    def _apply_models(self, trace: Trace) -> ModelFigures:
        # Not `self._model_manager.judge` itself, since most runs never need the models loaded.
        return self._model_manager.judge(trace)

    def _or_all(self, traces: Iterable[Trace] | None) -> Iterable[Trace]:
        return self.stream() if traces is None else traces

    def _span(self, since: AnyTime | None, until: AnyTime | None) -> tuple[float, float]:
        """Return both times in seconds since 1970. One that is left out is infinite."""
        start, end = self._parse_time("since", since), self._parse_time("until", until)
        return start.timestamp() if start else -math.inf, end.timestamp() if end else math.inf

    def _parse_time(self, argument: str, value: AnyTime | None) -> datetime | None:
        try:
            parsed = None if value is None else cells.parse_iso_time(str(value), self.timezone)
        except ValueError as error:
            raise BadInputError(f"{argument}: {error}") from None
        return parsed[0] if parsed else None

    def _require_folder(self) -> None:
        if not self.path.is_dir():
            raise BadInputError(f"{self.path}: no such folder; check the workspace's path")


def _checked_settings(table: type[_Settings], values: Mapping[str, object]) -> _Settings:
    try:
        return table.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        message = first["msg"].removeprefix("Value error, ")
        problem = message[0].lower() + message[1:]
        if first["loc"]:
            problem = f"{first['loc'][0]} is {first['input']!r}: {problem}"
        raise BadInputError(problem) from None


def _checked_name(what: str, text: str | None) -> str | None:
    try:
        return None if text is None else checked_name(text)
    except ValueError as error:
        raise BadInputError(f"{what} {error}") from None
