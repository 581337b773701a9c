"""How a Keithley source-meter behaves at its terminals, whichever dialect it speaks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from sim_instruments.devices.tracer import TracerDevice
from sim_instruments.plant.array import Source
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import syntax
from sim_instruments.scpi.device import command
from sim_instruments.scpi.syntax import ScpiError

_LINE_PERIOD = 0.02
_READING_OVERHEAD = 0.0005
_RELATIVE_NOISE = 2e-5


@dataclass(frozen=True)
class Reading:
    """Current is positive out of the instrument, so a lit module reads negative."""

    level: float
    voltage: float
    current: float
    time: float
    in_limit: bool


class SourceMeterDevice(TracerDevice, ABC):
    """`corners` are the (volts, amps) that the output can hold. Both dialects keep the settings
    source, voltage, current, current_limit, voltage_limit and nplc."""

    corners: ClassVar[Sequence[tuple[float, float]]]

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.rated_voltage = max(volts for volts, _ in self.corners)
        self.rated_current = max(amps for _, amps in self.corners)
        self.rated_power = max(volts * amps for volts, amps in self.corners)
        self.sweep_level: float | None = None
        self._sweeps = 0
        self._sweep_ends = 0.0

    @abstractmethod
    def off_state(self) -> str: ...

    @abstractmethod
    def integrations(self) -> int:
        """How many quantities each reading measures."""

    @abstractmethod
    def keep(self, reading: Reading) -> None:
        """Store a reading of a sweep."""

    def sweep_ended(self) -> None:
        """After the last point, or an abort."""

    def _level(self) -> float:
        if self.sweep_level is not None:
            return self.sweep_level
        return float(self.settings["voltage" if self.settings["source"] == "VOLT" else "current"])

    def _current_limit(self, voltage: float) -> float:
        """Beyond its envelope the output goes into limit, whatever limit was set."""
        envelope = max((amps for volts, amps in self.corners if abs(voltage) <= volts), default=0.0)
        return float(min(self.settings["current_limit"], envelope, self.current_ceiling))

    def operating_point(self, source: Source) -> tuple[float, float]:
        if not self.is_on and self.off_state() == "HIMP":
            return source.v_oc, 0.0
        if not self.is_on:
            # Any other off state is a 0 V source with a small current limit.
            return _held(source, 0.0, 0.1 * self.settings["current_limit"])
        if self.settings["source"] == "VOLT":
            return _held(source, self._level(), self._current_limit(max(self._level(), 0.0)))
        voltage = source.voltage_at(-self._level()) if source.v_oc else 0.0
        return _held(source, min(voltage, self.settings["voltage_limit"]), self.rated_current)

    def trip(self, cause: str) -> None:
        self.abort()
        self.is_on = False
        self.queue_error(ScpiError(-300, cause))

    def reading_time(self) -> float:
        return float(_READING_OVERHEAD + self.integrations() * self.settings["nplc"] * _LINE_PERIOD)

    def sample(self) -> Reading:
        voltage, current = self.plant.tracer_sample()
        level = self._level()
        in_limit = self.settings["source"] == "VOLT" and not math.isclose(
            voltage, level, abs_tol=1e-6
        )
        noise = self.plant.noise.normal(0, _RELATIVE_NOISE / math.sqrt(self.settings["nplc"]), 2)
        voltage += noise[0] * max(abs(voltage), 0.1)
        current += noise[1] * max(abs(current), 0.01)
        return Reading(level, voltage, -current, self.plant.time, in_limit)

    def measure(self) -> Reading:
        self.plant.spend(self.reading_time())
        return self.sample()

    def start_sweep(self, levels: Sequence[float], delay: float, aborts_on_limit: bool) -> None:
        if self.sweep_level is not None:
            raise ScpiError(-213)
        step = delay + self.reading_time()
        self._sweep_ends = self.plant.time + len(levels) * step
        stops = aborts_on_limit or self.always_aborts_on_limit

        def begin(point: int) -> None:
            self.sweep_level = levels[point]
            self.plant.after(step, partial(end, point, self._sweeps))

        def end(point: int, sweep: int) -> None:
            if sweep != self._sweeps:
                return
            self.keep(reading := self.sample())
            if point + 1 == len(levels) or (stops and reading.in_limit):
                self.abort()
            else:
                begin(point + 1)

        begin(0)

    @command("ABORt")
    def abort(self) -> None:
        if self.sweep_level is not None:
            self.sweep_level = None
            self._sweeps += 1
            self.sweep_ended()

    @command("*WAI")
    def wait(self) -> None:
        while self.sweep_level is not None:
            self.plant.spend(max(self._sweep_ends - self.plant.time, 1e-4))

    @command("*OPC?")
    def _complete(self) -> str:
        self.wait()
        return "1"

    @command("OUTPut1[:STATe]")
    def set_output(self, state: str) -> None:
        self.is_on = syntax.boolean(state)

    @command("OUTPut1[:STATe]?")
    def _output(self) -> str:
        return str(int(self.is_on))

    def reset(self) -> None:
        self.abort()
        super().reset()
        self.is_on = False


def _held(source: Source, voltage: float, limit: float) -> tuple[float, float]:
    """A voltage source gives way once its current would pass `limit`, in either direction."""
    current = source.current_at(voltage)
    if abs(current) <= limit:
        return voltage, current
    current = math.copysign(limit, current)
    return source.voltage_at(current), current
