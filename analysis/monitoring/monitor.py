"""Runs the EWMA charts and the outlier detector on snapshots, and groups findings into alarms."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.monitoring import ewma, mpp_models, outliers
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


class Monitor:
    """Charts the array and each string, compares the modules, and keeps the open alarms.

    `baseline` is taken to be healthy. A location that it does not cover is charted against its
    model alone, with wide limits; with no model either, it is not charted. `planes` gives the
    same number to strings that are in the same light; by default all are.
    """

    def __init__(
        self,
        parameters: MonitorParameters,
        model_for: Callable[[ArrayLocation], mpp_models.MppModel],
        baseline: Snapshots,
        planes: Mapping[str, int] | None = None,
    ) -> None:
        self._planes = planes or {}
        self._parameters, self.model_for, self._baseline = parameters, model_for, baseline
        self.charts: dict[ArrayLocation, ewma.EwmaCharts] = {}
        self.modules: ModuleMonitor | None = None
        # Both are keyed by detector and location. The counts are [judged, out of limits].
        self.open_alarms: dict[tuple[str, ArrayLocation], Alarm] = {}
        self.sample_counts: dict[tuple[str, ArrayLocation], list[int]] = defaultdict(lambda: [0, 0])

    def update(self, snapshots: Snapshots) -> MonitorResult:
        """Judge these snapshots, continuing from the earlier ones."""
        result = MonitorResult(dict(self._chart(snapshots)), self._compare_modules(snapshots))
        for location, (times, chart) in result.charts.items():
            self._count(EWMA, location, chart.findings)
            shortfalls = (-chart.residual[:, 0]).tolist()
            for sample in zip(times.tolist(), chart.findings, shortfalls, strict=True):
                self._track_alarm(result, EWMA, location, *sample)
        self._track_module_alarms(result)
        return result

    def _chart(
        self, snapshots: Snapshots
    ) -> Iterator[tuple[ArrayLocation, tuple[Floats, ewma.ChartResult]]]:
        """Update the charts of the array and of each string, and yield their results."""
        for location in snapshots.locations:
            if location.module:
                continue
            samples = snapshots.at(location)
            if not (rows := self._can_chart(samples)).any():
                continue
            model = self.model_for(location)
            if location not in self.charts:
                baseline = self._baseline.at(location)
                baseline = baseline[self._can_chart(baseline)]
                self.charts[location] = ewma.EwmaCharts(model, baseline, self._parameters)
            charts = self.charts[location]
            needs_baseline = (
                self._parameters.textbook or model.name == mpp_models.BASELINE_ONLY.name
            )
            if charts.has_baseline or not needs_baseline:
                yield location, (snapshots.time[rows], charts.update(samples[rows]))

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
        if self.modules is None or self.modules.locations != modules:
            baseline = well_lit(self._baseline)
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
