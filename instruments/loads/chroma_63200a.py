"""Chroma 63200A loads."""

import math
import re
from functools import partial

from instruments.link import replies
from instruments.loads.mode_load import ModeLoad
from instruments.tracer import Envelope, SweepSetup

# The bits of LOAD:PROT?, from a transcription of the manual.
_TRIPS = {
    "overvoltage": 1 | 2 | 65536,
    "reverse voltage": 4,
    "overcurrent": 8 | 16 | 32,
    "overpower": 64 | 128 | 256,
    "overtemperature": 512 | 32768,
}


class Chroma63200a(ModeLoad):
    """A Chroma 63200A load. It is stepped, because its list's arguments are not confirmed."""

    description = "a Chroma 63200A load"
    identity_pattern = r"Chroma[^,]*,\s*632\d\dA"
    seconds_to_prepare = 0.05
    seconds_a_point = 0.004
    limits_current = True
    has_on_timer = False
    mode_header, voltage_mode = "MODE", "CVH"

    def take_control(self) -> None:
        self.write("SYST:REM")
        self.drain_errors()

    def hand_back(self) -> None:
        self.write("SYST:LOC")

    @staticmethod
    def parse_error(reply: str) -> tuple[int, str]:
        # Whether a text follows the number is not confirmed.
        return replies.error(reply) if "," in reply else (replies.integer(reply), "error")

    def own_ratings(self) -> list[Envelope]:
        """Read the ratings from the model's name, which is 632<kW>A-<V>-<A>."""
        model = re.search(r"632(\d\d)A-(\d+)-(\d+)", self.identity or "", re.IGNORECASE)
        if not model:
            return []
        kilowatts, volts, amps = map(float, model.groups())
        return [Envelope(volts, amps, 1000 * kilowatts)]

    def prepare(self, setup: SweepSetup) -> None:
        limit = min(self.limits_for(setup.string).current, setup.limits.current or math.inf)
        self.write("LOAD:PROT:CLE")
        self.select_voltage_mode()
        self.command(
            # Above Voc it draws nothing, should someone turn the input on while contacts move.
            f"VOLT:STAT:L1 {setup.string.voltage:.3f}",
            "VOLT:STAT:IRNG HIGH",
            f"VOLT:STAT:ILIM {limit:.3f}",
            # Thresholds left by another user would stop the sweep short of Isc.
            "CONF:VOLT:LATC OFF",
            "CONF:VOLT:OFF 0",
            "CONF:VOLT:ON 0",
        )

    def turn_on(self, voltage: float) -> None:
        self.command(f"VOLT:STAT:L1 {voltage:.3f}", "LOAD ON")

    def turn_off(self) -> None:
        self.write("LOAD OFF")
        self.write("LOAD:SHOR OFF")

    def is_on(self) -> bool:
        return self.query("LOAD?", replies.on_off)

    def set_voltage(self, voltage: float) -> None:
        self.write(f"VOLT:STAT:L1 {voltage:.3f}")

    def measure(self) -> tuple[float, float]:
        current, voltage = self.query(
            "MEAS:CURR?;VOLT?", partial(replies.numbers, count=2, separator=";")
        )
        return voltage, current

    def raise_alarms(self) -> None:
        self.raise_trips("LOAD:PROT?", _TRIPS)
        self.raise_queued_errors("a setting of the sweep")
