"""One sweep. Whatever can be done while the string is on the inverter, is."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.physics.datasheet import StringDesign
from instruments.errors import InterlockError, LinkError, ProtectionTripError, StateUnknownError
from instruments.loads.load import Load
from instruments.rig.rig import Rig
from instruments.tracer import ListTracer
from sequences.events import Emit, SweepStarted, TraceTaken
from sequences.stop import StoppedError, StopRequest
from sequences.sweep.acquisition import Acquisition
from sequences.sweep.readings import Readings
from sequences.sweep.settings import SweepSettings

_CUT_SHORT_FLAGS: dict[type, str] = {
    StoppedError: flags.ABORTED,
    KeyboardInterrupt: flags.ABORTED,
    LinkError: flags.LINK_LOST,
    ProtectionTripError: flags.PROTECTION_TRIP,
}
# A list is loaded before Voc can be read, so it starts this far above the datasheet's.
_ABOVE_VOC = 1.02
# Generous allowances, in seconds, for a sweep's deadline and an instrument's dead-man timer.
_TO_START, _TO_READ_A_POINT = 5.0, 0.25


@dataclass
class Sweeper:
    """`last_ended` is when the tracer last took power, in seconds since 1970."""

    rig: Rig
    designs: Mapping[str, StringDesign]
    settings: SweepSettings
    emit: Emit
    stop: StopRequest
    last_ended: float = -math.inf

    def cooling_left(self) -> float:
        cooling = self.settings.cooling_time
        return min(max(self.last_ended + cooling - self.rig.clock.now(), 0.0), cooling)

    def sweep(self, string: str, label: str | None, provenance: Mapping[str, Any]) -> Trace:
        """Emits what was read even if the sweep fails part way, flagged with the reason."""
        if cooling := self.cooling_left():
            self.rig.clock.sleep(cooling, self.stop.is_requested)
        readings = Readings(
            self.rig.wiring.strings[string], self.settings, self.rig.conditions(string)
        )
        self.emit(SweepStarted(string, readings.before))
        try:
            self._acquire(readings)
        except BaseException as error:
            cause = error.__context__ if isinstance(error, StateUnknownError) else error
            readings.cut_short = _CUT_SHORT_FLAGS.get(type(cause), flags.SWEEP_FAILED)
            raise
        finally:
            self.last_ended = self.rig.clock.now()
            if readings.points:
                provenance = {**provenance, "instruments": self.rig.identities}
                trace = readings.trace(label, provenance)
                self.emit(TraceTaken(trace))
        return trace

    def _acquire(self, readings: Readings) -> None:
        string, settings = readings.string.name, self.settings
        acquisition = Acquisition(readings, self.rig.clock, self.emit, self.stop)
        levels = self._list_levels(readings) if settings.method == "auto" else []
        longest = _TO_START + settings.all_points * (settings.settle_time + _TO_READ_A_POINT)
        span = None

        def before_leaving() -> None:
            # Loading a list can take seconds, in which the light moves.
            self.stop.check()
            readings.before = self.rig.conditions(string)

        loan = self.rig.on_tracer(string, settings.settle_time, longest, levels, before_leaving)
        with loan as (tracer, list_seconds):
            v_oc = acquisition.open_circuit_voltage(tracer) if isinstance(tracer, Load) else 0.0
            if isinstance(tracer, ListTracer) and list_seconds is not None and v_oc <= max(levels):
                span = acquisition.run_list(tracer, list_seconds, longest + 3 * list_seconds)
            elif isinstance(tracer, Load):
                acquisition.step(tracer, v_oc)
            else:
                raise InterlockError(f'{tracer.link.name} cannot be stepped; set method = "auto"')
        readings.after = self.rig.conditions(string)
        if span and isinstance(tracer, ListTracer):
            acquisition.read_list(tracer, levels, span)
        if not readings.points:
            raise ProtectionTripError(f"{tracer.link.name} ended its sweep before the first point")

    def _list_levels(self, readings: Readings) -> list[float]:
        highest, temp = readings.string.worst_case.voltage, readings.before.module_temp
        expected = highest
        if temp is not None and flags.is_plausible_temp(temp):
            expected = self.designs[readings.string.name].v_oc(temp)
        leg = self.settings.first_leg(min(_ABOVE_VOC * expected, highest), self.settings.points)
        return leg + leg[::-1] if self.settings.direction == "both" else leg
