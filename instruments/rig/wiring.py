"""How the strings, contactors and sensors are connected."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from instruments.sensor import Signal
from instruments.switches.switch_unit import Inputs
from instruments.tracer import Envelope

# A current up to this fraction of the largest worst-case Isc counts as zero, to allow for the
# offset of a load's meter. Chosen by judgement.
_ZERO_CURRENT_FRACTION = 0.02


class Channel(NamedTuple):
    """A channel of one switch, which has the name `switch` in bench.toml."""

    switch: str
    number: int


@dataclass(frozen=True)
class Contact:
    """A contactor that switches both poles, and its channels.

    Closing the channel `drive` of `switch` pulls it in, which takes up to `settle_time` seconds.
    Its auxiliary contact, if it has one, then closes the input `aux` of `aux_switch`.
    """

    name: str
    drive: int
    aux: int | None
    settle_time: float
    switch: str = ""
    aux_switch: str = ""

    def __hash__(self) -> int:
        return self.drive

    @cached_property
    def drive_channel(self) -> Channel:
        """The channel that powers its coil."""
        return Channel(self.switch, self.drive)

    @property
    def switches(self) -> set[str]:
        """The names of the switches that are needed to move it and to confirm it."""
        return {self.switch} if self.aux is None else {self.switch, self.aux_switch}


@dataclass(frozen=True)
class SensorInput:
    """Where one quantity comes from. Its value is `gain` times the signal, plus `offset`.

    Attributes:
        source: Where it comes from in words, as each trace records it.
        instrument: The sensor's name. With None, the value is the constant `offset`.
        unit: The value's unit, for messages.
        plausible: The range of values that a working sensor gives.
        signal_range: The range of a working current loop's signal.
        missing: Signals that mean that there is no reading.
        response_time: The seconds that it takes to cover 95 % of a step.
        stale_after: The seconds after which a value that has not changed is stale, unless it is
            below `rests_below`.
    """

    source: str
    instrument: str | None
    signal: Signal
    gain: float = 1.0
    offset: float = 0.0
    unit: str = ""
    plausible: tuple[float, float] = (-math.inf, math.inf)
    signal_range: tuple[float, float] = (-math.inf, math.inf)
    missing: tuple[float, ...] = ()
    response_time: float = 0.0
    stale_after: float = math.inf
    rests_below: float = -math.inf


@dataclass(frozen=True)
class StringWiring:
    """One string's contactors, and its sensors' `inputs` by the quantity's name.

    `worst_case` is its output on the coldest, brightest day. `faults` holds its fault relays, by
    the fault's description. With no `tracer` contact, it is wired straight to the tracer.
    """

    name: str
    worst_case: Envelope
    tracer: Contact | None
    inverter: Contact | None
    faults: Mapping[str, Contact] = field(default_factory=dict)
    inputs: Mapping[str, SensorInput] = field(default_factory=dict)

    @property
    def test_contacts(self) -> list[Contact]:
        """The tracer contact and fault relays, which must be open while on the inverter."""
        return [contact for contact in (self.tracer, *self.faults.values()) if contact]

    @property
    def contacts(self) -> list[Contact]:
        """All the contactors of this string."""
        return [*self.test_contacts, self.inverter] if self.inverter else self.test_contacts


@dataclass(frozen=True)
class Wiring:
    """The wiring of a whole bench: its strings by name, and how its switches are used.

    Attributes:
        unit_inputs: By name, the input channels that each switch unit is to set up.
        monitor_unit: The name of the switch unit that has the monitor's channels.
        drive_cards: The channels of each card that drives a contactor.
        other_drives: Those of them that switch something else, and may be closed.
        resumes_after_power_cut: Whether a power cut of a switch is no cause to latch.
    """

    strings: Mapping[str, StringWiring]
    unit_inputs: Mapping[str, Inputs] = field(default_factory=dict)
    monitor_unit: str = ""
    drive_cards: Sequence[Sequence[Channel]] = ()
    other_drives: Sequence[Channel] = ()
    resumes_after_power_cut: bool = False

    @cached_property
    def contacts(self) -> list[Contact]:
        """All the contactors of the bench."""
        return [contact for string in self.strings.values() for contact in string.contacts]

    @cached_property
    def switches(self) -> list[str]:
        """The names of the switches that drive a contactor, or read an auxiliary contact."""
        return sorted({name for contact in self.contacts for name in contact.switches})

    def describe(self, channel: Channel) -> str:
        """Name a channel for a message: its number, and its switch if the bench has several."""
        if self.switches != [channel.switch]:
            return f"{channel.number} of {channel.switch}"
        return str(channel.number)

    @property
    def tracer_contacts(self) -> list[Contact]:
        """The contactors that join a string to the tracer bus."""
        return [string.tracer for string in self.strings.values() if string.tracer]

    @property
    def zero_current_limit(self) -> float:
        """The largest measured current, in A, at which a tracer contact may move."""
        largest_i_sc = max(string.worst_case.current for string in self.strings.values())
        return _ZERO_CURRENT_FRACTION * largest_i_sc

    def string_of(self, contact: Contact) -> StringWiring:
        """Return the string that a contactor switches."""
        return next(string for string in self.strings.values() if contact in string.contacts)

    def contacts_checked_for(self, string: StringWiring) -> list[Contact]:
        """Return the contactors to read before sweeping a string: the tracer bus's and its own."""
        return list(dict.fromkeys(self.tracer_contacts + string.contacts))
