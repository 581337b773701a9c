"""Simulated Keithley 2450, 2460 and 2470 source-meters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sim_instruments.devices.keithley_buffer import DEFAULT_BUFFER, FORMAT_SETTINGS, BufferedDevice
from sim_instruments.devices.source_meter import Reading, SourceMeterDevice, common_settings
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import command
from sim_instruments.scpi.errors import ErrorCode, ScpiError
from sim_instruments.scpi.settings import Setting

_OFF_STATES = ("NORMal", "HIMPedance", "ZERO", "GUARd")
# From the manuals: the least sweep delay in s, and the highest output with the interlock open.
_MIN_DELAY, _INTERLOCKED_VOLTS = 50e-6, 42.0
# In s, and chosen by judgement. The wrap keeps some decimals in the reply.
_AUTO_DELAY, _TIMESTAMP_WRAP = 0.001, 1e4


def _parse_function(text: str) -> str:
    return syntax.keyword(syntax.function_name(text), "CURRent", "VOLTage")


def _setting_table(volts: float, amps: float) -> dict[str, Setting]:
    table = {
        **common_settings(volts, amps),
        **FORMAT_SETTINGS,
        "[SENSe1]:FUNCtion[:ON]": Setting("sense", "CURR", _parse_function, '"{}:DC"'.format),
        "SOURce1:VOLTage:ILIMit[:LEVel]": settings.number("current_limit", 1e-9, amps, 105e-6),
        "SOURce1:CURRent:VLIMit[:LEVel]": settings.number("voltage_limit", 0.02, volts, 21),
        "[SENSe1]:RESistance:RSENse": settings.boolean("resistance_four_wire"),
    }
    for node, short in (("VOLTage", "VOLT"), ("CURRent", "CURR")):
        table |= {
            f"[SENSe1]:{node}[:DC]:RSENse": settings.boolean(f"{short}_four_wire"),
            f"SOURce1:{node}:READ:BACK": settings.boolean(f"{short}_readback", True),
            f"SOURce1:{node}:DELay": settings.number(f"{short}_delay", 0, 1e4, 0),
            f"OUTPut1:{node}[:DC]:SMODe": settings.choice(f"{short}_off_state", *_OFF_STATES),
        }
    return table


@dataclass(frozen=True)
class _Sweep:
    levels: list[float]
    delay: float
    aborts_on_limit: bool
    buffer: str


class Keithley2450(SourceMeterDevice, BufferedDevice):
    """A Keithley 2450 set to SCPI: 21 V at 1.05 A, or 210 V at 105 mA."""

    identity = "KEITHLEY INSTRUMENTS,MODEL 2450,00000001,1.7.12b"
    corners: ClassVar[Sequence[tuple[float, float]]] = ((21.0, 1.05), (210.0, 0.105))
    setting_table: ClassVar = _setting_table(210, 1.05)
    elements = ("READing", "SOURce", "RELative")

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.interlock_is_closed = True
        self._sweep: _Sweep | None = None

    def _source_setting(self, name: str) -> Any:
        """Return a setting that is stored separately for each source function."""
        return self.settings[f"{self.settings['source']}_{name}"]

    def off_state(self) -> str:
        return str(self._source_setting("off_state"))

    def measurements_per_reading(self) -> int:
        return 2 if self._source_setting("readback") else 1

    def store_reading(self, reading: Reading) -> None:
        name = self._sweep.buffer if self._sweep else DEFAULT_BUFFER
        self.buffer(name).append(self._elements_of(reading))

    def on_sweep_end(self) -> None:
        self.is_on = False

    def reset(self) -> None:
        super().reset()
        self._sweep = None

    def change_setting(self, setting: Setting, text: str) -> None:
        if self.sweep_level is not None:
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        super().change_setting(setting, text)

    def _elements_of(self, reading: Reading) -> dict[str, float]:
        measured = {"VOLT": reading.voltage, "CURR": reading.current}
        source = reading.level
        if self._source_setting("readback"):
            source = measured[self.settings["source"]]
        timestamp = reading.time % _TIMESTAMP_WRAP
        return {"READ": measured[self.settings["sense"]], "SOUR": source, "REL": timestamp}

    @command("READ?", "MEASure?")
    def _read(self, name: str = DEFAULT_BUFFER, *elements: str) -> str:
        self.plant.wait(self._source_setting("delay"))
        buffer = self.buffer(name)
        self.plant.wait(self.reading_time())
        buffer.append(row := self._elements_of(self.sample()))
        return self.format_readings([row], elements)

    @command("OUTPut1:INTerlock:TRIPped?")
    def _interlock_state(self) -> str:
        # Despite the command's name, 1 means that the interlock is satisfied.
        return str(int(self.interlock_is_closed))

    @command("SOURce1:VOLTage:ILIMit[:LEVel]:TRIPped?")
    def _is_in_limit(self) -> str:
        return str(int(self.is_on and self.sample().in_limit))

    @command("SOURce1:SWEep:VOLTage:LINear")
    def _linear_sweep(
        self,
        start: str,
        stop: str,
        points: str,
        delay: str = "-1",
        count: str = "1",
        ranging: str = "BEST",
        fail_abort: str = "ON",
        dual: str = "OFF",
        name: str = DEFAULT_BUFFER,
    ) -> None:
        syntax.keyword(ranging, "BEST", "AUTO", "FIXed")
        first, last = self.parse_levels(start, stop)
        levels = np.linspace(first, last, int(syntax.number(points, 2, 1e6))).tolist()
        if syntax.boolean(dual):
            levels += levels[::-1]
        self._define_sweep(levels, delay, count, fail_abort, name)

    @command("SOURce1:SWEep:VOLTage:LIST")
    def _list_sweep(
        self,
        start: str,
        delay: str = "0",
        count: str = "1",
        fail_abort: str = "ON",
        name: str = DEFAULT_BUFFER,
    ) -> None:
        first = int(syntax.number(start, 1, len(self.source_list)))
        self._define_sweep(self.source_list[first - 1 :], delay, count, fail_abort, name)

    def _define_sweep(
        self, levels: list[float], delay: str, count: str, fail_abort: str, name: str
    ) -> None:
        seconds = syntax.number(delay, -1, 1e4)
        if seconds not in (-1, 0) and seconds < _MIN_DELAY:
            raise ScpiError(ErrorCode.DATA_OUT_OF_RANGE)
        self.buffer(name)  # It refuses an unknown name.
        repeated = levels * int(syntax.number(count, 1, 1e6 // len(levels)))
        self._sweep = _Sweep(
            repeated, _AUTO_DELAY if seconds < 0 else seconds, syntax.boolean(fail_abort), name
        )

    @command("INITiate[:IMMediate]")
    def _initiate(self) -> None:
        if sweep := self._sweep:
            max_voltage = self.rated_voltage if self.interlock_is_closed else _INTERLOCKED_VOLTS
            levels = np.clip(sweep.levels, -max_voltage, max_voltage).tolist()
            self.start_sweep(levels, sweep.delay, sweep.aborts_on_limit)
            self.buffer(sweep.buffer).clear()
            self.is_on = True

    @command("TRIGger:STATe?")
    def _trigger_state(self) -> str:
        if self._sweep is None:
            return "EMPTY;EMPTY;0"
        return "IDLE;IDLE;4" if self.sweep_level is None else "RUNNING;RUNNING;4"


class Keithley2460(Keithley2450):
    """A Keithley 2460: the 2450's commands, with up to 105 V or 7.35 A."""

    identity = "KEITHLEY INSTRUMENTS,MODEL 2460,00000001,1.7.12b"
    corners: ClassVar = ((7.35, 7.35), (10.5, 5.25), (21.0, 4.2), (105.0, 1.05))
    setting_table: ClassVar = _setting_table(105, 7.35)


class Keithley2470(Keithley2450):
    """A Keithley 2470: the 2450's commands, with up to 1100 V or 1.05 A."""

    identity = "KEITHLEY INSTRUMENTS,MODEL 2470,00000001,1.7.12b"
    corners: ClassVar = ((21.0, 1.05), (1100.0, 0.0105))
    setting_table: ClassVar = _setting_table(1100, 1.05)
