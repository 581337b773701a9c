"""Finds outlier modules: learns their healthy offsets, averages snapshots, applies a detector."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.arrays import Bools, Floats
from analysis.monitoring import outliers
from analysis.monitoring.parameters import MonitorParameters
from analysis.monitoring.snapshots import CURRENT, VOLTAGE, ArrayLocation, Snapshots

_MIN_BASELINE_SNAPSHOTS = 20  # chosen by judgement


@dataclass(frozen=True)
class ModuleResult:
    """For each snapshot that could be judged: its time, and its outlier module or None.

    `voltage` and `current` are each module's deviation from the rest, as a fraction.
    """

    time: Floats
    outliers: list[ArrayLocation | None]
    voltage: Floats
    current: Floats


class ModuleMonitor:
    """Compares the modules at `locations` with each other. `baseline` is taken to be healthy.

    `planes` has a number for each module, which is compared only with those of the same number.
    """

    def __init__(
        self,
        locations: list[ArrayLocation],
        baseline: Snapshots,
        parameters: MonitorParameters,
        planes: Sequence[int] = (),
    ) -> None:
        self._planes = np.array(planes or [0] * len(locations))
        self.locations, self._parameters = locations, parameters
        self.detector: str = parameters.detector
        self._strings = np.unique([module.string for module in locations], return_inverse=True)[1]
        deviations, is_complete = self._deviations(baseline)
        self.has_baseline = bool(is_complete.sum() >= _MIN_BASELINE_SNAPSHOTS)
        self._offsets = np.zeros((len(locations), 2))
        if self.has_baseline:
            self._offsets = np.nan_to_num(np.median(deviations[is_complete], axis=0))
        # The last snapshots, which the next moving average still needs.
        self._recent = np.empty((0, len(locations), 2))

    def update(self, snapshots: Snapshots) -> ModuleResult:
        """Judge these snapshots, continuing the moving average from the earlier ones."""
        window = self._parameters.average
        deviations, is_complete = self._deviations(snapshots)
        rows = np.concatenate([self._recent, deviations[is_complete] - self._offsets])
        self._recent = rows[max(len(rows) - window + 1, 0) :]
        if len(rows) < window:
            return ModuleResult(np.empty(0), [], rows[:0, :, 0], rows[:0, :, 1])
        means = sliding_window_view(rows, window, axis=0).mean(axis=-1)
        voltage, current = means[..., 0], means[..., 1]
        if np.isnan(current).any():
            # MCD needs both readings of every module.
            self.detector = "string-aware"
        scores = outliers.DETECTORS[self.detector](voltage, current, self._strings)
        limit = outliers.threshold(self.detector, self._strings.size, self._parameters.false_alarms)
        modules = [
            self.locations[column] if is_outlier else None
            for column, is_outlier in zip(scores.module, scores.score > limit, strict=True)
        ]
        return ModuleResult(snapshots.time[is_complete][-len(means) :], modules, voltage, current)

    def shortfall(self, module: ArrayLocation, voltage: Floats) -> float:
        """Return the fraction that a module lacks in one row of a result's `voltage`.

        It is 0 for a module that is no longer read, as when its tap fails during an alarm.
        """
        return -voltage[self.locations.index(module)] if module in self.locations else 0.0

    def _deviations(self, snapshots: Snapshots) -> tuple[Floats, Bools]:
        """Return the deviations from each plane's median, and which snapshots have every voltage.

        The deviations have the shape (snapshots, modules, 2), for voltage and current.
        """
        count = len(snapshots)
        if not count or not set(self.locations) <= set(snapshots.locations):
            return np.empty((count, len(self.locations), 2)), np.zeros(count, dtype=bool)
        columns = [snapshots.locations.index(module) for module in self.locations]
        readings = snapshots.values[:, columns].copy()
        voltage, current = readings[..., VOLTAGE], readings[..., CURRENT]
        with np.errstate(all="ignore"):
            for plane in np.unique(self._planes):
                own = self._planes == plane
                voltage[:, own] = outliers.relative_to_median(voltage[:, own])
                current[:, own] = outliers.relative_to_median(current[:, own])
        current[~np.isfinite(current).all(axis=1)] = np.nan
        return np.stack([voltage, current], axis=-1), np.asarray(np.isfinite(voltage).all(axis=1))
