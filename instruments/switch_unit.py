"""The role of the instrument that drives contactor coils and reads sensors."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping

from instruments.driver import Driver


class SwitchUnit(Driver, ABC):
    role = "switch"

    @abstractmethod
    def configure(self, voltages: Collection[int], thermocouples: Mapping[int, str]) -> None:
        """Say what each input channel measures. No relay that drives a coil may move."""

    @abstractmethod
    def read(self, channels: Collection[int]) -> dict[int, float | None]:
        """In V or °C; None for an overload or an open thermocouple."""

    @abstractmethod
    def drive(self, channel: int, closed: bool) -> None: ...

    @abstractmethod
    def commanded(self, channels: Collection[int]) -> dict[int, bool]:
        """What each drive was last told, which is not proof of where its contactor is."""
