"""Isc, Voc, the maximum power point and the shape of measured curves, and what is wrong with them.

An end that the sweep did not come near is reported as missing instead of being extrapolated.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.curves import ends, flags, shape
from analysis.curves.peak import maximum_power
from analysis.curves.points import Points, is_reading

_FEWEST_POINTS = 8
_DIGITS = 7
# Current cannot rise with voltage. More than this fraction of its maximum is not noise.
_LARGEST_RISE = 0.06
_MOST_SPIKES = 0.15
# Arrays of about this size stay in the processor's cache.
_POINTS_AT_ONCE = 24_000


@dataclass(frozen=True)
class KeyPoints:
    """In V, A and W; None where the points do not tell. A curve that has them all also has a
    `profile`, whose bins scatter by `profile_noise`."""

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
        if self.p_mp is None or self.v_mp is None or not self.i_sc or not self.v_oc:
            return None
        return self.p_mp / (self.i_sc * self.v_oc)


def key_points(voltage: Floats, current: Floats) -> KeyPoints:
    return key_points_of([(voltage, current)])[0]


def key_points_of(sweeps: Sequence[tuple[Floats, Floats]]) -> list[KeyPoints]:
    """For many sweeps, this is far quicker than one at a time."""
    found = [KeyPoints()] * len(sweeps)
    sizes = [voltage.size for voltage, _ in sweeps]
    for group in _of_like_size(sizes):
        rows = np.full((2, len(group), max(sizes[group[-1]], _FEWEST_POINTS)), np.nan)
        for row, index in enumerate(group):
            rows[0, row, : sizes[index]], rows[1, row, : sizes[index]] = sweeps[index]
        # Rows that are no curve divide by zero on the way; their flags discard the results.
        with np.errstate(all="ignore"):
            measured = _measure(rows[0], rows[1], np.array([sizes[index] for index in group]))
        for index, points in zip(group, measured, strict=True):
            found[index] = points
    return found


def _of_like_size(sizes: Sequence[int]) -> Iterator[list[int]]:
    group: list[int] = []
    for index in sorted(range(len(sizes)), key=sizes.__getitem__):
        if group and (len(group) + 1) * sizes[index] > _POINTS_AT_ONCE:
            yield group
            group = []
        group.append(index)
    if group:
        yield group


def _measure(voltage: Floats, current: Floats, sizes: Floats) -> list[KeyPoints]:
    points = Points.of(voltage, current)
    v, i, volts, amps = points.v, points.i, points.volts, points.amps
    power = np.maximum(v, 0) * np.maximum(i, 0)
    peak = power.argmax(axis=1)
    (i_sc, isc_gap), (v_oc, voc_gap) = ends.short_circuit(points), ends.open_circuit(points, peak)
    v_mp, p_mp = maximum_power(points, power, peak)

    readings = is_reading(voltage) & is_reading(current)
    distinct = 1 + np.count_nonzero(np.diff(np.sort(v, axis=1)), axis=1)
    is_reversed = _is_reversed(np.where(readings, voltage, 0), np.where(readings, current, 0))
    is_curve = (distinct >= _FEWEST_POINTS) & (power.max(axis=1) > 0) & ~is_reversed
    has_isc, has_voc = is_curve & (isc_gap <= ends.NEAR_ISC), is_curve & (voc_gap <= ends.NEAR_VOC)
    has_peak = is_curve & (peak > 0) & (peak < points.count - 1)
    is_whole = has_isc & has_voc & has_peak & (np.min([i_sc, v_oc, p_mp], axis=0) > 1e-3)
    raised = {
        flags.OVERFLOW: readings.sum(axis=1) < sizes,
        flags.REVERSED: is_reversed,
        flags.NO_CURVE: (~is_curve & ~is_reversed) | (has_isc & has_voc & ~is_whole),
        flags.ERRATIC: is_curve & _is_erratic(points),
        flags.SPIKES: is_curve & (points.spikes > 0),
        flags.SHORT_OF_ISC: is_curve & ~has_isc,
        flags.ISC_EXTRAPOLATED: has_isc & (isc_gap > ends.REACHES_ISC),
        flags.SHORT_OF_VOC: is_curve & ~has_voc,
        flags.VOC_EXTRAPOLATED: has_voc & (voc_gap > 0),
    }
    # A dead string's points all lie at the origin, which does tell its power.
    is_dead = ~is_curve & ~is_reversed & (points.count >= _FEWEST_POINTS) & (v.min(axis=1) <= 0)
    figures = np.column_stack(
        [
            amps * np.select([has_isc, is_dead], [i_sc, np.maximum(i[:, 0], 0)], np.nan),
            volts * np.select([has_voc, is_dead], [v_oc, np.maximum(v[:, -1], 0)], np.nan),
            amps * np.where(has_peak, p_mp / v_mp, np.nan),
            volts * np.where(has_peak, v_mp, np.nan),
            volts * amps * np.select([has_peak, is_dead], [p_mp, power.max(axis=1)], np.nan),
        ]
    )
    v_oc, i_sc = (np.where(is_whole, end, 1.0)[:, np.newaxis] for end in (v_oc, i_sc))
    profiles = shape.profiles(v / v_oc, i / i_sc)
    points_a_bin = np.maximum(points.count / shape.PROFILE_BINS, 1.0)
    profile_noise = 2 * points.noise / np.sqrt(points_a_bin)
    # Sums differ in their last bits with the batch, and a trace must always print the same.
    unit = 10.0 ** np.clip(_DIGITS - np.ceil(np.log10(np.abs(figures))), 0, 20)
    known = (np.round(figures * unit) / unit).astype(object)
    known[~np.isfinite(figures)] = None
    found = [tuple(compress(raised, row)) for row in np.column_stack([*raised.values()]).tolist()]
    shapes = [row if whole else None for row, whole in zip(profiles, is_whole, strict=True)]
    return list(map(KeyPoints, *known.T.tolist(), found, shapes, profile_noise.tolist()))


def _is_reversed(voltage: Floats, current: Floats) -> Bools:
    """Much more power lies on the wrong side than noise about zero would put there."""
    power = voltage * current
    wrong, right = np.count_nonzero(power < 0, axis=1), np.count_nonzero(power > 0, axis=1)
    is_one_sided = -power.min(axis=1) > 5 * power.max(axis=1)
    return np.asarray((wrong >= _FEWEST_POINTS // 2) & (wrong > right) & is_one_sided)


def _is_erratic(points: Points) -> Bools:
    rise = np.max(points.i - np.minimum.accumulate(points.i, axis=1), axis=1)
    too_many_spikes = points.spikes > np.maximum(_MOST_SPIKES * points.count, 2)
    return np.asarray((rise > _LARGEST_RISE + np.minimum(6 * points.noise, 0.14)) | too_many_spikes)
