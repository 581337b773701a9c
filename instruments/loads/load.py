"""What all electronic loads share. Each can be stepped and polled."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from instruments.errors import InstrumentError, ProtectionTripError
from instruments.link import replies
from instruments.tracer import HEADROOM, Envelope, Tracer

_CURRENT_DECAY_PAUSES = (0.0, 0.02, 0.1, 0.5)


class Load(Tracer, ABC):
    role = "load"

    @abstractmethod
    def turn_on(self, voltage: float) -> None: ...

    @abstractmethod
    def turn_off(self) -> None:
        """Only send the command: `make_dead` confirms it."""

    @abstractmethod
    def is_on(self) -> bool: ...

    @abstractmethod
    def set_voltage(self, voltage: float) -> None: ...

    @abstractmethod
    def measure(self) -> tuple[float, float]:
        """Voltage and current. If they are two acquisitions, take the current first: a trip
        between them then shows in the voltage, and the sweep measures again."""

    def make_dead(self, trickle: float) -> None:
        self.turn_off()
        if self.is_on():
            # It may have left remote control, which a new session takes back.
            self.link.close()
            raise InstrumentError(f"{self.link.name} keeps its input on")
        # A failed transistor conducts whatever the load believes, so the meter must agree.
        for pause in _CURRENT_DECAY_PAUSES:
            self.link.clock.sleep(pause)
            _, current = self.measure()
            if abs(current) <= trickle:
                return
        raise InstrumentError(f"{self.link.name} says it is off, but measures {current:g} A")

    def limits_for(self, string: Envelope) -> Envelope:
        """The rated voltage, and a current and power a little above the string's."""
        rated = self.rating_for(string)
        return rated.within(
            Envelope(rated.voltage, HEADROOM * string.current, HEADROOM * string.power)
        )

    def raise_trips(self, query: str, causes: Mapping[str, int]) -> int:
        """`causes` are masks of the status register that `query` reads, which is returned."""
        status = self.query(query, replies.integer)
        if tripped := [cause for cause, mask in causes.items() if status & mask]:
            raise ProtectionTripError(f"{self.link.name} tripped on {' and '.join(tripped)}")
        return status

    def goes_off_alone(self, seconds: float) -> bool:
        """Set above any string's Voc, the input draws nothing while it is on."""
        self.turn_on(max(corner.voltage for corner in self.ratings()))
        was_on = self.is_on()
        self.link.clock.sleep(seconds)
        return was_on and not self.is_on()
