"""Finds shade that returns at the same position of the sun.

A trace is a dip if its string did much better both shortly before and shortly after it. A dip
recurs if the days before had one at the same time. The positions of the sun at those dips, and
near them, are then the shade's, which lets it move with the season.

The position is the sun's hour angle and declination. Two times that share these have the sun in
the same spot of the sky at every place, so the site's own place is not needed.
"""

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter1d

from analysis.arrays import Bools, Floats, Indices
from analysis.physics.sun import SECONDS_PER_DAY, Plane
from analysis.trends.series import Sample, Series, Shape

# Seen from here, the sun's elevation is its declination, and its azimuth follows its hour angle.
_NORTH_POLE = Plane(latitude=90, longitude=0, tilt=0, azimuth=0)
_MAX_DECLINATION = 24

# The numbers below were chosen by judgement.
# A dip loses this many percentage points more than the traces around it. With no loss known, a
# step stands for the second number.
_MIN_DIP_PCT, _STEP_PCT = 3.0, 10.0
# "Shortly" is a day's worth of traces, and at least this many.
_MIN_TRACES_AROUND = 3
# A dip recurs if there was one on this many of the last so many days that could have shown it.
_MIN_EARLIER_DIPS, _DAYS_ASKED = 2, 3
# Those days are looked for this many days back. A day can show it if it has a trace within this
# many seconds of the same time, with this share of the light: under cloud there is no shade.
_DAYS_BACK = (*range(1, 31), *range(350, 381))
_SAME_TIME_SECONDS, _MIN_LIGHT_SHARE = 1800, 0.7
# Among many stray dips, a few recur by chance. At least this share of them must.
_MIN_RECURRING_SHARE = 0.2
# The sky is divided into cells of these degrees of hour angle and declination. Shade reaches this
# many cells each way from a dip that recurs: about 80 minutes, and at least two weeks.
_CELL_DEGREES, _REACH_CELLS = (5, 2), (4, 3)
# A loss is not the same shade if it is this many points greater, and the lost power over the
# remaining power is this many times as great.
_DEEPER_BY_POINTS, _DEEPER_BY_FACTOR = 5.0, 2.0
# Shade has gone once this many days in a row could have shown it, and did not.
_GONE_AFTER_DAYS = 5
_CAN_START = (Shape.STEPPED, Shape.LOW_CURRENT, Shape.UNNAMED)


class ShadeMap:
    """The recurring shade of one period of a string, which has at least one trace.

    `is_shaded` tells which of the series' traces lost their power to it.
    """

    def __init__(self, series: Series) -> None:
        self._series, self._days = series, series.days()
        depth = _depth(series)
        self._is_dip, is_brief = _dips(series, depth, self._days)
        self._is_dip &= _ends_at_another_time(series, self._is_dip)
        recurs = self._is_dip.copy()
        recurs[self._is_dip] = self._recurs(series.select(self._is_dip))
        is_named = recurs & series.has_shape(Shape.STEPPED, Shape.LOW_CURRENT)
        if not is_named.any() or recurs.sum() < _MIN_RECURRING_SHARE * self._is_dip.sum():
            recurs[:] = False
        deepest = np.zeros((360 // _CELL_DEGREES[0], 2 * _MAX_DECLINATION // _CELL_DEGREES[1]))
        np.maximum.at(deepest, _cells(series.seconds[recurs]), depth[recurs])
        size = [2 * reach + 1 for reach in _REACH_CELLS]
        self._deepest = maximum_filter(deepest, size, mode=("wrap", "nearest"))
        self.is_shaded: Bools = is_brief & _is_within(series, self._deepest[_cells(series.seconds)])

    def explains(self, sample: Sample) -> bool:
        """Tell whether a later trace shows this shade, or is the one that shows it to recur."""
        trace = Series.of([sample])
        deepest = self._deepest[_cells(trace.seconds)]
        if not deepest[0] and sample.shape in _CAN_START and self._recurs(trace)[0]:
            is_near = _is_same_time(self._series.seconds, sample.seconds)
            deepest[0] = _depth(self._series)[self._is_dip & is_near][-_DAYS_ASKED:].max()
        return bool(_is_within(trace, deepest)[0])

    @property
    def is_present(self) -> bool:
        """Whether there is shade that the latest traces have not shown to be gone."""
        if not self.is_shaded.any():
            return False
        series, last_day = self._series, self._days[self.is_shaded][-1]
        latest = series.select(self.is_shaded & (self._days == last_day))
        deepest = int(np.argmax(_depth(latest)))
        would_show = (
            (self._days > last_day)
            & _is_same_time(series.seconds, latest.seconds[deepest])
            & ~(series.irradiance < _MIN_LIGHT_SHARE * latest.irradiance[deepest])
        )
        return len(np.unique(self._days[would_show])) < _GONE_AFTER_DAYS

    def _recurs(self, dips: Series) -> Bools:
        """Tell for each dip whether the days before it had one at the same time.

        Dips with no better trace between them are one fault, and count once.
        """
        series, runs = self._series, np.cumsum(~self._is_dip)
        last_run = np.full(len(dips), -1)
        asked, agreed = np.zeros((2, len(dips)), dtype=int)
        midpoints = (series.seconds[1:] + series.seconds[:-1]) / 2
        for days_back in _DAYS_BACK:
            then = dips.seconds - days_back * SECONDS_PER_DAY
            nearest = np.searchsorted(midpoints, then)
            is_dim = series.irradiance[nearest] < _MIN_LIGHT_SHARE * dips.irradiance
            counts = (
                (asked < _DAYS_ASKED)
                & (np.abs(series.seconds[nearest] - then) <= _SAME_TIME_SECONDS)
                & (self._is_dip[nearest] | ~is_dim)
            )
            asked += counts
            agrees = counts & self._is_dip[nearest] & (runs[nearest] != last_run)
            agreed += agrees
            last_run[agrees] = runs[nearest][agrees]
        return np.asarray(agreed >= _MIN_EARLIER_DIPS)


def _depth(series: Series) -> Floats:
    """Return each trace's loss in percent, or a stand-in where only its shape is known."""
    stand_in = _STEP_PCT * series.has_shape(Shape.STEPPED)
    return np.where(np.isnan(series.lost_pct), stand_in, series.lost_pct)


def _dips(series: Series, depth: Floats, days: Indices) -> tuple[Bools, Bools]:
    """Return which traces are dips, and which are at least brief: dips, or amid normal traces."""
    count = max(int(np.median(np.unique(days, return_counts=True)[1])), _MIN_TRACES_AROUND)

    def best_around(is_counted: Bools) -> Floats:
        """Return the least loss before each trace or the least after it, whichever is greater."""
        losses = np.where(is_counted, np.maximum(depth, 0.0), np.inf)
        # Beyond the ends of the record, nothing speaks against a dip.
        padded = np.pad(losses, count)
        least = minimum_filter1d(padded, count + 1, origin=-((count + 1) // 2))
        before, after = least[: len(losses)], least[count : count + len(losses)]
        return np.asarray(np.maximum(before, after))

    least_dip = np.fmax(series.margin_pct, _MIN_DIP_PCT)
    best = best_around(np.ones(len(series), dtype=bool))
    # Soiling and degradation lower the whole day, and shade then shows by its step.
    best_smooth = best_around(series.has_shape(Shape.NORMAL, Shape.LOW_CURRENT))
    is_step = series.has_shape(Shape.STEPPED) & (depth > 0)
    stands_out = depth - best >= np.maximum(least_dip, best)
    is_dip = stands_out | (is_step & (depth - best_smooth >= least_dip))
    is_amid_normal = np.isfinite(best_around(series.has_shape(Shape.NORMAL)))
    is_brief = is_dip | is_amid_normal | (is_step & np.isfinite(best_smooth))
    return is_dip & series.has_shape(*_CAN_START), is_brief


def _ends_at_another_time(series: Series, is_dip: Bools) -> Bools:
    """Tell whether the nearest trace that is no dip, on either side, is at another time of day.

    Traces that are all taken at noon cannot tell shade from a fault that comes and goes.
    """
    others = series.seconds[~is_dip]
    if not len(others):
        return np.zeros(len(series), dtype=bool)
    after = np.searchsorted(others, series.seconds)
    sides = [others.take(rows, mode="clip") for rows in (after - 1, after)]
    return np.asarray(~_is_same_time(series.seconds, np.array(sides)).all(axis=0))


def _cells(seconds: Floats) -> tuple[Indices, Indices]:
    sun = _NORTH_POLE.sun(seconds)
    hour_angle = sun.azimuth % 360 // _CELL_DEGREES[0]
    declination = (sun.elevation + _MAX_DECLINATION) // _CELL_DEGREES[1]
    return hour_angle.astype(np.intp), declination.astype(np.intp)


def _is_within(series: Series, deepest: Floats) -> Bools:
    """Tell whether each trace has a loss that shade, at most `deepest` percent there, explains."""
    lost = _DEEPER_BY_FACTOR * deepest
    limit = np.maximum(deepest + _DEEPER_BY_POINTS, 100 * lost / (lost + 100 - deepest))
    depth = _depth(series)
    may_be_shade = ~series.has_shape(Shape.NORMAL, Shape.OPEN) & (depth > 0)
    return np.asarray(may_be_shade & (deepest > 0) & (depth <= limit))


def _is_same_time(seconds: Floats, other: Floats | float) -> Bools:
    apart = (seconds - other + _SAME_TIME_SECONDS) % SECONDS_PER_DAY
    return np.asarray(apart <= 2 * _SAME_TIME_SECONDS)
