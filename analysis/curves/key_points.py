"""Isc, Voc and the maximum power point of a measured curve.

The method follows ASTM E1036 (lines at the ends, a polynomial at the peak), with two departures:
the peak's window is narrow so that it suits stepped curves, and an end that the sweep did not
come near is reported as missing instead of being extrapolated.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from analysis.arrays import Floats
from analysis.curves import flags

_FEWEST_POINTS = 8
_OVERFLOW = 1e30

# How far short of an end a sweep may stop, as a fraction of Voc or Isc.
_REACHES_ISC, _NEAR_ISC = 0.05, 0.25
_REACHES_VOC, _NEAR_VOC = 0.005, 0.35
# Fractions of the peak power. The narrow window follows a lopsided peak, where it has the points.
_PEAK_WINDOWS = (0.99, 0.95)
_ENOUGH_AT_PEAK = 5
# Current cannot rise with voltage. More than this fraction of its maximum is not noise.
_LARGEST_RISE = 0.1


@dataclass(frozen=True)
class KeyPoints:
    """In V, A and W; None where the points do not tell."""

    i_sc: float | None = None
    v_oc: float | None = None
    i_mp: float | None = None
    v_mp: float | None = None
    p_mp: float | None = None
    flags: tuple[str, ...] = ()

    @property
    def fill_factor(self) -> float | None:
        if self.p_mp is None or self.v_mp is None or not self.i_sc or not self.v_oc:
            return None
        return self.p_mp / (self.i_sc * self.v_oc)


def usable_points(voltage: Floats, current: Floats) -> tuple[Floats, Floats]:
    """Sorted by voltage, with repeats averaged and overflow readings left out."""
    keep = _is_reading(voltage) & _is_reading(current)
    # Some tracers start a file with 0 V, 0 A, which is no point of a lit curve.
    at_origin = (voltage == 0) & (current == 0)
    if at_origin.sum() == 1:
        keep &= ~at_origin
    distinct, group = np.unique(voltage[keep], return_inverse=True)
    return distinct, np.bincount(group, current[keep]) / np.bincount(group)


def key_points(voltage: Floats, current: Floats) -> KeyPoints:
    overflowed = not np.all(_is_reading(voltage) & _is_reading(current))
    found = [flags.OVERFLOW] if overflowed else []
    v, i = usable_points(voltage, current)
    if v.size == 0:
        return KeyPoints(flags=(*found, flags.NO_CURVE))
    if v.size >= _FEWEST_POINTS and min(np.median(i), np.median(v)) < 0 <= _one_sided(v, i):
        return KeyPoints(flags=(*found, flags.REVERSED))
    power = np.maximum(v, 0) * np.maximum(i, 0)
    if v.size < _FEWEST_POINTS or power.max() <= 0:
        # A dead string's points all lie at the origin, which does tell its power.
        if voltage.size >= _FEWEST_POINTS and v[0] <= 0:
            ends = max(float(i[0]), 0.0), max(float(v[-1]), 0.0)
            return KeyPoints(*ends, p_mp=float(power.max()), flags=(*found, flags.NO_CURVE))
        return KeyPoints(flags=(*found, flags.NO_CURVE))

    peak = int(np.argmax(power))
    if np.max(i - np.minimum.accumulate(i)) > _LARGEST_RISE * i.max():
        found.append(flags.ERRATIC)
    i_sc, isc_flags = _short_circuit(v, i)
    v_oc, voc_flags = _open_circuit(v[peak:], i[peak:], float(i.max()))
    found += isc_flags + voc_flags
    if peak in (0, v.size - 1):
        return KeyPoints(i_sc, v_oc, flags=tuple(found) or (flags.NO_CURVE,))
    v_mp, p_mp = _maximum_power(v, power, peak)
    return KeyPoints(i_sc, v_oc, p_mp / v_mp, v_mp, p_mp, tuple(found))


def _is_reading(values: Floats) -> np.typing.NDArray[np.bool_]:
    return np.abs(values) < _OVERFLOW


def _one_sided(v: Floats, i: Floats) -> float:
    """Positive where much more power lies on the wrong side than noise about zero would put."""
    power = v * i
    return float(-power.min() - 5 * max(power.max(), 0.0))


def _short_circuit(v: Floats, i: Floats) -> tuple[float | None, list[str]]:
    gap = max(v[0], 0.0) / v[-1]
    if gap > _NEAR_ISC:
        return None, [flags.SHORT_OF_ISC]
    # The line is at least as long as the gap it bridges, or noise would swing it.
    reach = max(gap + 0.05, 2 * gap) * v[-1]
    nearest = np.argsort(np.abs(v))[: max(int(np.sum(np.abs(v) <= reach)), 2)]
    return _intercept(v[nearest], i[nearest]), [flags.ISC_EXTRAPOLATED] * bool(gap > _REACHES_ISC)


def _open_circuit(v: Floats, i: Floats, i_max: float) -> tuple[float | None, list[str]]:
    """`v` and `i` start at the maximum power point."""
    reached = np.flatnonzero(i <= _REACHES_VOC * i_max)
    if reached.size and reached[0] > 0:
        pair = slice(reached[0] - 1, reached[0] + 1)
        return min(_intercept(i[pair], v[pair]), 1.005 * float(v[reached[0]])), []
    gap = i.min() / i_max
    if gap > _NEAR_VOC or v.size < 3:
        return None, [flags.SHORT_OF_VOC]
    count = max(int(np.sum(i <= (gap + 0.12) * i_max)), 2)
    # A deep step is nearly flat, and its line would run far past any real Voc.
    v_oc = min(_intercept(i[-count:], v[-count:]), 1.05 * float(v[-1]))
    return v_oc, [flags.VOC_EXTRAPOLATED]


def _intercept(x: Floats, y: Floats) -> float:
    """`y` at `x` = 0 on the least-squares line, which may not rise."""
    dx = x - x.mean()
    spread = float(dx @ dx)
    slope = min(float(dx @ y) / spread, 0.0) if spread > 0 else 0.0
    return float(y.mean() - slope * x.mean())


def _maximum_power(v: Floats, power: Floats, peak: int) -> tuple[float, float]:
    for fraction in _PEAK_WINDOWS:
        below = np.flatnonzero(power < fraction * power[peak])
        first = min(below[below < peak].max(initial=-1) + 1, peak - 1)
        last = max(below[below > peak].min(initial=v.size) - 1, peak + 1)
        if last - first + 1 >= _ENOUGH_AT_PEAK:
            break
    # One polynomial cannot follow both a long slope and the knee at its end.
    reach = 2 * min(v[peak] - v[first], v[last] - v[peak])
    first = min(max(first, int(np.searchsorted(v, v[peak] - reach))), peak - 1)
    last = max(min(last, int(np.searchsorted(v, v[peak] + reach)) - 1), peak + 1)
    window = slice(first, last + 1)
    offset = (v[window] - v[peak]) / (v[last] - v[first])
    degree = min(offset.size - 1, 4 if offset.size >= 8 else 3)
    coefficients = np.linalg.lstsq(polynomial.polyvander(offset, degree), power[window])[0]
    fine = np.linspace(offset[0], offset[-1], 200)
    fitted = polynomial.polyval(fine, coefficients)
    best = int(np.argmax(fitted))
    v_mp = float(v[peak] + fine[best] * (v[last] - v[first]))
    if v_mp <= 0 or abs(fitted[best] / power[peak] - 1) > 0.015:
        return float(v[peak]), float(power[peak])
    return v_mp, float(fitted[best])
