"""What a sweep has read so far, and the trace that it makes."""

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
from sequences.sweep.settings import SweepSettings


@dataclass(frozen=True)
class Point:
    """`asked` is None for Voc, which is read with the input off."""

    time: float
    asked: float | None
    voltage: float
    current: float


@dataclass
class Readings:
    string: StringWiring
    settings: SweepSettings
    before: Conditions
    after: Conditions | None = None
    method: str = "step"
    points: list[Point] = field(default_factory=list)
    cut_short: str | None = None

    @property
    def swept(self) -> list[Point]:
        return [point for point in self.points if point.asked is not None]

    def trace(self, label: str | None, provenance: Mapping[str, Any]) -> Trace:
        before, after, started = self.before, self.after or self.before, self.points[0].time
        hysteresis = self._hysteresis()
        return Trace(
            self.string.name,
            *_curve(self.points),
            time=datetime.fromtimestamp(started, UTC),
            irradiance=_mean(before.irradiance, after.irradiance),
            module_temp=_mean(before.module_temp, after.module_temp),
            label=label,
            elapsed=np.array([point.time - started for point in self.points]),
            recorded_flags=self._flags(hysteresis),
            provenance={
                **provenance,
                "settings": self.settings.model_dump() | {"method": self.method},
                "irradiance_before": before.irradiance,
                "irradiance_after": self.after and self.after.irradiance,
                "hysteresis": hysteresis,
            },
        )

    def _hysteresis(self) -> float | None:
        swept, leg = self.swept, self.settings.points
        if len(swept) != 2 * leg:
            return None
        return sweep_quality.hysteresis(_curve(swept[:leg]), _curve(swept[leg:]))

    def _flags(self, hysteresis: float | None) -> tuple[str, ...]:
        if self.cut_short:
            return (self.cut_short,)
        swept, first, most = self.swept, self.points[0], self.string.worst_case
        curve, asked = _curve(swept), np.array([point.asked for point in swept], dtype=float)
        raised = {
            flags.ENDED_EARLY: len(swept) < self.settings.all_points,
            flags.IRRADIANCE_DRIFT: self._light_drifted(),
            flags.VOC_MISMATCH: first.asked is None
            and sweep_quality.voc_disagrees(first.voltage, *curve),
            flags.HYSTERESIS: abs(hysteresis or 0) > self.settings.max_hysteresis,
        }
        regulation = sweep_quality.regulation_flags(asked, *curve, most.voltage, most.current)
        return (*regulation, *(flag for flag, is_raised in raised.items() if is_raised))

    def _light_drifted(self) -> bool:
        before, after = self.before.irradiance, self.after.irradiance if self.after else None
        if before is None or after is None:
            return False
        return abs(after - before) > self.settings.max_drift * max((before + after) / 2, 1.0)


def _curve(points: list[Point]) -> tuple[Floats, Floats]:
    return np.array([p.voltage for p in points]), np.array([p.current for p in points])


def _mean(before: float | None, after: float | None) -> float | None:
    """A sensor that failed at either end is trusted at neither."""
    return None if before is None or after is None else round((before + after) / 2, 2)
