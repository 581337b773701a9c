"""How the strings, contactors and sensors are connected."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from instruments.tracer import Envelope

# A current up to this fraction of the largest worst-case Isc counts as zero, to allow for the
# offset of a load's meter. Chosen by judgement.
_ZERO_CURRENT_FRACTION = 0.02


@dataclass(frozen=True)
class Contact:
    """A contactor that switches both poles, and its channels on the switch unit.

    Closing the channel `drive` pulls it in, which takes up to `settle_time` seconds. Its auxiliary
    contact, if it has one, then puts the wetting voltage on the input channel `aux`.
    """

    name: str
    drive: int
    aux: int | None
    settle_time: float

    def __hash__(self) -> int:
        return self.drive


@dataclass(frozen=True)
class StringWiring:
    """One string's contactors and thermocouple channel.

    `worst_case` is its output on the coldest, brightest day. `faults` holds its fault relays, by
    the fault's description. With no `tracer` contact, it is wired straight to the tracer.
    """

    name: str
    worst_case: Envelope
    tracer: Contact | None
    inverter: Contact | None
    faults: Mapping[str, Contact] = field(default_factory=dict)
    thermocouple: int | None = None

    @property
    def test_contacts(self) -> list[Contact]:
        """The tracer contact and fault relays, which must be open while on the inverter."""
        return [contact for contact in (self.tracer, *self.faults.values()) if contact]

    @property
    def contacts(self) -> list[Contact]:
        """All the contactors of this string."""
        return [*self.test_contacts, self.inverter] if self.inverter else self.test_contacts


@dataclass(frozen=True)
class SensorWiring:
    """The sensors' input channels and scaling.

    `volts_per_sun` is the reference cell's output at 1000 W/m². `wetting_voltage`, in V, supplies
    the auxiliary contacts. `voltages` and `thermocouples` are further channels, for the monitor.
    """

    reference_cell: int | None
    volts_per_sun: float
    thermocouple_type: str
    wetting_voltage: float
    voltages: Sequence[int] = ()
    thermocouples: Sequence[int] = ()


@dataclass(frozen=True)
class Wiring:
    """The wiring of a whole bench: its strings by name, and its sensors.

    Attributes:
        drive_cards: The channels of each card that drives a contactor.
        other_drives: Those of them that switch something else, and may be closed.
        resumes_after_power_cut: Whether a power cut of the switch unit is no cause to latch.
    """

    strings: Mapping[str, StringWiring]
    sensors: SensorWiring
    drive_cards: Sequence[Sequence[int]] = ()
    other_drives: Sequence[int] = ()
    resumes_after_power_cut: bool = False

    @cached_property
    def contacts(self) -> list[Contact]:
        """All the contactors of the bench."""
        return [contact for string in self.strings.values() for contact in string.contacts]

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
