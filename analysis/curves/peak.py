"""The maximum power point, from a polynomial through the points around it.

ASTM E1036's window is wide, and on a stepped curve takes in the step. This one is as narrow as the
points and their noise allow.
"""

import numpy as np

from analysis.arrays import Bools, Floats, Indices, pick
from analysis.curves.points import Points

# How far below the peak's power a window reaches. The wide one is for sparse points.
_NARROW, _WIDE = 0.01, 0.05
_ENOUGH = 5
_TERMS = 5
_FINE = np.linspace(0, 1, 81)
_FINE_POWERS = _FINE ** np.arange(_TERMS)[:, np.newaxis]
_MOMENT = np.add.outer(np.arange(_TERMS), np.arange(_TERMS))


def maximum_power(points: Points, power: Floats, peak: Indices) -> tuple[Floats, Floats]:
    """Voltage and power. `peak` is the column of each row's highest `power`."""
    raw_v, raw_power = pick(points.v, peak), pick(power, peak)
    first, last = _window(points, power, peak)
    columns = first[:, np.newaxis] + np.arange(max(int((last - first).max()) + 1, 2))
    used = columns <= last[:, np.newaxis]
    columns = np.minimum(columns, last[:, np.newaxis])
    v, p = (np.take_along_axis(values, columns, axis=1) for values in (points.v, power))

    low, span = v.min(axis=1), np.maximum(np.ptp(v, axis=1), 1e-9)
    fitted = _polynomial((v - low[:, np.newaxis]) / span[:, np.newaxis], p, used) @ _FINE_POWERS
    best = fitted.argmax(axis=1)
    v_mp, p_mp = low + span * _FINE[best], pick(fitted, best)
    is_sound = (v_mp > 0) & (np.abs(p_mp - raw_power) <= 0.015 * raw_power + 5 * points.noise)
    return np.where(is_sound, v_mp, raw_v), np.where(is_sound, p_mp, raw_power)


def _window(points: Points, power: Floats, peak: Indices) -> tuple[Indices, Indices]:
    v, columns = points.v, points.columns
    before, after = columns < peak[:, np.newaxis], columns > peak[:, np.newaxis]

    def run_until(outside: Bools) -> tuple[Indices, Indices]:
        first = np.where(outside & before, columns, -1).max(axis=1) + 1
        last = np.where(outside & after, columns, points.count[:, np.newaxis]).min(axis=1) - 1
        last = np.minimum(np.maximum(last, peak + 1), np.maximum(points.count - 1, peak))
        return np.maximum(np.minimum(first, peak - 1), 0), last

    def below(fraction: Floats | float) -> Bools:
        floor = (1 - fraction) * pick(power, peak) - 8 * points.noise
        return np.asarray(power < floor[:, np.newaxis])

    first, last = run_until(below(_NARROW))
    outside = below(np.where(last - first + 1 >= _ENOUGH, _NARROW, _WIDE))
    first, last = run_until(outside)
    # One polynomial cannot follow both a long slope and the knee at its end.
    middle = pick(v, peak)
    reach = 2 * np.minimum(middle - pick(v, first), pick(v, last) - middle) + 4 * points.noise
    return run_until(outside | (np.abs(v - middle[:, np.newaxis]) > reach[:, np.newaxis]))


def _polynomial(x: Floats, y: Floats, used: Bools) -> Floats:
    """Least squares over 0 ≤ x ≤ 1, of no higher degree than the distinct voltages bear."""
    distinct = 1 + np.count_nonzero(np.diff(np.round(16 * np.sort(x, axis=1))), axis=1)
    terms = np.minimum(distinct, np.where(distinct >= 8, _TERMS, _TERMS - 1))
    is_term = np.arange(_TERMS) < terms[:, np.newaxis]
    powers = [used.astype(float)]
    for _ in range(2 * _TERMS - 2):
        powers.append(powers[-1] * x)
    moments = np.sum(powers, axis=2).T
    normal = np.where(
        is_term[:, :, np.newaxis] & is_term[:, np.newaxis], moments[:, _MOMENT], np.eye(_TERMS)
    )
    target = np.vecdot(np.array(powers[:_TERMS]), y).T * is_term
    solved = np.linalg.solve(normal + 1e-12 * np.eye(_TERMS), target[..., np.newaxis])
    return np.asarray(solved[..., 0], dtype=float)
