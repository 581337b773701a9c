"""The readings of a sweep in progress, and the trace that is built from them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags, sweep_quality
from analysis.curves.trace import Trace
from instruments.rig.sensors import Conditions
from instruments.rig.wiring import StringWiring
from sequences.sweep.conditions import trace_conditions
from sequences.sweep.settings import SweepSettings

# Drift is taken relative to at least this irradiance, in W/m², so that the sensor's noise in the
# dark does not count as drift. Chosen by judgement.
_MIN_DRIFT_REFERENCE = 1.0


@dataclass(frozen=True)
class Point:
    """One measured point, in V and A, at `time` in seconds since 1970.

    `setpoint` is the voltage that was set. It is None for Voc, which is read with the input off.
    """

    time: float
    setpoint: float | None
    voltage: float
    current: float


@dataclass
class Readings:
    """Everything that one sweep has measured so far.

    `method` is "step" or "list". `failure_flag` says why the sweep was cut short, if it was.
    `condition_series` has every reading of the conditions, in order.
    """

    string: StringWiring
    settings: SweepSettings
    conditions_before: Conditions
    conditions_after: Conditions | None = None
    method: str = "step"
    points: list[Point] = field(default_factory=list)
    failure_flag: str | None = None
    condition_series: list[Conditions] = field(default_factory=list)

    def to_trace(self, label: str | None, provenance: Mapping[str, Any]) -> Trace:
        """Build the trace, with its mean conditions and quality flags. It needs one point."""
        before = self.conditions_before
        after = self.conditions_after or before
        conditions = trace_conditions(before, after, self.condition_series)
        others = dict(conditions.values)
        start_time = self.points[0].time
        hysteresis = self._hysteresis()
        return Trace(
            self.string.name,
            *_curve(self.points),
            time=datetime.fromtimestamp(start_time, UTC),
            irradiance=others.pop("irradiance", None),
            module_temp=others.pop("module_temp", None),
            other_conditions=others,
            label=label,
            elapsed=np.array([point.time - start_time for point in self.points]),
            recorded_flags=self._flags(hysteresis) + conditions.flags,
            provenance={
                **provenance,
                **conditions.provenance,
                "settings": self.settings.model_dump() | {"method": self.method},
                "irradiance_before": before.irradiance,
                "irradiance_after": after.irradiance if self.conditions_after else None,
                "hysteresis": hysteresis,
            },
        )

    @property
    def _swept_points(self) -> list[Point]:
        """The points that were measured with the input on."""
        return [point for point in self.points if point.setpoint is not None]

    def _hysteresis(self) -> float | None:
        """Return the relative Pmp difference of the two directions, if both were completed."""
        swept, per_direction = self._swept_points, self.settings.points
        if len(swept) != 2 * per_direction:
            return None
        down, up = swept[:per_direction], swept[per_direction:]
        return sweep_quality.hysteresis(_curve(down), _curve(up))

    def _flags(self, hysteresis: float | None) -> tuple[str, ...]:
        if self.failure_flag:
            return (self.failure_flag,)
        swept, first, worst_case = self._swept_points, self.points[0], self.string.worst_case
        voltage, current = _curve(swept)
        setpoints = np.array([point.setpoint for point in swept], dtype=float)
        raised = sweep_quality.regulation_flags(
            setpoints, voltage, current, worst_case.voltage, worst_case.current
        )
        if len(swept) < self.settings.total_points:
            raised += (flags.ENDED_EARLY,)
        if self._irradiance_drifted():
            raised += (flags.IRRADIANCE_DRIFT,)
        if first.setpoint is None and sweep_quality.voc_disagrees(first.voltage, voltage, current):
            raised += (flags.VOC_MISMATCH,)
        if hysteresis is not None and abs(hysteresis) > self.settings.max_hysteresis:
            raised += (flags.HYSTERESIS,)
        return raised

    def _irradiance_drifted(self) -> bool:
        before = self.conditions_before.irradiance
        after = self.conditions_after.irradiance if self.conditions_after else None
        if before is None or after is None:
            return False
        reference = max((before + after) / 2, _MIN_DRIFT_REFERENCE)
        return abs(after - before) > self.settings.max_drift * reference


def _curve(points: list[Point]) -> tuple[Floats, Floats]:
    """Return the points' voltages and currents."""
    return np.array([p.voltage for p in points]), np.array([p.current for p in points])
