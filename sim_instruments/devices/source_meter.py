"""How a simulated Keithley source-meter behaves at its terminals, whichever its dialect."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from sim_instruments.devices.tracer import TracerDevice
from sim_instruments.plant.array import Source
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import command
from sim_instruments.scpi.errors import ErrorCode, ScpiError
from sim_instruments.scpi.settings import Setting

_LINE_PERIOD = 0.02  # s, of 50 Hz mains
# These are chosen by judgement.
_READING_OVERHEAD = 0.0005  # s
_RELATIVE_NOISE = 2e-5  # The standard deviation at 1 NPLC, as a fraction of the reading.
_MIN_NOISE_SCALE_VOLTS, _MIN_NOISE_SCALE_AMPS = 0.1, 1e-6  # Smaller readings are as noisy as these.
_MIN_WAIT = 1e-4  # s. It lets time pass when rounding leaves the sweep's last timer just ahead.
# The 2450's manual limits the normal off state to 10 % of the range. The limit stands in for that.
_OFF_CURRENT_FRACTION = 0.1


def common_settings(volts: float, amps: float) -> dict[str, Setting]:
    """Return the settings that both dialects spell alike, for a model with these maximums."""
    table = {
        "SOURce1:FUNCtion[:MODE]": settings.choice("source", "VOLTage", "CURRent"),
        "ROUTe:TERMinals": settings.choice("terminals", "FRONt", "REAR"),
    }
    for node, high in (("VOLTage", volts), ("CURRent", amps)):
        name, source, sense = node.lower(), f"SOURce1:{node}", f"[SENSe1]:{node}[:DC]"
        table |= {
            f"{source}[:LEVel][:IMMediate][:AMPLitude]": settings.number(name, -high, high, 0),
            f"{source}:RANGe": settings.number(f"{name}_source_range", 0, high, high),
            f"{source}:RANGe:AUTO": settings.boolean(f"{name}_source_autorange", True),
            f"{sense}:NPLCycles": settings.number("nplc", 0.01, 10, 1),
            f"{sense}:RANGe[:UPPer]": settings.number(f"{name}_range", 0, high, high),
            f"{sense}:RANGe:AUTO": settings.boolean(f"{name}_autorange", True),
        }
    return table


@dataclass(frozen=True)
class Reading:
    """One measurement, in V, A and s. `level` is the value that the source was set to.

    Current is positive out of the instrument, so a lit module reads negative.
    """

    level: float
    voltage: float
    current: float
    time: float
    in_limit: bool


class SourceMeterDevice(TracerDevice, ABC):
    """A four-quadrant source with a limit, which can sweep through a list of levels.

    `corners` are the (volts, amps) that the output can hold. A model's settings must include
    `common_settings`, current_limit and voltage_limit. `sweep_level` is None unless a sweep runs.
    """

    corners: ClassVar[Sequence[tuple[float, float]]]
    max_levels_per_message: ClassVar[float] = math.inf

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.rated_voltage = max(volts for volts, _ in self.corners)
        self.rated_current = max(amps for _, amps in self.corners)
        self.rated_power = max(volts * amps for volts, amps in self.corners)
        self.source_list: list[float] = []
        self.sweep_level: float | None = None
        self._sweep_ends_at = 0.0

    @abstractmethod
    def off_state(self) -> str:
        """Return what the output is when off: HIMP (open), NORM, ZERO or GUAR."""

    @abstractmethod
    def measurements_per_reading(self) -> int:
        """Return how many quantities each reading measures."""

    @abstractmethod
    def store_reading(self, reading: Reading) -> None:
        """Store a reading of a sweep."""

    def on_sweep_end(self) -> None:
        """Do what the model does after a sweep's last point, or an abort."""

    def _source_level(self) -> float:
        if self.sweep_level is not None:
            return self.sweep_level
        return float(self.settings["voltage" if self.settings["source"] == "VOLT" else "current"])

    def _current_limit(self, voltage: float) -> float:
        """Return the limit in A. Beyond its envelope the output limits, whatever was set."""
        envelope = max((amps for volts, amps in self.corners if abs(voltage) <= volts), default=0.0)
        return float(min(self.settings["current_limit"], envelope, self.current_ceiling))

    def operating_point(self, source: Source) -> tuple[float, float]:
        if not self.is_on and self.off_state() == "HIMP":
            return source.v_oc, 0.0
        level = self._source_level()
        if not self.is_on:
            # Any other off state is a 0 V source with a small current limit.
            voltage, limit = 0.0, _OFF_CURRENT_FRACTION * self.settings["current_limit"]
        elif self.settings["source"] == "VOLT":
            voltage, limit = level, self._current_limit(level)
        else:
            voltage = source.voltage_at(-level) if source.v_oc else 0.0
            voltage, limit = min(voltage, self.settings["voltage_limit"]), self.rated_current
        current = source.current_at(voltage)
        if abs(current) <= limit:
            return voltage, current
        # The voltage gives way once the current would pass the limit, in either direction.
        current = math.copysign(limit, current)
        return source.voltage_at(current), current

    def overloads(self, voltage: float, current: float) -> list[str]:
        overloads = super().overloads(voltage, current)
        if not any(abs(voltage) <= volts and abs(current) <= amps for volts, amps in self.corners):
            overloads.append("the tracer is outside its operating envelope")
        return overloads

    def trip(self, cause: str) -> None:
        self.abort()
        self.is_on = False
        self.queue_error(ScpiError(ErrorCode.DEVICE_SPECIFIC_ERROR, cause))

    def reading_time(self) -> float:
        """Return how long one reading takes, in s."""
        cycles = self.measurements_per_reading() * float(self.settings["nplc"])
        return _READING_OVERHEAD + cycles * _LINE_PERIOD

    def sample(self) -> Reading:
        """Take a reading now, with noise. No time passes."""
        voltage, current = self.plant.tracer_sample()
        level = self._source_level()
        is_at_level = math.isclose(voltage, level, abs_tol=1e-6)
        in_limit = self.settings["source"] == "VOLT" and not is_at_level
        noise = self.plant.noise.normal(0, _RELATIVE_NOISE / math.sqrt(self.settings["nplc"]), 2)
        voltage += noise[0] * max(abs(voltage), _MIN_NOISE_SCALE_VOLTS)
        current += noise[1] * max(abs(current), _MIN_NOISE_SCALE_AMPS)
        return Reading(level, voltage, -current, self.plant.time, in_limit)

    def start_sweep(self, levels: Sequence[float], delay: float, aborts_on_limit: bool) -> None:
        """Start a sweep that waits `delay` seconds at each level before it measures."""
        if self.sweep_level is not None:
            raise ScpiError(ErrorCode.INIT_IGNORED)
        seconds_per_point = delay + self.reading_time()
        self._sweep_ends_at = self.plant.time + len(levels) * seconds_per_point
        stops_at_limit = aborts_on_limit or self.always_aborts_on_limit

        def begin_point(point: int) -> None:
            self.sweep_level = levels[point]
            self.plant.call_later(seconds_per_point, partial(end_point, point), owner=self)

        def end_point(point: int) -> None:
            self.store_reading(reading := self.sample())
            if point + 1 == len(levels) or (stops_at_limit and reading.in_limit):
                self.abort()
            else:
                begin_point(point + 1)

        begin_point(0)

    def parse_levels(self, *texts: str) -> list[float]:
        """Parse the source voltages of one message."""
        if len(texts) > self.max_levels_per_message:
            raise ScpiError(ErrorCode.TOO_MUCH_DATA)
        return [syntax.number(text, -self.rated_voltage, self.rated_voltage) for text in texts]

    @command("SOURce1:LIST:VOLTage")
    def _set_list(self, first: str, *more: str) -> None:
        self.source_list = self.parse_levels(first, *more)

    @command("SOURce1:LIST:VOLTage:APPend")
    def _extend_list(self, first: str, *more: str) -> None:
        self.source_list += self.parse_levels(first, *more)

    @command("ABORt")
    def abort(self) -> None:
        """End the sweep, if one is running."""
        if self.sweep_level is not None:
            self.sweep_level = None
            self.plant.cancel_timers(self)
            self.on_sweep_end()

    @command("*WAI")
    def wait_for_sweep(self) -> None:
        """Let time pass until no sweep is running."""
        while self.sweep_level is not None:
            self.plant.wait(max(self._sweep_ends_at - self.plant.time, _MIN_WAIT))

    @command("*OPC?")
    def _operation_complete(self) -> str:
        self.wait_for_sweep()
        return "1"

    @command("OUTPut1[:STATe]")
    def _set_output(self, state: str) -> None:
        self.is_on = syntax.boolean(state)

    @command("OUTPut1[:STATe]?")
    def _output_state(self) -> str:
        return str(int(self.is_on))

    def reset(self) -> None:
        self.abort()
        super().reset()
        self.is_on, self.source_list = False, []

    def press_input_key(self) -> None:
        turns_on = not self.is_on
        self.abort()
        self.is_on = turns_on
