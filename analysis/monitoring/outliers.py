"""Detectors that find the odd module out, in rows of snapshots with a column for each module.

Readings come as fractions of the snapshot's median, less each module's own healthy offset.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.arrays import Floats, Indices
from analysis.monitoring import mcd

FEWEST_MODULES = 8
# How the false alarms are shared out between the string-aware detector's tests.
_LOW_VOLTAGE, _HIGH_VOLTAGE, _SEVERAL, _BETWEEN, _WITHIN = 0.76, 0.04, 0.04, 0.08, 0.08
# However quiet the sensors, modules wander by this much with their temperature and dirt.
_LEAST_VOLTAGE, _LEAST_CURRENT = 0.02, 0.02
# The median absolute deviation is worth this share of a standard deviation's degrees of freedom.
_MAD_EFFICIENCY = 0.37


@dataclass(frozen=True)
class Scores:
    """For each snapshot: how suspect it is, and the column of the module most to blame."""

    score: Floats
    module: Indices


# Voltage, current, and each column's string by number.
Detector = Callable[[Floats, Floats, Indices], Scores]


def relative(readings: Floats) -> Floats:
    return np.asarray(readings / np.median(readings, axis=1, keepdims=True) - 1)


def by_mcd(voltage: Floats, current: Floats, strings: Indices) -> Scores:
    return _largest(mcd.distances(voltage, current))


def by_mahalanobis(voltage: Floats, current: Floats, strings: Indices) -> Scores:
    x, y = _z(voltage), _z(current)
    r = np.mean(x * y, axis=1, keepdims=True)
    return _largest((x * x - 2 * r * x * y + y * y) / (1 - r * r))


def by_z_score(voltage: Floats, current: Floats, strings: Indices) -> Scores:
    return _largest(np.maximum(np.abs(_z(voltage)), np.abs(_z(current))))


def string_aware(voltage: Floats, current: Floats, strings: Indices) -> Scores:
    """A module whose voltage stands apart, a string whose current does, or a string whose modules
    do not all carry the same current. The score is −log10 of the chance of a healthy snapshot as
    odd, so it needs no calibration. `current` may be NaN, where modules have no ammeters."""
    chance, apart = _voltage_tests(voltage)
    blamed = np.abs(apart).argmax(axis=1)
    if not np.isnan(current).any() and 1 < len(set(strings.tolist())) <= len(strings) // 2:
        other_chance, string = _current_tests(current, strings)
        in_string = np.where(strings == string[:, np.newaxis], -apart, -np.inf).argmax(axis=1)
        blamed = np.where((other_chance < chance) & (chance > 0.01), in_string, blamed)
        chance = np.minimum(chance, other_chance)
    return Scores(-np.log10(np.maximum(chance, 1e-300)), blamed)


def threshold(name: str, modules: int, false_alarms: float) -> float:
    return mcd.threshold(modules, false_alarms) if name == "mcd" else -math.log10(false_alarms)


DETECTORS: dict[str, Detector] = {
    "string-aware": string_aware,
    "mcd": by_mcd,
    "mahalanobis": by_mahalanobis,
    "z-score": by_z_score,
}


def _voltage_tests(voltage: Floats) -> tuple[Floats, Floats]:
    count = voltage.shape[1]
    apart = voltage - np.median(voltage, axis=1, keepdims=True)
    z = _z(voltage)

    def left_out(extreme: Floats) -> Floats:
        """The chance of one module this far out, against the mean and spread of the others."""
        t = np.abs(extreme) * np.sqrt((count - 2) / np.maximum(count - 1 - extreme**2, 1e-9))
        return np.asarray(count * special.stdtr(count - 2, -t))

    # Several odd modules widen that spread and hide each other, but do not move the median.
    furthest = np.abs(apart).max(axis=1)
    robust = furthest / (1.4826 * np.median(np.abs(apart), axis=1) + 1e-9)
    several = 2 * count * special.stdtr(_MAD_EFFICIENCY * (count - 2), -robust)
    chances = (
        left_out(z.min(axis=1)) / _LOW_VOLTAGE,
        left_out(z.max(axis=1)) / _HIGH_VOLTAGE,
        several / _SEVERAL,
    )
    return np.where(furthest > _LEAST_VOLTAGE, np.min(chances, axis=0), 1.0), apart


def _current_tests(current: Floats, strings: Indices) -> tuple[Floats, Indices]:
    numbers = np.unique(strings)
    member = (strings[:, np.newaxis] == numbers).astype(float)
    sizes, groups, count = member.sum(axis=0), len(numbers), len(strings)
    means = current @ member / sizes
    inside = current - means @ member.T
    squares = inside**2 @ member
    total = squares.sum(axis=1) + 1e-18
    offset = means - current.mean(axis=1, keepdims=True)
    f = offset**2 @ sizes / (groups - 1) / (total / (count - groups))
    between = special.fdtrc(groups - 1, count - groups, f) / _BETWEEN
    between = np.where(np.ptp(means, axis=1) > _LEAST_CURRENT, between, 1.0)

    own, others = np.maximum(sizes - 1, 1), np.maximum(count - groups - sizes + 1, 1)
    ratio = squares / own / ((total[:, np.newaxis] - squares + 1e-18) / others)
    each = groups * special.fdtrc(own, others, ratio) / _WITHIN
    within = np.where(np.abs(inside).max(axis=1) > _LEAST_CURRENT, each.min(axis=1), 1.0)
    string = np.where(within < between, each.argmin(axis=1), np.abs(offset).argmax(axis=1))
    return np.minimum(between, within), numbers[string]


def _z(values: Floats) -> Floats:
    centred = values - values.mean(axis=1, keepdims=True)
    return np.asarray(centred / (centred.std(axis=1, keepdims=True) + 1e-15))


def _largest(distances: Floats) -> Scores:
    return Scores(distances.max(axis=1), distances.argmax(axis=1))
