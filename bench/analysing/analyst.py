"""Trains, keeps and applies a workspace's models."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from analysis import verdicts
from analysis.curves.trace import Trace, batches
from analysis.diagnosis import evaluation, together, training
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.primer import Primer
from analysis.diagnosis.result import Diagnosis
from analysis.healthy import stc
from analysis.healthy.model import HealthyModel
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP
from analysis.physics.translation import PROCEDURES
from bench.config.schema import BenchConfig
from bench.errors import BadInputError
from bench.store import models
from bench.store.query import Query
from bench.store.traces import TraceStore
from sequences.limits import Judgement

OnProgress = Callable[[float], None]
_TRAINING_SEED = 0
_PRIMER_SHARE = 0.3
# Ageing and dirt explain this much of a gap to the datasheet.
_MOST_SHORTFALL = 0.12
_HOW_TO_TEACH = "label healthy traces normal, or describe the strings in bench.toml"


# The app asks from several threads, and one first model is enough.
_TRAINING = threading.RLock()
_primers: list[Primer] = []


def standard_primer(on_progress: OnProgress = lambda done: None) -> Primer:
    """It is the same for every workspace, so a process makes it once."""
    if not _primers:
        _primers.append(Primer(np.random.default_rng(_TRAINING_SEED), on_progress))
    return _primers[0]


class Analyst:
    def __init__(
        self, root: Path, config: BenchConfig, store: TraceStore, warn: Callable[[str], None]
    ) -> None:
        self._root, self._config, self._store, self._warn = root, config, store, warn
        self._loaded: tuple[Path | None, SiteModel | None] = None, None
        self._told_untaught: set[str] = set()

    def train(self, traces: Iterable[Trace], on_progress: OnProgress) -> SiteModel:
        if next(self._store.read(), None) is None and not self._config.designs:
            raise BadInputError(
                f"{self._root}: there is nothing to learn from; import healthy curves with "
                "--label normal, or describe the strings in bench.toml"
            )
        model = self._fit(traces, on_progress)
        models.save(self._root, model)
        return model

    def newest(self) -> SiteModel | None:
        """A model that another process has trained meanwhile is taken up."""
        if (path := models.newest(self._root)) != self._loaded[0]:
            self._loaded = path, models.load_newest(self._root)
        return self._loaded[1] if path else None

    def ready(self) -> SiteModel:
        """The newest model, or else a new one."""
        with _TRAINING:
            return self._ready()

    def _ready(self) -> SiteModel:
        if model := self.newest() or self._loaded[1]:
            return model
        self._warn("there is no model yet, so one is being trained")
        model = self._fit(self._store.read(), lambda done: None)
        # One that knows no string is not stored, so that the first healthy trace gets used.
        if model.healthy:
            models.save(self._root, model)
        self._loaded = models.newest(self._root), model
        return model

    def diagnose(self, traces: Iterable[Trace]) -> Iterator[Diagnosis]:
        model = None
        for batch in batches(traces):
            model = model or self.ready()
            self._warn_if_outdated(model, batch)
            yield from together.mark(model.diagnose(batch), model, self._between)

    def _warn_if_outdated(self, model: SiteModel, traces: Sequence[Trace]) -> None:
        """A first model may have been trained unasked, before there was a baseline."""
        offered = {
            trace.string
            for trace in traces
            if trace.label == verdicts.NORMAL and trace.id not in model.trained_on
        }
        learnt = {string for string, healthy in model.healthy.items() if healthy.traces_learnt}
        if untaught := offered - learnt - self._told_untaught:
            self._told_untaught |= untaught
            self._warn(
                f"the model has not learnt from the normal traces of {', '.join(sorted(untaught))}"
                "; run ivbench train"
            )

    def _between(self, since: float, until: float) -> Iterator[Trace]:
        return self._store.read(Query(since=since, until=until))

    def evaluate(self, traces: Iterable[Trace], on_progress: OnProgress) -> evaluation.Evaluation:
        labelled = training.Sample(traces).traces
        if len(labelled) < 2:
            raise BadInputError(
                f"{self._root}: scoring needs at least two labelled traces; give them labels "
                "with ivbench label, or import them with --label"
            )
        zone = ZoneInfo(self._config.site.timezone)
        primer = standard_primer()
        return evaluation.evaluate(labelled, self._config.designs, primer, zone, on_progress)

    def translate(self, traces: Iterable[Trace], procedure: int) -> Iterator[stc.Translated]:
        if procedure not in PROCEDURES:
            raise BadInputError(f"the procedure is {procedure}; give 1, 2 or 4")
        return (each for batch in batches(traces) for each in self._translate(batch, procedure))

    def _translate(self, traces: Sequence[Trace], procedure: int) -> list[stc.Translated]:
        healthy, by_string = self.ready().healthy, defaultdict(list)
        for trace in traces:
            by_string[trace.string].append(trace)
        moved = {
            each.trace.id: each
            for string, group in by_string.items()
            for each in stc.translate(group, healthy.get(string), procedure)
        }
        return [moved[trace.id] for trace in traces]

    def judge(self, trace: Trace) -> Judgement:
        (found,), (moved,) = self.ready().diagnose([trace]), self._translate([trace], 2)
        watts, percent = (found.loss.watts, found.loss.percent) if found.loss else (None, None)
        p_mp_stc = moved.at_stc.key_points.p_mp if moved.at_stc else None
        return Judgement(found.verdict, watts, percent, p_mp_stc)

    def _fit(self, traces: Iterable[Trace], on_progress: OnProgress) -> SiteModel:
        named: set[str] = set()

        def noting_labels() -> Iterator[Trace]:
            for trace in traces:
                named.add(trace.label or verdicts.NORMAL)
                yield trace

        primer = standard_primer(lambda done: on_progress(_PRIMER_SHARE * done))
        model = training.train(
            noting_labels(),
            self._config.designs,
            primer,
            lambda done: on_progress(_PRIMER_SHARE + (1 - _PRIMER_SHARE) * done),
        )
        if not model.healthy:
            self._warn(f"no string has a healthy curve, so only steps are named; {_HOW_TO_TEACH}")
        self._check_against_datasheets(model)
        for label in sorted(named - {*model.classes, *verdicts.BUILT_IN}):
            self._warn(
                f"the class {label} was not learnt: none of its traces can be judged against a "
                "healthy curve"
            )
        return model

    def _check_against_datasheets(self, model: SiteModel) -> None:
        """A fault that every baseline trace shares would otherwise become the string's normal."""
        at_stc = np.array([STC_IRRADIANCE]), np.array([STC_TEMP])
        for string, design in self._config.designs.items():
            rated = HealthyModel.from_datasheet(design).output(*at_stc).p_mp[0]
            gap = model.healthy[string].output(*at_stc).p_mp[0] / rated - 1
            if abs(gap) > _MOST_SHORTFALL:
                self._warn(
                    f"{string}'s normal traces give {abs(gap):.0%} {'more' if gap > 0 else 'less'} "
                    "power than its datasheet; check the module, their count, the sensor, and "
                    "that the string was healthy"
                )
