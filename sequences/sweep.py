"""One sweep: conditions, Voc with the input off, the curve down to short circuit, conditions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np

from analysis.curves import flags
from analysis.curves.trace import Trace
from instruments.errors import InterlockError, LinkError, ProtectionTripError
from instruments.rig.rig import Rig
from instruments.rig.sensors import Conditions
from instruments.tracer import Tracer
from sequences.events import Emit, PointMeasured, SweepStarted, TraceTaken
from sequences.stop import StoppedError, StopRequest
from sequences.sweep_settings import SweepSettings

_CUT_SHORT_FLAGS: dict[type[BaseException], str] = {
    StoppedError: flags.ABORTED,
    KeyboardInterrupt: flags.ABORTED,
    LinkError: flags.LINK_LOST,
    ProtectionTripError: flags.PROTECTION_TRIP,
}
# As fractions of the string's worst-case Voc.
_REGULATION_ERROR = 0.05
_REVERSE_VOLTAGE = 0.02


@dataclass
class _Readings:
    started: float
    before: Conditions
    after: Conditions | None = None
    # Seconds since the start, voltage asked for, and voltage and current measured.
    points: list[tuple[float, float, float, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Sweeper:
    rig: Rig
    settings: SweepSettings
    emit: Emit
    stop: StopRequest

    def sweep(self, string: str, label: str | None, provenance: Mapping[str, Any]) -> None:
        """Emits the trace even if the sweep fails part way, flagged with the reason."""
        readings = None
        cut_short: tuple[str, ...] = ()
        try:
            with self.rig.on_tracer(string) as tracer:
                readings = _Readings(self.rig.clock.now(), self.rig.conditions(string))
                self.emit(SweepStarted(string, readings.before))
                try:
                    self._take_points(string, tracer, readings)
                    readings.after = self.rig.conditions(string)
                except BaseException as error:
                    cut_short = (_CUT_SHORT_FLAGS.get(type(error), flags.SWEEP_FAILED),)
                    raise
        finally:
            if readings and readings.points:
                self.emit(TraceTaken(self._trace(string, label, provenance, readings, cut_short)))

    def _take_points(self, string: str, tracer: Tracer, readings: _Readings) -> None:
        clock, settle_time = self.rig.clock, self.settings.settle_time

        def record(asked: float | None) -> float:
            clock.sleep(settle_time)
            voltage, current = tracer.measure()
            elapsed = clock.now() - readings.started
            readings.points.append((elapsed, voltage if asked is None else asked, voltage, current))
            self.emit(PointMeasured(voltage, current))
            return voltage

        v_oc = record(None)
        highest = self.rig.wiring.strings[string].worst_case.voltage
        if not -_REVERSE_VOLTAGE * highest <= v_oc <= highest:
            raise InterlockError(
                f"{string} stands at {v_oc:g} V, outside the 0 to {highest:.0f} V that bench.toml "
                "allows for; check its polarity, module type and module count"
            )
        # Starting from Voc, the input comes on at zero current.
        levels = np.linspace(max(v_oc, 0.0), 0.0, self.settings.points).tolist()
        tracer.turn_on(levels[0])
        for level in levels[1:]:
            self.stop.check()
            tracer.set_voltage(level)
            record(level)
        tracer.raise_alarms()
        tracer.turn_off()

    def _trace(
        self,
        string: str,
        label: str | None,
        provenance: Mapping[str, Any],
        readings: _Readings,
        found: tuple[str, ...],
    ) -> Trace:
        elapsed, asked, voltage, current = np.array(readings.points).T.copy()
        before, after = readings.before, readings.after or readings.before
        irradiance = _mean(before.irradiance, after.irradiance)
        if before.irradiance is not None and after.irradiance is not None and irradiance:
            drifted = abs(after.irradiance - before.irradiance) > self.settings.max_drift * abs(
                irradiance
            )
            found += (flags.IRRADIANCE_DRIFT,) * drifted
        highest = self.rig.wiring.strings[string].worst_case.voltage
        if np.max(np.abs(voltage - asked)) > _REGULATION_ERROR * highest:
            found += (flags.NOT_REGULATING,)
        return Trace(
            string,
            voltage,
            current,
            time=datetime.fromtimestamp(readings.started, UTC),
            irradiance=irradiance,
            module_temp=_mean(before.module_temp, after.module_temp),
            label=label,
            elapsed=elapsed,
            recorded_flags=found,
            provenance={
                **provenance,
                "instruments": self.rig.identities,
                "settings": self.settings.model_dump(),
                "irradiance_before": before.irradiance,
                "irradiance_after": readings.after.irradiance if readings.after else None,
            },
        )


def _mean(before: float | None, after: float | None) -> float | None:
    """A sensor that failed at either end is trusted at neither."""
    return None if before is None or after is None else round((before + after) / 2, 2)
