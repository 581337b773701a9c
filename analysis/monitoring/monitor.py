"""Runs the EWMA charts and the outlier detector on snapshots, and groups findings into alarms."""

import math
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.monitoring import ewma, inverter, mpp_models, outliers
from analysis.monitoring.module_monitor import ModuleMonitor, ModuleResult
from analysis.monitoring.parameters import MonitorParameters
from analysis.monitoring.snapshots import (
    ARRAY,
    CURRENT,
    IRRADIANCE,
    LIGHT_DRIFT,
    VOLTAGE,
    ArrayLocation,
    Snapshots,
)

# The charts' name as a detector, and the finding of the outlier detectors.
EWMA, OUTLIER = "ewma", "outlier"
# A sample is skipped if the irradiance moved by more than this fraction while it was read.
# Chosen by judgement.
_MAX_IRRADIANCE_DRIFT = 0.01
# An alarm ends after this many normal samples in a row, so that a fault near the limit makes one
# alarm and not many. Chosen by judgement.
_NORMAL_SAMPLES_TO_END = 5


@dataclass
class Alarm:
    """A run of samples that are out of limits, from `start` to `end` in seconds since 1970.

    `shortfall` sums the fraction of the power, or of a module's voltage, that the samples lacked.
    `normal_samples` counts the samples within limits since `end`.
    """

    detector: str
    location: ArrayLocation
    start: float
    end: float
    findings: Counter[str] = field(default_factory=Counter)
    shortfall: float = 0.0
    normal_samples: int = 0

    @property
    def finding(self) -> str:
        """The commonest finding, as the first samples may cross one limit before the other."""
        faults = [name for name, _ in self.findings.most_common() if name != ewma.FALSE_ALARM]
        return faults[0] if faults else ewma.FALSE_ALARM

    @property
    def samples(self) -> int:
        """How many samples were out of limits."""
        return self.findings.total()

    @property
    def is_open(self) -> bool:
        """Whether the alarm has not yet ended."""
        return self.normal_samples < _NORMAL_SAMPLES_TO_END


@dataclass(frozen=True)
class MonitorResult:
    """What one batch of snapshots showed, and the alarms that started and ended in it.

    `charts` has each location's sample times, and its charts at those times.
    """

    charts: dict[ArrayLocation, tuple[Floats, ewma.ChartResult]]
    modules: ModuleResult | None
    started: list[Alarm] = field(default_factory=list)
    ended: list[Alarm] = field(default_factory=list)


@dataclass(frozen=True)
class Periods:
    """The times of each string's changes, in seconds since 1970, and what holds between them.

    `model` gives a location's model at a time. `baseline` gives the healthy snapshots of the period
    between two times.
    """

    changes: Mapping[str, Sequence[float]]
    model: Callable[[ArrayLocation, float], mpp_models.MppModel]
    baseline: Callable[[float, float], Snapshots]


class Monitor:
    """Charts the array and each string, compares the modules, and keeps the open alarms.

    `baseline` is taken to be healthy. A location that it does not cover is charted against its
    model alone, with wide limits; with no model either, it is counted in `skipped`. `planes`
    gives the same number to strings that are in the same light; by default all are. Unless
    `on_inverter`, each sample is a string's own MPP. Unless `is_timed`, times are only an order.
    """

    def __init__(
        self,
        parameters: MonitorParameters,
        model_for: Callable[[ArrayLocation], mpp_models.MppModel],
        baseline: Snapshots,
        planes: Mapping[str, int] | None = None,
        *,
        periods: Periods | None = None,
        on_inverter: bool = True,
        is_timed: bool = True,
    ) -> None:
        self._planes, self._periods = planes or {}, periods
        self._on_inverter, self._is_timed = on_inverter, is_timed
        self._parameters, self._model_for, self._baseline = parameters, model_for, baseline
        # The periods that the charts and the modules' offsets are of.
        self._spans: dict[ArrayLocation, tuple[float, float]] = {}
        self._modules_span = (-math.inf, math.inf)
        self.skipped: Counter[ArrayLocation] = Counter()
        self.charts: dict[ArrayLocation, ewma.EwmaCharts] = {}
        self.modules: ModuleMonitor | None = None
        # Both are keyed by detector and location. The counts are [judged, out of limits].
        self.open_alarms: dict[tuple[str, ArrayLocation], Alarm] = {}
        self.sample_counts: dict[tuple[str, ArrayLocation], list[int]] = defaultdict(lambda: [0, 0])

    def update(self, snapshots: Snapshots) -> MonitorResult:
        """Judge these snapshots, continuing from the earlier ones."""
        result = MonitorResult(self._chart_periods(snapshots), self._compare_modules(snapshots))
        for location, (times, chart) in result.charts.items():
            self._count(EWMA, location, chart.findings)
            shortfalls = (-chart.residual[:, 0]).tolist()
            for sample in zip(times.tolist(), chart.findings, shortfalls, strict=True):
                self._track_alarm(result, EWMA, location, *sample)
        self._track_module_alarms(result)
        return result

    def model_for(self, location: ArrayLocation) -> mpp_models.MppModel:
        """Return the model that a location was last charted against."""
        return self.charts[location].model

    def _chart_periods(
        self, snapshots: Snapshots
    ) -> dict[ArrayLocation, tuple[Floats, ewma.ChartResult]]:
        """Chart the snapshots a part at a time, so that no part spans a change."""
        results: dict[ArrayLocation, tuple[Floats, ewma.ChartResult]] = {}
        parts = np.searchsorted(self._changes(ARRAY), snapshots.time, side="right")
        for part in np.unique(parts):
            for location, (times, chart) in self._chart(snapshots.select(parts == part)):
                if earlier := results.get(location):
                    results[location] = np.r_[earlier[0], times], earlier[1].followed_by(chart)
                else:
                    results[location] = times, chart
        return results

    def _chart(
        self, snapshots: Snapshots
    ) -> Iterator[tuple[ArrayLocation, tuple[Floats, ewma.ChartResult]]]:
        """Update the charts of the array and of each string, and yield their results."""
        compared, current_ratios = {}, {}
        for location in snapshots.locations:
            if location.module:
                continue
            samples = snapshots.at(location)
            if not (rows := self._can_chart(samples)).any():
                continue
            charts = self._charts_at(location, float(snapshots.time[0]))
            has_no_size = charts.model.name == mpp_models.BASELINE_ONLY.name
            if not charts.has_baseline and (self._parameters.textbook or has_no_size):
                self.skipped[location] += int(rows.sum())
                continue
            comparison = charts.compare(samples[rows], self._times(snapshots, rows))
            compared[location] = rows, comparison
            current_ratios[location] = np.full(len(rows), np.nan)
            current_ratios[location][rows] = comparison.position.current_ratio
        for location, neighbours in inverter.neighbours_of(snapshots, current_ratios).items():
            rows, comparison = compared[location]
            own = inverter.Neighbours._make(values[rows] for values in neighbours)
            chart = self.charts[location].chart(comparison, own, self._on_inverter)
            yield location, (snapshots.time[rows], chart)

    def _charts_at(self, location: ArrayLocation, time: float) -> ewma.EwmaCharts:
        """Return a location's charts, which start again in each of its periods."""
        span = self._span(location, time)
        if self._spans.get(location) != span:
            model = self._periods.model(location, time) if self._periods else None
            model, baseline = model or self._model_for(location), self._baseline_of(span)
            samples = baseline.at(location)
            rows = self._can_chart(samples)
            if model.name == mpp_models.BASELINE_ONLY.name and (
                size := self._size_if_dead(location, baseline)
            ):
                model, rows = mpp_models.like_neighbours(*size), np.zeros_like(rows)
            times = self._times(baseline, rows)
            self.charts[location] = ewma.EwmaCharts(model, samples[rows], self._parameters, times)
            self._spans[location] = span
        return self.charts[location]

    def _size_if_dead(self, own: ArrayLocation, baseline: Snapshots) -> tuple[float, float] | None:
        """Return the live strings' usual Vmp (V) and Imp (A) at STC, if `own` gave nothing."""
        sizes = {}
        for location in baseline.locations:
            samples = baseline.at(location)
            if location.string and not location.module and (rows := self._can_chart(samples)).any():
                sizes[location] = ewma.median_at_stc(samples[rows])
        if own not in sizes:
            return None
        least = inverter.DEAD_CURRENT * max(1.0, *(current for _, current in sizes.values()))
        live = [size for size in sizes.values() if size[1] > least]
        if sizes[own][1] > least or not live:
            return None
        v_mp, i_mp = np.median(live, axis=0)
        return float(v_mp), float(i_mp)

    def _changes(self, location: ArrayLocation) -> list[float]:
        """Return the times of a string's changes, in order. The array changes with each string."""
        changes = self._periods.changes if self._periods else {}
        strings = [location.string] if location.string else changes
        return sorted({time for string in strings for time in changes.get(string, ())})

    def _span(self, location: ArrayLocation, time: float) -> tuple[float, float]:
        bounds = [-math.inf, *self._changes(location), math.inf]
        index = bisect_right(bounds, time)
        return bounds[index - 1], bounds[index]

    def _baseline_of(self, span: tuple[float, float]) -> Snapshots:
        if self._periods is None or span == (-math.inf, math.inf):
            return self._baseline
        return self._periods.baseline(*span)

    def _times(self, snapshots: Snapshots, rows: Bools) -> Floats | None:
        return snapshots.time[rows] if self._is_timed else None

    def _compare_modules(self, snapshots: Snapshots) -> ModuleResult | None:
        """Run the outlier detector, if enough modules have a voltage reading."""
        has_voltage = ~np.isnan(snapshots.values[..., VOLTAGE]).all(axis=0)
        modules = [
            location
            for location, is_read in zip(snapshots.locations, np.ravel(has_voltage), strict=True)
            if location.module and is_read
        ]
        if len(modules) < outliers.MIN_MODULES:
            return None
        planes = [self._planes.get(module.string, 0) for module in modules]
        one_of_each_plane = dict(zip(planes[::-1], modules[::-1], strict=True)).values()

        def well_lit(series: Snapshots) -> Snapshots:
            is_good = [self._in_good_light(series.at(module)) for module in one_of_each_plane]
            return series.select(np.asarray(np.all(is_good, axis=0)))

        # A tap that fails, or is added, changes the set.
        span = self._span(ARRAY, float(snapshots.time[-1]))
        if self.modules is None or (self.modules.locations, self._modules_span) != (modules, span):
            baseline, self._modules_span = well_lit(self._baseline_of(span)), span
            self.modules = ModuleMonitor(modules, baseline, self._parameters, planes)
        return self.modules.update(well_lit(snapshots))

    def _track_module_alarms(self, result: MonitorResult) -> None:
        """Keep one alarm for each string that has an outlier.

        The blame moves between the modules of a faulty string, so the alarm stays with the first.
        """
        if not (result.modules and self.modules):
            return
        detector, judged = self.modules.detector, result.modules
        self._count(detector, ARRAY, judged.outliers)
        rows = zip(judged.time.tolist(), judged.outliers, judged.voltage, strict=True)
        for time, outlier, voltage in rows:
            # An alarm that `mcd` opened is carried on by the detector that has taken its place.
            by_string = {at.string: (name, at) for name, at in self.open_alarms if name != EWMA}
            if outlier:
                by_string.setdefault(outlier.string, (detector, outlier))
            for string, (opened_by, module) in by_string.items():
                finding = OUTLIER if outlier and outlier.string == string else ""
                shortfall = self.modules.shortfall(module, voltage)
                self._track_alarm(result, opened_by, module, time, finding, shortfall)

    def _track_alarm(
        self,
        result: MonitorResult,
        detector: str,
        location: ArrayLocation,
        time: float,
        finding: str,
        shortfall: float,
    ) -> None:
        """Start, extend or end an alarm with one sample, whose `finding` is "" if it is normal."""
        key = detector, location
        alarm = self.open_alarms.get(key)
        if finding:
            if alarm is None:
                alarm = self.open_alarms[key] = Alarm(detector, location, time, time)
                result.started.append(alarm)
            alarm.end, alarm.normal_samples = time, 0
            alarm.findings[finding] += 1
            alarm.shortfall += shortfall
        elif alarm:
            alarm.normal_samples += 1
            if not alarm.is_open:
                result.ended.append(self.open_alarms.pop(key))

    def _count(self, detector: str, location: ArrayLocation, findings: Sequence[object]) -> None:
        counts = self.sample_counts[detector, location]
        counts[0] += len(findings)
        counts[1] += sum(bool(finding) for finding in findings)

    def _can_chart(self, samples: Floats) -> Bools:
        is_complete = np.isfinite(samples[:, [VOLTAGE, CURRENT, IRRADIANCE]]).all(axis=1)
        return np.asarray(is_complete & self._in_good_light(samples))

    def _in_good_light(self, samples: Floats) -> Bools:
        """Return False where the irradiance is known to be too low, or to have drifted."""
        is_dim = samples[:, IRRADIANCE] < self._parameters.min_irradiance
        return np.asarray(~(is_dim | (samples[:, LIGHT_DRIFT] > _MAX_IRRADIANCE_DRIFT)))
