"""Trains, stores and applies a workspace's models."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.curves.trace import Trace, batches
from analysis.diagnosis.common_losses import mark_common_losses
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.result import Diagnosis
from analysis.healthy import stc
from analysis.physics.translation import PROCEDURES
from bench.config.schema import BenchConfig
from bench.diagnostics import model_warnings
from bench.diagnostics.current_model import CurrentModel
from bench.diagnostics.inputs import ModelInputs
from bench.diagnostics.relative import RelativeJudge
from bench.diagnostics.trainer import OnProgress, Trainer
from bench.diagnostics.trainer import default_training_set as default_training_set
from bench.errors import BadInputError
from bench.store import models
from bench.store.query import Query
from bench.store.traces import TraceStore
from sequences.limits import ModelFigures

if TYPE_CHECKING:
    from analysis.diagnosis.evaluation import Evaluation


class ModelManager(CurrentModel):
    """Trains, stores, loads and applies the models of the workspace at `root`."""

    def __init__(
        self, root: Path, config: BenchConfig, store: TraceStore, warn: Callable[[str], None]
    ) -> None:
        inputs = ModelInputs(root, config, store, warn)
        super().__init__(inputs, Trainer(inputs))
        self._warned_strings: set[str] = set()
        self._relative = RelativeJudge(config, inputs.readable)

    @property
    def is_training(self) -> bool:
        """Whether some thread is fitting a model now, which can take minutes."""
        return self._trainer.is_training

    def train(
        self, traces: Iterable[Trace], on_progress: OnProgress, corrected: bool = False
    ) -> SiteModel:
        """Train a model on the labelled ones of these traces, and store it.

        With `corrected`, bench.toml is taken to describe what the baselines were taken on.
        """
        if next(self._store.read(), None) is None and not self._inputs.config.strings:
            raise BadInputError(
                f"{self._root}: there is nothing to learn from; import healthy curves with "
                "--label normal, or describe the strings in bench.toml"
            )
        model = self._trainer.fit(traces, "corrections" if corrected else "applied", on_progress)
        models.save(self._root, model)
        for warning in model_warnings.of_bench_file(model, self._inputs.config):
            self._warn(warning)
        return model

    def warn_of_bench_file(self, model: SiteModel) -> None:
        """Warn of each string that bench.toml describes otherwise than its baseline."""
        for warning in model_warnings.of_bench_file(model, self._inputs.config):
            self._inputs.warn_once(warning)

    def diagnose(
        self, traces: Iterable[Trace], model: SiteModel | None = None
    ) -> Iterator[Diagnosis]:
        """Yield each trace's diagnosis, all from one model, which by default is the newest."""
        for batch in batches(traces):
            model = model or self.load_or_train()
            self._warn_of_unused(model, batch)
            diagnoses = mark_common_losses(model.diagnose(batch), model, self._read_between)
            yield from self._relative.apply(diagnoses, model)

    def evaluate(self, traces: Iterable[Trace], on_progress: OnProgress) -> "Evaluation":
        """Cross-validate on the labelled ones of these traces. No model is stored."""
        return self._trainer.evaluate(traces, on_progress)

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

    def _read_between(self, since: float, until: float) -> Iterator[Trace]:
        return self._inputs.readable(Query(since=since, until=until))

    def _translate(self, traces: Sequence[Trace], procedure: int) -> list[stc.Translated]:
        model, groups = self.load_or_train(), defaultdict(list)
        periods = [model.period(trace.string, trace.time) for trace in traces]
        for period, trace in zip(periods, traces, strict=True):
            groups[period].append(trace)
        results = {
            period: iter(stc.translate(group, model.healthy_by_period.get(period), procedure))
            for period, group in groups.items()
        }
        return [next(results[period]) for period in periods]

    def _warn_of_unused(self, model: SiteModel, traces: Sequence[Trace]) -> None:
        """Warn of baselines, edits of bench.toml and readings that the model does without."""
        if strings := model_warnings.with_unused_baseline(model, traces) - self._warned_strings:
            self._warned_strings |= strings
            self._warn(
                f"the model has not learnt from the normal traces of {', '.join(sorted(strings))}"
                "; run ivbench train"
            )
        config, in_use = self._inputs.config, {trace.string for trace in traces}
        for warning in (
            *model_warnings.of_bench_file(model, config, in_use),
            *model_warnings.of_unused_rear_light(model, config, traces),
        ):
            self._inputs.warn_once(warning)
