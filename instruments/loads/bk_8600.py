"""B&K Precision 8600 and ITECH IT8800 loads."""

import math
import re

from instruments.link import replies
from instruments.loads.mode_load import ModeLoad
from instruments.tracer import Envelope, SweepSetup

# The bits of STAT:QUES:COND?, the lowest setting in V, and the ratings are from a transcription
# of the manual.
_TRIPS = {"overcurrent": 2, "overpower": 8, "overtemperature": 16, "overvoltage": 4096}
_MIN_VOLTAGE = 0.1
_RATINGS = {
    "8600": Envelope(120, 30, 150),
    "8601": Envelope(120, 60, 250),
    "8602": Envelope(500, 15, 200),
    "8610": Envelope(120, 120, 750),
    "8612": Envelope(500, 30, 750),
    "8614": Envelope(120, 240, 1500),
    "8616": Envelope(500, 60, 1200),
    "8622": Envelope(500, 100, 2500),
}


class Bk8600(ModeLoad):
    """A B&K Precision 8600 load. Its lists hold only currents, so it is stepped.

    It has no watchdog on the link, so its on-timer is used as one.
    """

    description = "a B&K Precision 8600 load"
    identity_pattern = r"B&?K[ -]?Precision[^,]*,\s*(?:BK)?(86\d\d)"
    seconds_to_prepare = 0.16
    seconds_a_point = 0.031
    mode_header, voltage_mode = "FUNC", "VOLT"

    def take_control(self) -> None:
        self.write("SYST:REM")
        self.drain_errors()

    def hand_back(self) -> None:
        if not self.is_on():
            self.command("INP:TIM OFF")
            self.write("SYST:LOC")

    def own_ratings(self) -> list[Envelope]:
        model = re.match(Bk8600.identity_pattern, self.identity or "", re.IGNORECASE)
        return [_RATINGS[model[1]]] if model and model[1] in _RATINGS else []

    def prepare(self, setup: SweepSetup) -> None:
        limits = self.limits_for(setup.string)
        # Clearing a trip restores the last commanded state of the input.
        for message in ("INP OFF", "PROT:CLE", "FUNC:MODE FIX"):
            self.write(message)
        self.select_voltage_mode()
        self.command(
            f"VOLT:RANG {limits.voltage:g}",
            # Above Voc it draws nothing, should someone turn the input on while contacts move.
            f"VOLT {setup.string.voltage:.3f}",
            f"CURR:RANG {limits.current:.3f}",
            "VOLT:ON 0",
            f"REM:SENS {'ON' if self.options.four_wire else 'OFF'}",
            f"CURR:PROT {limits.current:.3f}",
            "CURR:PROT:STAT ON",
            f"POW:PROT {limits.power:.1f}",
        )
        self._arm_timer(math.ceil(setup.longest))

    def _arm_timer(self, seconds: int) -> None:
        self.command(f"INP:TIM:DEL {seconds}", "INP:TIM ON")

    def prove_watchdog(self) -> bool:
        self.command("FUNC VOLT", f"VOLT:RANG {self.ratings()[0].voltage:g}")
        self._arm_timer(seconds=1)
        return self.goes_off_alone(seconds=2.0)

    def turn_on(self, voltage: float) -> None:
        self.set_voltage(voltage)
        self.command("INP ON")

    def turn_off(self) -> None:
        self.write("INP OFF")

    def is_on(self) -> bool:
        return self.query("INP?", replies.on_off)

    def set_voltage(self, voltage: float) -> None:
        self.write(f"VOLT {max(voltage, _MIN_VOLTAGE):.3f}")

    def measure(self) -> tuple[float, float]:
        current = self.query("MEAS:CURR?", replies.number)
        return self.query("MEAS:VOLT?", replies.number), current

    def raise_alarms(self) -> None:
        self.raise_trips("STAT:QUES:COND?", _TRIPS)
        self.raise_queued_errors("a setting of the sweep")


class ItechIt8800(Bk8600):
    """An ITECH IT8800 load, which has the 8600's commands. bench.toml must state its ratings."""

    description = "an ITECH IT8800 load"
    identity_pattern = r"ITECH[^,]*,\s*IT88\d\d"
