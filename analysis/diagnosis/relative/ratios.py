"""The ratios between two healthy strings: from earlier scans, healthy models, or neither.

Ratios are kept for pairs and not against a group's mean, so they hold whichever strings a scan has.
"""

import heapq
import math
import zlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from analysis import verdicts
from analysis.arrays import Floats
from analysis.curves.trace import Trace
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.periods import Period
from analysis.diagnosis.relative.readings import (
    CURRENT,
    FILL_FACTOR,
    LEVELS,
    VALUES,
    WINDOW_SECONDS,
    Reading,
    readings_of,
    values_of,
)
from analysis.diagnosis.relative_result import Basis
from analysis.healthy.physical import Curves
from analysis.physics.sun import SECONDS_PER_DAY

# Each array has a standard deviation for each level, of one string about its neighbours.
# Healthy neighbours in real inverter scans scatter by 1.2 % in Isc and 0.35 % in Voc. All of that
# is taken as noise until earlier scans show less. The other numbers were chosen by judgement.
_SCATTER = np.array([0.012, 0.0035, 0.005])
# That prior counts as this many scans.
_PRIOR_SCANS = 3
# What earlier scans cannot show, such as dirt that gathers unevenly.
_DRIFT = np.array([0.004, 0.0015, 0.002])
# With no earlier scan, cables and mounting add their differences.
_SCATTER_WITHOUT_SCANS = np.array([0.015, 0.006, 0.010])
# Added for modules of two kinds, which follow the weather differently, and for two datasheets.
_UNLIKE_MODULES, _UNLIKE_DATASHEETS = np.array([0.01, 0.008, 0.012]), np.array([0.025, 0.01, 0.015])
# Modules are of two kinds if their fill factors differ by this fraction.
_UNLIKE_FILL_FACTOR = 0.02
# An earlier scan is left out if it is this many standard deviations from the median scan.
_OUTLIER_SD, _SD_PER_MEDIAN_DEVIATION = 4.0, 1.4826
# Among fewer scans than this, an odd current may be the sun's doing, so it is kept.
_MIN_SCANS_TO_DOUBT_CURRENT = 5
# Two strings are lit differently if the ratio of their currents has this standard deviation.
_MOVING_RATIO_SD = 0.04
# The sd of ln Isc between two stated planes, and the most for any pair.
_OTHER_PLANE_SD = 0.35
# More light warms a string. This is the sd that it adds to each level, for a unit of ln Isc.
_PER_LIGHT = np.array([1.0, 0.08, 0.04])
# The hours of earlier scans count as spread by at least this many.
_MIN_HOURS_SD = 0.5
# Planes are one if their normals are within this many degrees.
_SAME_PLANE_DEGREES = 3.0
# Healthy models are compared at these W/m² and °C.
_TYPICAL_IRRADIANCE, _TYPICAL_TEMP = 700.0, 40.0
# These bound the memory. Traces are sampled in spans of this many seconds, to keep scans whole.
_MAX_SCANS, _SAMPLED_SECONDS, _MAX_CACHED_PAIRS = 60, 1200, 20_000

# A string's tilt and azimuth, in degrees.
Facing = tuple[float, float]


class Ratio(NamedTuple):
    """What to add to a neighbour's values to get a string's, and each one's share of the variance.

    `light_sd` is 0 for strings that are lit alike. Otherwise it is the sd of their ratio of
    currents, at `times` of day in seconds.
    """

    offset: Floats
    variance: Floats
    basis: Basis
    scans: int = 0
    light_sd: float = 0.0
    times: Floats | None = None

    def variance_at(self, time: float) -> Floats:
        """Return the variance at a time. For unlike light, it grows away from the hours seen."""
        if not self.light_sd:
            return self.variance
        sd = self.light_sd
        if self.times is not None:
            half_day = SECONDS_PER_DAY / 2
            hours = ((self.times - time + half_day) % SECONDS_PER_DAY - half_day) / 3600
            sd *= math.sqrt(1 + hours.mean() ** 2 / max(hours.var(), _MIN_HOURS_SD**2))
        return np.asarray(self.variance + (min(sd, _OTHER_PLANE_SD) * _PER_LIGHT) ** 2)


_ASSUMED_ALIKE = Ratio(np.zeros(VALUES), _SCATTER_WITHOUT_SCANS**2, Basis.ASSUMED_ALIKE)


class Ratios:
    """The ratios between a model's strings.

    `read_baseline` yields the traces that it was trained on, and is called only if they are needed.
    `facings` are for strings whose plane is stated without the site's place.
    """

    def __init__(
        self,
        model: SiteModel,
        read_baseline: Callable[[], Iterable[Trace]],
        facings: Mapping[str, Facing],
    ) -> None:
        self.model, self._read_baseline, self._facings = model, read_baseline, facings
        self._changes = sorted({t for times in model.timeline.changes.values() for t in times})
        self._modelled: dict[Period, Floats | None] = {}
        self.between = lru_cache(maxsize=_MAX_CACHED_PAIRS)(self._between)

    def horizon(self, time: float) -> float:
        """Return the time of the site's next change. Later scans must not alter a diagnosis."""
        index = bisect_right(self._changes, time)
        return self._changes[index] if index < len(self._changes) else math.inf

    def has_produced(self, period: Period) -> bool:
        """Whether a string is known to exist, unlike an inverter's unused input."""
        return period in self.model.healthy_by_period or period in self._baseline

    def _between(self, own: Period, other: Period, horizon: float) -> Ratio:
        ratio = self._from_scans(own, other, horizon) or self._from_models(own, other)
        if _are_apart(self._facing(own), self._facing(other)):
            return ratio._replace(light_sd=_OTHER_PLANE_SD, times=None)
        return ratio

    @cached_property
    def _baseline(self) -> dict[Period, tuple[Floats, Floats]]:
        """Each period's times and values, in order, of a bounded sample of its normal traces."""
        heaps: dict[tuple[str, float], list[tuple[int, float, str, Trace]]] = defaultdict(list)
        for trace in self._read_baseline() if self.model.trained_on else ():
            if trace.time and trace.label == verdicts.NORMAL and trace.may_be_reference:
                time = trace.time.timestamp()
                heap = heaps[trace.string, self.horizon(time)]
                rank = zlib.crc32(str(time // _SAMPLED_SECONDS).encode())
                heapq.heappush(heap, (rank, time, trace.id, trace))
                if len(heap) > _MAX_SCANS:
                    heapq.heappop(heap)
        by_period: dict[Period, list[Reading]] = defaultdict(list)
        sample = sorted(entry[1:] for heap in heaps.values() for entry in heap)
        for reading in readings_of([trace for _, _, trace in sample], self.model.timeline):
            by_period[reading.period].append(reading)
        return {
            period: (np.array([r.time for r in rows]), np.array([r.values for r in rows]))
            for period, rows in by_period.items()
        }

    def _from_scans(self, own: Period, other: Period, horizon: float) -> Ratio | None:
        if own not in self._baseline or other not in self._baseline:
            return None
        (times, values), (other_times, other_values) = self._baseline[own], self._baseline[other]
        gaps = np.abs(times[:, np.newaxis] - np.where(other_times < horizon, other_times, np.inf))
        nearest = gaps.argmin(axis=1)
        # Each trace is in one pair at most, so that a repeated sweep is no further scan.
        is_mutual = gaps.argmin(axis=0)[nearest] == np.arange(len(times))
        is_paired = is_mutual & (gaps.min(axis=1) <= WINDOW_SECONDS) & (times < horizon)
        if not is_paired.any():
            return None
        return _summarise((values - other_values[nearest])[is_paired], times[is_paired])

    def _from_models(self, own: Period, other: Period) -> Ratio:
        values, other_values = self._model_values(own), self._model_values(other)
        if values is None or other_values is None:
            return _ASSUMED_ALIKE
        offset, variance = values - other_values, _SCATTER_WITHOUT_SCANS**2
        are_learnt = all(self.model.healthy_by_period[p].traces_learnt for p in (own, other))
        if abs(offset[FILL_FACTOR]) > _UNLIKE_FILL_FACTOR:
            variance = variance + _UNLIKE_MODULES**2
        # One datasheet gives one fill factor, and its errors cancel in the ratio.
        if not are_learnt and not math.isclose(offset[FILL_FACTOR], 0, abs_tol=1e-6):
            variance = variance + _UNLIKE_DATASHEETS**2
        return Ratio(offset, variance, Basis.HEALTHY_MODELS)

    def _model_values(self, period: Period) -> Floats | None:
        if period not in self._modelled:
            self._modelled[period] = None
            healthy = self.model.healthy_by_period.get(period)
            if healthy and not healthy.shape_only:
                temp = np.array([_TYPICAL_TEMP])
                output = healthy.predict_output(np.array([_TYPICAL_IRRADIANCE]), temp)
                form = healthy.predict_shape(output.i_sc, temp)
                curves = Curves(output.i_sc, form.v_oc, output.p_mp, form.profile, np.zeros(1))
                self._modelled[period] = values_of(curves)[0]
        return self._modelled[period]

    def _facing(self, period: Period) -> Facing | None:
        record = self.model.timeline.records.get(period)
        if record and (plane := record.setup.plane):
            return plane.tilt, plane.azimuth
        return self._facings.get(period.string)


def _summarise(differences: Floats, times: Floats) -> Ratio:
    """Average a pair's differences over its earlier scans, without those that were mislabelled."""
    deviations = np.abs(differences[:, :LEVELS] - np.median(differences[:, :LEVELS], axis=0))
    spread = _SD_PER_MEDIAN_DEVIATION * np.median(deviations, axis=0)
    is_odd = deviations > _OUTLIER_SD * np.maximum(spread, math.sqrt(2) * _SCATTER)
    if len(times) < _MIN_SCANS_TO_DOUBT_CURRENT:
        is_odd[:, CURRENT] = False
    if not (is_kept := ~is_odd.any(axis=1)).any():
        is_kept = ~is_kept
    kept, scans = differences[is_kept], int(is_kept.sum())
    offset = kept.mean(axis=0)
    squares = np.sum((kept[:, :LEVELS] - offset[:LEVELS]) ** 2, axis=0)
    # Half of a difference's variance is each string's.
    noise = (_PRIOR_SCANS * _SCATTER**2 + squares / 2) / (_PRIOR_SCANS + scans - 1)
    variance = noise * (1 + 1 / scans) + _DRIFT**2
    if abs(offset[FILL_FACTOR]) > _UNLIKE_FILL_FACTOR:
        variance += _UNLIKE_MODULES**2
    light_sd = math.sqrt(squares[CURRENT] / max(scans - 1, 1))
    if light_sd < _MOVING_RATIO_SD:
        return Ratio(offset, variance, Basis.EARLIER_SCANS, scans)
    return Ratio(offset, variance, Basis.EARLIER_SCANS, scans, light_sd, times[is_kept])


def _are_apart(one: Sequence[float] | None, other: Sequence[float] | None) -> bool:
    """Tell whether two strings are stated to face different ways."""
    if one is None or other is None or one == other:
        return False
    (tilt, azimuth), (other_tilt, other_azimuth) = np.radians([one, other])
    sideways = np.sin(tilt) * np.sin(other_tilt) * np.cos(azimuth - other_azimuth)
    cosine = np.cos(tilt) * np.cos(other_tilt) + sideways
    return bool(cosine < math.cos(math.radians(_SAME_PLANE_DEGREES)))
