"""The GP classifier: a latent process for each class, under a softmax.

It is sparse (Rasmussen and Williams, 2006, section 8.3.1): the processes are spanned by a few
hundred landmarks, so it learns from many thousands of examples in seconds, and a verdict's cost
does not grow with them. The variance that they leave tells when a curve is unlike every example.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from analysis.arrays import Floats

_LATENT_SD = 25.0
_JITTER = 1e-3
_MOST_ITERATIONS = 50


def matern(a: Floats, b: Floats) -> Floats:
    """The Matérn 3/2 kernel between rows that are in units of the length scale."""
    a, b = a.astype(np.float32), b.astype(np.float32)
    # One product gives three times the squared distance.
    left = np.column_stack([-6 * a, 3 * np.vecdot(a, a), np.ones(len(a), dtype=np.float32)])
    right = np.column_stack([b, np.ones(len(b), dtype=np.float32), 3 * np.vecdot(b, b)])
    distance = left @ right.T
    np.sqrt(np.abs(distance, out=distance), out=distance)
    kernel = np.exp(-distance)
    distance += 1
    kernel *= distance
    return np.asarray(kernel)


def spread_out(rows: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Landmarks for `rows`, each drawn with a chance that grows with its distance from the rest."""
    rows32 = rows.astype(np.float32)
    lengths = np.vecdot(rows32, rows32)
    nearest = np.full(len(rows), 1e3, dtype=np.float32)
    chosen = []
    for draw in rng.random(min(count, len(rows))):
        odds = np.cumsum(nearest, dtype=float)
        chosen.append(min(int(np.searchsorted(odds, draw * odds[-1])), len(rows) - 1))
        squared = lengths - 2 * rows32 @ rows32[chosen[-1]] + lengths[chosen[-1]]
        nearest = np.minimum(nearest, np.abs(squared))
    return rows[chosen]


@dataclass(frozen=True)
class Classifier:
    """`weights` has a row for each landmark and a column for each class."""

    classes: tuple[str, ...]
    landmarks: Floats
    weights: Floats

    @classmethod
    def fit(cls, rows: Floats, labels: Sequence[str], counts: Floats, landmarks: Floats) -> Self:
        """The most probable processes. Each row stands for `counts` examples."""
        classes, which = np.unique(labels, return_inverse=True)
        targets = (which == np.arange(len(classes))[:, np.newaxis]).astype(np.float32)
        counts = counts.astype(np.float32)
        whitener = _whitener(landmarks) * np.float32(_LATENT_SD)
        design = matern(rows, landmarks) @ whitener
        # Searching where the curvature is about the same every way takes a tenth of the steps.
        curvature = 0.02 * (design.T * counts) @ design + np.eye(len(landmarks))
        stretch = _inverse_root(curvature)
        design = design @ stretch
        prior = stretch.T @ stretch

        def cost(flat: Floats) -> tuple[float, Floats]:
            weights = flat.reshape(len(classes), -1).astype(np.float32)
            log_chances = log_softmax(weights @ design.T, axis=0)
            pull = weights @ prior
            misfit = np.sum(weights * pull) / 2 - np.sum(
                counts * targets * log_chances, dtype=float
            )
            slope = (counts * (np.exp(log_chances) - targets)) @ design + pull
            return float(misfit), slope.ravel().astype(float)

        start = np.zeros(len(classes) * len(landmarks))
        best = minimize(
            cost, start, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_ITERATIONS}
        )
        weights = whitener @ stretch @ best.x.reshape(len(classes), -1).T
        return cls(tuple(classes.tolist()), landmarks, weights)

    def predict(self, rows: Floats) -> tuple[Floats, Floats]:
        """Each class's probability, and each row's novelty: 0 at a landmark, 1 far from all."""
        cross = matern(rows, self.landmarks)
        whitened = cross @ self._whitener
        latent = cross @ self.weights.astype(np.float32)
        return softmax(latent.astype(float), axis=1), 1 - np.vecdot(whitened, whitened)

    @cached_property
    def _whitener(self) -> Floats:
        return _whitener(self.landmarks)


def _whitener(landmarks: Floats) -> Floats:
    return _inverse_root(matern(landmarks, landmarks) + _JITTER * np.eye(len(landmarks)))


def _inverse_root(matrix: Floats) -> Floats:
    """R, such that R Rᵀ is the inverse."""
    factor = cholesky(matrix.astype(float), lower=True)
    return np.asarray(solve_triangular(factor, np.eye(len(factor)), lower=True).T, dtype=np.float32)
