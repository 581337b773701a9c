"""The readings of a sweep in progress, and the trace that is built from them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.curves import flags, sweep_quality
from analysis.curves.trace import Trace
from instruments.rig.sensors import Conditions
from instruments.rig.wiring import StringWiring
from sequences.sweep import quality
from sequences.sweep.conditions import trace_conditions
from sequences.sweep.options import SweepOptions
from sequences.sweep.settings import SweepSettings

# Drift is taken relative to at least this irradiance, in W/m², so that the sensor's noise in the
# dark does not count as drift. Chosen by judgement.
_MIN_DRIFT_REFERENCE = 1.0
# Up to this fraction of a string's current may be a meter's offset. Chosen by judgement.
_ZERO_CURRENT = 0.01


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

    Attributes:
        settings: [sweep], overruled by `options`.
        method: "step" or "list".
        failure_flag: Why the sweep was cut short, if it was.
        condition_series: Every reading of the conditions, in order.
        v_oc: The voltage at which a sweep with no given upper end turns, in V.
        current_limit: The limit in force, in A, if the sweep asked for more than an ordinary curve.
    """

    string: StringWiring
    settings: SweepSettings
    options: SweepOptions
    conditions_before: Conditions
    conditions_after: Conditions | None = None
    method: str = "step"
    points: list[Point] = field(default_factory=list)
    failure_flag: str | None = None
    condition_series: list[Conditions] = field(default_factory=list)
    v_oc: float = 0.0
    current_limit: float | None = None

    @property
    def has_given_top(self) -> bool:
        """Whether the sweep's highest voltage is one that the user gave."""
        return max(self.settings.ends(self.v_oc)) in self.settings.given_voltages.values()

    @property
    def remaining_current(self) -> float:
        """The fraction of the curve's current that still flows at its highest voltage."""
        return quality.remaining_current(*_curve(self._swept_points))

    def to_trace(self, label: str | None, provenance: Mapping[str, Any]) -> Trace:
        """Build the trace, with its mean conditions and quality flags. It needs one point."""
        before = self.conditions_before
        after = self.conditions_after or before
        conditions = trace_conditions(before, after, self.condition_series)
        others = dict(conditions.values)
        start_time = self.points[0].time
        hysteresis = self._hysteresis()
        settings = self.settings.model_dump(exclude_none=True) | {"method": self.method}
        if self.current_limit:
            settings["current_limit"] = self.current_limit
        return Trace(
            self.string.name,
            *_curve(self.points),
            time=datetime.fromtimestamp(start_time, UTC),
            irradiance=others.pop("irradiance", None),
            module_temp=others.pop("module_temp", None),
            other_conditions=others,
            label=label,
            elapsed=np.array([point.time - start_time for point in self.points]),
            recorded_flags=(*self._flags(hysteresis), *conditions.flags),
            provenance={
                **provenance,
                **conditions.provenance,
                "settings": settings,
                "irradiance_before": before.irradiance,
                "irradiance_after": after.irradiance if self.conditions_after else None,
                "hysteresis": hysteresis,
            },
        )

    def warnings(self) -> Iterator[str]:
        """Yield what the user should hear of the light or of the current limit, with the cure."""
        name, limit = self.string.name, self.current_limit
        if (stray := self._stray_current()) is not None:
            yield f"{name} is not dark: light gives it {stray:.3g} A; cover it, and sweep again"
        if self._is_unlit():
            yield f"{name} takes current and gives none, as if unlit; for a dark curve, ask for one"
        if held := int(self._is_at_limit().sum()):
            cure = "they lie on the curve, but the voltages beyond were not reached"
            if self._is_clipped():
                cure = "that is below its Isc, so raise the limit to measure the whole curve"
            yield f"{name} is at the current limit of {limit:.3g} A in {held} of its points; {cure}"

    @property
    def _swept_points(self) -> list[Point]:
        """The points that were measured with the input on."""
        return [point for point in self.points if point.setpoint is not None]

    def _hysteresis(self) -> float | None:
        """Return the relative Pmp difference of the two directions, if both were completed."""
        swept, per_direction = self._swept_points, self.settings.points
        if len(swept) != 2 * per_direction or self.options.dark:
            return None
        down, up = swept[:per_direction], swept[per_direction:]
        first, last = self.settings.ends(self.v_oc)
        if first < last:
            down, up = up, down
        return sweep_quality.hysteresis(_curve(down), _curve(up))

    def _flags(self, hysteresis: float | None) -> Iterator[str]:
        if self.options.dark:
            yield flags.DARK
        if self.failure_flag:
            yield self.failure_flag
            return
        if not self.options.dark:
            yield from self._lit_flags(hysteresis)
        elif self._stray_current() is not None:
            yield flags.STRAY_LIGHT
        if len(self._swept_points) < self.settings.total_points:
            yield flags.ENDED_EARLY
        if self._is_at_limit().any():
            yield flags.CURRENT_LIMITED

    def _lit_flags(self, hysteresis: float | None) -> Iterator[str]:
        first, (voltage, current) = self.points[0], _curve(self._swept_points)
        yield from self._regulation_flags()
        if self._is_unlit():
            yield flags.NO_CURVE
        if self._is_partial():
            yield flags.PARTIAL_SWEEP
        if self._irradiance_drifted():
            yield flags.IRRADIANCE_DRIFT
        if first.setpoint is None and sweep_quality.voc_disagrees(first.voltage, voltage, current):
            yield flags.VOC_MISMATCH
        if hysteresis is not None and abs(hysteresis) > self.settings.max_hysteresis:
            yield flags.HYSTERESIS

    def _regulation_flags(self) -> tuple[str, ...]:
        if self._is_clipped():
            return (flags.CLIPPED,)
        swept, is_free, worst = self._swept_points, ~self._is_at_limit(), self.string.worst_case
        setpoints = np.array([point.setpoint for point in swept], dtype=float)
        voltage, current = _curve(swept)
        return sweep_quality.regulation_flags(
            setpoints[is_free], voltage[is_free], current[is_free], worst.voltage, worst.current
        )

    def _is_at_limit(self) -> Bools:
        return quality.is_at_limit(_curve(self._swept_points)[1], self.current_limit)

    def _is_clipped(self) -> bool:
        """Return whether the limit held a lit string while it gave power, which hides Isc."""
        voltage, current = _curve(self._swept_points)
        is_held = self._is_at_limit() & (voltage > 0) & (current > 0)
        return bool(is_held.any()) and not self.options.dark

    def _is_unlit(self) -> bool:
        """Return whether a string that should be lit drew real current, as a dark diode does."""
        voltage, current = _curve(self._swept_points)
        takes_current = current.min(initial=0) < -_ZERO_CURRENT * self.string.worst_case.current
        return takes_current and not self.options.dark and sweep_quality.is_unlit(voltage, current)

    def _is_partial(self) -> bool:
        leaves_out_isc = min(self.settings.ends(self.v_oc)) > 0
        return leaves_out_isc or (self.has_given_top and self.remaining_current > _ZERO_CURRENT)

    def _stray_current(self) -> float | None:
        if not self.options.dark:
            return None
        curve = _curve(self._swept_points)
        return quality.stray_current(*curve, self.current_limit, self.string.worst_case)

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
