"""What every simulated instrument has in common, whatever its protocol."""

from typing import Self

from sim_instruments.plant.plant import Plant
from sim_instruments.plant.terminals import Terminals


class Instrument:
    """A simulated instrument in front of a plant.

    Attributes:
        behind_gateway: Whether it is on a serial line behind an Ethernet gateway, which keeps its
            connections when the instrument loses power.
        terminals: Its own channels of the plant.
        idle_timeout: The seconds of silence after which it closes a connection.
    """

    behind_gateway = False
    idle_timeout: float | None = None

    def __init__(self, plant: Plant) -> None:
        self.plant, self.clock = plant, plant.clock
        self.terminals = Terminals(plant)

    def reset(self) -> None:
        """Return to the state that it has after power-on."""

    def restarted(self) -> Self:
        """Stop what the instrument is doing, and return it as it is when its power comes back."""
        self.reset()
        device = type(self)(self.plant)
        device.terminals, device.behind_gateway = self.terminals, self.behind_gateway
        return device

    def note_power_on(self, time: float) -> None:
        """Learn the Unix time at which its power comes back after a cut."""
