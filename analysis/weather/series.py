"""Interpolates one column of a weather log, over short gaps only. Times are in seconds."""

from typing import Literal

import numpy as np

from analysis.arrays import Floats, Indices

# What a row's time marks: an instant, or a place in the interval that the row averages.
Stamps = Literal["sample", "end", "start", "middle"]
# Rows are interpolated if they are at most MAX_GAP apart, or are neighbours in a log that has a
# row at least every MAX_STEP. Both are chosen by judgement, as is the jitter allowed in a step.
MAX_GAP, MAX_STEP = 600.0, 900.0
_STEP_JITTER = 1.02
# A sample also holds for this long on either side, since logs give whole seconds.
_SAMPLE_REACH = 1.0
# How many steps before its time the middle of a row's interval lies.
_LAG_STEPS = {"sample": 0.0, "middle": 0.0, "end": 0.5, "start": -0.5}
# The variance at a row itself, in units of the squared roughness. A sample is off by the clocks'
# last seconds, and an average by all that it hides. Chosen on simulated broken cloud.
_SAMPLE_VARIANCE, _AVERAGE_VARIANCE = 0.1, 1.0


def max_gap(step: float) -> float:
    """Return the longest span that is interpolated, in a log whose rows are `step` apart."""
    return _STEP_JITTER * (max(step, MAX_GAP) if step <= MAX_STEP else MAX_GAP)


def reach(step: float) -> float:
    """Return how far from a row's time a trace can be, and still take that row's value."""
    return step + _SAMPLE_REACH if step <= MAX_STEP else _SAMPLE_REACH


class Series:
    """The readings of one quantity, in order of time. A missing one is NaN."""

    def __init__(self, time: Floats, values: Floats, step: float, stamps: Stamps) -> None:
        self._is_average = stamps != "sample"
        # An average over a long interval says too little about any one moment.
        is_usable = ~np.isnan(values) & (step <= MAX_STEP or not self._is_average)
        self._time, self._values = time[is_usable] - _LAG_STEPS[stamps] * step, values[is_usable]
        self._step, self._max_gap = max(step, _SAMPLE_REACH), max_gap(step)
        self._reach = step / 2 if self._is_average else _SAMPLE_REACH

    def at(self, times: Floats) -> Floats:
        """Return the value at each time, or NaN where the log does not say.

        Next to a long gap, and at the log's ends, an average holds for its own interval only.
        """
        if not self._time.size:
            return np.full(times.shape, np.nan)
        before, after = self._neighbours(times)
        is_between = (before < after) & (self._time[after] - self._time[before] <= self._max_gap)
        nearest = np.where(times - self._time[before] < self._time[after] - times, before, after)
        is_near = np.abs(times - self._time[nearest]) <= self._reach
        held = np.where(is_near, self._values[nearest], np.nan)
        return np.where(is_between, np.interp(times, self._time, self._values), held)

    def uncertainty(self, times: Floats) -> Floats:
        """Return the standard deviation that movement between the rows gives to `at(times)`.

        The quantity is taken for a random walk tied to the rows (a Brownian bridge), as rough as
        the rows nearby. A steady rise, as on a clear morning, is not rough.
        """
        if not self._time.size:
            return np.zeros(times.shape)
        before, after = self._neighbours(times)
        gap = self._time[after] - self._time[before]
        is_between = (gap > 0) & (gap <= self._max_gap)
        spans = (times - self._time[before]) * (self._time[after] - times)
        bridge = 2 * np.where(is_between, spans, 0.0) / (np.maximum(gap, 1e-9) * self._step)
        at_row = _AVERAGE_VARIANCE if self._is_average else _SAMPLE_VARIANCE
        return np.asarray(np.sqrt(self._squared_roughness(before, after) * (bridge + at_row)))

    def _neighbours(self, times: Floats) -> tuple[Indices, Indices]:
        after = np.searchsorted(self._time, times)
        return np.maximum(after - 1, 0), np.minimum(after, len(self._time) - 1)

    def _squared_roughness(self, before: Indices, after: Indices) -> Floats:
        """Return the mean square by which the four nearest rows miss their neighbours' line."""
        time, values, last = self._time, self._values, len(self._time) - 1
        rows = np.clip(np.stack([before - 1, before, after, after + 1]), 0, last)
        left, right = np.maximum(rows - 1, 0), np.minimum(rows + 1, last)
        to_left, to_right = time[rows] - time[left], time[right] - time[rows]
        has_both = (left < rows) & (rows < right) & (np.maximum(to_left, to_right) <= self._max_gap)
        weight = to_left / np.maximum(to_left + to_right, 1e-9)
        misses = values[rows] - values[left] - weight * (values[right] - values[left])
        mean_square = (misses**2 * has_both).sum(axis=0) / np.maximum(has_both.sum(axis=0), 1)
        # With only two rows, the whole change between them may have come at once.
        is_between = time[after] - time[before] <= self._max_gap
        lone_pair = is_between * ((values[after] - values[before]) / 2) ** 2
        return np.where(has_both.any(axis=0), mean_square, lone_pair)
