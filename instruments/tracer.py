"""The role of the instrument that sweeps a string. Current is positive out of the string."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from instruments.driver import Driver


@dataclass(frozen=True)
class Envelope:
    """The most voltage (V), current (A) and power (W) that a string gives or a tracer takes."""

    voltage: float
    current: float
    power: float

    def excess_over(self, rating: "Envelope") -> list[str]:
        pairs = (
            (self.voltage, rating.voltage, "V"),
            (self.current, rating.current, "A"),
            (self.power, rating.power, "W"),
        )
        return [
            f"{needed:.4g} {unit} against a rating of {rated:g} {unit}"
            for needed, rated, unit in pairs
            if needed > rated
        ]


class Tracer(Driver, ABC):
    @abstractmethod
    def rating(self) -> Envelope: ...

    @abstractmethod
    def prepare(self, string: Envelope) -> None:
        """Set the mode, limits and protections for this string, leaving the input off."""

    @abstractmethod
    def turn_on(self, voltage: float) -> None: ...

    @abstractmethod
    def turn_off(self) -> None:
        """Return only when a query has confirmed it."""

    @abstractmethod
    def set_voltage(self, voltage: float) -> None: ...

    @abstractmethod
    def measure(self) -> tuple[float, float]:
        """Voltage and current."""

    @abstractmethod
    def raise_alarms(self) -> None:
        """Raise if a protection tripped or a setting was refused."""
