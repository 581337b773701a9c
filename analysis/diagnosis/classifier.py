"""The GP classifier: probabilistic least squares (Rasmussen and Williams, 2006, section 6.5).

One regression covers every class, and a softmax fitted to its leave-one-out predictions makes
them probabilities. The GP's variance tells when a curve is unlike every example.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax

from analysis import verdicts
from analysis.arrays import Floats
from analysis.diagnosis.gaussian_process import Posterior, matern

_LENGTH_SCALE = 1.5
_NOISE_VARIANCE = 0.02
_MOST_NOVELTY = 0.5
_LEAST_PROBABILITY = 0.6


@dataclass(frozen=True)
class Classifier:
    examples: Floats
    labels: tuple[str, ...]
    sharpness: float

    @classmethod
    def fit(cls, examples: Floats, labels: Sequence[str]) -> Self:
        untuned = cls(examples, tuple(labels), 1.0)
        scores, _ = untuned._posterior.leave_one_out()

        def log_loss(sharpness: float) -> float:
            return float(-np.sum(untuned._targets * log_softmax(sharpness * scores, axis=1)))

        best = minimize_scalar(log_loss, bounds=(1, 30), method="bounded")
        return cls(examples, tuple(labels), float(best.x))

    @cached_property
    def classes(self) -> list[str]:
        return sorted(set(self.labels))

    def classify(self, rows: Floats) -> list[tuple[str, float | None]]:
        """A verdict for each row of features, with its probability unless it is `unknown`."""
        cross = matern(rows / _LENGTH_SCALE, self.examples / _LENGTH_SCALE)
        probabilities = softmax(self.sharpness * self._posterior.mean(cross), axis=1)
        novelty = 1 - self._posterior.explained_variance(cross)
        return [
            (self.classes[row.argmax()], float(row.max()))
            if strangeness < _MOST_NOVELTY and row.max() >= _LEAST_PROBABILITY
            else (verdicts.UNKNOWN, None)
            for row, strangeness in zip(probabilities, novelty, strict=True)
        ]

    @cached_property
    def _targets(self) -> Floats:
        return np.asarray(np.array(self.labels)[:, np.newaxis] == self.classes, dtype=float)

    @cached_property
    def _posterior(self) -> Posterior:
        scaled = self.examples / _LENGTH_SCALE
        covariance = matern(scaled, scaled) + _NOISE_VARIANCE * np.eye(len(scaled))
        return Posterior(covariance, self._targets)
