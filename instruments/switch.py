"""The switch: an instrument that powers contactors' coils, and reads their auxiliary contacts."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import ClassVar

from instruments.instrument import Instrument


class Switch(Instrument, ABC):
    """The role of a switch unit or a relay board. Each call asks the instrument, never a cache.

    A failure raises a `BenchError`. The times are typical ones, for dry runs.

    Attributes:
        drive_channels: The numbers of its relays, or None if they are not known.
        input_channels: The numbers of its inputs, or None if they are not known.
        seconds_a_scan: The fixed time of each reading of inputs.
        seconds_a_channel: The time for each input of a reading.
        seconds_a_drive: The time to report the state of each drive channel.
        notes_power_cuts: Whether `has_lost_power` is to be asked. Set it before the first session.
    """

    role = "switch"
    drive_channels: ClassVar[range | None] = None
    input_channels: ClassVar[range | None] = None
    seconds_a_scan: ClassVar[float] = 0.004
    seconds_a_channel: ClassVar[float] = 0.0
    seconds_a_drive: ClassVar[float] = 0.0

    notes_power_cuts = False

    @abstractmethod
    def drive(self, channel: int, closed: bool) -> None:
        """Close or open the channel that powers a contactor's coil."""

    @abstractmethod
    def commanded(self, channels: Collection[int]) -> dict[int, bool]:
        """Ask whether each drive channel is closed. That is no proof of where its contactor is."""

    @abstractmethod
    def read_contacts(self, channels: Collection[int]) -> Mapping[int, bool | None]:
        """Read auxiliary contacts: True (closed), False (open) or None (not clear)."""

    def has_lost_power(self) -> bool:
        """Return whether it was switched on since this was last asked; False if it cannot tell."""
        return False

    def forget_setup(self) -> None:
        """Set the inputs up again before the next reading, as someone may have reset them."""
