"""Finds an offset between a tracer's clock and a weather log's, from short-circuit currents.

A string's Isc is proportional to the irradiance. So the log is shifted by each candidate offset,
and the scatter of Isc over irradiance is measured, robustly and about each string's own median.
The limits are chosen by judgement, and tried on simulated clear and cloudy days.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats, Indices

# In seconds: every minute within 14 hours, the widest offset of a time zone.
MAX_OFFSET = 14 * 3600
_OFFSETS = np.arange(-MAX_OFFSET, MAX_OFFSET + 1, 60.0)
_NO_OFFSET = len(_OFFSETS) // 2
# A rounder offset is named if its scatter is at most this many times the best one's.
_ROUND_OFFSETS, _ROUND_TOLERANCE = (3600, 1800), 1.15
# Traces of several strings in one minute see the same light, and count as one.
_MIN_MINUTES, _MIN_TRACES_PER_STRING = 8, 4
# The scatter is this quantile of the deviations of log(Isc / G), so a few faults do not count.
_QUANTILE = 0.7
# Right clocks may scatter by this much, and no shift is believed to do better than the floor.
_MIN_SCATTER, _SCATTER_FLOOR = 0.02, 0.003
# A shift must divide the scatter by 2 + this / minutes, since few traces can fit by chance.
_CHANCE_GAIN = 40
# It must also leave at most this fraction of the scatter that Isc has by itself.
_UNEXPLAINED_PER_MINUTE, _MAX_UNEXPLAINED = 0.015, 0.5
# And it must do this many times better than a fault that begins or ends at one of so many times.
_MIN_GAIN_OVER_FAULT, _FAULT_TIMES = 1.5, 32
# With no overlap to compare it with, it must leave at most this fraction.
_MAX_UNEXPLAINED_ALONE = 0.05
# A trace below this fraction of its string's highest Isc is too dim to use.
_MIN_RELATIVE_I_SC = 0.1
_NIGHT_IRRADIANCE = 5.0  # W/m²
# A clock may be wrong for only a season, so this many parts of the time are also tried.
_PARTS, _MIN_TRACES_PER_PART, _MIN_PART_SECONDS = 4, 30, 86400


class Currents(NamedTuple):
    """The time (s since 1970), string and Isc (A) of some traces, in order of time."""

    time: Floats
    string: np.ndarray
    i_sc: Floats


class ClockOffset(NamedTuple):
    """The `seconds` to add to the log's times, as shown by the traces from `first` to `last`."""

    seconds: float
    first: float
    last: float


def find_clock_offset(
    currents: Currents, irradiance_at: Callable[[np.ndarray, Floats], Floats]
) -> ClockOffset | None:
    """Return the offset that the currents show, or None if they show none.

    `irradiance_at(strings, times)` gives the log's irradiance in W/m², or NaN.
    """
    time, string, i_sc = _bright(currents)
    if len(time) < _MIN_MINUTES:
        return None
    shifted = np.subtract.outer(time, _OFFSETS)
    irradiance = irradiance_at(np.repeat(string, len(_OFFSETS)), shifted.ravel())
    light = np.log(np.maximum(irradiance, _NIGHT_IRRADIANCE)).reshape(shifted.shape)
    for rows in _parts(time):
        seconds = _best_offset(time[rows], string[rows], np.log(i_sc[rows]), light[rows])
        if seconds:
            return ClockOffset(seconds, time[rows[0]], time[rows[-1]])
    return None


def _bright(currents: Currents) -> Currents:
    is_bright = currents.i_sc > 0
    for name in set(currents.string):
        own = currents.string == name
        is_bright[own] &= currents.i_sc[own] >= _MIN_RELATIVE_I_SC * currents.i_sc[own].max()
    return Currents(*(column[is_bright] for column in currents))


def _parts(time: Floats) -> Iterator[Indices]:
    rows = np.arange(len(time))
    yield rows
    for part in np.array_split(rows, _PARTS):
        if len(part) >= _MIN_TRACES_PER_PART and np.ptp(time[part]) > _MIN_PART_SECONDS:
            yield part


def _best_offset(time: Floats, string: np.ndarray, current: Floats, light: Floats) -> float | None:
    """Compare the offsets. `current` and `light` are logarithms; `light` has a column an offset."""
    scatter, is_used = _scatter(string, current[:, None] - light)
    _, minute = np.unique(time // 60, return_inverse=True)
    is_minute_used = np.zeros((minute.max() + 1, len(_OFFSETS)), bool)
    np.logical_or.at(is_minute_used, minute, is_used)
    minutes = is_minute_used.sum(axis=0)
    is_candidate = minutes >= max(_MIN_MINUTES, minutes.max() / 2)
    if not is_candidate.any():
        return None
    best = _roundest_best(np.where(is_candidate, scatter, np.inf))
    (own_scatter,), _ = _scatter(string, np.where(is_used[:, best], current, np.nan)[:, None])
    if minutes[_NO_OFFSET] >= _MIN_MINUTES:
        needed = max(_MIN_SCATTER, (2 + _CHANCE_GAIN / minutes[best]) * scatter[best])
        unexplained = min(_UNEXPLAINED_PER_MINUTE * minutes[best], _MAX_UNEXPLAINED)
        is_shown = (
            scatter[_NO_OFFSET] > needed
            and scatter[best] < unexplained * own_scatter
            and _scatter_with_a_fault(string, current - light[:, _NO_OFFSET])
            > _MIN_GAIN_OVER_FAULT * scatter[best]
        )
    else:
        is_shown = scatter[best] < _MAX_UNEXPLAINED_ALONE * own_scatter
    return float(_OFFSETS[best]) if is_shown else None


def _scatter_with_a_fault(string: np.ndarray, ratios: Floats) -> float:
    """Return the least scatter that is left if the strings may change their level once."""
    rows = np.arange(len(ratios))
    splits = np.unique(np.linspace(1, len(rows) - 1, _FAULT_TIMES).astype(int))
    is_after = rows[:, None] >= splits
    sides = [np.where(side, ratios[:, None], np.nan) for side in (~is_after, is_after)]
    groups = np.array([f"{side} {name}" for side in "01" for name in string], object)
    return float(_scatter(groups, np.concatenate(sides), min_traces=2)[0].min())


def _roundest_best(scatter: Floats) -> int:
    for period in _ROUND_OFFSETS:
        best = np.where(_OFFSETS % period == 0, scatter, np.inf).argmin()
        if scatter[best] <= _ROUND_TOLERANCE * scatter.min():
            return int(best)
    return int(scatter.argmin())


def _scatter(
    string: np.ndarray, values: Floats, min_traces: int = _MIN_TRACES_PER_STRING
) -> tuple[Floats, np.ndarray]:
    """Return each column's scatter about its strings' medians, and which values went into it."""
    deviations = np.full(values.shape, np.nan)
    for name in set(string):
        own = values[string == name]
        has_enough = (~np.isnan(own)).sum(axis=0) >= min_traces
        median = np.where(has_enough, _quantile(own, 0.5), np.nan)
        deviations[string == name] = np.abs(own - median)
    scatter = np.nan_to_num(_quantile(deviations, _QUANTILE), nan=np.inf, posinf=np.inf)
    return np.hypot(scatter, _SCATTER_FLOOR), ~np.isnan(deviations)


def _quantile(values: Floats, fraction: float) -> Floats:
    """Return each column's quantile without its NaNs. numpy's own loops over the columns."""
    position = fraction * np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0)
    ordered, columns = np.sort(values, axis=0), np.arange(values.shape[1])
    low, high = (ordered[f(position).astype(int), columns] for f in (np.floor, np.ceil))
    return np.asarray((low + high) / 2)
