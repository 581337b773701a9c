"""Raw sweeps put in order along the curve, with spikes and overflow readings left out.

Many sweeps are worked on at once, a row each, because numpy's cost is in the call.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.arrays import Bools, Floats, Indices, pick

_OVERFLOW = 1e30
_TINY = 1e-12
# A spike lies this far off its neighbours, as a fraction of the curve's size, plus some noise.
_SPIKE, _SPIKE_NOISES = 0.02, 5.0
_MOST_NOISE = 0.05
# A first point that stands this high and this close to the next is a capacitor's inrush.
_INRUSH_CURRENT, _INRUSH_VOLTAGE = 0.05, 0.015


@dataclass(frozen=True)
class Points:
    """`v` and `i` run from short circuit to open circuit, in units of each row's `volts` and
    `amps`. Beyond its `count`, a row repeats its last point. `noise` is in the same units."""

    v: Floats
    i: Floats
    count: Indices
    volts: Floats
    amps: Floats
    noise: Floats
    spikes: Indices

    @classmethod
    def of(cls, voltage: Floats, current: Floats) -> Self:
        """Rows may be padded with NaN."""
        keep = is_reading(voltage) & is_reading(current)
        voltage, current = np.where(keep, voltage, 0.0), np.where(keep, current, 0.0)
        volts, amps = _size(voltage), _size(current)
        v, i = (
            np.clip(values / size[:, np.newaxis], -1e3, 1e3)
            for values, size in ((voltage, volts), (current, amps))
        )
        v, i, count = _in_order(v, i, keep)
        noise = _noise(v, i, count)
        real = np.arange(v.shape[1]) < count[:, np.newaxis]
        is_spike = real & _spikes(v, i, noise)
        if (rows := is_spike.any(axis=1)).any():
            v[rows], i[rows], count[rows] = _in_order(v[rows], i[rows], (real & ~is_spike)[rows])
        return cls(v, i, count, volts, amps, noise, is_spike.sum(axis=1))

    @property
    def columns(self) -> Indices:
        return np.arange(self.v.shape[1])

    @property
    def real(self) -> Bools:
        return self.columns < self.count[:, np.newaxis]


def is_reading(values: Floats) -> Bools:
    return np.abs(values) < _OVERFLOW


def usable_points(voltage: Floats, current: Floats) -> tuple[Floats, Floats]:
    """One sweep's points, in V and A."""
    padding = np.full(3, np.nan)
    points = Points.of(*(np.append(x, padding)[np.newaxis] for x in (voltage, current)))
    real = points.real[0]
    return points.v[0, real] * points.volts[0], points.i[0, real] * points.amps[0]


def _size(values: Floats) -> Floats:
    """The third largest, so that a spike does not set the scale."""
    top = np.partition(values, -3, axis=1)[:, -3:]
    return np.maximum(np.where(top[:, 0] > 0, top[:, 0], top.max(axis=1)), _TINY)


def _in_order(v: Floats, i: Floats, keep: Bools) -> tuple[Floats, Floats, Indices]:
    """By v - i, which unlike voltage still orders noisy points on the vertical leg."""
    count = keep.sum(axis=1)
    order = np.argsort(np.where(keep, v - i, np.inf), axis=1, kind="stable")
    last = np.take_along_axis(order, np.maximum(count - 1, 0)[:, np.newaxis], axis=1)
    order = np.where(np.arange(v.shape[1]) < count[:, np.newaxis], order, last)
    order += v.shape[1] * np.arange(len(v))[:, np.newaxis]
    return v.take(order), i.take(order), count


def _noise(v: Floats, i: Floats, count: Indices) -> Floats:
    """From how far points sag below their neighbours' chord, which a clean curve's rarely do."""
    across, rise = np.diff(v - i), np.diff(v + i)
    span = np.maximum(across[:, 1:] + across[:, :-1], _TINY)
    sag = (rise[:, 1:] * across[:, :-1] - rise[:, :-1] * across[:, 1:]) / span
    inner = np.maximum(count - 2, 1)
    sag = np.sort(np.where(np.arange(sag.shape[1]) < inner[:, np.newaxis], sag, np.inf), axis=1)
    upper_quartile = pick(sag, 3 * (inner - 1) // 4)
    return np.clip(upper_quartile / (0.6745 * 1.25 * 2), 0.0, _MOST_NOISE)


def _spikes(v: Floats, i: Floats, noise: Floats) -> Bools:
    """A running median leaves a monotone run as it is, so it never takes a step for a spike."""
    off_curve = np.abs(v - _running_median(v)) + np.abs(i + _running_median(-i))
    is_spike = off_curve > (_SPIKE + _SPIKE_NOISES * noise)[:, np.newaxis]
    fall, next_fall = i[:, 0] - i[:, 1], np.abs(i[:, 1] - i[:, 2])
    stands_alone = fall > _INRUSH_CURRENT + 5 * next_fall + _SPIKE_NOISES * noise
    is_spike[:, 0] |= stands_alone & (v[:, 1] - v[:, 0] < _INRUSH_VOLTAGE)
    return np.asarray(is_spike)


def _running_median(rising: Floats) -> Floats:
    """Of five points."""
    low, high = rising.min(axis=1, keepdims=True), rising.max(axis=1, keepdims=True)
    padded = np.hstack([low, low, rising, high, high])
    lesser = np.minimum(padded[:, :-1], padded[:, 1:])
    greater = np.maximum(padded[:, :-1], padded[:, 1:])
    a, b = np.maximum(lesser[:, :-3], lesser[:, 3:]), np.minimum(greater[:, :-3], greater[:, 3:])
    return np.asarray(np.clip(rising, np.minimum(a, b), np.maximum(a, b)))
