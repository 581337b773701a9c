"""The rate at which a string loses power over the years.

Each time of year is compared only with the same time of other years, so whatever follows the
seasons cancels. That is a regression with one slope, and a level for each month. Its errors are
taken to last for an unknown time, from days to months. The interval allows for every such time
and size of error, each weighed by its restricted likelihood.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, orth, solve_triangular
from scipy.optimize import brentq
from scipy.special import softmax, stdtr

from analysis.arrays import Bools, Floats, Indices
from analysis.physics.sun import DAYS_PER_YEAR, SECONDS_PER_DAY
from analysis.trends.pieces import MIN_POINTS, straight_pieces
from analysis.trends.series import Series, group_medians, robust_sd

SECONDS_PER_YEAR = DAYS_PER_YEAR * SECONDS_PER_DAY

# The numbers below were chosen by judgement.
# A rate needs this many years of traces beyond the first of each period, and this many values
# more than the regression has terms.
MIN_PAIRED_YEARS, _MIN_DEGREES_OF_FREEDOM = 0.5, 4
# Days are averaged over this many parts of a year, and the seasons have this many levels.
_BINS_PER_YEAR, _LEVELS_PER_YEAR = 24, 12
# The errors that are allowed for: their correlation times in days, and their variances over that
# of one day's own error.
_CORRELATION_DAYS = (7, 20, 45, 90, 180)
_VARIANCE_RATIOS = (0.01, 0.04, 0.15, 0.6, 2.5, 10, 40)
# A jump of this many percent and standard deviations is a fault or its repair.
_MIN_JUMP_PCT, _JUMP_Z_SCORE = 2.0, 3.5
# A level is left out unless it holds this share of its period's days.
_MIN_LEVEL_SHARE = 0.25
# A day is left out if it is this many standard deviations, and percent, from the fitted course.
_OUTLIER_Z_SCORE, _MIN_OUTLIER_PCT = 3.5, 0.5
# A string that has lost more than this percentage is broken, and not aged.
_MAX_LOST_PCT = 60.0
_ROBUST_ITERATIONS, _MIN_ROBUST_ERROR_PCT = 15, 0.1
# The weather's effect on the model's error is fitted from this many days.
_MIN_DAYS_FOR_WEATHER = 30


@dataclass(frozen=True)
class Degradation:
    """A change of power in percent a year, with its 95 % interval. A loss is negative.

    It rests on the traces of so many `days`, which span so many `years`.
    """

    pct_per_year: float
    low: float
    high: float
    years: float
    days: int


class _Days(NamedTuple):
    """Each day's time in years, its power in percent of the healthy one, and its conditions."""

    years: Floats
    power: Floats
    conditions: Floats

    def select(self, rows: Bools) -> "_Days":
        return _Days(*(column[rows] for column in self))


def find_degradation(periods: Sequence[Series]) -> Degradation | None:
    """Return the rate that a string's periods share, or None if they are too short or too sparse.

    No period is compared with another. Their traces should be free of shade and soiling.
    """
    levels = [
        _without_outliers(level)
        for series in periods
        for level in _levels(_daily(series))
        if np.ptp(level.years) > 1
    ]
    spans = [float(np.ptp(level.years)) for level in levels]
    if sum(max(span - 1, 0) for span in spans) < MIN_PAIRED_YEARS:
        return None
    if (slope := _slope([_binned(level) for level in levels])) is None:
        return None
    return Degradation(*slope, sum(spans), sum(len(level.years) for level in levels))


def _daily(series: Series) -> _Days:
    series = series.select(series.suits_trend & (series.lost_pct < _MAX_LOST_PCT))
    days = series.days()
    columns = series.seconds, series.lost_pct, np.log(series.irradiance), series.module_temp
    seconds, lost_pct, *conditions = (group_medians(days, column) for column in columns)
    return _Days(seconds / SECONDS_PER_YEAR, 100 - lost_pct, np.column_stack(conditions))


def _levels(days: _Days) -> Iterator[_Days]:
    """Yield the sets of days between which no fault has come to stay, without passing faults."""
    if len(days.years) < MIN_POINTS or np.ptp(days.years) <= 1:
        return
    terms = _smooth_terms(days)
    errors = days.power - terms @ _robust_fit(terms, days.power)
    is_jump = np.zeros(len(errors), dtype=bool)
    for piece in straight_pieces(DAYS_PER_YEAR * days.years, errors):
        least = max(_MIN_JUMP_PCT, _JUMP_Z_SCORE * piece.jump_sd)
        is_jump[piece.rows.start] = abs(piece.jump) >= least
    stretches = np.cumsum(is_jump)
    level = _level_of_stretches(stretches, terms, days.power)[stretches]
    for number in np.flatnonzero(np.bincount(level) >= _MIN_LEVEL_SHARE * len(level)):
        yield days.select(level == number)


def _level_of_stretches(stretches: Indices, terms: Floats, power: Floats) -> Indices:
    """Give the stretches between jumps one number where they lie on the same course.

    The longest stretch sets the first level, the longest of those left the next, and so on.
    """
    lengths = np.bincount(stretches)
    offsets = _robust_fit(np.hstack([np.eye(len(lengths))[stretches], terms[:, 1:]]), power)
    level = np.full(len(lengths), -1)
    for longest in np.argsort(-lengths):
        is_alike = np.abs(offsets[: len(lengths)] - offsets[longest]) < _MIN_JUMP_PCT
        if level[longest] < 0:
            level[is_alike & (level < 0)] = longest
    return level


def _smooth_terms(days: _Days) -> Floats:
    """Return the columns of a constant, a slope, two seasonal waves and, last, the conditions."""
    angles = 2 * np.pi * np.outer(days.years, (1, 2))
    conditions = days.conditions - days.conditions.mean(axis=0)
    conditions *= len(days.years) >= _MIN_DAYS_FOR_WEATHER
    line = np.ones(len(angles)), days.years - days.years.mean()
    return np.column_stack([*line, np.cos(angles), np.sin(angles), conditions])


def _robust_fit(terms: Floats, values: Floats) -> Floats:
    """Return the coefficients with the least absolute error, by reweighted least squares."""
    weights = np.ones(len(values))
    for _ in range(_ROBUST_ITERATIONS):
        weighted = terms.T * weights
        coefficients = np.linalg.lstsq(weighted @ terms, weighted @ values, rcond=1e-12)[0]
        weights = 1 / np.maximum(np.abs(values - terms @ coefficients), _MIN_ROBUST_ERROR_PCT)
    return np.asarray(coefficients)


def _without_outliers(days: _Days) -> _Days:
    """Leave out stray days, and take out what a brighter or warmer year does to the model."""
    terms = _smooth_terms(days)
    if len(terms) < _MIN_DAYS_FOR_WEATHER:
        # So few days would be fitted too well to judge any of them.
        errors = days.power - terms[:, :2] @ _robust_fit(terms[:, :2], days.power)
    else:
        coefficients = _robust_fit(terms, days.power)
        errors = days.power - terms @ coefficients
        weather = slice(-days.conditions.shape[1], None)
        days = days._replace(power=days.power - terms[:, weather] @ coefficients[weather])
    limit = max(_OUTLIER_Z_SCORE * robust_sd(errors), _MIN_OUTLIER_PCT)
    return days.select(np.abs(errors - np.median(errors)) <= limit)


class _Bins(NamedTuple):
    """Each bin's mean time in years, its power in percent of the first year's, and its days."""

    years: Floats
    power: Floats
    counts: Floats


def _binned(days: _Days) -> _Bins:
    bins = np.unique(np.floor(days.years * _BINS_PER_YEAR), return_inverse=True)[1]
    counts = np.bincount(bins).astype(float)
    first_year = np.median(days.power[days.years < days.years[0] + 1])
    power = 100 * np.bincount(bins, days.power) / counts / first_year
    return _Bins(np.bincount(bins, days.years) / counts, power, counts)


def _seasons(years: Floats) -> Floats:
    """Return orthogonal columns for a yearly course that is straight from month to month."""
    months = _LEVELS_PER_YEAR * years[:, np.newaxis] - np.arange(_LEVELS_PER_YEAR)
    apart = np.abs((months + _LEVELS_PER_YEAR / 2) % _LEVELS_PER_YEAR - _LEVELS_PER_YEAR / 2)
    return np.asarray(orth(np.maximum(1 - apart, 0.0)))


def _slope(levels: list[_Bins]) -> tuple[float, float, float] | None:
    """Return the slope and its 95 % interval, or None if too few values lie a year apart."""
    years, power, counts = map(np.concatenate, zip(*levels, strict=True))
    seasons = block_diag(*(_seasons(level.years) for level in levels))
    freedom = len(years) - seasons.shape[1] - 1
    if freedom < _MIN_DEGREES_OF_FREEDOM:
        return None
    columns = np.column_stack([seasons, years - years.mean(), power - 100])
    days_apart = DAYS_PER_YEAR * np.abs(np.subtract.outer(years, years))
    fits = []
    for days, ratio in product(_CORRELATION_DAYS, _VARIANCE_RATIOS):
        factor = np.linalg.cholesky(ratio * np.exp(-days_apart / days) + np.diag(1 / counts))
        # The last rows of this triangle hold the slope's regression, with the seasons taken out.
        whitened = solve_triangular(factor, columns, lower=True)
        triangle = np.asarray(np.linalg.qr(whitened, mode="r"))
        diagonal = np.maximum(np.abs(np.diag(triangle)), 1e-9)
        log_likelihood = -np.log([*np.diag(factor), *diagonal[:-1]]).sum()
        log_likelihood -= freedom * np.log(diagonal[-1])
        scale = diagonal[-1] / diagonal[-2] / np.sqrt(freedom)
        fits.append((log_likelihood, triangle[-2, -1] / triangle[-2, -2], scale))
    log_likelihoods, slopes, scales = np.array(fits).T
    weights, reach = softmax(log_likelihoods), np.ptp(slopes) + 10 * scales.max()

    def quantile(share: float) -> float:
        def excess(slope: float) -> float:
            return float(weights @ stdtr(freedom, (slope - slopes) / scales)) - share

        return float(brentq(excess, slopes[0] - reach, slopes[0] + reach))

    return quantile(0.5), quantile(0.025), quantile(0.975)
