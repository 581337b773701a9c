"""Keithley 2450, 2460 and 2470 source-meters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sim_instruments.devices.keithley_buffer import FORMAT_SETTINGS, BufferedDevice
from sim_instruments.devices.source_meter import Reading, SourceMeterDevice
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import command
from sim_instruments.scpi.settings import Setting
from sim_instruments.scpi.syntax import ScpiError

_OFF_STATES = ("NORMal", "HIMPedance", "ZERO", "GUARd")
_AUTO_DELAY = 0.001
_INTERLOCKED_VOLTS = 42.0


def _function(text: str) -> str:
    return syntax.keyword(syntax.quoted(text).upper().removesuffix(":DC"), "CURRent", "VOLTage")


def _table(volts: float, amps: float) -> dict[str, Setting]:
    table = {
        **FORMAT_SETTINGS,
        "[SENSe1]:FUNCtion[:ON]": Setting("sense", "CURR", _function, '"{}:DC"'.format),
        "SOURce1:FUNCtion[:MODE]": settings.choice("source", "VOLTage", "CURRent"),
        "SOURce1:VOLTage[:LEVel][:IMMediate][:AMPLitude]": settings.number(
            "voltage", -volts, volts, 0
        ),
        "SOURce1:CURRent[:LEVel][:IMMediate][:AMPLitude]": settings.number(
            "current", -amps, amps, 0
        ),
        "SOURce1:VOLTage:ILIMit[:LEVel]": settings.number("current_limit", 1e-9, amps, 105e-6),
        "SOURce1:CURRent:VLIMit[:LEVel]": settings.number("voltage_limit", 0.02, volts, 21),
        "ROUTe:TERMinals": settings.choice("terminals", "FRONt", "REAR"),
        "[SENSe1]:RESistance:RSENse": settings.switch("resistance_four_wire"),
    }
    for node, short, most in (("VOLTage", "VOLT", volts), ("CURRent", "CURR", amps)):
        table |= {
            f"[SENSe1]:{node}[:DC]:NPLCycles": settings.number("nplc", 0.01, 10, 1),
            f"[SENSe1]:{node}[:DC]:RANGe[:UPPer]": settings.number(f"{short}_range", 0, most, most),
            f"[SENSe1]:{node}[:DC]:RANGe:AUTO": settings.switch(f"{short}_autorange", True),
            f"[SENSe1]:{node}[:DC]:RSENse": settings.switch(f"{short}_four_wire"),
            f"SOURce1:{node}:RANGe": settings.number(f"{short}_source_range", 0, most, most),
            f"SOURce1:{node}:RANGe:AUTO": settings.switch(f"{short}_source_autorange", True),
            f"SOURce1:{node}:READ:BACK": settings.switch(f"{short}_readback", True),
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
    identity = "KEITHLEY INSTRUMENTS,MODEL 2450,00000001,1.7.12b"
    corners: ClassVar[Sequence[tuple[float, float]]] = ((21.0, 1.05), (210.0, 0.105))
    setting_table: ClassVar = _table(210, 1.05)
    elements = ("READing", "SOURce", "RELative")

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.interlock_is_closed = True
        self._sweep: _Sweep | None = None
        self._source_list: list[float] = []

    def off_state(self) -> str:
        return str(self.settings[f"{self.settings['source']}_off_state"])

    def integrations(self) -> int:
        return 1 + bool(self.settings[f"{self.settings['source']}_readback"])

    def keep(self, reading: Reading) -> None:
        self.buffer(self._sweep.buffer if self._sweep else '"defbuffer1"').append(
            self._row(reading)
        )

    def sweep_ended(self) -> None:
        self.is_on = False

    def reset(self) -> None:
        super().reset()
        self._sweep = None

    def change(self, setting: Setting, text: str) -> None:
        if self.sweep_level is not None:
            raise ScpiError(-221)
        super().change(setting, text)

    def _row(self, reading: Reading) -> dict[str, float]:
        measured = {"VOLT": reading.voltage, "CURR": reading.current}
        source = measured[self.settings["source"]] if self.integrations() > 1 else reading.level
        return {"READ": measured[self.settings["sense"]], "SOUR": source, "REL": reading.time % 1e4}

    @command("READ?", "MEASure?")
    def _read(self, name: str = '"defbuffer1"', *elements: str) -> str:
        self.plant.spend(self.settings[f"{self.settings['source']}_delay"])
        self.buffer(name).append(row := self._row(self.measure()))
        return self.formatted([row], elements)

    @command("OUTPut1:INTerlock:TRIPped?")
    def _interlock(self) -> str:
        return str(int(self.interlock_is_closed))

    @command("SOURce1:VOLTage:ILIMit[:LEVel]:TRIPped?")
    def _in_limit(self) -> str:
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
        name: str = '"defbuffer1"',
    ) -> None:
        syntax.keyword(ranging, "BEST", "AUTO", "FIXed")
        ends = self._volts(start), self._volts(stop)
        levels = np.linspace(*ends, int(syntax.number(points, 2, 1e6))).tolist()
        levels += levels[::-1] * syntax.boolean(dual)
        self._define(levels, delay, count, fail_abort, name)

    @command("SOURce1:LIST:VOLTage")
    def _set_list(self, first: str, *more: str) -> None:
        self._source_list = [self._volts(level) for level in (first, *more)]

    @command("SOURce1:LIST:VOLTage:APPend")
    def _extend_list(self, first: str, *more: str) -> None:
        self._source_list += [self._volts(level) for level in (first, *more)]

    @command("SOURce1:SWEep:VOLTage:LIST")
    def _list_sweep(
        self,
        start: str,
        delay: str = "0",
        count: str = "1",
        fail_abort: str = "ON",
        name: str = '"defbuffer1"',
    ) -> None:
        first = int(syntax.number(start, 1, len(self._source_list)))
        self._define(self._source_list[first - 1 :], delay, count, fail_abort, name)

    def _volts(self, text: str) -> float:
        return syntax.number(text, -self.rated_voltage, self.rated_voltage)

    def _define(
        self, levels: list[float], delay: str, count: str, fail_abort: str, name: str
    ) -> None:
        seconds = syntax.number(delay, -1, 1e4)
        if seconds not in (-1, 0) and seconds < 50e-6:
            raise ScpiError(-222)
        self.buffer(name)
        repeated = levels * int(syntax.number(count, 1, 1e6 // len(levels)))
        self._sweep = _Sweep(
            repeated, _AUTO_DELAY if seconds < 0 else seconds, syntax.boolean(fail_abort), name
        )

    @command("INITiate[:IMMediate]")
    def _initiate(self) -> None:
        if sweep := self._sweep:
            most = self.rated_voltage if self.interlock_is_closed else _INTERLOCKED_VOLTS
            self.start_sweep(
                [min(v, most) for v in sweep.levels], sweep.delay, sweep.aborts_on_limit
            )
            self.buffer(sweep.buffer).clear()
            self.is_on = True

    @command("TRIGger:STATe?")
    def _trigger_state(self) -> str:
        state = "RUNNING" if self.sweep_level is not None else "IDLE" if self._sweep else "EMPTY"
        return f"{state};{state};{4 if self._sweep else 0}"


class Keithley2460(Keithley2450):
    identity = "KEITHLEY INSTRUMENTS,MODEL 2460,00000001,1.7.12b"
    corners: ClassVar = ((7.35, 7.35), (10.5, 5.25), (21.0, 4.2), (105.0, 1.05))
    setting_table: ClassVar = _table(105, 7.35)


class Keithley2470(Keithley2450):
    identity = "KEITHLEY INSTRUMENTS,MODEL 2470,00000001,1.7.12b"
    corners: ClassVar = ((21.0, 1.05), (1100.0, 0.0105))
    setting_table: ClassVar = _table(1100, 1.05)
