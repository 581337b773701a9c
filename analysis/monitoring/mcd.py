"""Braun's detector: each module's distance, in the voltage-current plane, from the tightest half.

This is FAST-MCD (Rousseeuw and Van Driessen, 1999) with its reweighting step, for two dimensions
and many snapshots at once. Its few starts are chosen from the data, not at random.
"""

import math
from functools import cache

import numpy as np
from scipy.stats import chi2

from analysis.arrays import Floats, Singles

_STEPS = 3
_START_QUANTILES = (0.15, 0.5, 0.85)
_REWEIGHT_BELOW = float(chi2.ppf(0.975, 2))
_SIGNS = np.array([1, -2, -2, 1, -2, 1])
_AT_ONCE = 200
_CALIBRATION_TRIALS, _TAIL = 400_000, 300


def distances(voltage: Floats, current: Floats) -> Floats:
    """Squared robust distances. Each row is a snapshot, with a column for each module."""
    parts = [
        _distances(voltage[start : start + _AT_ONCE], current[start : start + _AT_ONCE])
        for start in range(0, len(voltage), _AT_ONCE)
    ]
    return np.concatenate(parts, dtype=float) if parts else np.empty(voltage.shape)


@cache
def threshold(modules: int, false_alarms: float) -> float:
    """On the largest distance, for healthy modules with normal noise. The χ² limit would be far too
    low for so few, so it is simulated, with a power law fitted to the tail."""
    rng = np.random.default_rng(modules)
    trials = _CALIBRATION_TRIALS // 10
    largest = np.sort(
        np.concatenate(
            [distances(*rng.normal(size=(2, trials, modules))).max(axis=1) for _ in range(10)]
        )
    )
    if false_alarms * _CALIBRATION_TRIALS >= _TAIL / 10:
        return float(np.quantile(largest, 1 - false_alarms))
    tail = largest[-_TAIL:]
    exponent = float(np.mean(np.log(tail[1:] / tail[0])))
    return float(tail[0] * (_TAIL / _CALIBRATION_TRIALS / false_alarms) ** exponent)


def _distances(voltage: Floats, current: Floats) -> Singles:
    count = voltage.shape[1]
    half = (count + 1) // 2
    x, y = points = _standardised(np.array([voltage, current]))
    moments = np.array([np.ones_like(x), x, y, x * x, x * y, y * y]).transpose(1, 0, 2).copy()
    by_module = moments.transpose(0, 2, 1).copy()

    def refitted(spread: Singles, reach: float = 1.0) -> tuple[Singles, Floats]:
        """To the modules within `reach` times the distance that takes in half of them."""
        kept = spread <= reach * np.sort(spread)[..., half - 1 : half]
        return _quadratic(kept.astype(np.float32) @ by_module, moments)

    spread = _starts(points)
    for _ in range(_STEPS):
        spread, determinant = refitted(spread)
    spread = spread[np.arange(len(x)), determinant.argmin(axis=1), np.newaxis]
    for _ in range(_STEPS - 1):
        spread, _ = refitted(spread)
    # Half of a normal cloud lies within this χ² quantile, which sets the scale.
    return refitted(spread, _REWEIGHT_BELOW / (-2 * math.log(1 - half / count)))[0][:, 0]


def _standardised(values: Floats) -> Singles:
    count = values.shape[-1]
    ordered = np.sort(values)
    low, middle, high = (ordered[..., n * count // 4, np.newaxis] for n in (1, 2, 3))
    spread = high - low + 1e-6 * np.abs(middle) + 1e-12
    return np.asarray(((values - middle) / spread).clip(-1e4, 1e4), dtype=np.float32)


def _starts(points: Singles) -> Singles:
    """Distances from the middle, and from modules towards each side of the cloud."""
    ranks = [round(quantile * (points.shape[-1] - 1)) for quantile in _START_QUANTILES]
    chosen = np.concatenate(list(points.argsort()[..., ranks]), axis=1)
    centres = np.zeros((2, len(chosen), chosen.shape[1] + 1, 1), dtype=np.float32)
    centres[:, :, 1:, 0] = points[:, np.arange(len(chosen))[:, np.newaxis], chosen]
    across, up = points[:, :, np.newaxis] - centres
    return np.asarray(across * across + up * up)


def _quadratic(sums: Singles, moments: Singles) -> tuple[Singles, Floats]:
    """Every module's squared distance from each subset, and that subset's determinant."""
    totals = sums.T.astype(float)
    _, x, y, xx, xy, yy = totals / totals[0]
    # The small terms allow for a meter that reads the same digits for every module.
    xx, xy, yy = xx - x * x + 1e-5, xy - x * y, yy - y * y + 1e-5
    determinant = np.maximum(xx * yy - xy * xy, 1e-12)
    by_x, by_y = yy * x - xy * y, xx * y - xy * x
    weights = np.array([x * by_x + y * by_y, by_x, by_y, yy, xy, xx]) / determinant
    return (weights.T * _SIGNS).astype(np.float32, order="C") @ moments, determinant.T
