"""Sweeps one string, keeping it off the inverter for as short a time as possible."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.diagnosis.setup import PROVENANCE_KEY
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
from instruments.tracer import ORDINARY_CURVE, HoldingTracer, ListTracer, SteppedTracer, Tracer
from sequences.events import Notice, Publish, SweepStarted, TraceTaken
from sequences.stop import StoppedError, StopRequest
from sequences.sweep.acquisition import Acquisition, SweepInterruptedError
from sequences.sweep.bounds import tracer_limits
from sequences.sweep.conditions import seconds_to_see_slope, with_typed
from sequences.sweep.options import LIGHT_QUANTITIES, NO_OPTIONS, SweepOptions
from sequences.sweep.readings import Readings
from sequences.sweep.settings import SweepSettings
from sequences.watch import Watch

logger = logging.getLogger(__name__)

_FAILURE_FLAGS: dict[type, str] = {
    StoppedError: flags.ABORTED,
    SweepInterruptedError: flags.ABORTED,
    KeyboardInterrupt: flags.ABORTED,
    LinkError: flags.LINK_LOST,
    ProtectionTripError: flags.PROTECTION_TRIP,
}
# A list is loaded before Voc can be measured, so it reaches this multiple of the datasheet's Voc
# at the module's temperature. Chosen by judgement.
_LIST_VOC_MARGIN = 1.02
# If more than this fraction of the current still flows there, Voc is too far to extrapolate well,
# and the sweep is done again. Chosen by judgement.
_MAX_REMAINING_CURRENT = 0.25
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
    also tells the user of failed sensors. `setups` has what each string's traces record of it.
    """

    rig: Rig
    designs: Mapping[str, StringDesign]
    settings: SweepSettings
    publish: Publish
    stop: StopRequest
    watch: Watch
    last_sweep_end: float = -math.inf
    review: Callable[[Trace, Sequence[Conditions]], Trace] | None = None
    setups: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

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
        self._wait_to_cool()
        self.rig.require_released(string)
        wiring, settings = self.rig.wiring.strings[string], self.settings.with_options(options)
        conditions = self._conditions(string, options)
        readings = Readings(wiring, settings, options, conditions, condition_series=[conditions])
        self.publish(SweepStarted(string, conditions))
        disturbances = self.rig.disturbances
        try:
            self._acquire(readings, self._expected_v_oc(readings))
            if self._has_missed_voc(readings):
                self._acquire_again(readings)
        except BaseException as error:
            # If the safe state failed too, the error that came first is the cause.
            cause = error.__context__ if isinstance(error, StateUnknownError) else error
            readings.failure_flag = _FAILURE_FLAGS.get(type(cause), flags.SWEEP_FAILED)
            if isinstance(cause, InstrumentResetError) or self.rig.disturbances != disturbances:
                self._discard(readings)
            if isinstance(error, SweepInterruptedError):
                self.rig.require_released(string)
            raise
        finally:
            self.last_sweep_end = self.rig.clock.now()
            if readings.points:
                trace = self._announce(readings, label, provenance)
        logger.debug("swept %s: %d points by %s", string, len(readings.points), readings.method)
        return trace

    @property
    def _tracer(self) -> Tracer:
        return next(driver for driver in self.rig.drivers if isinstance(driver, Tracer))

    def _wait_to_cool(self) -> None:
        if remaining := self.remaining_cooling_time():
            self.watch.sleep(remaining, self.stop.is_requested)

    def _announce(
        self, readings: Readings, label: str | None, provenance: Mapping[str, Any]
    ) -> Trace:
        """Publish the trace, and then whatever the user should know of it."""
        string = readings.string.name
        provenance = {**provenance, "instruments": self.rig.identities}
        if string in self.setups:
            provenance[PROVENANCE_KEY] = self.setups[string]
        if area := readings.options.area or _area(self.designs[string]):
            provenance["area"] = area
        trace, warnings = readings.to_trace(label, provenance), list(readings.warnings())
        if self.review:
            trace = self.review(trace, readings.condition_series)
        else:
            for name, detail in trace.provenance.get("sensor_problems", {}).items():
                warnings.append(f"the sweep of {string} has no {QUANTITIES[name].words}: {detail}")
        self.publish(TraceTaken(trace))
        for text in warnings:
            self.publish(Notice(text))
        return trace

    def _discard(self, readings: Readings) -> None:
        if readings.points:
            readings.points.clear()
            text = "is not stored, since the bench was disturbed while it was taken"
            self.publish(Notice(f"the sweep of {readings.string.name} {text}"))

    def _acquire(self, readings: Readings, expected_v_oc: float) -> None:
        """Fill `readings` with at least one point, or raise."""
        string, settings = readings.string.name, readings.settings
        acquisition = Acquisition(
            readings, self.watch, self.publish, self.stop, partial(self._must_give_way, readings)
        )
        readings.v_oc = expected_v_oc
        may_list = settings.may_list(type(self._tracer))
        levels = settings.list_levels(expected_v_oc) if may_list else []
        limits = tracer_limits(settings, readings.options.dark)

        def before_switching() -> None:
            # Loading a list can take seconds, in which the irradiance changes.
            self.stop.check()
            readings.conditions_before = self._read_conditions(readings)

        with self.rig.on_tracer(
            string, settings.settle_time, _max_seconds(settings), levels, before_switching, limits
        ) as (tracer, list_seconds):
            if limits != ORDINARY_CURVE:
                readings.current_limit = tracer.prepared_limit or limits.current
            list_times = _measure(acquisition, tracer, levels, list_seconds)
        readings.conditions_after = self._read_conditions(readings)
        # A list is fetched only now, when the string is back on the inverter.
        if list_times and isinstance(tracer, ListTracer):
            acquisition.read_list(tracer, levels, *list_times)
        if not readings.points:
            raise ProtectionTripError(f"{tracer.name} ended its sweep before the first point")
        if seconds := seconds_to_see_slope(readings.condition_series):
            self.rig.clock.sleep(seconds, self.stop.is_requested)
            self._read_conditions(readings)

    def _must_give_way(self, readings: Readings) -> bool:
        """Return whether a slow scan must end now, since it would keep someone waiting."""
        if not readings.settings.is_slow:
            return False
        if self.stop.is_ending() or readings.string.name in self.rig.memory.lockouts:
            return True
        # A step is done again after a pause. The schedule, which gives no options, could not go on.
        is_step = readings.options is not NO_OPTIONS
        return is_step and (self.stop.is_paused or bool(self.watch.requests()))

    def _has_missed_voc(self, readings: Readings) -> bool:
        """Return whether a source-meter stopped well short of Voc, misled by the temperature."""
        is_guess = not isinstance(self._tracer, SteppedTracer) and not readings.has_given_top
        may_go_higher = readings.v_oc < readings.string.worst_case.voltage
        is_whole = len(readings.points) == readings.settings.total_points
        if readings.options.dark or not (is_guess and may_go_higher and is_whole):
            return False
        # The noise of an open string is no current.
        gives_current = max(p.current for p in readings.points) > self.rig.wiring.zero_current_limit
        return gives_current and readings.remaining_current > _MAX_REMAINING_CURRENT

    def _acquire_again(self, readings: Readings) -> None:
        """Replace the points with those of a sweep that reaches the worst-case Voc."""
        name, module_temp = readings.string.name, readings.condition_series[0].module_temp
        text = (
            f"the Voc of {name} is above the {readings.v_oc:.4g} V that its datasheet allows at "
            f"{module_temp:g} °C, so it is swept again, further; check that temperature"
        )
        self.publish(Notice(text))
        self.last_sweep_end = self.rig.clock.now()
        self._wait_to_cool()
        self.stop.check()
        readings.points.clear()
        readings.condition_series.clear()
        readings.conditions_after = None
        self.publish(SweepStarted(name, self._read_conditions(readings)))
        self._acquire(readings, readings.string.worst_case.voltage)

    def _conditions(self, string: str, options: SweepOptions) -> Conditions:
        conditions = self.rig.conditions(string)
        if options.dark:
            # The light sensors are not under the cover.
            readings = conditions.readings.items()
            kept = {name: each for name, each in readings if name not in LIGHT_QUANTITIES}
            conditions = Conditions.of(kept, conditions.time)
        return with_typed(conditions, options.typed_conditions)

    def _read_conditions(self, readings: Readings) -> Conditions:
        readings.condition_series.append(self._conditions(readings.string.name, readings.options))
        return readings.condition_series[-1]

    def _expected_v_oc(self, readings: Readings) -> float:
        """Return a voltage just above the expected Voc. No temperature takes it past the worst."""
        max_voltage = readings.string.worst_case.voltage
        module_temp = readings.conditions_before.module_temp
        if module_temp is None or not flags.is_plausible_temp(module_temp):
            return max_voltage
        expected = self.designs[readings.string.name].v_oc(module_temp)
        return min(_LIST_VOC_MARGIN * expected, max_voltage)


def _measure(
    acquisition: Acquisition, tracer: Tracer, levels: Sequence[float], list_seconds: float | None
) -> tuple[float, float] | None:
    """Run the loaded list and return its start and end times, or else step through the curve."""
    readings, is_list_enough = acquisition.readings, True
    # A source-meter cannot measure with its output off.
    if isinstance(tracer, SteppedTracer):
        v_oc = acquisition.measure_v_oc(tracer)
        # A list that misses a part of the curve, now that Voc is known, is not used.
        low, high = sorted(readings.settings.ends(v_oc))
        is_list_enough = bool(levels) and min(levels) <= low and min(high, v_oc) <= max(levels)
    if isinstance(tracer, ListTracer) and list_seconds is not None and is_list_enough:
        timeout = _max_seconds(readings.settings) + _LIST_TIMEOUT_FACTOR * list_seconds
        return acquisition.run_list(tracer, list_seconds, timeout)
    if not isinstance(tracer, HoldingTracer):
        raise InterlockError(f'{tracer.name} cannot be stepped; set method = "auto"')
    acquisition.run_steps(tracer)
    return None


def _max_seconds(settings: SweepSettings) -> float:
    """Return the longest that the tracer's input should stay on."""
    seconds_per_point = settings.settle_time + _MAX_SECONDS_PER_READING
    return _MAX_START_SECONDS + settings.total_points * seconds_per_point


def _area(design: StringDesign) -> float | None:
    """Return the area of all of a string's modules in cm², if their datasheet gives it."""
    return design.module.area and design.module.area * design.modules * design.parallel
