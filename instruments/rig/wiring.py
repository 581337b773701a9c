"""How the strings, contactors and sensors are connected."""

from collections.abc import Mapping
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
    """`worst_case` is the cold, bright string. `faults` are the fault relays, by description."""

    name: str
    worst_case: Envelope
    tracer: Contact
    inverter: Contact | None
    faults: Mapping[str, Contact] = field(default_factory=dict)
    thermocouple: int | None = None

    @property
    def contacts(self) -> list[Contact]:
        return [c for c in (self.tracer, *self.faults.values(), self.inverter) if c]


@dataclass(frozen=True)
class SensorWiring:
    reference_cell: int | None
    volts_per_sun: float
    thermocouple_type: str
    wetting_voltage: float


@dataclass(frozen=True)
class Wiring:
    strings: Mapping[str, StringWiring]
    sensors: SensorWiring

    @property
    def contacts(self) -> list[Contact]:
        return [contact for string in self.strings.values() for contact in string.contacts]
