"""A simulated Keithley 2400 source-meter."""

from typing import ClassVar

import numpy as np

from sim_instruments.devices.source_meter import Reading, SourceMeterDevice, common_settings
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import command
from sim_instruments.scpi.errors import ErrorCode, ScpiError
from sim_instruments.scpi.settings import Setting

_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")
_FUNCTIONS = ("VOLTage", "CURRent", "RESistance")
_NOT_MEASURED = 9.91e37
_IN_COMPLIANCE = 8  # A bit of a reading's status word.
_BUFFER_FULL = 512  # A bit of the measurement event register.
_MAX_POINTS = 2500
_TIMESTAMP_WRAP = 1e5  # s. It keeps some decimals in the reply; chosen by judgement.

_SETTINGS = {
    **common_settings(210, 1.05),
    "SOURce1:VOLTage:MODE": settings.choice("mode", "FIXed", "SWEep", "LIST"),
    "SOURce1:VOLTage:STARt": settings.number("start", -210, 210, 0),
    "SOURce1:VOLTage:STOP": settings.number("stop", -210, 210, 0),
    "SOURce1:SWEep:POINts": settings.number("sweep_points", 2, _MAX_POINTS, _MAX_POINTS),
    "SOURce1:SWEep:RANGing": settings.choice("ranging", "BEST", "AUTO", "FIXed"),
    "SOURce1:SWEep:CABort": settings.choice("abort_on_limit", "NEVer", "EARLy", "LATE"),
    "SOURce1:DELay": settings.number("delay", 0, 9999, 0.001),
    "[SENSe1]:CURRent[:DC]:PROTection[:LEVel]": settings.number(
        "current_limit", 1e-9, 1.05, 105e-6
    ),
    "[SENSe1]:VOLTage[:DC]:PROTection[:LEVel]": settings.number("voltage_limit", 2e-4, 210, 21),
    "[SENSe1]:RESistance:MODE": settings.choice("ohms_mode", "AUTO", "MANual"),
    "SYSTem:RSENse": settings.boolean("four_wire"),
    "OUTPut1:SMODe": settings.choice("off_state", "NORMal", "HIMPedance", "ZERO", "GUARd"),
    "FORMat[:DATA]": settings.choice("format", "ASCii"),
    "ARM:COUNt": settings.number("arm_count", 1, _MAX_POINTS, 1),
    "TRIGger:COUNt": settings.number("trigger_count", 1, _MAX_POINTS, 1),
    "TRIGger:DELay": settings.number("trigger_delay", 0, 999, 0),
    "TRACe:POINts": settings.number("buffer_size", 1, _MAX_POINTS, 100),
    "TRACe:FEED": settings.choice("feed", "SENSe"),
    "TRACe:FEED:CONTrol": settings.choice("storage", "NEVer", "NEXT"),
    "STATus:MEASurement:ENABle": settings.number("measurement_enable", 0, 65535, 0),
}


class Keithley2400(SourceMeterDevice):
    """A Keithley 2400, whose SCPI dialect differs from the 2450's. It has no LAN port."""

    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2400,0000001,C33 simulated"
    corners: ClassVar = ((21.0, 1.05), (210.0, 0.105))
    setting_table: ClassVar = _SETTINGS
    no_error_reply = '0,"No error"'
    behind_gateway = True
    max_levels_per_message = 100

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._buffer: list[Reading] = []
        self._latest: list[Reading] = []
        self._measurement_events = 0
        self._measured, self._elements = {"CURR"}, set(_ELEMENTS)

    def reset(self) -> None:
        super().reset()
        self._latest = []
        self._measured, self._elements = {"CURR"}, set(_ELEMENTS)

    def off_state(self) -> str:
        return str(self.settings["off_state"])

    def measurements_per_reading(self) -> int:
        return len(self._measured - {"RES"}) or 1

    def store_reading(self, reading: Reading) -> None:
        self._latest.append(reading)
        if self.settings["storage"] == "NEXT":
            self._buffer.append(reading)
            if len(self._buffer) >= self.settings["buffer_size"]:
                self.settings["storage"] = "NEV"
                self._measurement_events |= _BUFFER_FULL

    def status_summary(self) -> int:
        return int(bool(self._measurement_events & int(self.settings["measurement_enable"])))

    def clear_events(self) -> None:
        self._measurement_events = 0

    def change_setting(self, setting: Setting, text: str) -> None:
        if setting.name in ("buffer_size", "feed"):
            self._require_storage_off()
        super().change_setting(setting, text)

    def _require_storage_off(self) -> None:
        if self.settings["storage"] == "NEXT":
            raise ScpiError(800, "Illegal with storage active")

    def _format_readings(self, readings: list[Reading]) -> str:
        if not readings:
            raise ScpiError(ErrorCode.DATA_CORRUPT_OR_STALE)
        elements = [element for element in _ELEMENTS if element in self._elements]
        rows = [self._elements_of(reading) for reading in readings]
        return ",".join(f"{row[element]:+.6E}" for row in rows for element in elements)

    def _elements_of(self, reading: Reading) -> dict[str, float]:
        values = {
            "VOLT": reading.voltage,
            "CURR": reading.current,
            "RES": reading.voltage / reading.current,
        }
        # A quantity that is sourced but not measured is reported as programmed.
        row = dict.fromkeys(values, _NOT_MEASURED) | {self.settings["source"]: reading.level}
        row |= {function: values[function] for function in self._measured}
        status = _IN_COMPLIANCE if reading.in_limit else 0
        return row | {"TIME": reading.time % _TIMESTAMP_WRAP, "STAT": status}

    @command("STATus:PRESet")
    def _preset_status(self) -> None:
        self.settings["measurement_enable"] = 0

    @command("[SENSe1]:FUNCtion[:ON]")
    def _add_functions(self, first: str, *more: str) -> None:
        names = [syntax.function_name(text) for text in (first, *more)]
        self._measured |= {syntax.keyword(name, *_FUNCTIONS) for name in names}

    @command("[SENSe1]:FUNCtion[:ON]:ALL")
    def _add_all_functions(self) -> None:
        self._measured = {"VOLT", "CURR", "RES"}

    @command("FORMat:ELEMents[:SENSe1]")
    def _set_elements(self, first: str, *more: str) -> None:
        self._elements = {syntax.keyword(e, *_FUNCTIONS, "TIME", "STATus") for e in (first, *more)}

    @command("INITiate[:IMMediate]")
    def _initiate(self) -> None:
        if not self.is_on:
            raise ScpiError(803, "Not permitted with OUTPUT off")
        # The trigger count, not the sweep's own length, says how many points are taken.
        points = int(self.settings["arm_count"] * self.settings["trigger_count"])
        levels = np.resize(self._programmed_levels(), points).tolist()
        delay = self.settings["delay"] + self.settings["trigger_delay"]
        self.start_sweep(levels, delay, self.settings["abort_on_limit"] != "NEV")
        self._latest = []

    def _programmed_levels(self) -> list[float]:
        if self.settings["mode"] == "SWE":
            start, stop = self.settings["start"], self.settings["stop"]
            return list(np.linspace(start, stop, int(self.settings["sweep_points"])))
        if self.settings["mode"] == "LIST" and self.source_list:
            return self.source_list
        return [self.settings["voltage" if self.settings["source"] == "VOLT" else "current"]]

    @command("FETCh?")
    def _fetch(self) -> str:
        self.wait_for_sweep()
        return self._format_readings(self._latest)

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
        self._buffer = []

    @command("TRACe:DATA?")
    def _read_buffer(self) -> str:
        return self._format_readings(self._buffer)
