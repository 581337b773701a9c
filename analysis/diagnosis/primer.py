"""Trains the classifiers: on simulated examples, and on a site's own where it has any."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from analysis import verdicts
from analysis.diagnosis import features
from analysis.diagnosis.classifier import Classifier, matern, spread_out
from analysis.diagnosis.simulated.examples import Examples, of_kind
from analysis.diagnosis.simulated.strings import KINDS

_LANDMARKS, _STEP_LANDMARKS, _SITE_LANDMARKS = 500, 25, 200
# A site's trace stands for this many simulated ones, and outvotes simulated faults within this
# fraction of the length scale.
_SITE_COUNT, _SITE_REACH = 10.0, 0.2


class Primer:
    """Making one is a third of a training's work, and it can be used again."""

    def __init__(
        self, rng: np.random.Generator, on_progress: Callable[[float], None] = lambda done: None
    ) -> None:
        made = []
        for done, kind in enumerate(KINDS, start=1):
            made.append(of_kind(kind, rng))
            on_progress(done / len(KINDS))
        self._scores = np.vstack([examples.scores for examples in made])
        self._labels = np.concatenate([examples.labels for examples in made])
        self._rows = features.placed(self._scores)
        self._landmarks = spread_out(self._rows, _LANDMARKS, rng)
        self._seed = int(rng.integers(2**32))

    def classifier(self, site: Examples) -> Classifier:
        if not site.labels:
            return self._simulated_only
        rows, labels = features.placed(site.scores), np.array(site.labels)
        # A mislabelled healthy curve must not silence the examples of `normal`.
        likeness = matern(self._rows / _SITE_REACH, rows / _SITE_REACH)
        agrees = self._labels[:, np.newaxis] == labels
        objection = np.max(likeness * ~agrees, axis=1) - np.max(likeness * agrees, axis=1)
        is_fault = self._labels != verdicts.NORMAL
        counts = np.where(is_fault, (1 - np.maximum(objection, 0)) ** 4, 1.0)
        rng = np.random.default_rng(self._seed)
        return Classifier.fit(
            np.vstack([self._rows, rows]),
            [*self._labels, *labels],
            np.append(counts, np.full(len(rows), _SITE_COUNT)),
            np.vstack([self._landmarks, spread_out(rows, _SITE_LANDMARKS, rng)]),
        )

    @cached_property
    def step_finder(self) -> Classifier:
        """Tells `mismatch` from the rest with no healthy curve to go by."""
        rows = features.steps_placed(self._scores[:, features.STEP : features.SHAPE_LOSS])
        labels = np.where(self._labels == verdicts.MISMATCH, verdicts.MISMATCH, verdicts.UNKNOWN)
        landmarks = spread_out(rows, _STEP_LANDMARKS, np.random.default_rng(self._seed))
        return Classifier.fit(rows, labels.tolist(), np.ones(len(rows)), landmarks)

    @cached_property
    def _simulated_only(self) -> Classifier:
        counts = np.ones(len(self._rows))
        return Classifier.fit(self._rows, self._labels.tolist(), counts, self._landmarks)
