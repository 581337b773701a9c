"""Sweeps one string, keeping it off the inverter for as short a time as possible."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.physics.datasheet import StringDesign
from analysis.quantities import QUANTITIES
from instruments.errors import (
    InstrumentResetError,
    InterlockError,
    LinkError,
    ProtectionTripError,
    StateUnknownError,
)
from instruments.rig.rig import Rig
from instruments.rig.sensors import Conditions
from instruments.tracer import ListTracer, SteppedTracer
from sequences.events import Notice, Publish, SweepStarted, TraceTaken
from sequences.stop import StoppedError, StopRequest
from sequences.sweep.acquisition import Acquisition
from sequences.sweep.conditions import seconds_to_see_slope
from sequences.sweep.options import NO_OPTIONS, SweepOptions
from sequences.sweep.readings import Readings
from sequences.sweep.settings import SweepSettings
from sequences.watch import Watch

logger = logging.getLogger(__name__)

_FAILURE_FLAGS: dict[type, str] = {
    StoppedError: flags.ABORTED,
    KeyboardInterrupt: flags.ABORTED,
    LinkError: flags.LINK_LOST,
    ProtectionTripError: flags.PROTECTION_TRIP,
}
# A list is loaded before Voc can be measured, so it reaches this multiple of the datasheet's Voc
# at the module's temperature. Chosen by judgement.
_LIST_VOC_MARGIN = 1.02
# Allowances for a sweep's timeout and the tracer's on-timer, chosen by judgement to be generous:
# seconds to start, seconds to read each point, and a multiple of a list's expected duration.
_MAX_START_SECONDS = 5.0
_MAX_SECONDS_PER_READING = 0.25
_LIST_TIMEOUT_FACTOR = 3


@dataclass
class Sweeper:
    """Measures I-V traces on a rig, and announces each sweep, point and trace as an event.

    `last_sweep_end` is when the tracer last took power, in seconds since 1970. `review` is given
    each trace and its readings of the conditions, and returns the trace to store. Whoever sets it
    also tells the user of failed sensors.
    """

    rig: Rig
    designs: Mapping[str, StringDesign]
    settings: SweepSettings
    publish: Publish
    stop: StopRequest
    watch: Watch
    last_sweep_end: float = -math.inf
    review: Callable[[Trace, Sequence[Conditions]], Trace] | None = None

    def remaining_cooling_time(self) -> float:
        """Return the seconds for which the tracer must still cool before the next sweep."""
        cooling_time = self.settings.cooling_time
        remaining = self.last_sweep_end + cooling_time - self.rig.clock.now()
        # The upper limit matters if the clock has been set back.
        return min(max(remaining, 0.0), cooling_time)

    def sweep(
        self,
        string: str,
        label: str | None,
        provenance: Mapping[str, Any],
        options: SweepOptions = NO_OPTIONS,
    ) -> Trace:
        """Sweep one string and return its trace. The caller must hold `Rig.control`.

        If the sweep fails part way, its points are still announced as a trace, flagged with the
        reason, before the error is raised. But if something else moved a contactor or reset the
        tracer meanwhile, they are not points of this string's curve, and only a notice is given.
        """
        if remaining := self.remaining_cooling_time():
            self.watch.sleep(remaining, self.stop.is_requested)
        self.rig.require_released(string)
        conditions = self.rig.conditions(string)
        readings = Readings(
            self.rig.wiring.strings[string], self.settings.with_options(options), conditions
        )
        readings.condition_series.append(conditions)
        self.publish(SweepStarted(string, conditions))
        disturbances = self.rig.disturbances
        try:
            self._acquire(readings)
        except BaseException as error:
            # If the safe state failed too, the error that came first is the cause.
            cause = error.__context__ if isinstance(error, StateUnknownError) else error
            readings.failure_flag = _FAILURE_FLAGS.get(type(cause), flags.SWEEP_FAILED)
            if isinstance(cause, InstrumentResetError) or self.rig.disturbances != disturbances:
                self._discard(readings)
            raise
        finally:
            self.last_sweep_end = self.rig.clock.now()
            if readings.points:
                trace = readings.to_trace(label, {**provenance, "instruments": self.rig.identities})
                if self.review:
                    trace = self.review(trace, readings.condition_series)
                self.publish(TraceTaken(trace))
                if not self.review:
                    self._warn_of_sensors(trace)
        logger.debug("swept %s: %d points by %s", string, len(readings.points), readings.method)
        return trace

    def _warn_of_sensors(self, trace: Trace) -> None:
        for name, detail in trace.provenance.get("sensor_problems", {}).items():
            words = QUANTITIES[name].words
            self.publish(Notice(f"the sweep of {trace.string} has no {words}: {detail}"))

    def _discard(self, readings: Readings) -> None:
        if readings.points:
            readings.points.clear()
            text = "is not stored, since the bench was disturbed while it was taken"
            self.publish(Notice(f"the sweep of {readings.string.name} {text}"))

    def _acquire(self, readings: Readings) -> None:
        """Fill `readings` with at least one point, or raise."""
        string, settings = readings.string.name, readings.settings
        acquisition = Acquisition(readings, self.watch, self.publish, self.stop)
        levels = self._list_levels(readings) if settings.method == "auto" else []
        max_seconds_per_point = settings.settle_time + _MAX_SECONDS_PER_READING
        max_seconds = _MAX_START_SECONDS + settings.total_points * max_seconds_per_point
        list_times = None

        def before_switching() -> None:
            # Loading a list can take seconds, in which the irradiance changes.
            self.stop.check()
            readings.conditions_before = self._read_conditions(readings)

        with self.rig.on_tracer(
            string, settings.settle_time, max_seconds, levels, before_switching
        ) as (tracer, list_seconds):
            # A source-meter cannot measure with its output off.
            v_oc = acquisition.measure_v_oc(tracer) if isinstance(tracer, SteppedTracer) else 0.0
            # A list that would stop short of Voc is not used.
            if isinstance(tracer, ListTracer) and list_seconds is not None and v_oc <= max(levels):
                timeout = max_seconds + _LIST_TIMEOUT_FACTOR * list_seconds
                list_times = acquisition.run_list(tracer, list_seconds, timeout)
            elif isinstance(tracer, SteppedTracer):
                acquisition.run_steps(tracer, v_oc)
            else:
                raise InterlockError(f'{tracer.name} cannot be stepped; set method = "auto"')
        readings.conditions_after = self._read_conditions(readings)
        # A list is fetched only now, when the string is back on the inverter.
        if list_times and isinstance(tracer, ListTracer):
            acquisition.read_list(tracer, levels, *list_times)
        if not readings.points:
            raise ProtectionTripError(f"{tracer.name} ended its sweep before the first point")
        if seconds := seconds_to_see_slope(readings.condition_series):
            self.rig.clock.sleep(seconds, self.stop.is_requested)
            self._read_conditions(readings)

    def _read_conditions(self, readings: Readings) -> Conditions:
        readings.condition_series.append(self.rig.conditions(readings.string.name))
        return readings.condition_series[-1]

    def _list_levels(self, readings: Readings) -> list[float]:
        """Return the voltages for a list sweep, up to just above the expected Voc."""
        max_voltage = readings.string.worst_case.voltage
        module_temp = readings.conditions_before.module_temp
        if module_temp is not None and flags.is_plausible_temp(module_temp):
            expected_v_oc = self.designs[readings.string.name].v_oc(module_temp)
            max_voltage = min(_LIST_VOC_MARGIN * expected_v_oc, max_voltage)
        levels = readings.settings.first_pass_levels(max_voltage, readings.settings.points)
        return levels + levels[::-1] if readings.settings.direction == "both" else levels
