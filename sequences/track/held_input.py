"""The tracer's input while it holds a string: its guards, its watchdog and its energy meter."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from instruments.clock import Clock
from instruments.errors import BenchError, InstrumentResetError, InterlockError
from instruments.rig.wiring import StringWiring
from instruments.tracer import HoldingTracer, SteppedTracer
from sequences.track.records import SECONDS_PER_HOUR
from sequences.track.search import Sample

# All of these were chosen by judgement.
# A tracer's on-timer is set to the first, and started again once it has run for the second.
MAX_ON_SECONDS, _RESTART_SECONDS = 50.0, 30.0
# How often the guard thread wakes, and the longest that it lets the tracer go without a message.
_GUARD_POLL_SECONDS, _MAX_SILENT_SECONDS = 0.2, 1.0
# Work that has not come back for this long has hung. It is over twice any link's timeout.
_HUNG_SECONDS = 150.0
# A string is dark below this fraction of its worst-case Isc. A load's meter is the coarser.
_LOAD_DARK_CURRENT, _SOURCE_DARK_CURRENT = 2e-3, 1e-4
# A reading that is out of range by up to this fraction of the worst case is the meter's error.
_METER_ERROR = 0.02


class InterruptedHoldError(Exception):
    """The string must come off the tracer now, though nothing has failed."""


class HeldInput:
    """A prepared tracer with a string on it. Voltages are in V, and currents in A.

    Once `is_interrupted()` is true, every use raises InterruptedHoldError.

    Attributes:
        is_source: Whether it can drive current into the string, as a source-meter can.
        min_current: The string is dark if it gives less than this.
        resting_level: The voltage at which no power flows either way, whatever the light.
    """

    def __init__(
        self,
        tracer: HoldingTracer,
        string: StringWiring,
        clock: Clock,
        settle_time: float,
        is_interrupted: Callable[[], bool],
    ) -> None:
        self.worst_case, self.is_source = string.worst_case, tracer.role == "source_meter"
        dark_fraction = _SOURCE_DARK_CURRENT if self.is_source else _LOAD_DARK_CURRENT
        self.min_current = dark_fraction * self.worst_case.current
        self.resting_level = self._level = 0.0 if self.is_source else self.worst_case.voltage
        self._tracer, self._string, self._clock = tracer, string.name, clock
        self._settle_time, self._is_interrupted = settle_time, is_interrupted
        self._max_power = tracer.continuous_power(self.worst_case)
        self._turned_on_at = self._metered_at = self._seconds = self._joules = 0.0
        # The lock keeps the guard thread off the link. The two times are by the real clock.
        self._lock = threading.Lock()
        self._left_until = self._last_guard = 0.0
        self._guard_error: Exception | None = None

    @contextmanager
    def turned_on(self) -> Iterator[None]:
        """Turn the input on at its resting level, and guard it for the length of a block.

        While the caller waits for a sensor, a switch or the disk, another thread feeds the
        watchdog, and turns the input off if the hold is interrupted. The rig turns it off after.
        """
        with self._in_use():
            if isinstance(self._tracer, SteppedTracer):
                self._require_in_range(Sample(self._level, *self._tracer.measure()))
            self._turn_on()
            self._metered_at = self._clock.monotonic()
        done = threading.Event()
        guard = threading.Thread(target=self._guard, args=(done,), name="track", daemon=True)
        guard.start()
        try:
            yield
        finally:
            done.set()
            guard.join()

    def measure(self) -> Sample:
        """Measure the string. A source-meter that is found to drive it goes to 0 V at once."""
        with self._in_use():
            return self._measure()

    def measure_at(self, level: float) -> Sample:
        """Set a voltage, let it settle, and measure."""
        with self._in_use():
            # A slow search may outlast the on-timer.
            if self._is_restart_due():
                self._confirm_on()
            self._set_level(level)
        self.wait(self._settle_time)
        return self.measure()

    def wait(self, seconds: float) -> None:
        """Sleep on the clock, which looks at the bench meanwhile. An interruption ends it."""
        self._left_until = time.monotonic() + seconds
        self._clock.sleep(seconds, self._is_interrupted)

    def confirm_on(self) -> None:
        """Raise if the tracer was reset, tripped or turned off. Restart its on-timer if due."""
        with self._in_use():
            was_restarted = self._confirm_on()
        if was_restarted:
            self.wait(self._settle_time)

    def take_energy(self) -> tuple[float, float]:
        """Return the seconds and the Wh that have been metered since the last call."""
        with self._lock:
            metered = self._seconds, self._joules / SECONDS_PER_HOUR
            self._seconds = self._joules = 0.0
        return metered

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        with self._lock:
            if self._guard_error:
                raise self._guard_error
            if self._is_interrupted():
                raise InterruptedHoldError
            yield
            self._left_until = time.monotonic()

    def _turn_on(self) -> None:
        self._turned_on_at = self._clock.monotonic()
        self._tracer.turn_on(self._level)

    def _set_level(self, level: float) -> None:
        self._level = level
        self._tracer.set_voltage(level)

    def _measure(self) -> Sample:
        sample = Sample(self._level, *self._tracer.measure())
        if self.is_source and self._level and sample.current < 0:
            self._set_level(0.0)
        self._require_in_range(sample)
        seconds = self._clock.monotonic() - self._metered_at
        self._metered_at += seconds
        self._seconds += seconds
        self._joules += sample.power * seconds
        return sample

    def _require_in_range(self, sample: Sample) -> None:
        """Raise InterlockError for a reading that the ratings were not checked for."""
        worst = self.worst_case
        is_reversed = not sample.level and sample.current < -_METER_ERROR * worst.current
        if is_reversed or not -_METER_ERROR <= sample.voltage / worst.voltage <= 1 + _METER_ERROR:
            raise InterlockError(
                f"{self._string} measures {sample.voltage:g} V and {sample.current:g} A, which "
                "bench.toml does not allow for; check its polarity, module type and module count"
            )
        if not sample.power <= self._max_power:
            raise InterlockError(
                f"{self._string} gives {sample.power:.5g} W, but {self._tracer.name} takes at most "
                f"{self._max_power:.5g} W for long; check its module type and module count, and "
                "the site's highest_irradiance"
            )

    def _confirm_on(self) -> bool:
        """Return whether the input was turned off and on, to restart its on-timer."""
        tracer = self._tracer
        # Asked before the alarms, so that a trip is reported under its own name.
        is_on = tracer.is_on()
        tracer.raise_alarms()
        tracer.confirm_setup()
        if not is_on:
            raise InstrumentResetError(
                f"{tracer.name} was turned off while it held {self._string}, by a reset, its front "
                "panel or its timer; resume the run once nobody else is using it"
            )
        # No manual confirms that anything less than this starts the timer again.
        if must_restart := self._is_restart_due():
            tracer.turn_off()
            self._turn_on()
        return must_restart

    def _is_restart_due(self) -> bool:
        on_seconds = self._clock.monotonic() - self._turned_on_at
        return self._tracer.has_on_timer and on_seconds >= _RESTART_SECONDS

    def _guard(self, done: threading.Event) -> None:
        while not (done.wait(_GUARD_POLL_SECONDS) or self._guard_error):
            with self._lock:
                try:
                    self._stand_in()
                except Exception as error:
                    self._guard_error = error
                    with suppress(BenchError):
                        self._tracer.turn_off()

    def _stand_in(self) -> None:
        """Do what cannot wait for a caller that is late. Raise if the input must go off."""
        now = time.monotonic()
        if (late := now - self._left_until) < _GUARD_POLL_SECONDS:
            return
        if self._is_interrupted():
            raise InterruptedHoldError
        if late > _HUNG_SECONDS:
            raise BenchError(f"the work hung, so {self._tracer.name} was turned off")
        if min(late, now - self._last_guard) > _MAX_SILENT_SECONDS:
            self._last_guard = now
            self._measure()
            self._confirm_on()
