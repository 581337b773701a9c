"""Exact Gaussian-process inference (Rasmussen and Williams, 2006, sections 2.2 and 5.4.2).

scikit-learn has the same algebra, and the tests compare the two. It is not used because a fitted
model here must be plain arrays, and needs leave-one-out predictions and a noise for each point.
"""

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.spatial.distance import cdist

from analysis.arrays import Floats


def squared_exponential(a: Floats, b: Floats) -> Floats:
    """Between rows of `a` and `b`, which are in units of the length scale."""
    return np.exp(-0.5 * cdist(a, b, "sqeuclidean"))


def matern(a: Floats, b: Floats) -> Floats:
    """The same for the Matérn 3/2 kernel, which allows sharper bends."""
    distance = np.sqrt(3.0) * cdist(a, b)
    return np.asarray((1 + distance) * np.exp(-distance))


class Posterior:
    """A zero-mean process that has seen `targets` (points, outputs). All outputs share the
    `covariance` of the points, noise included."""

    def __init__(self, covariance: Floats, targets: Floats) -> None:
        self._targets = targets
        self._factor = cholesky(covariance, lower=True, check_finite=False)
        self._weights = cho_solve((self._factor, True), targets, check_finite=False)

    def mean(self, cross: Floats) -> Floats:
        """`cross` is the covariance of (new points, seen points)."""
        return np.asarray(cross @ self._weights)

    def explained_variance(self, cross: Floats) -> Floats:
        """What to take off each new point's prior variance."""
        whitened = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        return np.asarray(np.sum(whitened**2, axis=0))

    def log_likelihood(self) -> float:
        """Of the targets, averaged over the outputs, without its constant."""
        misfit = np.sum(self._targets * self._weights) / self._targets.shape[1]
        return float(-0.5 * misfit - np.sum(np.log(np.diag(self._factor))))

    def leave_one_out(self) -> tuple[Floats, Floats]:
        """Each seen point's mean, and variance with noise, as predicted from the others."""
        precision = self.explained_variance(np.eye(len(self._targets)))
        return self._targets - self._weights / precision[:, np.newaxis], 1 / precision
