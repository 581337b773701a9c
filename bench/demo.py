"""The demo: a baseline, injected faults, training, and a test on a day the model has not seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np

from analysis import verdicts
from analysis.curves import flags
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.result import Diagnosis, Expectation
from analysis.healthy.model import HealthyModel
from analysis.physics.faults import Fault, SeriesArc, Shade, Soiling
from bench.control.attendant import Attendant
from bench.control.news import Diagnosed, News, Prediction, Stage
from bench.files.atomic import new_file
from bench.internal import InternalWorkspace
from sequences import steps
from sequences.events import SweepStarted, TraceTaken

# None of these is in the example sequences that the model learns from.
_UNSEEN_FAULTS: list[tuple[str, Fault]] = [
    ("S4", Shade(modules=[2, 3], light=0.5)),
    ("S1", Soiling(loss=0.2)),
    ("S3", Shade(modules=[5, 6, 7, 8, 9], light=0.75)),
    ("S2", Shade(light=0.6)),
    ("S1", Shade(modules=[10, 11, 12], substring=1, light=0.25)),
    ("S3", Soiling(loss=0.07)),
    ("S4", SeriesArc(volts=35)),
    ("S2", Shade(modules=[4, 5, 6, 7], light=0.45)),
]
_BREAK, _UNTIL_NEXT_MORNING = steps.Wait(minutes=25), steps.Wait(hours=19)
_GOOD_LIGHT = steps.Wait(irradiance=300, minutes=15, on_timeout="continue")


@dataclass(frozen=True)
class Score:
    """Of the traces that were left out of training, how many got their label as their verdict."""

    traces: int
    left_out: int
    right: int

    def __str__(self) -> str:
        return (
            f"{self.traces} traces stored. Of the {self.left_out} left out of training, "
            f"{self.right} got the right verdict (simulated)."
        )


def free_folder(parent: Path) -> Path:
    names = (parent / ("ivbench-demo" + f"-{n}" * (n > 1)) for n in count(1))
    return next(path for path in names if not path.exists())


def create_workspace(folder: Path, warn: Callable[[str], None] = print) -> InternalWorkspace:
    """The load is stepped, because a list shows no point until it has ended. Stepping
    places its points well, and needs fewer."""
    source = InternalWorkspace.create(folder, simulated=True, warn=warn).bench.source
    with new_file(source.path) as file:
        text = source.text.replace('method = "auto"', 'method = "step"')
        file.write(text.replace("points = 100", "points = 60").encode())
    return InternalWorkspace(folder, warn=warn)


class Demo:
    def __init__(self, workspace: InternalWorkspace, attendant: Attendant) -> None:
        self._workspace, self._attendant = workspace, attendant
        self._listener, self._stop = attendant.listener, attendant.stop
        designs = workspace.config.designs
        self._datasheets = {name: HealthyModel.from_datasheet(d) for name, d in designs.items()}
        self._model: SiteModel | None = None
        self._traces = 0
        self._judged: list[Diagnosis] = []

    def run(self) -> Score:
        read = self._workspace.read_sequence
        folder = self._workspace.path / "sequences"
        self._sweep("1/5 Taking a healthy baseline", read(folder / "baseline.toml"))
        self._train("2/5 Learning the healthy curves")
        campaigns = read(folder / "fault-campaign.toml") + read(folder / "shade-campaign.toml")
        self._sweep("3/5 Injecting faults", [_BREAK, *campaigns])
        self._train("4/5 Learning the faults")
        self._judged.clear()
        self._sweep("5/5 Testing on the next day", self._test_steps())
        right = sum(d.verdict == d.trace.label for d in self._judged)
        return Score(self._traces, len(self._judged), right)

    def _test_steps(self) -> list[steps.Step]:
        strings = self._workspace.config.strings
        relays = [(name, wired.fault) for name, s in strings.items() for wired in s.faults]
        to_run: list[steps.Step] = [_UNTIL_NEXT_MORNING]
        for string, fault in relays + _UNSEEN_FAULTS:
            healthy = steps.Sweep(string=[string], label=verdicts.NORMAL)
            sweep, pause = steps.Sweep(string=[string]), steps.Wait(minutes=8)
            to_run += [_GOOD_LIGHT, healthy, pause, steps.Inject(string=string, fault=fault)]
            to_run += [_GOOD_LIGHT, sweep, pause, _GOOD_LIGHT, sweep, steps.Clear()]
        return to_run

    def _sweep(self, title: str, to_run: list[steps.Step]) -> None:
        first, planned = self._traces, self._workspace.dry_run(to_run).plan.sweeps

        def hear(event: News) -> None:
            self._listener(event)
            if isinstance(event, SweepStarted):
                self._listener(Prediction(self._predict(event)))
            elif isinstance(event, TraceTaken):
                self._traces += 1
                found = self._model.diagnose([event.trace])[0] if self._model else None
                self._judged += [found] if found else []
                self._listener(Diagnosed(event.trace, found))
                self._listener(Stage(title, (self._traces - first) / planned))

        self._listener(Stage(title, 0.0))
        self._workspace.run(to_run, title="demo", attendant=replace(self._attendant, listener=hear))

    def _train(self, title: str) -> None:
        def on_progress(fraction: float) -> None:
            self._stop.check()
            self._listener(Stage(title, fraction))

        on_progress(0.0)
        self._model = self._workspace.train(on_progress=on_progress)

    def _predict(self, sweep: SweepStarted) -> Expectation | None:
        irradiance, module_temp = sweep.conditions.irradiance, sweep.conditions.module_temp
        if (
            irradiance is None
            or module_temp is None
            or flags.of_conditions(irradiance, module_temp)
        ):
            return None
        healthy = (self._model.healthy if self._model else self._datasheets)[sweep.string]
        p_mp = healthy.output(np.array([irradiance]), np.array([module_temp])).p_mp[0]
        return Expectation(float(p_mp), irradiance, module_temp, healthy)
