"""Trains, stores and applies a workspace's models.

Training and evaluation are imported only when they are needed, because they import scikit-learn.
"""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np

from analysis import verdicts
from analysis.curves.trace import Trace, batches
from analysis.diagnosis.common_losses import mark_common_losses
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.result import Diagnosis
from analysis.healthy import stc
from analysis.healthy.model import HealthyModel
from analysis.physics.translation import PROCEDURES
from analysis.quantities import REAR_IRRADIANCE
from bench.config.schema import BenchConfig
from bench.errors import BadInputError, StoreError
from bench.store import hdf5, models
from bench.store.errors import FileRemovedError, NewerFormatError
from bench.store.query import Query
from bench.store.traces import TraceStore
from sequences.limits import ModelFigures

if TYPE_CHECKING:
    from analysis.diagnosis.evaluation import Evaluation
    from analysis.diagnosis.training_set import SyntheticTrainingSet

logger = logging.getLogger(__name__)

OnProgress = Callable[[float], None]
_TRAINING_SEED = 0
# The part of the progress bar that simulating the examples takes.
_SIMULATION_PROGRESS = 0.6
# Ageing and dirt explain a gap to the datasheet of this fraction of Pmp. Chosen by judgement.
_MAX_DATASHEET_GAP = 0.12

# The app asks for the model from several threads, and only one of them should train it.
_training_lock = threading.RLock()
_training_set: "SyntheticTrainingSet | None" = None


def default_training_set(on_progress: OnProgress = lambda fraction: None) -> "SyntheticTrainingSet":
    """Return the simulated examples. Every workspace uses the same, so they are built once."""
    from analysis.diagnosis.training_set import SyntheticTrainingSet

    global _training_set
    if _training_set is None:
        _training_set = SyntheticTrainingSet(np.random.default_rng(_TRAINING_SEED), on_progress)
    return _training_set


class NoUsableModelError(BadInputError):
    """There are model files, and none of them can be used."""


class ModelManager:
    """Trains, stores, loads and applies the models of the workspace at `root`."""

    def __init__(
        self, root: Path, config: BenchConfig, store: TraceStore, warn: Callable[[str], None]
    ) -> None:
        self._root, self._config, self._store, self._warn = root, config, store, warn
        self._model: SiteModel | None = None
        self._listing: object = []
        # The newest file's problem, while an older model or none is used in its place.
        self.file_problem: str | None = None
        self._has_no_good_file = False
        self._is_training = False
        self._warned_strings: set[str] = set()
        self._given_warnings: set[str] = set()

    @property
    def is_training(self) -> bool:
        """Whether some thread is fitting a model now, which can take minutes."""
        return self._is_training

    def train(self, traces: Iterable[Trace], on_progress: OnProgress) -> SiteModel:
        """Train a model on the labelled ones of these traces, and store it."""
        if next(self._store.read(), None) is None and not self._config.designs:
            raise BadInputError(
                f"{self._root}: there is nothing to learn from; import healthy curves with "
                "--label normal, or describe the strings in bench.toml"
            )
        model = self._fit(traces, on_progress)
        models.save(self._root, model)
        return model

    def newest(self) -> SiteModel | None:
        """Return the newest stored model that can be read, or None if none is stored.

        One that is too old to use, or older than a weather log for its traces, is trained again.
        One that another process has stored meanwhile is picked up. Raises NoUsableModelError if
        files are there but none will do.
        """
        with _training_lock:
            try:
                listing = list(models.listing(self._root).items())
            except OSError as error:
                folder = self._root / "models"
                self.file_problem = f"{folder} cannot be read ({error.strerror}); check its rights"
                self._listing, self._has_no_good_file = None, True
                raise NoUsableModelError(self.file_problem) from None
            if (listing, weather := self._store.weather_files()) != self._listing:
                self._load_newest_good([path for path, _ in listing])
                self._listing = listing, weather
            if self._has_no_good_file:
                raise NoUsableModelError(self.file_problem)
            return self._model if listing else None

    def load_or_train(self) -> SiteModel:
        """Return the newest model. If there is none, train one on all stored traces."""
        with _training_lock:
            if model := self.newest() or self._model:
                return model
            self._warn("there is no model yet, so one is being trained")
            self._model = model = self._fit(self._store.read())
            # One that knows no string is not stored, so that the first healthy trace gets used.
            if model.healthy:
                models.save(self._root, model)
            return model

    def best_available(self) -> SiteModel:
        """Return a model for unattended work, even if no model file can be read or written.

        It is then the one last used, or else one trained now. That is not stored, since it would
        hide a file that is being restored.
        """
        with _training_lock:
            try:
                return self.load_or_train()
            except (NoUsableModelError, StoreError):
                self._model = self._model or self._fit(self._readable(Query()))
                return self._model

    def diagnose(
        self, traces: Iterable[Trace], model: SiteModel | None = None
    ) -> Iterator[Diagnosis]:
        """Yield each trace's diagnosis, all from one model, which by default is the newest."""
        for batch in batches(traces):
            model = model or self.load_or_train()
            self._warn_of_unused_baselines(model, batch)
            self._warn_of_unused_settings(model, batch)
            yield from mark_common_losses(model.diagnose(batch), model, self._read_between)

    def evaluate(self, traces: Iterable[Trace], on_progress: OnProgress) -> "Evaluation":
        """Cross-validate on the labelled ones of these traces. No model is stored."""
        from analysis.diagnosis.evaluation import evaluate
        from analysis.diagnosis.training import sample_labelled

        labelled, _ = sample_labelled(traces)
        if len(labelled) < 2:
            raise BadInputError(
                f"{self._root}: scoring needs at least two labelled traces; give them labels "
                "with ivbench label, or import them with --label"
            )
        zone = ZoneInfo(self._config.site.timezone)
        return evaluate(
            labelled,
            self._config.designs,
            default_training_set(),
            zone,
            on_progress,
            self._config.plane,
        )

    def translate(self, traces: Iterable[Trace], procedure: int) -> Iterator[stc.Translated]:
        """Yield each trace translated to STC, by procedure 1, 2 or 4 of IEC 60891."""
        if procedure not in PROCEDURES:
            raise BadInputError(f"the procedure is {procedure}; give 1, 2 or 4")
        return (result for batch in batches(traces) for result in self._translate(batch, procedure))

    def judge(self, trace: Trace) -> ModelFigures:
        """Return the figures of a trace that a sequence's limits are checked against."""
        (diagnosis,) = self.load_or_train().diagnose([trace])
        (translated,) = self._translate([trace], procedure=2)
        loss = diagnosis.loss
        watts, percent = (loss.watts, loss.percent) if loss else (None, None)
        p_mp_stc = translated.at_stc.key_points.p_mp if translated.at_stc else None
        return ModelFigures(diagnosis.verdict, watts, percent, p_mp_stc)

    def _load_newest_good(self, paths: Sequence[Path]) -> None:
        """Load the first of these files that can be used, and warn if it is not the first."""
        problems = []
        for path in paths:
            try:
                model = models.load(path)
            except hdf5.DamagedFileError as error:
                problems.append(f"{error}; restore it, or run ivbench train to make a new model")
            except BadInputError as error:
                problems.append(str(error))
            except FileRemovedError:
                problems.append(f"{path} has just been removed")
            else:
                if isinstance(model, models.OutdatedModel):
                    model = self._retrain(model, "is too old for this ivbench")
                elif self._is_older_than_weather(model, path):
                    outdated = models.OutdatedModel(path, model.trained_on)
                    model = self._retrain(outdated, "is older than its traces' weather log")
                self._model, self._has_no_good_file = model, False
                self._fall_back(problems[0] if problems else None, path)
                return
        self._has_no_good_file = bool(problems)
        self.file_problem = problems[0] if problems else None

    def _fall_back(self, problem: str | None, used: Path) -> None:
        before = self.file_problem
        self.file_problem = problem and f"{problem}. Until then the older {used.name} is used"
        if self.file_problem and self.file_problem != before:
            self._warn(self.file_problem)

    def _is_older_than_weather(self, model: SiteModel, path: Path) -> bool:
        try:
            return self._store.weather_changed(model.trained_on, path)
        except (NewerFormatError, OSError):
            return False  # Reading the traces reports it.

    def _retrain(self, outdated: models.OutdatedModel, reason: str) -> SiteModel:
        self._warn(
            f"{outdated.path} {reason}, so the model is being trained again "
            "from the same traces; the old file is kept"
        )
        model = self._fit(self._store.read(Query(ids=outdated.trained_on)))
        if missing := outdated.trained_on - model.trained_on:
            self._warn(
                f"{len(missing):,} of its {len(outdated.trained_on):,} traces could not be used, "
                "since they are no longer stored or labelled"
            )
        # A model that someone has trained meanwhile must stay the newest.
        if models.newest(self._root) == outdated.path:
            try:
                models.save(self._root, model)
            except StoreError as error:
                self._warn(f"{error}. The new model is used, but is not stored")
        return model

    def _read_between(self, since: float, until: float) -> Iterator[Trace]:
        return self._readable(Query(since=since, until=until))

    def _readable(self, query: Query) -> Iterator[Trace]:
        """Yield the stored traces, up to the first file that ends the reading."""
        try:
            yield from self._store.read(query)
        except (NewerFormatError, OSError) as error:
            self._warn_once(f"{error}. Until then the diagnosis does without some stored traces")

    def _warn_once(self, warning: str) -> None:
        if warning not in self._given_warnings:
            self._given_warnings.add(warning)
            self._warn(warning)

    def _translate(self, traces: Sequence[Trace], procedure: int) -> list[stc.Translated]:
        healthy, by_string = self.load_or_train().healthy, defaultdict(list)
        for trace in traces:
            by_string[trace.string].append(trace)
        results = {
            string: iter(stc.translate(group, healthy.get(string), procedure))
            for string, group in by_string.items()
        }
        return [next(results[trace.string]) for trace in traces]

    def _fit(
        self, traces: Iterable[Trace], on_progress: OnProgress = lambda fraction: None
    ) -> SiteModel:
        labels: set[str] = set()

        def collecting_labels() -> Iterator[Trace]:
            for trace in traces:
                labels.add(trace.label or verdicts.NORMAL)
                yield trace

        def on_fit_progress(fraction: float) -> None:
            on_progress(_SIMULATION_PROGRESS + (1 - _SIMULATION_PROGRESS) * fraction)

        self._is_training = True
        try:
            from analysis.diagnosis.training import train

            synthetic = default_training_set(
                lambda fraction: on_progress(_SIMULATION_PROGRESS * fraction)
            )
            model = train(
                collecting_labels(),
                self._config.designs,
                synthetic,
                on_fit_progress,
                self._config.plane,
            )
        finally:
            self._is_training = False
        logger.info("trained model %s on %d traces", model.id, len(model.trained_on))
        if not model.healthy:
            self._warn(
                "no string has a healthy curve, so only steps are named; label healthy traces "
                "normal, or describe the strings in bench.toml"
            )
        self._warn_of_datasheet_gaps(model)
        for label in sorted(labels - {*model.classes, *verdicts.BUILT_IN}):
            self._warn(
                f"the class {label} was not learnt: none of its traces can be judged against a "
                "healthy curve"
            )
        return model

    def _warn_of_datasheet_gaps(self, model: SiteModel) -> None:
        """A fault that every baseline trace shares would otherwise become the string's normal."""
        for string, design in self._config.designs.items():
            gap = model.healthy[string].p_mp_stc / HealthyModel.from_datasheet(design).p_mp_stc - 1
            if abs(gap) > _MAX_DATASHEET_GAP:
                self._warn(
                    f"{string}'s normal traces give {abs(gap):.0%} {'more' if gap > 0 else 'less'} "
                    "power than its datasheet; check the module, their count, the sensor, and "
                    "that the string was healthy"
                )

    def _warn_of_unused_settings(self, model: SiteModel, traces: Sequence[Trace]) -> None:
        """A model keeps the `parallel` and the `bifaciality` that it was trained with."""
        with_rear = {t.string for t in traces if REAR_IRRADIANCE.name in t.other_conditions}
        for string in sorted({trace.string for trace in traces} & model.healthy.keys()):
            healthy, design = model.healthy[string], self._config.designs.get(string)
            trained = healthy.parallel, healthy.light.bifaciality
            if design and trained != (design.parallel, design.module.bifaciality):
                self._warn_once(
                    f"the model takes {string} to have parallel = {trained[0]} and bifaciality = "
                    f"{trained[1]:g}, unlike bench.toml; run ivbench train"
                )
            elif string in with_rear and not healthy.light.bifaciality:
                self._warn_once(
                    f"{string}'s rear irradiance is not used; if its module is bifacial, give its "
                    "bifaciality in bench.toml, and run ivbench train"
                )

    def _warn_of_unused_baselines(self, model: SiteModel, traces: Sequence[Trace]) -> None:
        """A first model may have been trained automatically, before there was a baseline."""
        with_new_baseline = {
            trace.string
            for trace in traces
            if trace.label == verdicts.NORMAL and trace.id not in model.trained_on
        }
        learnt = {string for string, healthy in model.healthy.items() if healthy.traces_learnt}
        if strings := with_new_baseline - learnt - self._warned_strings:
            self._warned_strings |= strings
            self._warn(
                f"the model has not learnt from the normal traces of {', '.join(sorted(strings))}"
                "; run ivbench train"
            )
