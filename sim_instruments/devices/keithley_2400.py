"""A Keithley 2400 source-meter."""

from typing import ClassVar

import numpy as np

from sim_instruments.devices.source_meter import Reading, SourceMeterDevice
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import command
from sim_instruments.scpi.settings import Setting
from sim_instruments.scpi.syntax import ScpiError

_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")
_FUNCTIONS = ("VOLTage", "CURRent", "RESistance")
_NOT_MEASURED = 9.91e37
_IN_COMPLIANCE, _BUFFER_FULL = 8, 512
_MOST_POINTS, _MOST_A_MESSAGE = 2500, 100


def _table() -> dict[str, Setting]:
    table = {
        "SOURce1:FUNCtion[:MODE]": settings.choice("source", "VOLTage", "CURRent"),
        "SOURce1:VOLTage[:LEVel][:IMMediate][:AMPLitude]": settings.number("voltage", -210, 210, 0),
        "SOURce1:CURRent[:LEVel][:IMMediate][:AMPLitude]": settings.number(
            "current", -1.05, 1.05, 0
        ),
        "SOURce1:VOLTage:MODE": settings.choice("mode", "FIXed", "SWEep", "LIST"),
        "SOURce1:VOLTage:STARt": settings.number("start", -210, 210, 0),
        "SOURce1:VOLTage:STOP": settings.number("stop", -210, 210, 0),
        "SOURce1:SWEep:POINts": settings.number("sweep_points", 2, _MOST_POINTS, _MOST_POINTS),
        "SOURce1:SWEep:RANGing": settings.choice("ranging", "BEST", "AUTO", "FIXed"),
        "SOURce1:SWEep:CABort": settings.choice("abort_on_limit", "NEVer", "EARLy", "LATE"),
        "SOURce1:DELay": settings.number("delay", 0, 9999, 0.001),
        "[SENSe1]:CURRent[:DC]:PROTection[:LEVel]": settings.number(
            "current_limit", 1e-9, 1.05, 105e-6
        ),
        "[SENSe1]:VOLTage[:DC]:PROTection[:LEVel]": settings.number("voltage_limit", 2e-4, 210, 21),
        "[SENSe1]:RESistance:MODE": settings.choice("ohms_mode", "AUTO", "MANual"),
        "SYSTem:RSENse": settings.switch("four_wire"),
        "ROUTe:TERMinals": settings.choice("terminals", "FRONt", "REAR"),
        "OUTPut1:SMODe": settings.choice("off_state", "NORMal", "HIMPedance", "ZERO", "GUARd"),
        "FORMat[:DATA]": settings.choice("format", "ASCii"),
        "ARM:COUNt": settings.number("arm_count", 1, _MOST_POINTS, 1),
        "TRIGger:COUNt": settings.number("trigger_count", 1, _MOST_POINTS, 1),
        "TRIGger:DELay": settings.number("trigger_delay", 0, 999, 0),
        "TRACe:POINts": settings.number("buffer_size", 1, _MOST_POINTS, 100),
        "TRACe:FEED": settings.choice("feed", "SENSe"),
        "TRACe:FEED:CONTrol": settings.choice("storage", "NEVer", "NEXT"),
        "STATus:MEASurement:ENABle": settings.number("measurement_enable", 0, 65535, 0),
    }
    for node, most in (("VOLTage", 210), ("CURRent", 1.05)):
        table |= {
            f"[SENSe1]:{node}[:DC]:NPLCycles": settings.number("nplc", 0.01, 10, 1),
            f"[SENSe1]:{node}[:DC]:RANGe[:UPPer]": settings.number(f"{node}_range", 0, most, most),
            f"[SENSe1]:{node}[:DC]:RANGe:AUTO": settings.switch(f"{node}_autorange", True),
            f"SOURce1:{node}:RANGe": settings.number(f"{node}_source_range", 0, most, most),
            f"SOURce1:{node}:RANGe:AUTO": settings.switch(f"{node}_source_autorange", True),
        }
    return table


class Keithley2400(SourceMeterDevice):
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,0000001,C33 simulated"
    corners: ClassVar = ((21.0, 1.05), (210.0, 0.105))
    setting_table: ClassVar = _table()
    no_error = '0,"No error"'
    behind_gateway = True

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.stored: list[Reading] = []
        self._latest: list[Reading] = []
        self._source_list: list[float] = []
        self._measurement_events = 0
        self._measured, self._elements = {"CURR"}, set(_ELEMENTS)

    def reset(self) -> None:
        super().reset()
        self._measured, self._elements = {"CURR"}, set(_ELEMENTS)

    def off_state(self) -> str:
        return str(self.settings["off_state"])

    def integrations(self) -> int:
        return len(self._measured - {"RES"}) or 1

    def keep(self, reading: Reading) -> None:
        self._latest.append(reading)
        if self.settings["storage"] == "NEXT":
            self.stored.append(reading)
            if len(self.stored) >= self.settings["buffer_size"]:
                self.settings["storage"] = "NEV"
                self._measurement_events |= _BUFFER_FULL

    def status_summary(self) -> int:
        return int(bool(self._measurement_events & int(self.settings["measurement_enable"])))

    def clear_events(self) -> None:
        self._measurement_events = 0

    def change(self, setting: Setting, text: str) -> None:
        if setting.name in ("buffer_size", "feed"):
            self._require_storage_off()
        super().change(setting, text)

    def _require_storage_off(self) -> None:
        if self.settings["storage"] == "NEXT":
            raise ScpiError(800, "Illegal with storage active")

    def _formatted(self, readings: list[Reading]) -> str:
        if not readings:
            raise ScpiError(-230)
        rows = [self._row(reading) for reading in readings]
        return ",".join(f"{row[e]:+.6E}" for row in rows for e in _ELEMENTS if e in self._elements)

    def _row(self, reading: Reading) -> dict[str, float]:
        true = {
            "VOLT": reading.voltage,
            "CURR": reading.current,
            "RES": reading.voltage / reading.current,
        }
        # A quantity that is sourced but not measured is reported as programmed.
        row = dict.fromkeys(true, _NOT_MEASURED) | {self.settings["source"]: reading.level}
        row |= {function: true[function] for function in self._measured}
        return row | {"TIME": reading.time % 1e5, "STAT": _IN_COMPLIANCE * reading.in_limit}

    @command("STATus:PRESet")
    def _preset_status(self) -> None:
        self.settings["measurement_enable"] = 0

    @command("[SENSe1]:FUNCtion[:ON]")
    def _measure_also(self, first: str, *more: str) -> None:
        names = [syntax.quoted(text).upper().removesuffix(":DC") for text in (first, *more)]
        self._measured |= {syntax.keyword(name, *_FUNCTIONS) for name in names}

    @command("[SENSe1]:FUNCtion[:ON]:ALL")
    def _measure_all(self) -> None:
        self._measured = {"VOLT", "CURR", "RES"}

    @command("FORMat:ELEMents[:SENSe1]")
    def _choose_elements(self, first: str, *more: str) -> None:
        self._elements = {syntax.keyword(e, *_FUNCTIONS, "TIME", "STATus") for e in (first, *more)}

    @command("SOURce1:LIST:VOLTage")
    def _set_list(self, first: str, *more: str) -> None:
        self._source_list = self._levels_of(first, *more)

    @command("SOURce1:LIST:VOLTage:APPend")
    def _extend_list(self, first: str, *more: str) -> None:
        self._source_list += self._levels_of(first, *more)

    def _levels_of(self, *texts: str) -> list[float]:
        if len(texts) > _MOST_A_MESSAGE:
            raise ScpiError(-223)
        return [syntax.number(text, -210, 210) for text in texts]

    @command("INITiate[:IMMediate]")
    def _initiate(self) -> None:
        held = self.settings
        if not self.is_on:
            raise ScpiError(803, "Not permitted with OUTPUT off")
        fixed = [held["voltage" if held["source"] == "VOLT" else "current"]]
        staircase = np.linspace(held["start"], held["stop"], int(held["sweep_points"])).tolist()
        pattern = {"FIX": fixed, "SWE": staircase, "LIST": self._source_list or fixed}[held["mode"]]
        # The trigger count, not the sweep's own length, says how many points are taken.
        levels = np.resize(pattern, int(held["arm_count"] * held["trigger_count"])).tolist()
        self.start_sweep(
            levels, held["delay"] + held["trigger_delay"], held["abort_on_limit"] != "NEV"
        )
        self._latest = []

    @command("FETCh?")
    def _fetch(self) -> str:
        self.wait()
        return self._formatted(self._latest)

    @command("READ?")
    def _read(self) -> str:
        self._initiate()
        return self._fetch()

    @command("MEASure:CURRent[:DC]?")
    def _measure_current(self) -> str:
        return self._measure_once("CURR")

    @command("MEASure:VOLTage[:DC]?")
    def _measure_voltage(self) -> str:
        return self._measure_once("VOLT")

    def _measure_once(self, function: str) -> str:
        self._measured.add(function)
        self.settings |= {"arm_count": 1, "trigger_count": 1}
        self.is_on = True
        return self._read()

    @command("TRACe:CLEar")
    def _clear_buffer(self) -> None:
        self._require_storage_off()
        self.stored = []

    @command("TRACe:DATA?")
    def _buffer(self) -> str:
        return self._formatted(self.stored)
