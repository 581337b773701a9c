"""What simulated switch and measure units share: cards, channels and what their inputs read.

A slot that drives coils holds an actuator, or a matrix if the wiring names crosspoints. The other
slots hold multiplexers.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import ClassVar

from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import syntax
from sim_instruments.scpi.device import Device
from sim_instruments.scpi.syntax import ScpiError

_OVERLOAD = 9.9e37
_LINE_PERIOD = 0.02
_TERMINAL_TEMP = 28.0


@dataclass
class Input:
    """`assumed_junction` is None where the terminals' own temperature is measured."""

    is_thermocouple: bool = False
    nplc: float = 1.0
    assumed_junction: float | None = None
    checks_for_open: bool = False
    unit: str = "C"


class Mainframe(Device, ABC):
    slots: ClassVar[int]
    slot_step: ClassVar[int] = 100
    channels_a_card: ClassVar[int] = 20
    channel_switch_time: ClassVar[float] = 1 / 60
    default_input: ClassVar[Input] = Input()

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.drive_slots = {self.slot_of(contactor.drive) for contactor in plant.layout.contactors}
        self.inputs: dict[int, Input] = {}
        self.scan_list: list[int] = []

    @abstractmethod
    def is_crosspoint(self, place: int) -> bool: ...

    def reset(self) -> None:
        super().reset()
        self.inputs, self.scan_list = {}, []
        self.open_channels(self.plant.energised)

    def slot_of(self, channel: int) -> int:
        return channel // self.slot_step

    def channels(self, listed: str) -> list[int]:
        channels = syntax.channel_list(listed)
        for slot, place in (divmod(channel, self.slot_step) for channel in channels):
            is_matrix = slot in self.plant.layout.matrix_slots
            on_card = self.is_crosspoint(place) if is_matrix else 1 <= place <= self.channels_a_card
            if not (1 <= slot <= self.slots and on_card):
                raise ScpiError(-222)
        return channels

    def input_channels(self, listed: str) -> list[int]:
        channels = self.channels(listed)
        if any(self.slot_of(channel) in self.drive_slots for channel in channels):
            raise ScpiError(-221)
        return channels

    def inputs_of(self, listed: str) -> list[Input]:
        return [
            self.inputs.setdefault(c, replace(self.default_input))
            for c in self.input_channels(listed)
        ]

    def close_channels(self, channels: Iterable[int]) -> None:
        for channel in channels:
            self.plant.drive(channel, True)

    def open_channels(self, channels: Iterable[int]) -> None:
        for channel in sorted(channels):
            self.plant.drive(channel, False)

    def measure(self, channel: int, setting: Input) -> float:
        self.plant.spend(self.channel_switch_time + setting.nplc * _LINE_PERIOD)
        if not setting.is_thermocouple:
            return self.plant.input_voltage(channel)
        celsius = self.plant.input_temperature(channel)
        if celsius is None and setting.checks_for_open:
            return _OVERLOAD
        # Unchecked, an open thermocouple reads as the terminals: wrong, but plausible.
        celsius = _TERMINAL_TEMP if celsius is None else celsius
        if setting.assumed_junction is not None:
            celsius += setting.assumed_junction - _TERMINAL_TEMP
        return {"C": celsius, "F": 1.8 * celsius + 32, "K": celsius + 273.15}[setting.unit]
