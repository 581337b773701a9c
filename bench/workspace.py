"""A workspace folder, and everything that can be done with it.

The command line and the terminal app are views of this class. What needs pvlib or pyvisa is
imported where it is used, so that listing traces starts quickly.
"""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import ValidationError

from analysis import verdicts
from analysis.curves.names import checked_name
from analysis.curves.trace import Trace
from bench.config import bench_file, scaffold
from bench.config.bench_file import BenchFile
from bench.config.schema import BenchConfig, time_zone
from bench.config.wiring import capabilities
from bench.control.attendant import Attendant
from bench.control.operator import Operator, PlacedFault
from bench.errors import BadInputError
from bench.exchange.importer import Imported, import_files
from bench.exchange.reader import ImportOptions
from bench.exchange.writer import write_csv
from bench.files.atomic import new_file
from bench.files.toml import TomlFile
from bench.store.traces import TraceStore
from instruments.rig.rig import RigStatus
from sequences import plan, steps
from sequences.events import Event, TraceTaken

if TYPE_CHECKING:
    from analysis.diagnosis.evaluation import Evaluation
    from analysis.diagnosis.lost_power import LostPower
    from analysis.diagnosis.model import SiteModel
    from analysis.diagnosis.result import Diagnosis
    from analysis.healthy.stc import Translated
    from bench.analyst import Analyst
    from bench.control.checklist import Item
    from bench.control.controller import Controller

AnyPath = str | PathLike[str]
OnProgress = Callable[[float], None]


def _ignore(_: object) -> None:
    """For callers that do not listen."""


class Workspace:
    """`warn` hears of anything that was assumed or left out."""

    def __init__(self, path: AnyPath = ".", warn: Callable[[str], None] = warnings.warn) -> None:
        self.path = Path(path)
        if self.path.exists() and not self.path.is_dir():
            raise BadInputError(f"{self.path}: is a file; a workspace is a folder")
        self._warn = warn
        self._store = TraceStore(self.path, warn)
        described = self.path / bench_file.NAME
        self._bench = BenchFile.read(described, warn) if described.exists() else None
        self.config = self._bench.config if self._bench else BenchConfig()

    @classmethod
    def create(
        cls,
        path: AnyPath,
        layout: Literal["array", "module"] = "array",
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
            to_run = [steps.Repeat(times=repeat, steps=[sweep])]
        except ValidationError:
            raise BadInputError(f"repeat is {repeat}; give 1 to 1,000,000") from None
        taken, watcher = [], attendant or Attendant()

        def collect(event: Event | RigStatus) -> None:
            if isinstance(event, TraceTaken):
                taken.append(event.trace)
            watcher.listener(event)

        self.run(to_run, title=f"sweep {string}", attendant=replace(watcher, listener=collect))
        return taken

    def read_sequence(self, name: AnyPath) -> list[steps.Step]:
        """From a file, or by name from the workspace's sequences, checked against the bench."""
        bench, folder = capabilities(self.bench.config), self.path / "sequences"
        candidates = (Path(name), folder / name, folder / f"{name}.toml", self.path / name)
        path = next((candidate for candidate in candidates if candidate.is_file()), None)
        if path is None:
            known = ", ".join(sorted(file.stem for file in folder.glob("*.toml")))
            raise BadInputError(
                f"{name}: no such sequence; give a file's path{known and ', or one of '}{known}"
            )
        source = TomlFile(path, self._warn)
        to_run = source.as_model(steps.Sequence).steps
        try:
            plan.check(to_run, bench)
        except plan.StepError as error:
            raise source.error(error.place, str(error)) from None
        return to_run

    def run(
        self,
        to_run: Sequence[steps.Step],
        *,
        title: str = "sequence",
        attendant: Attendant | None = None,
    ) -> None:
        """However it ends, the bench is safe or StateUnknownError is raised."""
        self._controller(attendant).run(to_run, title)

    def check(self, attendant: Attendant | None = None) -> Iterator["Item"]:
        return self._controller(attendant).check()

    def make_safe(
        self, attendant: Attendant | None = None, *, faults_removed: bool = False
    ) -> None:
        """`faults_removed` confirms that no fault placed by hand is left."""
        self._controller(attendant).make_safe(faults_removed)

    def placed_faults(self) -> list[PlacedFault]:
        return Operator(self.path, Attendant().confirm).on_record()

    def _controller(self, attendant: Attendant | None) -> "Controller":
        from bench.control.controller import Controller

        return Controller(self.bench, self._store, attendant or Attendant())

    def import_csv(
        self,
        *files: AnyPath,
        string: str | None = None,
        label: str | None = None,
        timezone: str | None = None,
        on_progress: OnProgress = _ignore,
    ) -> Imported:
        try:
            zone = self.zone if timezone is None else time_zone(timezone)
        except ValueError as error:
            raise BadInputError(str(error)) from None
        options = ImportOptions(zone, _name("the string's name", string), _name("the label", label))
        return import_files(self._store, list(map(Path, files)), options, self._warn, on_progress)

    def export_csv(self, file: AnyPath, traces: Sequence[Trace]) -> None:
        if Path(file).is_dir() or not Path(file).parent.is_dir():
            raise BadInputError(f"{file}: give the name of a file, in a folder that exists")
        with new_file(Path(file)) as target:
            text = io.TextIOWrapper(target, encoding="utf-8", newline="")
            write_csv(traces, text)
            text.detach()

    def traces(
        self,
        *,
        string: str | None = None,
        label: str | None = None,
        since: datetime | None = None,
        until: datetime | None = None,
    ) -> list[Trace]:
        """In order of time. `since` is included and `until` is not; both carry a zone."""
        if not self.path.is_dir():
            raise BadInputError(f"{self.path}: no such folder; check the workspace's path")
        return [
            trace
            for trace in self._store.read()
            if string in (None, trace.string)
            and (label is None or verdicts.canonical(label) == trace.label)
            and (since is None or (trace.time is not None and trace.time >= since))
            and (until is None or (trace.time is not None and trace.time < until))
        ]

    def label(self, traces: Sequence[Trace], label: str | None) -> int:
        """For the next training; None takes the label off. Returns how many labels changed."""
        name = _name("the label", label)
        wanted = name and verdicts.canonical(name)
        if wanted == verdicts.NORMAL and (made := sum(t.has_injected_fault for t in traces)):
            self._warn(f"{made} had an injected fault, and will not be learnt from as healthy")
        changed = {trace.id: wanted or "" for trace in traces if trace.label != wanted}
        self._store.relabel(changed)
        return len(changed)

    def train(
        self, *, until: datetime | None = None, on_progress: OnProgress = _ignore
    ) -> "SiteModel":
        """Fit and store the models, from labelled traces and bench.toml's datasheets."""
        return self._analyst.train(self.traces(until=until), on_progress)

    def model(self) -> "SiteModel | None":
        return self._analyst.newest()

    def diagnose(
        self, traces: Sequence[Trace] | None = None, on_progress: OnProgress = _ignore
    ) -> Iterator["Diagnosis"]:
        """Judge `traces`, or all, with the newest model. One is trained if there is none."""
        if traces := self.traces() if traces is None else traces:
            yield from self._analyst.diagnose(traces, on_progress)

    def evaluate(
        self, traces: Sequence[Trace] | None = None, on_progress: OnProgress = _ignore
    ) -> "Evaluation":
        """Score on the labelled ones of `traces`, or of all. No model is stored or changed."""
        return self._analyst.evaluate(self.traces() if traces is None else traces, on_progress)

    def translate(
        self, traces: Sequence[Trace] | None = None, *, procedure: int = 2
    ) -> list["Translated"]:
        """To 1000 W/m² and 25 °C, after IEC 60891's procedure 1, 2 or 4."""
        return self._analyst.translate(self.traces() if traces is None else traces, procedure)

    @cached_property
    def _analyst(self) -> "Analyst":
        from bench.analyst import Analyst

        return Analyst(self.path, self.config, self._store, self._warn)

    def report(
        self, traces: Sequence[Trace] | None = None, on_progress: OnProgress = _ignore
    ) -> "LostPower":
        from analysis.diagnosis.lost_power import lost_power

        return lost_power(list(self.diagnose(traces, on_progress)))


def _name(what: str, text: str | None) -> str | None:
    try:
        return None if text is None else checked_name(text)
    except ValueError as error:
        raise BadInputError(f"{what} {error}") from None
