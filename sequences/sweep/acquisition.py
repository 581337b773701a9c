"""The two ways to measure a curve: stepping the tracer, and running the tracer's own list sweep."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from analysis.curves import sampling
from instruments.clock import Clock
from instruments.errors import InstrumentError, InstrumentResetError, InterlockError
from instruments.tracer import HoldingTracer, ListTracer, SteppedTracer
from sequences.events import PointMeasured, Publish
from sequences.stop import StoppedError, StopRequest
from sequences.sweep.readings import Point, Readings

# The next two are fractions of the string's worst-case Voc, chosen by judgement.
# A negative Voc up to this size is the meter's offset. A larger one is reversed polarity.
_MAX_REVERSE_VOLTAGE = 0.02
# A point that is further than this above its setpoint is measured again.
_MAX_SETPOINT_ERROR = 0.002
# Seconds between polls of a list sweep, chosen by judgement. The slow rate feeds a watchdog and
# notices a dead link. The fast rate, once the list is due to end, frees the string sooner.
_SLOW_POLL_SECONDS = 0.25
_FAST_POLL_SECONDS = 0.005


class SweepInterruptedError(StoppedError):
    """A slow scan was cut short, so as not to hold up an abort, a pause or a lock-out."""


@dataclass(frozen=True)
class Acquisition:
    """Measures the points of one sweep, adding each to `readings` and announcing it.

    A stepped sweep ends as soon as `is_interrupted` returns true.
    """

    readings: Readings
    clock: Clock
    publish: Publish
    stop: StopRequest
    is_interrupted: Callable[[], bool]

    def measure_v_oc(self, load: SteppedTracer) -> float:
        """Measure the open-circuit voltage, in V, with the load's input off.

        Raises InterlockError if the polarity is reversed, or if the voltage is above the worst
        case that the ratings were checked against.
        """
        v_oc, current = load.measure()
        point = Point(self.clock.now(), None, v_oc, current)
        string = self.readings.string
        max_voltage = string.worst_case.voltage
        is_reversed = v_oc < -_MAX_REVERSE_VOLTAGE * max_voltage
        is_too_high = not v_oc <= max_voltage  # Also true for a reading that is not a number.
        if is_reversed or is_too_high:
            self._record(point)
            raise InterlockError(
                f"{string.name} measures {v_oc:g} V, outside the 0 to {max_voltage:.0f} V that "
                "bench.toml allows for; check its polarity, module type and module count"
            )
        self.readings.v_oc = max(v_oc, 0.0)
        # Beside a sweep that stops short of it, this point would pass for the curve's end.
        if not self.readings.has_given_top:
            self._record(point)
        return self.readings.v_oc

    def run_steps(self, load: HoldingTracer) -> None:
        """Step through the curve: in even steps first, then perhaps around the power peaks.

        A return pass uses the same voltages, so that the two passes differ only in direction.
        """
        settings, v_oc = self.readings.settings, self.readings.v_oc
        if isinstance(load, SteppedTracer):
            even_points = settings.points
            if self._may_refine_peaks():
                even_points = sampling.coarse_points(settings.points)
            levels = settings.first_pass_levels(v_oc, even_points, ceiling=v_oc)
            # At Voc the input comes on with no current.
            load.turn_on(v_oc)
        else:
            levels = settings.first_pass_levels(v_oc, settings.points)
            load.turn_on(levels[0])
        first_pass_rises = levels[0] < levels[-1]
        currents = [self._measure_at(load, level) for level in levels]
        for _ in range(settings.points - len(levels)):
            levels.append(sampling.next_voltage(levels, currents))
            currents.append(self._measure_at(load, levels[-1]))
        if settings.direction == "both":
            for level in sorted(levels, reverse=first_pass_rises):
                self._measure_at(load, level)
        # Asked before the alarms, so that a trip is reported under its own name.
        is_still_on = load.is_on()
        load.raise_alarms()
        if not is_still_on:
            raise InstrumentResetError(
                f"{load.name} was turned off during the sweep, by a reset, its front panel or "
                "its timer; sweep again once nobody else is using it"
            )

    def _may_refine_peaks(self) -> bool:
        """Return whether the voltage may jump about. A scan of a given form must go one way."""
        settings, options = self.readings.settings, self.readings.options
        has_own_pace = options.direction is not None or options.settle_time is not None
        has_bounds = bool(settings.given_voltages or settings.current_limit)
        return not (has_own_pace or has_bounds or settings.is_slow)

    def _measure_at(self, load: HoldingTracer, level: float) -> float:
        """Record the point at one voltage, and return its current."""
        self.stop.check()
        load.set_voltage(level)
        self.clock.sleep(self.readings.settings.settle_time, self._must_end)
        self.stop.check()
        if self.is_interrupted():
            raise SweepInterruptedError
        voltage, current = load.measure()
        # If the load tripped between its two readings, they are not one point of the curve.
        max_error = _MAX_SETPOINT_ERROR * self.readings.string.worst_case.voltage
        if voltage > level + max_error and isinstance(load, SteppedTracer):
            voltage, current = load.measure()
        self._record(Point(self.clock.now(), level, voltage, current))
        return current

    def _must_end(self) -> bool:
        return self.stop.is_requested() or self.is_interrupted()

    def run_list(self, tracer: ListTracer, duration: float, timeout: float) -> tuple[float, float]:
        """Start the loaded list sweep, wait for it, and return its start and end times.

        `duration` is the seconds that it should take. After `timeout` seconds it has failed.
        """
        self.readings.method = "list"
        start_time, started = self.clock.now(), self.clock.monotonic()
        tracer.start_list()
        while True:
            remaining = started + duration - self.clock.monotonic()
            pause = min(max(remaining, _FAST_POLL_SECONDS), _SLOW_POLL_SECONDS)
            self.clock.sleep(pause, self.stop.is_requested)
            self.stop.check()
            if not tracer.list_is_running():
                return start_time, self.clock.now()
            if self.clock.monotonic() - started > timeout:
                tracer.confirm_setup()
                tracer.raise_alarms()
                raise InstrumentError(f"{tracer.name} did not end its sweep in {timeout:.0f} s")

    def read_list(
        self, tracer: ListTracer, levels: Sequence[float], start_time: float, end_time: float
    ) -> None:
        """Fetch the points of a finished list sweep, and spread their times evenly over it."""
        # After a trip the list may still hold the previous sweep's readings.
        tracer.raise_alarms()
        tracer.confirm_setup()
        points = zip(levels, tracer.read_list(), strict=False)
        for number, (level, (voltage, current)) in enumerate(points, start=1):
            time = start_time + (end_time - start_time) * number / len(levels)
            self._record(Point(time, level, voltage, current))
        # A reset between two of the messages may have emptied the list.
        tracer.confirm_setup()

    def _record(self, point: Point) -> None:
        self.readings.points.append(point)
        self.publish(PointMeasured(point.voltage, point.current))
