"""The base class of electronic loads."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from instruments.errors import InstrumentError, ProtectionTripError
from instruments.link import replies
from instruments.tracer import HEADROOM, Envelope, Tracer

# Seconds to wait before each check that the current has died away. Chosen by judgement.
_CURRENT_DECAY_PAUSES = (0.0, 0.02, 0.1, 0.5)


class Load(Tracer, ABC):
    """An electronic load in constant-voltage mode, which can be stepped and polled."""

    role = "load"

    @abstractmethod
    def turn_on(self, voltage: float) -> None:
        """Set a voltage, in V, and turn the input on."""

    @abstractmethod
    def turn_off(self) -> None:
        """Send the command that turns the input off. `make_dead` confirms it."""

    @abstractmethod
    def is_on(self) -> bool:
        """Ask the load whether its input is on."""

    @abstractmethod
    def set_voltage(self, voltage: float) -> None:
        """Set the voltage, in V, that the load holds its input at."""

    @abstractmethod
    def measure(self) -> tuple[float, float]:
        """Measure the voltage (V) and current (A).

        If they are two acquisitions, take the current first. A trip between them then shows in the
        voltage, and the sweep measures again.
        """

    def make_dead(self, trickle: float) -> None:
        """Turn the input off, and confirm that at most `trickle` amperes are measured."""
        self.turn_off()
        for pause in _CURRENT_DECAY_PAUSES:
            self.link.clock.sleep(pause)
            _, current = self.measure()
            # Asked last, so that an input that is switched on meanwhile is seen.
            if self.is_on():
                # It may have left remote control, which a new session takes back.
                self.link.close()
                raise InstrumentError(f"{self.link.name} keeps its input on")
            # A failed transistor conducts whatever the load reports, so the meter must agree.
            if abs(current) <= trickle:
                return
        raise InstrumentError(f"{self.link.name} says it is off, but measures {current:g} A")

    def limits_for(self, string: Envelope) -> Envelope:
        """Return limits to set: the rated voltage, and a current and power above the string's."""
        rated = self.rating_for(string)
        return rated.within(
            Envelope(rated.voltage, HEADROOM * string.current, HEADROOM * string.power)
        )

    def raise_trips(self, query: str, causes: Mapping[str, int]) -> int:
        """Read a status register with `query`, and raise ProtectionTripError if it shows a trip.

        `causes` maps the name of each trip to its bit mask. With no trip, the register is returned.
        """
        status = self.query(query, replies.integer)
        if tripped := [cause for cause, mask in causes.items() if status & mask]:
            raise ProtectionTripError(f"{self.link.name} tripped on {' and '.join(tripped)}")
        return status

    def goes_off_alone(self, seconds: float) -> bool:
        """Turn the input on, send nothing for `seconds`, and return whether it has turned off.

        The voltage is set above any string's Voc, so no current flows.
        """
        self.turn_on(max(rating.voltage for rating in self.ratings()))
        was_on = self.is_on()
        self.link.clock.sleep(seconds)
        return was_on and not self.is_on()
