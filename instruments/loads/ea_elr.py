"""EA Elektro-Automatik EL 9000, ELR 9000 and ELR 10000 loads."""

from functools import partial

from instruments import replies
from instruments.errors import InstrumentError, ProtectionTripError
from instruments.tracer import Envelope, Tracer

_ALARMS = {
    1: "overvoltage",
    2: "overcurrent",
    4: "overpower",
    8: "overtemperature",
    8192: "power failure",
}
_HEADROOM = 1.1


class EaLoad(Tracer):
    role = "load"
    description = "an EA EL or ELR load"
    identity_pattern = r"(EA|Elektro-Automatik)[^,]*,\s*(EA-)?ELR?\s*\d"
    message_gap = 0.01

    def take_control(self) -> None:
        self.drain_errors()
        # By default the unit drops an idle socket after 5 s.
        self.command("SYST:LOCK ON", "SYST:COMM:LAN:TIM 0")

    def rating(self) -> Envelope:
        return Envelope(
            self.query("SYST:NOM:VOLT?", partial(replies.number, unit="V")),
            self.query("SYST:NOM:CURR?", partial(replies.number, unit="A")),
            self.query("SYST:NOM:POW?", partial(replies.number, unit="W")),
        )

    def prepare(self, string: Envelope) -> None:
        # There is no CV mode: voltage rules while the other two levels lie above the string's.
        rated = self.rating()
        current = min(_HEADROOM * string.current, rated.current)
        power = min(_HEADROOM * string.power, rated.power)
        self.command(f"CURR {current:.3f}", f"POW {power:.1f}", f"VOLT:PROT {rated.voltage:.1f}")
        # By default the input comes back on by itself when an overheated unit has cooled.
        self.command(
            f"CURR:PROT {1.05 * current:.3f}",
            f"POW:PROT {1.05 * power:.1f}",
            "SYST:ALAR:ACT:OTEM OFF",
        )

    def turn_on(self, voltage: float) -> None:
        self.command(f"VOLT {voltage:.3f}", "INP ON")

    def turn_off(self) -> None:
        self.write("INP OFF")
        if self.query("INP?", replies.on_off):
            raise InstrumentError(f"{self.link.name} keeps its input on")

    def set_voltage(self, voltage: float) -> None:
        self.write(f"VOLT {voltage:.3f}")

    def measure(self) -> tuple[float, float]:
        return self.query("MEAS:ARR?", _voltage_and_current)

    def raise_alarms(self) -> None:
        # Reading the error queue acknowledges alarms, so they are read first.
        status = self.query("STAT:QUES:COND?", replies.integer)
        if alarms := [name for bit, name in _ALARMS.items() if status & bit]:
            raise ProtectionTripError(f"{self.link.name} tripped on {' and '.join(alarms)}")
        self.raise_queued_errors("a setting of the sweep")


def _voltage_and_current(reply: str) -> tuple[float, float]:
    """From `12.5V, 33.3A, 420W`."""
    voltage, current, _power = reply.split(",")
    return replies.number(voltage, "V"), replies.number(current, "A")
