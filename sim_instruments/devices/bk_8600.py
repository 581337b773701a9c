"""A simulated B&K Precision 8616 load, and an ITECH IT8800 of the same size."""

import math
from typing import ClassVar

from sim_instruments.devices.load import LoadDevice
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import command

_ACQUISITION_SECONDS = 0.008  # Chosen by judgement.


class Bk8600(LoadDevice):
    """A B&K 8616. It has an on-timer, and no LAN port."""

    identity = "B&K Precision, 8616, 000000000000000001, 1.37-1.42"
    rated_voltage, rated_current, rated_power = 500.0, 60.0, 1200.0
    min_voltage_at_full_current = 4.0  # V. An estimate, which no manual confirms.
    alarm_bits: ClassVar = {
        "overvoltage": 4096,
        "overcurrent": 2,
        "overpower": 8,
        "overtemperature": 16,
    }
    no_error_reply = '0,"No error"'
    behind_gateway = True
    setting_table: ClassVar = {
        "[SOURce]:FUNCtion": settings.choice("mode", "CURRent", "VOLTage", "RESistance", "POWer"),
        "[SOURce]:FUNCtion:MODE": settings.choice("list", "FIXed", "LIST"),
        "[SOURce]:VOLTage[:LEVel]": settings.number("voltage", 0.1, 500, 500),
        "[SOURce]:CURRent[:LEVel]": settings.number("current", 0, 60, 0),
        "[SOURce]:VOLTage:RANGe": settings.number("voltage_range", 0, 500, 500),
        "[SOURce]:CURRent:RANGe": settings.number("current_range", 0, 60, 60),
        "[SOURce]:VOLTage:ON": settings.number("start_voltage", 0, 500, 0),
        "[SOURce]:CURRent:PROTection[:LEVel]": settings.number("current_protection", 0, 60, 60),
        "[SOURce]:CURRent:PROTection:STATe": settings.boolean("protects_current"),
        "[SOURce]:POWer:PROTection[:LEVel]": settings.number("power_protection", 0, 1200, 1200),
        "[SOURce]:INPut:TIMer[:STATe]": settings.boolean("timer"),
        "[SOURce]:INPut:TIMer:DELay": settings.number("timer_delay", 1, 60000, 10),
        "[SOURce]:REMote:SENSe[:STATe]": settings.boolean("remote_sense"),
    }

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._is_commanded_on = False
        self._sample = (0.0, 0.0)

    def setpoints(self) -> tuple[float, float, float]:
        mode, start_voltage = self.settings["mode"], self.settings["start_voltage"]
        if mode == "VOLT":
            return max(self.settings["voltage"], start_voltage), self.rated_current, math.inf
        # Modes other than CV and CC draw nothing here.
        return start_voltage, self.settings["current"] if mode == "CURR" else 0.0, math.inf

    def trip_levels(self) -> tuple[float, float, float]:
        voltage, _, _ = super().trip_levels()
        current = (
            self.settings["current_protection"] if self.settings["protects_current"] else math.inf
        )
        return voltage, current, self.settings["power_protection"]

    def reset(self) -> None:
        super().reset()
        self._set_input("OFF")

    def press_input_key(self) -> None:
        self._set_input("OFF" if self.is_on else "ON")

    @command("SYSTem:REMote", "SYSTem:LOCal", "SYSTem:RWLock")
    def _lock_panel(self) -> None:
        """There is no front panel to lock."""

    @command("*OPC?")
    def _operation_complete(self) -> str:
        return "1"

    @command("[SOURce]:INPut[:STATe]")
    def _set_input(self, state: str) -> None:
        self._is_commanded_on = syntax.boolean(state)
        self.is_on = self._is_commanded_on and not self.alarms
        self.plant.cancel_timers(self)
        if self.is_on and self.settings["timer"]:
            delay = self.settings["timer_delay"]
            self.plant.call_later(delay, lambda: self._set_input("OFF"), owner=self)

    @command("[SOURce]:INPut[:STATe]?")
    def _input_state(self) -> str:
        return str(int(self.is_on))

    @command("STATus:QUEStionable:CONDition?")
    def _questionable_status(self) -> str:
        return str(self.alarms)

    @command("[SOURce]:PROTection:CLEar")
    def _clear_protection(self) -> None:
        # As on the real load, this turns the input back on if it was on before the trip.
        self.alarms, self.is_on = 0, self._is_commanded_on

    @command("MEASure:VOLTage[:DC]?")
    def _measure_voltage(self) -> str:
        self._acquire()
        return self._fetch_voltage()

    @command("MEASure:CURRent[:DC]?")
    def _measure_current(self) -> str:
        self._acquire()
        return self._fetch_current()

    def _acquire(self) -> None:
        self.plant.wait(_ACQUISITION_SECONDS)
        self._sample = self.sample()

    @command("FETCh:VOLTage[:DC]?")
    def _fetch_voltage(self) -> str:
        return f"{self._sample[0]:.3f}"

    @command("FETCh:CURRent[:DC]?")
    def _fetch_current(self) -> str:
        return f"{self._sample[1]:.4f}"

    @command("FETCh:POWer[:DC]?")
    def _fetch_power(self) -> str:
        return f"{math.prod(self._sample):.2f}"


class ItechIt8800(Bk8600):
    """An ITECH IT8800, which has the B&K's commands and `MEAS:POW?`."""

    identity = "ITECH Ltd., IT8800, 000000000000000001, simulated"

    @command("MEASure:POWer[:DC]?")
    def _measure_power(self) -> str:
        self._acquire()
        return self._fetch_power()
