"""Isc and Voc, from lines through the points at each end, after ASTM E1036.

Each comes with the gap that the line had to bridge, as a fraction of the other one.
"""

import numpy as np

from analysis.arrays import Bools, Floats, Indices, pick
from analysis.curves.points import Points

REACHES_ISC, NEAR_ISC = 0.05, 0.25
REACHES_VOC, NEAR_VOC = 0.005, 0.45
# A diode's n Ns Vth, as a fraction of Voc. It bends the vertical leg, which a line would overshoot.
_USUAL_BEND = 0.04


def short_circuit(points: Points) -> tuple[Floats, Floats]:
    v = points.v
    gap = np.maximum(v.min(axis=1), 0.0) / v.max(axis=1)
    # The line is at least as long as the gap it bridges, or noise would swing it.
    reach = np.maximum(gap + 0.05 + np.minimum(20 * points.noise, 0.15), 2 * gap)
    distance = np.where(points.real, np.abs(v), np.inf)
    nearest = distance.min(axis=1, keepdims=True)
    next_nearest = np.where(distance > nearest + 0.002, distance, np.inf).min(axis=1)
    used = points.real & (distance <= np.maximum(reach, next_nearest)[:, np.newaxis])
    return _intercept(v, points.i, used), gap


def open_circuit(points: Points, peak: Indices) -> tuple[Floats, Floats]:
    v, i, columns = points.v, points.i, points.columns
    beyond_peak = columns >= peak[:, np.newaxis]
    # Past Voc a load may go on reporting its set voltage, so only the first arrival counts.
    arrived = beyond_peak & (i <= (REACHES_VOC + points.noise)[:, np.newaxis])
    reaches = arrived.any(axis=1)
    last = np.where(reaches, arrived.argmax(axis=1), points.count - 1)
    lowest, highest = pick(i, last), i.max(axis=1)
    gap = np.where(reaches, 0.0, lowest / highest)

    span = np.where(reaches, 0.0, 0.12) + np.minimum(20 * points.noise, 0.25)
    before_last = last[:, np.newaxis] - columns
    used = (before_last >= 0) & ((i <= (lowest + span)[:, np.newaxis]) | (before_last == 1))
    share = np.clip(i / highest[:, np.newaxis], -0.9, 0.9)
    straightened = v - _USUAL_BEND * np.log1p(-share)
    # A deep step is nearly flat, and its line would run far past any real Voc.
    limit = pick(v, last) * (1.005 + 3 * points.noise + np.where(reaches, 0.0, 0.02 + 0.7 * gap))
    v_oc = np.minimum(_intercept(i, straightened, used & beyond_peak), limit)
    return v_oc, np.where(reaches | (last - peak >= 2), gap, 1.0)


def _intercept(x: Floats, y: Floats, used: Bools) -> Floats:
    """`y` at `x` = 0 on the least-squares line, which may not rise."""
    weight = used / used.sum(axis=1, keepdims=True)
    x_mean, y_mean = np.vecdot(weight, x), np.vecdot(weight, y)
    dx = x - x_mean[:, np.newaxis]
    slope = np.vecdot(weight * dx, y) / (np.vecdot(weight * dx, dx) + 1e-12)
    return np.asarray(y_mean - np.minimum(slope, 0.0) * x_mean)
