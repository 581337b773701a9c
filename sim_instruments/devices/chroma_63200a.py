"""A simulated Chroma 63200A load."""

import math
from typing import ClassVar

from sim_instruments.devices.load import LoadDevice
from sim_instruments.scpi import settings, syntax
from sim_instruments.scpi.device import command

# One word sets the mode and its low, middle or high range.
_MODES = [mode + span for mode in ("CC", "CV", "CR", "CP") for span in "LMH"]


class Chroma63200a(LoadDevice):
    """A Chroma 63206A-1200-240. Its `*RST` also clears alarms, errors and events."""

    identity = "Chroma,63206A-1200-240,0000001,1.00,1.00,simulated"
    rated_voltage, rated_current, rated_power = 1200.0, 240.0, 6000.0
    min_voltage_at_full_current = 20.0  # V. An estimate, which no manual confirms.
    alarm_bits: ClassVar = {
        "overvoltage": 1,
        "overcurrent": 8,
        "overpower": 64,
        "overtemperature": 512,
    }
    no_error_reply = '0,"No Error"'
    reply_time = 0.004  # Chosen by judgement.
    setting_table: ClassVar = {
        "MODE": settings.choice("mode", *_MODES),
        "VOLTage:STATic:L1": settings.number("voltage", 0, 1200, 1200),
        "VOLTage:STATic:ILIMit": settings.number("current_limit", 0, 240, 240),
        "VOLTage:STATic:IRNG": settings.choice("current_range", "LOW", "MIDDle", "HIGH"),
        "CURRent:STATic:L1": settings.number("current", 0, 240, 0),
        "CONFigure:VOLTage:ON": settings.number("start_voltage", 0, 1200, 0),
        "CONFigure:VOLTage:OFF": settings.number("stop_voltage", 0, 1200, 0),
        "CONFigure:VOLTage:LATCh": settings.boolean("latch", words=("OFF", "ON")),
        "LOAD:SHORt[:STATe]": settings.boolean("short", words=("OFF", "ON")),
    }

    def setpoints(self) -> tuple[float, float, float]:
        mode, start_voltage = self.settings["mode"], self.settings["start_voltage"]
        if self.settings["short"]:
            return 0.0, self.rated_current, math.inf
        if mode.startswith("CV"):
            voltage = max(self.settings["voltage"], start_voltage)
            return voltage, self.settings["current_limit"], math.inf
        # Modes other than CV and CC draw nothing here.
        return start_voltage, self.settings["current"] if mode.startswith("CC") else 0.0, math.inf

    def reset(self) -> None:
        super().reset()
        self.is_on, self.alarms = False, 0
        self.clear_status()

    def press_input_key(self) -> None:
        self._set_input("OFF" if self.is_on else "ON")

    @command("SYSTem:REMote", "SYSTem:LOCal")
    def _lock_panel(self) -> None:
        """There is no front panel to lock."""

    @command("*OPC?")
    def _operation_complete(self) -> str:
        return "1"

    @command("LOAD[:STATe]")
    def _set_input(self, state: str) -> None:
        self.is_on = syntax.boolean(state) and not self.alarms

    @command("LOAD[:STATe]?")
    def _input_state(self) -> str:
        return "ON" if self.is_on else "OFF"

    @command("LOAD:PROTection?")
    def _protection_status(self) -> str:
        return str(self.alarms)

    @command("LOAD:PROTection:CLEar")
    def _clear_protection(self) -> None:
        self.alarms = 0

    @command("MEASure:VOLTage?", "FETCh:VOLTage?")
    def _measure_voltage(self) -> str:
        return f"{self.sample()[0]:.3f}"

    @command("MEASure:CURRent?", "FETCh:CURRent?")
    def _measure_current(self) -> str:
        return f"{self.sample()[1]:.4f}"

    @command("MEASure:POWer?", "FETCh:POWer?")
    def _measure_power(self) -> str:
        return f"{math.prod(self.sample()):.2f}"
