"""The role of the instrument that drives contactor coils and reads sensors."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from instruments.driver import Driver

# To switch to a channel, integrate, and send the reading over a slow link.
SECONDS_A_CHANNEL = 0.08


@dataclass(frozen=True)
class Inputs:
    """The channels to read: exact voltages, on-or-off levels, and thermocouples with their type."""

    voltages: Collection[int]
    levels: Collection[int]
    thermocouples: Mapping[int, str]


class SwitchUnit(Driver, ABC):
    """A channel's number is its slot times `slot_step`, plus its place on the card."""

    role = "switch"
    slots: ClassVar[int]
    slot_step: ClassVar[int] = 100
    matrix_shape: ClassVar[tuple[int, int]]
    # Typical seconds, for dry runs: for a scan, each channel of it, and each sensor's integration.
    seconds_a_scan: ClassVar[float] = 0.004
    seconds_a_channel: ClassVar[float] = 0.017
    seconds_a_sensor: ClassVar[float] = 0.02

    @classmethod
    @abstractmethod
    def place_of_crosspoint(cls, row: int, column: int) -> int: ...

    @abstractmethod
    def configure(self, inputs: Inputs) -> None:
        """No relay that drives a coil may move."""

    @abstractmethod
    def read(self, channels: Collection[int]) -> dict[int, float | None]:
        """In V or °C; None for an overload or an open thermocouple."""

    @abstractmethod
    def drive(self, channel: int, closed: bool) -> None: ...

    @abstractmethod
    def commanded(self, channels: Collection[int]) -> dict[int, bool]:
        """What each drive was last told, which is not proof of where its contactor is."""


def channel_list(channels: Iterable[int]) -> str:
    return f"(@{','.join(f'{channel:d}' for channel in sorted(channels))})"
