"""Reads the conditions of a sweep from whichever sensors the bench has, and judges each reading."""

import logging
import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from instruments.clock import Clock
from instruments.errors import BenchError
from instruments.rig.wiring import SensorInput
from instruments.sensor import Sensor, Signal

logger = logging.getLogger(__name__)

# These were chosen by judgement. A sensor that has failed this many times in a row is left alone
# for this many seconds, so that its timeouts do not slow every sweep.
_MAX_FAILURES, _RETRY_SECONDS = 2, 10.0
# A reading is stale only after this many equal ones. One sweep takes three.
_MIN_EQUAL_READINGS = 5

_Signals = Mapping[Signal, float | None]


class SensorProblem(StrEnum):
    """Why a reading was left out. Each is also the flag that the trace gets."""

    SILENT = "sensor_silent"
    STALE = "sensor_stale"
    IMPLAUSIBLE = "sensor_implausible"


@dataclass(frozen=True)
class Reading:
    """One quantity from one source. If there is no `value`, `problem` and `detail` say why.

    `response_time` is the seconds that the sensor takes to cover 95 % of a step.
    """

    value: float | None
    source: str
    problem: SensorProblem | None = None
    detail: str = ""
    response_time: float = 0.0


@dataclass(frozen=True)
class Conditions:
    """Irradiance in W/m² and module temperature in °C; None for a missing or failed sensor.

    `readings` has every quantity that has a source, by name. `time` is by the clock's `monotonic`.
    """

    irradiance: float | None
    module_temp: float | None
    readings: Mapping[str, Reading] = field(default_factory=dict, compare=False, repr=False)
    time: float = field(default=0.0, compare=False, repr=False)

    @classmethod
    def of(cls, readings: Mapping[str, Reading], time: float) -> "Conditions":
        """Return the conditions that these readings give."""
        values = {name: reading.value for name, reading in readings.items()}
        return cls(values.get("irradiance"), values.get("module_temp"), readings, time)

    @property
    def values(self) -> dict[str, float | None]:
        """The value of each quantity, by name."""
        values = {name: reading.value for name, reading in self.readings.items()}
        return values | {"irradiance": self.irradiance, "module_temp": self.module_temp}


@dataclass
class UnchangedReading:
    """A signal that has read `value` in `count` readings, from `since` in seconds since 1970."""

    value: float
    since: float
    count: int = 0


class Sensors:
    """All the sensors of a bench. One that fails gives no reading, and raises nothing.

    The exception is an instrument in `essential`, which also serves the contactors. Its error is
    raised, since no sweep is safe without it.

    Attributes:
        unchanged: By source, how long each input has read the same.
    """

    def __init__(
        self, sensors: Mapping[str, Sensor], essential: Collection[str], clock: Clock
    ) -> None:
        self.unchanged: dict[str, UnchangedReading] = {}
        self._sensors, self._essential, self._clock = sensors, essential, clock
        # By instrument: how many failures in a row, when the last was, and what it was.
        self._failures: dict[str, tuple[int, float, str]] = {}

    def read(self, inputs: Collection[SensorInput]) -> dict[SensorInput, Reading]:
        """Measure these inputs, with one call to each instrument."""
        by_instrument: dict[str, list[SensorInput]] = defaultdict(list)
        readings = {}
        for each in dict.fromkeys(inputs):
            if each.instrument is None:
                readings[each] = Reading(each.offset, each.source)
            else:
                by_instrument[each.instrument].append(each)
        for name, group in by_instrument.items():
            signals, failure = self._read_signals(name, {each.signal for each in group})
            for each in group:
                readings[each] = self._judge(each, signals.get(each.signal), failure)
        return readings

    def read_channels(self, unit: str, channels: Collection[int]) -> dict[int, float | None]:
        """Measure channels of a switch unit, in V or °C, with no judgement."""
        signals = self._read_signals(unit, channels)[0] if channels else {}
        return {channel: signals.get(channel) for channel in channels}

    def _read_signals(self, name: str, signals: Collection[Signal]) -> tuple[_Signals, str]:
        """Return an instrument's signals, or else none and what went wrong."""
        if name in self._essential:
            return self._sensors[name].read_signals(signals), ""
        failures, last_time, failure = self._failures.get(name, (0, -math.inf, ""))
        if failures >= _MAX_FAILURES and self._clock.monotonic() - last_time < _RETRY_SECONDS:
            return {}, failure
        try:
            values = self._sensors[name].read_signals(signals)
        except BenchError as error:
            failure = str(error)
            logger.info("no reading from a sensor: %s", failure)
            self._failures[name] = failures + 1, self._clock.monotonic(), failure
            return {}, failure
        self._failures.pop(name, None)
        return values, ""

    def _judge(self, wired: SensorInput, signal: float | None, failure: str) -> Reading:
        """Scale a signal, and leave it out if it is missing, implausible or stale."""

        def left_out(problem: SensorProblem, detail: str) -> Reading:
            return Reading(None, wired.source, problem, detail)

        if failure:
            return left_out(SensorProblem.SILENT, failure)
        if signal is None or math.isnan(signal) or signal in wired.missing:
            detail = f"{wired.source} is open or overloaded, or has no valid reading"
            return left_out(SensorProblem.SILENT, detail)
        value = wired.gain * signal + wired.offset
        reads = f"{wired.source} reads {value:.4g} {wired.unit}"
        if not wired.signal_range[0] <= signal <= wired.signal_range[1]:
            detail = f"{wired.source} is outside 3.6 to 21 mA, so its loop is broken or faulty"
            return left_out(SensorProblem.SILENT, detail)
        if not wired.plausible[0] <= value <= wired.plausible[1]:
            return left_out(SensorProblem.IMPLAUSIBLE, f"{reads}, which cannot be right")
        if seconds := self._seconds_stale(wired, value):
            detail = (
                f"{reads}, and has not changed for {seconds / 60:.0f} min; if it is really that "
                "steady, give its input stale_after = 0"
            )
            return left_out(SensorProblem.STALE, detail)
        return Reading(value, wired.source, response_time=wired.response_time)

    def _seconds_stale(self, wired: SensorInput, value: float) -> float:
        """Return for how long a stale input has read the same, or 0 if it is not stale."""
        now, unchanged = self._clock.now(), self.unchanged.get(wired.source)
        if unchanged is None or unchanged.value != value or value < wired.rests_below:
            unchanged = self.unchanged[wired.source] = UnchangedReading(value, now)
        unchanged.count += 1
        seconds = now - unchanged.since
        is_stale = seconds > wired.stale_after and unchanged.count >= _MIN_EQUAL_READINGS
        return seconds if is_stale else 0.0
