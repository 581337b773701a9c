"""What the numbers themselves tell: where a sweep starts again, and which way its signs run."""

from itertools import pairwise

import numpy as np

from analysis.arrays import Floats
from analysis.curves.points import is_reading

_FEWEST = 4


def restarts(voltage: Floats) -> list[int]:
    """Where the voltage jumps back and sweeps again. A dropout or a stray end point is no sweep."""
    v = _readings(voltage)
    if len(v) < 2 * _FEWEST:
        return []
    if np.median(v) < 0 and -v.min() > 3 * v.max():
        v = -v
    if np.sign(np.diff(v)).sum() < 0:
        return sorted(len(v) - cut for cut in _rising_restarts(v[::-1]))
    return _rising_restarts(v)


def _rising_restarts(v: Floats) -> list[int]:
    v = v - v.min()
    least = 0.02 * v.max()
    jumps = [
        int(k) + 1
        for k in np.flatnonzero((v[1:] < 0.4 * v[:-1]) & (v[:-1] > least))
        if v[k + 1 : k + 3].max() < 0.7 * v[max(k - 1, 0) : k + 1].min()
    ]
    cuts = [0]
    for jump, end in pairwise([*jumps, len(v)]):
        before, after = v[cuts[-1] : jump], v[jump:end]
        if min(len(before), len(after)) >= _FEWEST:
            has_risen = np.median(before[: _FEWEST - 1]) < 0.6 * before[-1] or (
                np.count_nonzero(before < 0.6 * before[-1]) >= _FEWEST
            )
            if has_risen and np.sort(after)[-2] - after[0] > least:
                cuts.append(jump)
    return cuts[1:]


def is_sweep(voltage: Floats, current: Floats) -> bool:
    """Whether the voltage moves steadily over most of its range, and the current against it."""
    known = is_reading(voltage) & is_reading(current)
    v, i = voltage[known], current[known]
    if len(v) < 2 * _FEWEST or np.ptp(v) < 0.6 * np.abs(v).max() or not np.ptp(v) * np.ptp(i):
        return False
    steps = np.diff(v)
    # A tracer may dwell at open circuit, where the small steps are only noise.
    is_steady = any(
        len(some) >= _FEWEST and np.mean(some[1:] * some[:-1] >= 0) > 0.7
        for some in (steps, steps[np.abs(steps) > 0.005 * np.ptp(v)])
    )
    low = np.abs(v) < 0.5 * np.abs(v).max()
    return bool(is_steady and low.any() and np.median(np.abs(i[low])) > np.median(np.abs(i[~low])))


def short_circuit(voltage: Floats, current: Floats) -> float:
    """Roughly, with its sign; 0 where it is lost in the noise."""
    v, i = np.abs(_readings(voltage)), _readings(current)
    near = i[v <= v.min() + 0.3 * np.ptp(v)]
    level = float(np.median(near))
    return level if abs(level) > 4 * np.median(np.abs(near - level)) else 0.0


def falls_away(voltage: Floats, current: Floats, level: float) -> bool:
    """Whether the current leaves `level` for zero as the voltage grows, as a lit device's does."""
    far = voltage >= 0.8 * _readings(voltage).max()
    return bool(level and far.any() and (_readings(current)[far] / level).min() < 0.6)


def has_negative_voltage(voltage: Floats, current: Floats) -> bool:
    """Open circuit lies below 0 V. A sweep into reverse bias gains current there instead."""
    v = _readings(voltage)
    return bool(-v.min() > 2 * v.max()) and falls_away(-v, current, short_circuit(v, current))


def _readings(values: Floats) -> Floats:
    return np.where(is_reading(values), values, 0.0)
