"""The switch unit: the instrument that drives contactor coils and reads sensors."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from instruments.driver import Driver
from instruments.link import replies

# Seconds added to a scan's timeout for each channel: to switch to it, integrate, and send the
# reading over a slow link. Chosen by judgement.
TIMEOUT_PER_CHANNEL = 0.08
# IEEE 488.2's bit of `*ESR?`.
_POWER_ON_BIT = 128


@dataclass(frozen=True)
class Inputs:
    """The input channels to set up, by how each is measured.

    `voltages` are measured precisely. `levels` only need to tell on from off, so they may be
    measured fast. `thermocouples` maps each channel to its type, such as "K".
    """

    voltages: Collection[int]
    levels: Collection[int]
    thermocouples: Mapping[int, str]


class SwitchUnit(Driver, ABC):
    """Base class for switch and measure units.

    A channel's number is its slot times `slot_step`, plus its number on the card. The times are
    typical ones, for dry runs. The built-in drivers' were set from their simulators.

    Attributes:
        slots: The number of card slots.
        matrix_shape: The rows and columns of a matrix card.
        drives_per_card: How many channels every card that can drive coils has. All are watched for
            one that is closed but not listed. With 0, only those that were once listed are.
        seconds_a_scan: The fixed time of each scan.
        seconds_a_channel: The time for each channel of a scan.
        seconds_a_drive: The time to report the state of each drive channel.
        seconds_a_sensor: The extra integration time for a channel that is measured precisely.
        notes_power_cuts: Whether `has_lost_power` is to be asked. Set it before the first session.
    """

    role = "switch"
    slots: ClassVar[int]
    slot_step: ClassVar[int] = 100
    matrix_shape: ClassVar[tuple[int, int]]
    drives_per_card: ClassVar[int] = 0
    seconds_a_scan: ClassVar[float] = 0.004
    seconds_a_channel: ClassVar[float] = 0.017
    seconds_a_drive: ClassVar[float] = 0.0
    seconds_a_sensor: ClassVar[float] = 0.02

    notes_power_cuts = False
    _has_lost_power = False

    @classmethod
    @abstractmethod
    def place_of_crosspoint(cls, row: int, column: int) -> int:
        """Return a matrix crosspoint's channel on its card. Rows and columns count from 1."""

    @abstractmethod
    def configure(self, inputs: Inputs) -> None:
        """Set up how each input channel is measured. No relay that drives a coil may move."""

    @abstractmethod
    def read(self, channels: Collection[int]) -> dict[int, float | None]:
        """Measure input channels, in V or °C; None for an overload or an open thermocouple."""

    @abstractmethod
    def drive(self, channel: int, closed: bool) -> None:
        """Close or open the channel that powers a contactor's coil."""

    @abstractmethod
    def commanded(self, channels: Collection[int]) -> dict[int, bool]:
        """Ask whether each drive channel is closed. That is no proof of where its contactor is."""

    def has_lost_power(self) -> bool:
        """Return whether the unit was switched on since this was last asked."""
        self._read_power_on_event()
        has_lost_power, self._has_lost_power = self._has_lost_power, False
        return has_lost_power

    def _read_power_on_event(self) -> None:
        """Keep the event status register's power-on bit, which reading it or `*CLS` clears."""
        if self.notes_power_cuts and self.query("*ESR?", replies.integer) & _POWER_ON_BIT:
            self._has_lost_power = True


def channel_list(channels: Iterable[int]) -> str:
    """Format channels as a SCPI channel list in ascending order, such as `(@101,102)`."""
    return f"(@{','.join(f'{channel:d}' for channel in sorted(channels))})"
