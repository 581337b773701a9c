"""The base class of SCPI electronic loads."""

from abc import ABC
from collections.abc import Mapping

from instruments.errors import ProtectionTripError
from instruments.link import replies
from instruments.tracer import HEADROOM, Envelope, ScpiTracer, SteppedTracer


class Load(SteppedTracer, ScpiTracer, ABC):
    """An electronic load that is stepped and polled over SCPI."""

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
