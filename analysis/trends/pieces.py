"""Divides a daily series into straight pieces, to find where it jumps and where it slides."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from analysis.arrays import Floats
from analysis.trends.series import robust_sd

# The numbers below were chosen by judgement.
# A piece has this many points. The upper limit keeps the work linear in the length of the record.
MIN_POINTS, _MAX_POINTS = 4, 400
# A new piece must lower the squared error by this many variances, times ln(points). The Bayesian
# information criterion would ask for 3, which is too few for errors that last some days.
_PENALTY = 4.0
# No sensor is steadier from day to day than this, in percent.
_MIN_NOISE_PCT = 0.15
# A point is replaced by the median of this many around it, if it is this many sd from that.
_OUTLIER_WINDOW, _OUTLIER_Z_SCORE = 7, 4.0


@dataclass(frozen=True)
class Piece:
    """A line through the `rows` of a series, in percent and days.

    `jump` is how far it starts above the end of the piece before, midway between the two.
    """

    rows: slice
    slope: float
    slope_sd: float
    jump: float
    jump_sd: float


def noise_of(values: Floats) -> float:
    """Return the standard deviation of what changes from one point to the next, in percent."""
    return max(robust_sd(np.diff(values)) / np.sqrt(2), _MIN_NOISE_PCT)


def straight_pieces(days: Floats, values: Floats) -> list[Piece]:
    """Return the pieces that fit best. `days` rise, and there are at least MIN_POINTS of them."""
    noise = noise_of(values)
    usual = median_filter(values, _OUTLIER_WINDOW, mode="mirror")
    values = np.where(np.abs(values - usual) > _OUTLIER_Z_SCORE * noise, usual, values)
    edges = _best_edges(days - days[0], values, _PENALTY * noise**2 * np.log(len(days)))
    pieces: list[Piece] = []
    for start, stop in pairwise(edges):
        rows, jump, jump_variance = slice(start, stop), 0.0, 0.0
        if pieces:
            between, before = (days[start - 1] + days[start]) / 2, pieces[-1].rows
            ends = [_line_at(between, days[side], values[side]) for side in (before, rows)]
            jump, jump_variance = ends[1][0] - ends[0][0], ends[0][1] + ends[1][1]
        slope, spread = _slope_and_spread(days[rows], values[rows])
        pieces.append(Piece(rows, slope, noise / spread**0.5, jump, noise * jump_variance**0.5))
    return pieces


def _slope_and_spread(days: Floats, values: Floats) -> tuple[float, float]:
    centred = days - days.mean()
    spread = float(centred @ centred)
    return float(centred @ values) / spread, spread


def _line_at(day: float, days: Floats, values: Floats) -> tuple[float, float]:
    """Return a fitted line's value on a day, and its variance over that of one point."""
    (slope, spread), ahead = _slope_and_spread(days, values), float(day - days.mean())
    return float(values.mean()) + slope * ahead, 1 / len(days) + ahead**2 / spread


def _best_edges(x: Floats, y: Floats, penalty: float) -> list[int]:
    """Return the edges with the least squared error plus penalties, by optimal partitioning."""
    terms = np.array([np.ones_like(x), x, y, x * x, x * y, y * y])
    sums = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
    costs, starts = np.full(len(x) + 1, np.inf), np.zeros(len(x) + 1, dtype=int)
    costs[0] = 0.0
    for stop in range(MIN_POINTS, len(x) + 1):
        tried = slice(max(stop - _MAX_POINTS, 0), stop - MIN_POINTS + 1)
        n, sx, sy, sxx, sxy, syy = sums[:, stop, np.newaxis] - sums[:, tried]
        totals = costs[tried] + syy - sy**2 / n - (sxy - sx * sy / n) ** 2 / (sxx - sx**2 / n)
        best = int(totals.argmin())
        costs[stop], starts[stop] = totals[best] + penalty, tried.start + best
    edges = [len(x)]
    while edges[-1]:
        edges.append(int(starts[edges[-1]]))
    return edges[::-1]
