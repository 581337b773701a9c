"""How the strings, contactors and sensors are connected."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from instruments.tracer import Envelope


@dataclass(frozen=True)
class Contact:
    """A contactor that switches both poles. Closing `drive` pulls it in; its auxiliary contact
    then puts the wetting voltage on the input channel `aux`."""

    name: str
    drive: int
    aux: int | None
    settle_time: float


@dataclass(frozen=True)
class StringWiring:
    """`worst_case` is the cold, bright string. `faults` are the fault relays, by description.
    With no `tracer` contact, it is wired straight to the tracer."""

    name: str
    worst_case: Envelope
    tracer: Contact | None
    inverter: Contact | None
    faults: Mapping[str, Contact] = field(default_factory=dict)
    thermocouple: int | None = None

    @property
    def test_contacts(self) -> list[Contact]:
        """Those that must be open while the string is on the inverter."""
        return [contact for contact in (self.tracer, *self.faults.values()) if contact]

    @property
    def contacts(self) -> list[Contact]:
        return [*self.test_contacts, self.inverter] if self.inverter else self.test_contacts


@dataclass(frozen=True)
class SensorWiring:
    """`voltages` and `thermocouples` are further inputs, which only a monitor reads."""

    reference_cell: int | None
    volts_per_sun: float
    thermocouple_type: str
    wetting_voltage: float
    voltages: Sequence[int] = ()
    thermocouples: Sequence[int] = ()


@dataclass(frozen=True)
class Wiring:
    strings: Mapping[str, StringWiring]
    sensors: SensorWiring

    @property
    def contacts(self) -> list[Contact]:
        return [contact for string in self.strings.values() for contact in string.contacts]

    @property
    def trickle(self) -> float:
        """The most that a meter may show, in A, for a tracer contact to move."""
        return 0.02 * max(string.worst_case.current for string in self.strings.values())
