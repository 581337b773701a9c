"""The switch unit: a SCPI instrument that is both a switch and a sensor."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple

from instruments.driver import Driver
from instruments.errors import InstrumentError
from instruments.link import replies
from instruments.sensor import Sensor, Signal
from instruments.switch import Switch

# Seconds added to a scan's timeout for each channel: to switch to it, integrate, and send the
# reading over a slow link. Chosen by judgement.
TIMEOUT_PER_CHANNEL = 0.08
# IEEE 488.2's bit of `*ESR?`.
_POWER_ON_BIT = 128
# The input of an auxiliary contact, as a fraction of the wetting voltage. Between the two it is
# floating. Chosen by judgement.
_MAX_OPEN_LEVEL = 0.25
_MIN_CLOSED_LEVEL = 0.75
# No type of thermocouple gives this many volts. Type E gives the most: 76 mV at 1000 °C.
_MAX_THERMOCOUPLE_VOLTS = 0.1


class Rtd(NamedTuple):
    """A platinum resistance thermometer: its ohms at 0 °C, and how many wires it has."""

    ohm: Literal[100, 1000]
    wires: Literal[2, 4]


@dataclass(frozen=True)
class Inputs:
    """The input channels to set up, by how each is measured.

    `voltages` are measured precisely. `levels` only need to tell on from off, so they may be
    measured fast. `thermocouples` maps each channel to its type, such as "K". `currents` are
    measured in A. A closed auxiliary contact puts `wetting_voltage`, in V, on one of `levels`.
    """

    voltages: Collection[int]
    levels: Collection[int]
    thermocouples: Mapping[int, str]
    rtds: Mapping[int, Rtd] = field(default_factory=dict)
    currents: Collection[int] = ()
    wetting_voltage: float = 24.0


class SwitchUnit(Switch, Sensor, Driver, ABC):
    """Base class for switch and measure units.

    A channel's number is its slot times `slot_step`, plus its number on the card. The times are
    typical ones, for dry runs. The built-in drivers' were set from their simulators.

    Attributes:
        slots: The number of card slots.
        matrix_shape: The rows and columns of a matrix card.
        drives_per_card: How many channels every card that can drive coils has. All are watched for
            one that is closed but not listed. With 0, only those that were once listed are.
        rtd_sense_step: How far above its channel a 4-wire RTD's sense channel is. It is None if
            `configure` cannot set up an RTD.
        current_places: The channels of a card that `configure` can set to measure current.
        seconds_a_sensor: The extra integration time for a channel that is measured precisely.
    """

    role = "switch"
    signal_type = int
    slots: ClassVar[int]
    slot_step: ClassVar[int] = 100
    matrix_shape: ClassVar[tuple[int, int]]
    drives_per_card: ClassVar[int] = 0
    rtd_sense_step: ClassVar[int | None] = None
    current_places: ClassVar[tuple[int, ...]] = ()
    seconds_a_channel: ClassVar[float] = 0.017
    seconds_a_sensor: ClassVar[float] = 0.02

    _wired_inputs = Inputs((), (), {})
    _configured_session: int | None = None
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
        """Measure input channels, in V, A or °C; None for an overload or an open sensor."""

    def use_inputs(self, inputs: Inputs) -> None:
        """Note the wired inputs. They are set up before the next reading, and after any reset."""
        self._wired_inputs = inputs
        self.forget_setup()

    def forget_setup(self) -> None:
        self._configured_session = None

    def read_signals(self, signals: Collection[Signal]) -> Mapping[Signal, float | None]:
        channels = [signal for signal in signals if isinstance(signal, int)]
        return dict(self._read_configured(channels).items())

    def read_contacts(self, channels: Collection[int]) -> Mapping[int, bool | None]:
        readings = self._read_configured(channels)
        return {channel: self._is_contact_closed(readings[channel]) for channel in channels}

    def _read_configured(self, channels: Collection[int]) -> dict[int, float | None]:
        # A lost link may mean a restarted unit, which has forgotten how its channels were set up.
        self.connect()
        if self._configured_session == self.sessions:
            # After *RST, a unit may refuse to scan a channel that has no function.
            with contextlib.suppress(InstrumentError):
                if not self._may_be_volts(readings := self.read(channels)):
                    return readings
        self.forget_setup()
        self.configure(self._wired_inputs)
        readings = self.read(channels)
        if self._may_be_volts(readings):
            # Either it is 0 °C, or the unit was reset while it was being set up.
            self.configure(self._wired_inputs)
            readings = self.read(channels)
        self._configured_session = self.sessions
        return readings

    def _may_be_volts(self, readings: Mapping[int, float | None]) -> bool:
        """Return whether a temperature could be its sensor's voltage, as it is after a reset."""
        channels = [*self._wired_inputs.thermocouples, *self._wired_inputs.rtds]
        temperatures = (readings.get(channel) for channel in channels)
        return any(t is not None and abs(t) < _MAX_THERMOCOUPLE_VOLTS for t in temperatures)

    def _is_contact_closed(self, volts: float | None) -> bool | None:
        if volts is None:
            return None
        level = abs(volts) / self._wired_inputs.wetting_voltage
        if _MAX_OPEN_LEVEL < level < _MIN_CLOSED_LEVEL:
            return None
        return level >= _MIN_CLOSED_LEVEL

    def has_lost_power(self) -> bool:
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
