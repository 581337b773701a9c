"""Isc, Voc, the maximum power point, the shape and the quality flags of measured curves.

The method follows ASTM E1036-15 (doi:10.1520/E1036-15R19). pvlib's `astm_e1036` is not used because
it takes one curve at a time, which is far slower (docs/figures.md), and because it extrapolates an
end however far away that is. Here, an end that the sweep did not come near is reported as missing.

The constants were chosen by judgement.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from analysis.arrays import Bools, Floats, Indices
from analysis.curves import bias, endpoints, flags, shape
from analysis.curves.max_power import maximum_power
from analysis.curves.points import OrderedPoints, is_reading

_MIN_POINTS = 8
_SIGNIFICANT_DIGITS = 7
# Current cannot rise with voltage. A rise is erratic beyond this fraction of the curve's current,
# plus an allowance for noise.
_MAX_RISE, _RISE_PER_NOISE, _MAX_NOISE_RISE = 0.06, 6, 0.14
# So is a curve whose spikes are over both this fraction of its points and this count.
_MAX_SPIKE_FRACTION, _TOLERATED_SPIKES = 0.15, 2
# A curve's Isc, Voc and Pmp are each above this fraction of its scale.
_MIN_KEY_POINT = 1e-3
# A curve is reversed when its most negative power is this many times its most positive.
_REVERSED_POWER_RATIO = 5
# A peak lies this fraction of the curve's voltage inside an end that is neither Isc nor Voc.
_MIN_PEAK_MARGIN = 0.01
# A maximum power point with this fraction of the highest current may be the current limit's.
_NEAR_LIMIT = 0.98
# Arrays of about this many points stay in the processor's cache.
_POINTS_PER_BATCH = 24_000


@dataclass(frozen=True)
class KeyPoints:
    """A curve's key points in V, A and W, each None if the measured points do not determine it.

    A curve that has them all also has a `profile` (see `shape`), whose bins have the standard
    deviation `profile_noise`. A curve with no profile always has an invalidating flag.
    """

    i_sc: float | None = None
    v_oc: float | None = None
    i_mp: float | None = None
    v_mp: float | None = None
    p_mp: float | None = None
    flags: tuple[str, ...] = ()
    profile: Floats | None = field(default=None, compare=False, repr=False)
    profile_noise: float = field(default=0.0, compare=False, repr=False)

    @property
    def fill_factor(self) -> float | None:
        """Pmp / (Isc × Voc), or None if one of them is missing."""
        if self.p_mp is None or self.v_mp is None or not self.i_sc or not self.v_oc:
            return None
        return self.p_mp / (self.i_sc * self.v_oc)


def key_points(voltage: Floats, current: Floats) -> KeyPoints:
    """Return the key points of one sweep, whose points (V, A) may be in any order."""
    return batch_key_points([(voltage, current)])[0]


def batch_key_points(sweeps: Sequence[tuple[Floats, Floats]]) -> list[KeyPoints]:
    """Return the key points of many (voltage, current) sweeps, far faster than one at a time."""
    results = [KeyPoints()] * len(sweeps)
    sizes = [voltage.size for voltage, _ in sweeps]
    for group in _group_by_size(sizes):
        padded = np.full((2, len(group), max(sizes[group[-1]], _MIN_POINTS)), np.nan)
        for row, index in enumerate(group):
            padded[0, row, : sizes[index]], padded[1, row, : sizes[index]] = sweeps[index]
        # Rows that are not curves divide by zero on the way; their flags discard the results.
        with np.errstate(all="ignore"):
            computed = _compute(padded[0], padded[1], np.array([sizes[index] for index in group]))
        for index, points in zip(group, computed, strict=True):
            results[index] = points
    return results


def as_recorded(points: KeyPoints, recorded_flags: Collection[str], current: Floats) -> KeyPoints:
    """Return what holds of a sweep's key points, given how it was taken and its currents (A).

    A curve with no light has none. A partial sweep that missed the lit quadrant is not reversed. A
    current limit below Isc hides Isc, and perhaps the maximum power point.
    """
    if flags.DARK in recorded_flags or flags.NO_CURVE in recorded_flags:
        return KeyPoints(flags=tuple(flag for flag in points.flags if flag == flags.OVERFLOW))
    if flags.PARTIAL_SWEEP in recorded_flags and flags.REVERSED in points.flags:
        return KeyPoints(flags=(flags.SHORT_OF_ISC, flags.SHORT_OF_VOC))
    if flags.CLIPPED in recorded_flags and flags.CURRENT_LIMITED in recorded_flags:
        limit = current[is_reading(current)].max(initial=0)
        if points.i_mp is None or points.i_mp >= _NEAR_LIMIT * limit:
            return KeyPoints(v_oc=points.v_oc, flags=(flags.SHORT_OF_ISC,))
        return replace(points, i_sc=None, flags=(flags.SHORT_OF_ISC,), profile=None)
    return points


def _group_by_size(sizes: Sequence[int]) -> Iterator[list[int]]:
    """Yield batches of indices, shortest sweeps first, so that little padding is needed."""
    group: list[int] = []
    for index in sorted(range(len(sizes)), key=sizes.__getitem__):
        if group and (len(group) + 1) * sizes[index] > _POINTS_PER_BATCH:
            yield group
            group = []
        group.append(index)
    if group:
        yield group


def _compute(voltage: Floats, current: Floats, sizes: Indices) -> list[KeyPoints]:
    """Return the key points of each row. A row has `sizes` points, and is padded with NaN."""
    is_valid = is_reading(voltage) & is_reading(current)
    voltage, current = np.where(is_valid, voltage, np.nan), np.where(is_valid, current, np.nan)
    is_kept = is_valid & ~bias.far_points(voltage, current)
    points = OrderedPoints.from_sweeps(np.where(is_kept, voltage, np.nan), current)
    v, i, v_scale, i_scale = points.v, points.i, points.v_scale, points.i_scale
    power = np.maximum(v, 0) * np.maximum(i, 0)
    peak = power.argmax(axis=1)
    i_sc, isc_gap = endpoints.short_circuit(points)
    v_oc, voc_gap = endpoints.open_circuit(points, peak)
    v_mp, p_mp = maximum_power(points, power, peak)

    distinct_voltages = 1 + np.count_nonzero(np.diff(np.sort(v, axis=1)), axis=1)
    is_reversed = _is_reversed(np.where(is_kept, voltage, 0), np.where(is_kept, current, 0))
    is_curve = (distinct_voltages >= _MIN_POINTS) & (power.max(axis=1) > 0) & ~is_reversed
    has_isc = is_curve & (isc_gap <= endpoints.MAX_ISC_GAP)
    has_voc = is_curve & (voc_gap <= endpoints.MAX_VOC_GAP)
    has_peak = is_curve & (peak > 0) & (peak < points.count - 1)
    # Where a sweep was cut off, noise can make the point before the last look like a peak.
    has_peak &= has_voc | (v_mp < v.max(axis=1) - _MIN_PEAK_MARGIN)
    has_peak &= has_isc | (v_mp > v.min(axis=1) + _MIN_PEAK_MARGIN)
    is_positive = np.min([i_sc, v_oc, p_mp], axis=0) > _MIN_KEY_POINT
    is_complete = has_isc & has_voc & has_peak & is_positive
    has_flag = {
        flags.OVERFLOW: is_valid.sum(axis=1) < sizes,
        flags.REVERSED: is_reversed,
        flags.NO_CURVE: (~is_curve & ~is_reversed) | (has_isc & has_voc & ~is_complete),
        flags.ERRATIC: is_curve & _is_erratic(points),
        flags.SPIKES: is_curve & (points.spikes > 0),
        flags.SHORT_OF_ISC: is_curve & ~has_isc,
        flags.ISC_EXTRAPOLATED: has_isc & (isc_gap > endpoints.MEASURED_ISC_GAP),
        flags.SHORT_OF_VOC: is_curve & ~has_voc,
        flags.VOC_EXTRAPOLATED: has_voc & (voc_gap > 0),
    }
    flag_table = np.column_stack([*has_flag.values()]).tolist()
    row_flags = [tuple(compress(has_flag, row)) for row in flag_table]

    # A dead string has no curve, as its points all lie at the origin, but its power is known.
    is_dead = ~is_curve & ~is_reversed & (points.count >= _MIN_POINTS) & (v.min(axis=1) <= 0)
    values = [
        i_scale * np.select([has_isc, is_dead], [i_sc, np.maximum(i[:, 0], 0)], np.nan),
        v_scale * np.select([has_voc, is_dead], [v_oc, np.maximum(v[:, -1], 0)], np.nan),
        i_scale * np.where(has_peak, p_mp / v_mp, np.nan),
        v_scale * np.where(has_peak, v_mp, np.nan),
        v_scale * i_scale * np.select([has_peak, is_dead], [p_mp, power.max(axis=1)], np.nan),
    ]

    v_oc, i_sc = (np.where(is_complete, end, 1.0)[:, np.newaxis] for end in (v_oc, i_sc))
    all_profiles = shape.profiles(v / v_oc, i / i_sc)
    profiles = [row if keep else None for row, keep in zip(all_profiles, is_complete, strict=True)]
    points_per_bin = np.maximum(points.count / shape.PROFILE_BINS, 1.0)
    profile_noise = 2 * points.noise / np.sqrt(points_per_bin)
    rounded = _round_or_none(np.array(values))
    return list(map(KeyPoints, *rounded, row_flags, profiles, profile_noise.tolist()))


def _round_or_none(values: Floats) -> list[list[float | None]]:
    """Round to `_SIGNIFICANT_DIGITS`, and replace what is not finite by None.

    Sums differ in their last bits with the batch, and a trace must always print the same.
    """
    factor = 10.0 ** np.clip(_SIGNIFICANT_DIGITS - np.ceil(np.log10(np.abs(values))), 0, 20)
    rounded = (np.round(values * factor) / factor).astype(object)
    rounded[~np.isfinite(values)] = None
    return list(rounded.tolist())


def _is_reversed(voltage: Floats, current: Floats) -> Bools:
    """Return whether each row has much more negative power than noise about zero would give."""
    power = voltage * current
    negative, positive = np.count_nonzero(power < 0, axis=1), np.count_nonzero(power > 0, axis=1)
    is_one_sided = -power.min(axis=1) > _REVERSED_POWER_RATIO * power.max(axis=1)
    return np.asarray((negative >= _MIN_POINTS // 2) & (negative > positive) & is_one_sided)


def _is_erratic(points: OrderedPoints) -> Bools:
    """Return whether each row's current rises with voltage, or has too many spikes."""
    rise = np.max(points.i - np.minimum.accumulate(points.i, axis=1), axis=1)
    allowed_rise = _MAX_RISE + np.minimum(_RISE_PER_NOISE * points.noise, _MAX_NOISE_RISE)
    allowed_spikes = np.maximum(_MAX_SPIKE_FRACTION * points.count, _TOLERATED_SPIKES)
    return np.asarray((rise > allowed_rise) | (points.spikes > allowed_spikes))
