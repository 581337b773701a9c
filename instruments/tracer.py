"""The role of the instrument that sweeps a string. Current is positive out of the string."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import ClassVar, NamedTuple

from instruments.driver import Driver
from instruments.errors import InterlockError
from instruments.link.link import Link

# Limits are set this far above the string, so that they do not shape its curve.
HEADROOM = 1.1


@dataclass(frozen=True)
class Envelope:
    """The most voltage (V), current (A) and power (W) that a string gives or a tracer takes."""

    voltage: float
    current: float
    power: float

    def holds(self, other: "Envelope") -> bool:
        return self.within(other) == other

    def within(self, other: "Envelope") -> "Envelope":
        return Envelope(*map(min, astuple(self), astuple(other)))

    def __str__(self) -> str:
        return f"{self.voltage:.4g} V, {self.current:.3g} A and {self.power:.5g} W"


@dataclass(frozen=True)
class TracerOptions:
    """`rating` stands in where the driver knows none, and otherwise can only lower it."""

    rating: Envelope | None = None
    four_wire: bool = False
    nplc: float = 1.0


@dataclass(frozen=True)
class SweepSetup:
    """`levels` are the voltages to run from the instrument's own list, if it has one. Times are
    in seconds: at each level, and the most that the input should stay on."""

    string: Envelope
    dwell: float
    longest: float
    levels: Sequence[float] = ()


class SweepTime(NamedTuple):
    """Seconds while the string still produces, and while it is on the tracer."""

    aside: float
    connected: float


class Tracer(Driver, ABC):
    # Typical seconds, for dry runs: to set up a sweep, and to take a point beyond its dwell.
    seconds_to_prepare: ClassVar[float] = 0.1
    seconds_a_point: ClassVar[float] = 0.01

    def __init__(self, link: Link, options: TracerOptions | None = None) -> None:
        super().__init__(link)
        self.options = options or TracerOptions()

    @classmethod
    def sweep_time(cls, points: int, dwell: float, nplc: float, may_list: bool) -> SweepTime:
        return SweepTime(cls.seconds_to_prepare, points * (dwell + cls.seconds_a_point))

    @abstractmethod
    def own_ratings(self) -> list[Envelope]:
        """The corners of what this model can sink; none if that is not known."""

    @abstractmethod
    def prepare(self, setup: SweepSetup) -> None:
        """Set the mode, limits, protections and watchdog, leaving the input off."""

    @abstractmethod
    def make_dead(self, trickle: float) -> None:
        """Turn off, from any state. Return only once no more than `trickle` amps can flow."""

    @abstractmethod
    def raise_alarms(self) -> None:
        """Raise if a protection tripped or a setting was refused since `prepare`."""

    def prove_watchdog(self) -> bool | None:
        """Whether the input turns itself off when left alone; None if the model has no watchdog."""
        return None

    def ratings(self) -> list[Envelope]:
        self.connect()
        own, stated = self.own_ratings(), self.options.rating
        if stated:
            return [corner.within(stated) for corner in own] or [stated]
        if not own:
            raise InterlockError(
                f"the ratings of {self.identity!r} are not known; copy them from its label into "
                f"[instruments.{self.link.name}] as rating = {{ voltage = , current = , power = }}"
            )
        return own

    def rating_for(self, string: Envelope) -> Envelope:
        ratings = self.ratings()
        for corner in ratings:
            if corner.holds(string):
                return corner
        raise InterlockError(
            f"cold and bright it gives {string}, but {self.link.name} takes at most "
            f"{', or '.join(map(str, ratings))}; use a larger instrument or a smaller string"
        )


class ListTracer(Tracer, ABC):
    """Runs a list of voltages by itself, and keeps the readings."""

    @abstractmethod
    def load_list(self, setup: SweepSetup) -> float | None:
        """The seconds that the list will take, or None if this unit cannot run it."""

    @abstractmethod
    def start_list(self) -> None:
        """Turns the input on."""

    @abstractmethod
    def list_is_running(self) -> bool: ...

    @abstractmethod
    def read_list(self) -> Iterator[tuple[float, float]]:
        """Voltage and current of each point that was taken."""
