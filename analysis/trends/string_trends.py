"""Finds one string's shade, soiling and degradation in turn, each without the ones before."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.trends.degradation import SECONDS_PER_YEAR, Degradation, find_degradation
from analysis.trends.series import Series, Shape
from analysis.trends.shade import ShadeMap
from analysis.trends.soiling import Soiling, find_soiling

# The numbers below were chosen by judgement.
# A normal trace counts as soiled from this loss, in percent.
_MIN_SOILED_PCT = 0.5
# Degradation is found from traces with this percentage of dirt at most, or the cleanest share.
_NEARLY_CLEAN_PCT, _MIN_CLEAN_SHARE = 3.0, 0.3
# A loss of this percentage beyond the soiling, the degradation and the interval is another fault.
_MIN_OTHER_LOSS_PCT = 3.0


@dataclass(frozen=True)
class StringTrends:
    """What a string's whole record shows.

    Attributes:
        series: Its traces.
        is_shaded: Whether each lost its power to recurring shade.
        has_shade_now: Whether that shade is still there.
        soiled_pct: What soiling took from each, or NaN if it is clean or has another loss too.
        soiling: That of the last period that had any.
        soiled_now_pct: What soiling takes at the end of the record.
        degradation: Its rate, if the record is long enough.
    """

    series: Series
    is_shaded: Bools
    has_shade_now: bool
    soiled_pct: Floats
    soiling: Soiling | None
    soiled_now_pct: float
    degradation: Degradation | None

    @classmethod
    def of(cls, series: Series, changes: Sequence[float] = ()) -> "StringTrends":
        """Search at least one trace. Each of `changes`, in seconds since 1970, starts a period."""
        edges = {0, len(series), *np.searchsorted(series.seconds, changes).tolist()}
        periods = [series.select(slice(*rows)) for rows in pairwise(sorted(edges))]
        shades = [ShadeMap(period) for period in periods]
        soilings, dirt, cleaned = [], [], []
        for period, shade in zip(periods, shades, strict=True):
            soilings.append(soiling := find_soiling(period, shade.is_shaded))
            dirt.append(soiling.lost_pct if soiling else np.zeros(len(period)))
            cleaned.append(replace(period, lost_pct=period.lost_pct - dirt[-1]))
        degradation = find_degradation(
            [
                period.select(~shade.is_shaded & _is_nearly_clean(lost_pct))
                for period, shade, lost_pct in zip(cleaned, shades, dirt, strict=True)
            ]
        )
        is_shaded = np.concatenate([shade.is_shaded for shade in shades])
        is_soiled = np.concatenate([_has_no_other_loss(p, degradation) for p in cleaned])
        soiled_pct = np.concatenate(dirt)
        least_pct = np.where(series.has_shape(Shape.NORMAL), _MIN_SOILED_PCT, 0.0)
        return cls(
            series,
            is_shaded,
            shades[-1].is_present,
            np.where(is_soiled & ~is_shaded & (soiled_pct > least_pct), soiled_pct, np.nan),
            next(filter(None, reversed(soilings)), None),
            soilings[-1].present_pct if soilings[-1] else 0.0,
            degradation,
        )

    def row_at(self, seconds: float) -> int | None:
        """Return the row of the trace with this time, or None if there is none."""
        row = bisect_left(self.series.seconds, seconds)
        return row if row < len(self.series) and self.series.seconds[row] == seconds else None


def _is_nearly_clean(soiled_pct: Floats) -> Bools:
    """Tell which traces have little dirt. The estimate of more takes in the seasons and ageing."""
    limit = max(_NEARLY_CLEAN_PCT, float(np.quantile(soiled_pct, _MIN_CLEAN_SHARE)))
    return np.asarray(soiled_pct <= limit)


def _has_no_other_loss(cleaned: Series, degradation: Degradation | None) -> Bools:
    """Tell whether each trace of a period would be healthy for its age, without its soiling."""
    years = (cleaned.seconds - cleaned.seconds[0]) / SECONDS_PER_YEAR
    aged_pct = max(-degradation.pct_per_year, 0.0) * years if degradation else 0.0
    is_small = cleaned.lost_pct - aged_pct < _MIN_OTHER_LOSS_PCT + cleaned.margin_pct
    is_even = cleaned.has_shape(Shape.NORMAL, Shape.LOW_CURRENT, Shape.UNNAMED)
    return np.asarray(is_small & is_even & np.isfinite(cleaned.lost_current_pct))
