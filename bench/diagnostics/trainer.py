"""Fits a workspace's model, or scores one, from its traces, its changes and bench.toml.

Training and evaluation are imported only when they are needed, because they import scikit-learn.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np

from analysis.curves.trace import Trace
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.periods import Timeline
from analysis.diagnosis.setup import PROVENANCE_KEY
from bench.diagnostics import model_warnings
from bench.diagnostics.inputs import ModelInputs
from bench.diagnostics.period_records import Edits, PeriodRecorder, timeline_of
from bench.errors import BadInputError
from bench.store import models

if TYPE_CHECKING:
    from analysis.diagnosis.evaluation import Evaluation
    from analysis.diagnosis.training_set import SyntheticTrainingSet

logger = logging.getLogger(__name__)

OnProgress = Callable[[float], None]
_TRAINING_SEED = 0
# The part of the progress bar that simulating the examples takes.
_SIMULATION_PROGRESS = 0.6

_training_set: "SyntheticTrainingSet | None" = None


def default_training_set(on_progress: OnProgress = lambda fraction: None) -> "SyntheticTrainingSet":
    """Return the simulated examples. Every workspace uses the same, so they are built once."""
    from analysis.diagnosis.training_set import SyntheticTrainingSet

    global _training_set
    if _training_set is None:
        _training_set = SyntheticTrainingSet(np.random.default_rng(_TRAINING_SEED), on_progress)
    return _training_set


class Trainer:
    """Fits models and stores none. `is_training` tells whether some thread is fitting one now."""

    def __init__(self, inputs: ModelInputs) -> None:
        self._inputs = inputs
        self.is_training = False

    def fit(
        self,
        traces: Iterable[Trace],
        edits: Edits = "applied",
        on_progress: OnProgress = lambda fraction: None,
        last: models.Training | None = None,
    ) -> SiteModel:
        """Fit a model to the labelled ones of these traces.

        It takes the periods' past from the `last` training, or else from the model files.
        """

        def on_fit_progress(fraction: float) -> None:
            on_progress(_SIMULATION_PROGRESS + (1 - _SIMULATION_PROGRESS) * fraction)

        self.is_training = True
        try:
            from analysis.diagnosis.training import train

            synthetic = default_training_set(
                lambda fraction: on_progress(_SIMULATION_PROGRESS * fraction)
            )
            retracted = frozenset(self._inputs.store.retracted_ids())
            labelled, ids, timeline = self._prepare(traces, edits, last)
            model = train(labelled, {}, synthetic, on_fit_progress, timeline=timeline)
        finally:
            self.is_training = False
        model = replace(model, trained_on=ids, retracted=retracted)
        logger.info("trained model %s on %d traces", model.id, len(ids))
        for warning in model_warnings.of_training(model, labelled):
            self._inputs.warn(warning)
        return model

    def evaluate(self, traces: Iterable[Trace], on_progress: OnProgress) -> "Evaluation":
        """Cross-validate on the labelled ones of these traces."""
        from analysis.diagnosis.evaluation import evaluate

        labelled, _, timeline = self._prepare(traces, "applied", None)
        if len(labelled) < 2:
            raise BadInputError(
                f"{self._inputs.root}: scoring needs at least two labelled traces; give them "
                "labels with ivbench label, or import them with --label"
            )
        zone = ZoneInfo(self._inputs.config.site.timezone)
        return evaluate(labelled, {}, default_training_set(), zone, on_progress, timeline=timeline)

    def _prepare(
        self, traces: Iterable[Trace], edits: Edits, last: models.Training | None
    ) -> tuple[list[Trace], frozenset[str], Timeline]:
        """Return a sample of the labelled traces, the ids of all of them, and the periods."""
        from analysis.diagnosis.training import sample_labelled

        inputs, swept = self._inputs, set()

        def noting_swept_strings() -> Iterator[Trace]:
            for trace in traces:
                if PROVENANCE_KEY in trace.provenance:
                    swept.add(trace.string)
                yield trace

        def trainings() -> Iterator[models.Training]:
            return chain([last] if last else [], models.trainings(inputs.root))

        changes = inputs.store.changes.current()
        labelled, ids = sample_labelled(noting_swept_strings(), timeline_of(changes))
        recorder = PeriodRecorder(
            inputs.config,
            changes,
            trainings,
            inputs.readable,
            inputs.store.latest_time,
            inputs.warn,
            edits,
        )
        return labelled, ids, recorder.timeline(labelled, swept)
