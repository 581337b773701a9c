"""Sorts raw sweeps along the curve, and removes spikes and overflow readings.

Many sweeps are processed at once, a row each, because numpy's cost is mostly in the call. The
thresholds are fractions of a curve's own scale, and were chosen by judgement.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.arrays import Bools, Floats, Indices, take_per_row

# SCPI instruments report an overflow as 9.9e37.
_OVERFLOW = 1e30
_EPSILON = 1e-12
# A spike lies this far from its neighbours' median, plus some noise.
_SPIKE_SIZE, _SPIKE_SIZE_PER_NOISE = 0.02, 5.0
_MAX_NOISE = 0.05
# The upper quartile of the sag for noise of standard deviation 1: the normal distribution's
# quartile, times about √1.5 for a point less the mean of two others, times 2 for the turned axes.
_SAG_QUARTILE_PER_NOISE = 0.6745 * 1.25 * 2
# A first point is a capacitor's inrush if it is this far above the second, and this near in
# voltage. Its fall must also be several times the next one.
_INRUSH_CURRENT, _INRUSH_VOLTAGE, _INRUSH_FALL_RATIO = 0.05, 0.015, 5
# A curve is as good as dark if it takes this many times the current that it gives.
_DARK_CURRENT_RATIO = 20


@dataclass(frozen=True)
class OrderedPoints:
    """Cleaned sweeps, a row each, in order from short circuit to open circuit.

    `v` and `i` are fractions of each row's `v_scale` (V) and `i_scale` (A), and so is the standard
    deviation `noise`. A row has `count` points, and is padded by repeating its last. `spikes`
    counts the points that were removed as spikes.
    """

    v: Floats
    i: Floats
    count: Indices
    v_scale: Floats
    i_scale: Floats
    noise: Floats
    spikes: Indices

    @classmethod
    def from_sweeps(cls, voltage: Floats, current: Floats) -> Self:
        """Clean and sort rows of raw points, in V and A. Rows may be padded with NaN."""
        is_valid = is_reading(voltage) & is_reading(current)
        voltage, current = np.where(is_valid, voltage, 0.0), np.where(is_valid, current, 0.0)
        v_scale, i_scale = _scale(voltage), _scale(current)
        v = np.clip(voltage / v_scale[:, np.newaxis], -1e3, 1e3)
        i = np.clip(current / i_scale[:, np.newaxis], -1e3, 1e3)
        v, i, count = _sort_along_curve(v, i, is_valid)
        noise = _estimate_noise(v, i, count)
        is_point = np.arange(v.shape[1]) < count[:, np.newaxis]
        is_spike = is_point & _find_spikes(v, i, noise)
        if (rows := is_spike.any(axis=1)).any():
            keep = (is_point & ~is_spike)[rows]
            v[rows], i[rows], count[rows] = _sort_along_curve(v[rows], i[rows], keep)
        return cls(v, i, count, v_scale, i_scale, noise, is_spike.sum(axis=1))

    @property
    def columns(self) -> Indices:
        """The column numbers, from 0."""
        return np.arange(self.v.shape[1])

    @property
    def is_point(self) -> Bools:
        """True for each measured point, and False for padding."""
        return self.columns < self.count[:, np.newaxis]


def is_reading(values: Floats) -> Bools:
    """Return True for each value that is neither NaN, infinite nor an instrument's overflow."""
    return np.abs(values) < _OVERFLOW


def usable_points(voltage: Floats, current: Floats) -> tuple[Floats, Floats]:
    """Return one sweep's points (V, A) from short to open circuit, without spikes or overflows."""
    is_valid = is_reading(voltage) & is_reading(current)
    if -current[is_valid].min(initial=0) > _DARK_CURRENT_RATIO * current[is_valid].max(initial=0):
        # The test for spikes takes its scale from the light's current, and here there is none.
        order = np.argsort(voltage[is_valid], kind="stable")
        return voltage[is_valid][order], current[is_valid][order]
    # A row needs three columns, however few points the sweep has.
    rows = (np.append(values, [np.nan] * 3)[np.newaxis] for values in (voltage, current))
    points = OrderedPoints.from_sweeps(*rows)
    count = points.count[0]
    return points.v[0, :count] * points.v_scale[0], points.i[0, :count] * points.i_scale[0]


def _scale(values: Floats) -> Floats:
    """Return each row's third largest value, so that a spike does not set the scale."""
    top = np.partition(values, -3, axis=1)[:, -3:]
    return np.maximum(np.where(top[:, 0] > 0, top[:, 0], top.max(axis=1)), _EPSILON)


def _sort_along_curve(v: Floats, i: Floats, keep: Bools) -> tuple[Floats, Floats, Indices]:
    """Return the points to `keep` in order of v - i, and their count.

    Unlike voltage alone, v - i still orders noisy points on the vertical leg.
    """
    count = keep.sum(axis=1)
    order = np.argsort(np.where(keep, v - i, np.inf), axis=1, kind="stable")
    last = np.take_along_axis(order, np.maximum(count - 1, 0)[:, np.newaxis], axis=1)
    order = np.where(np.arange(v.shape[1]) < count[:, np.newaxis], order, last)
    order += v.shape[1] * np.arange(len(v))[:, np.newaxis]
    return v.take(order), i.take(order), count


def _estimate_noise(v: Floats, i: Floats, count: Indices) -> Floats:
    """Estimate each row's noise from how far its points sag below their neighbours' chord.

    A clean curve is concave, so its points rarely sag.
    """
    run, rise = np.diff(v - i), np.diff(v + i)
    span = np.maximum(run[:, 1:] + run[:, :-1], _EPSILON)
    sag = (rise[:, 1:] * run[:, :-1] - rise[:, :-1] * run[:, 1:]) / span
    inner = np.maximum(count - 2, 1)
    sag = np.sort(np.where(np.arange(sag.shape[1]) < inner[:, np.newaxis], sag, np.inf), axis=1)
    upper_quartile = take_per_row(sag, 3 * (inner - 1) // 4)
    return np.clip(upper_quartile / _SAG_QUARTILE_PER_NOISE, 0.0, _MAX_NOISE)


def _find_spikes(v: Floats, i: Floats, noise: Floats) -> Bools:
    """Mark the points that lie far from the running median, and a first point that is inrush.

    A running median leaves a monotone run as it is, so it never takes a step for a spike.
    """
    noise_margin = _SPIKE_SIZE_PER_NOISE * noise
    off_curve = np.abs(v - _running_median(v)) + np.abs(i + _running_median(-i))
    is_spike = off_curve > (_SPIKE_SIZE + noise_margin)[:, np.newaxis]
    fall, next_fall = i[:, 0] - i[:, 1], np.abs(i[:, 1] - i[:, 2])
    falls_sharply = fall > _INRUSH_CURRENT + _INRUSH_FALL_RATIO * next_fall + noise_margin
    is_spike[:, 0] |= falls_sharply & (v[:, 1] - v[:, 0] < _INRUSH_VOLTAGE)
    return np.asarray(is_spike)


def _running_median(rising: Floats) -> Floats:
    """Return the five-point running median of rows that mostly rise.

    The median of five is the centre point, clipped to the middle two of its four neighbours.
    """
    low, high = rising.min(axis=1, keepdims=True), rising.max(axis=1, keepdims=True)
    padded = np.hstack([low, low, rising, high, high])
    pair_min = np.minimum(padded[:, :-1], padded[:, 1:])
    pair_max = np.maximum(padded[:, :-1], padded[:, 1:])
    a = np.maximum(pair_min[:, :-3], pair_min[:, 3:])
    b = np.minimum(pair_max[:, :-3], pair_max[:, 3:])
    return np.asarray(np.clip(rising, np.minimum(a, b), np.maximum(a, b)))
