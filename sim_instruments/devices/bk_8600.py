"""A B&K Precision 8616 load, and an ITECH IT8800 of the same size."""

import math
from functools import partial
from typing import ClassVar

from sim_instruments.devices.load import LoadDevice
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import command
from sim_instruments.scpi.settings import Setting

_ACQUISITION_TIME = 0.008


class Bk8600(LoadDevice):
    identity = "B&K Precision, 8616, 000000000000000001, 1.37-1.42"
    rated_voltage, rated_current, rated_power = 500.0, 60.0, 1200.0
    lowest_voltage_at_full_current = 4.0
    alarm_bits: ClassVar = {
        "overvoltage": 4096,
        "overcurrent": 2,
        "overpower": 8,
        "overtemperature": 16,
    }
    no_error = '0,"No error"'
    behind_gateway = True
    setting_table: ClassVar = {
        "[SOURce]:FUNCtion": settings.choice("mode", "CURRent", "VOLTage", "RESistance", "POWer"),
        "[SOURce]:FUNCtion:MODE": settings.choice("list", "FIXed", "LIST"),
        "[SOURce]:VOLTage[:LEVel]": settings.number("voltage", 0.1, 500, 500),
        "[SOURce]:CURRent[:LEVel]": settings.number("current", 0, 60, 0),
        "[SOURce]:VOLTage:RANGe": settings.number("voltage_range", 0, 500, 500),
        "[SOURce]:CURRent:RANGe": settings.number("current_range", 0, 60, 60),
        "[SOURce]:VOLTage:ON": settings.number("start_voltage", 0, 500, 0),
        "[SOURce]:CURRent:PROTection[:LEVel]": settings.number("most_current", 0, 60, 60),
        "[SOURce]:CURRent:PROTection:STATe": settings.switch("protects_current"),
        "[SOURce]:POWer:PROTection[:LEVel]": settings.number("most_power", 0, 1200, 1200),
        "[SOURce]:INPut:TIMer[:STATe]": settings.switch("timer"),
        "[SOURce]:INPut:TIMer:DELay": settings.number("timer_delay", 1, 60000, 10),
        "[SOURce]:REMote:SENSe[:STATe]": settings.switch("remote_sense"),
    }

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._was_told_on = False
        self._switchings = 0
        self._sample = (0.0, 0.0)

    def levels(self) -> tuple[float, float, float]:
        """Modes other than CV and CC draw nothing here."""
        held = self.settings
        if held["mode"] == "VOLT":
            return max(held["voltage"], held["start_voltage"]), self.rated_current, math.inf
        return held["start_voltage"], held["current"] * (held["mode"] == "CURR"), math.inf

    def trip_levels(self) -> tuple[float, float, float]:
        current = self.settings["most_current"] if self.settings["protects_current"] else math.inf
        return 1.1 * self.rated_voltage, current, self.settings["most_power"]

    def change(self, setting: Setting, text: str) -> None:
        if not (setting.name == "mode" and self.ignores_mode):
            super().change(setting, text)

    def reset(self) -> None:
        super().reset()
        self._set_input("OFF")

    @command("SYSTem:REMote", "SYSTem:LOCal", "SYSTem:RWLock")
    def _lock_panel(self) -> None:
        """There is no front panel to lock."""

    @command("*OPC?")
    def _complete(self) -> str:
        return "1"

    @command("[SOURce]:INPut[:STATe]")
    def _set_input(self, state: str) -> None:
        self._was_told_on = syntax.boolean(state)
        self.is_on = self._was_told_on and not self.alarms
        self._switchings += 1
        if self.is_on and self.settings["timer"]:
            self.plant.after(
                self.settings["timer_delay"], partial(self._time_out, self._switchings)
            )

    def _time_out(self, switching: int) -> None:
        if switching == self._switchings:
            self._set_input("OFF")

    @command("[SOURce]:INPut[:STATe]?")
    def _input(self) -> str:
        return str(int(self.is_on))

    @command("STATus:QUEStionable:CONDition?")
    def _questionable(self) -> str:
        return str(self.alarms)

    @command("[SOURce]:PROTection:CLEar")
    def _clear_protection(self) -> None:
        self.alarms, self.is_on = 0, self._was_told_on

    @command("MEASure:VOLTage[:DC]?")
    def _measure_voltage(self) -> str:
        self._acquire()
        return self._fetch_voltage()

    @command("MEASure:CURRent[:DC]?")
    def _measure_current(self) -> str:
        self._acquire()
        return self._fetch_current()

    def _acquire(self) -> None:
        self.plant.spend(_ACQUISITION_TIME)
        self._sample = self.sample()

    @command("FETCh:VOLTage[:DC]?")
    def _fetch_voltage(self) -> str:
        return f"{self._sample[0]:.3f}"

    @command("FETCh:CURRent[:DC]?")
    def _fetch_current(self) -> str:
        return f"{self._sample[1]:.4f}"

    @command("FETCh:POWer[:DC]?")
    def fetch_power(self) -> str:
        return f"{math.prod(self._sample):.2f}"


class ItechIt8800(Bk8600):
    identity = "ITECH Ltd., IT8800, 000000000000000001, simulated"

    @command("MEASure:POWer[:DC]?")
    def _measure_power(self) -> str:
        self._acquire()
        return self.fetch_power()
