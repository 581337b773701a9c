"""The base class of the simulated switch and measure units: cards, channels and inputs.

A slot that drives coils holds an actuator, or a matrix if the wiring names crosspoints. The other
slots hold multiplexers.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import ClassVar

from sim_instruments.devices import rtd
from sim_instruments.plant.plant import Plant
from sim_instruments.scpi import syntax
from sim_instruments.scpi.device import Device
from sim_instruments.scpi.errors import ErrorCode, ScpiError

_OVERLOAD = 9.9e37  # The reading for an overload or an open sensor.
_LINE_PERIOD = 0.02  # s, of 50 Hz mains
_TERMINAL_TEMP = 28.0  # °C, of a card's screw terminals. Chosen by judgement.
_CACHED_LISTS = 128


@dataclass
class InputSettings:
    """How one input channel is measured: as a thermocouple, an RTD or a current, or else in V.

    `assumed_junction` is a thermocouple's fixed reference temperature, in °C. It is None where the
    terminals' own temperature is measured. `rtd_wires` is 2 or 4 for an RTD, and `rtd_ohm` has
    the resistance at 0 °C that is assumed for each of the two.
    """

    is_thermocouple: bool = False
    is_current: bool = False
    rtd_wires: int | None = None
    rtd_ohm: Mapping[int, float] = field(default_factory=lambda: {2: 100.0, 4: 100.0})
    nplc: float = 1.0
    assumed_junction: float | None = None
    checks_for_open: bool = False
    unit: str = "C"


class Mainframe(Device, ABC):
    """A switch and measure unit. A channel's number is slot × `slot_step` + its card channel."""

    slots: ClassVar[int]
    slot_step: ClassVar[int] = 100
    channels_per_card: ClassVar[int] = 20
    # A multiplexer's channels that can measure current.
    current_channels: ClassVar[range] = range(21, 23)
    channel_switch_time: ClassVar[float] = 1 / 60  # s. A Keysight 34901A scans 60 channels/s.
    default_input: ClassVar[InputSettings] = InputSettings()

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.inputs: dict[int, InputSettings] = {}
        self.scan_list: list[int] = []
        # The cards never change, and a schedule sends the same lists again and again.
        self._parse_channels = lru_cache(maxsize=_CACHED_LISTS)(self._checked_channels)

    @abstractmethod
    def is_crosspoint(self, card_channel: int) -> bool:
        """Return whether the model's matrix card has this channel."""

    @cached_property
    def drive_slots(self) -> set[int]:
        """The slots whose cards drive coils."""
        return set(map(self.slot_of, self.terminals.drives))

    def reset(self) -> None:
        super().reset()
        self.inputs, self.scan_list = {}, []
        self.terminals.release_drives()

    def slot_of(self, channel: int) -> int:
        """Return the slot of the card that has this channel."""
        return channel // self.slot_step

    def channels(self, channel_list: str) -> list[int]:
        """Parse a channel list, and refuse a channel that no card has."""
        return list(self._parse_channels(channel_list))

    def _checked_channels(self, channel_list: str) -> list[int]:
        channels = syntax.channel_list(channel_list)
        for slot, card_channel in (divmod(channel, self.slot_step) for channel in channels):
            if slot in self.terminals.panel.matrix_slots:
                on_card = self.is_crosspoint(card_channel)
            else:
                is_current = card_channel in self.current_channels and slot not in self.drive_slots
                on_card = is_current or 1 <= card_channel <= self.channels_per_card
            if not (1 <= slot <= self.slots and on_card):
                raise ScpiError(ErrorCode.DATA_OUT_OF_RANGE)
        return channels

    def input_channels(self, channel_list: str) -> list[int]:
        """Parse a channel list, and also refuse a channel on a card that drives coils."""
        channels = self.channels(channel_list)
        if not self.drive_slots.isdisjoint(map(self.slot_of, channels)):
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)
        return channels

    def input_settings(self, channel_list: str) -> list[InputSettings]:
        """Return the settings of each listed input, to be changed in place."""
        return [
            self.inputs.setdefault(channel, replace(self.default_input))
            for channel in self.input_channels(channel_list)
        ]

    def require_function(self, channel_list: str, is_current: bool, rtd_wires: int | None) -> None:
        """Refuse a function that a listed input cannot have.

        A 4-wire RTD senses on the upper half of the card, so it must be on the lower half.
        """
        last = self.channels_per_card // 2 if rtd_wires == 4 else self.channels_per_card
        allowed = self.current_channels if is_current else range(1, last + 1)
        if any(n % self.slot_step not in allowed for n in self.input_channels(channel_list)):
            raise ScpiError(ErrorCode.SETTINGS_CONFLICT)

    def close_channels(self, channels: Iterable[int]) -> None:
        """Close these relays, which energises any coils that they drive."""
        for channel in channels:
            self.terminals.set_drive(channel, True)

    def open_channels(self, channels: Iterable[int]) -> None:
        """Open these relays, in ascending order."""
        for channel in sorted(channels):
            self.terminals.set_drive(channel, False)

    def channel_states(self, channel_list: str) -> str:
        """Reply 1 or 0 for each channel: the state of its relay, not of the contactor it drives."""
        energised = self.terminals.energised
        return ",".join(["1" if c in energised else "0" for c in self.channels(channel_list)])

    def measure(self, channel: int) -> float:
        """Measure one input, in V, A or its unit of temperature. This takes time."""
        setting = self.inputs.get(channel, self.default_input)
        self.plant.wait(self.channel_switch_time + setting.nplc * _LINE_PERIOD)
        if setting.is_current or channel % self.slot_step > self.channels_per_card:
            return self.terminals.signal(channel, "current") or 0.0
        if setting.rtd_wires:
            celsius = self._rtd_temperature(channel, setting.rtd_wires, setting)
        elif setting.is_thermocouple:
            celsius = self._thermocouple_temperature(channel, setting)
        else:
            return self.terminals.voltage(channel)
        if celsius is None:
            return _OVERLOAD
        return {"C": celsius, "F": 1.8 * celsius + 32, "K": celsius + 273.15}[setting.unit]

    def _thermocouple_temperature(self, channel: int, setting: InputSettings) -> float | None:
        celsius = self.terminals.temperature(channel)
        if celsius is None and setting.checks_for_open:
            return None
        # Unchecked, an open thermocouple reads as the terminals: wrong, but plausible.
        if celsius is None:
            celsius = _TERMINAL_TEMP
        if setting.assumed_junction is not None:
            celsius += setting.assumed_junction - _TERMINAL_TEMP
        return celsius

    def _rtd_temperature(self, channel: int, wires: int, setting: InputSettings) -> float | None:
        celsius = self.terminals.signal(channel, "rtd")
        if celsius is None or (sensor := self.terminals.sensors[channel]).wires < wires:
            return None  # The element is open, or its sense leads are.
        ohm = sensor.ohm * rtd.resistance_ratio(celsius) + (rtd.LEAD_OHM if wires == 2 else 0.0)
        return rtd.temperature(ohm / setting.rtd_ohm[wires])
