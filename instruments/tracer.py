"""The tracer: the instrument that sweeps a string. Current is positive out of the string."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import ClassVar, NamedTuple, Self

from instruments.driver import Driver, link_to
from instruments.errors import InstrumentError, InstrumentResetError, InterlockError
from instruments.instrument import Connection, Instrument
from instruments.link.link import Link

# A tracer's limits are set this far above the string's worst case, so that they do not shape its
# curve. Chosen by judgement.
HEADROOM = 1.1
# Seconds to wait before each check that the current has died away. Chosen by judgement.
_CURRENT_DECAY_PAUSES = (0.0, 0.02, 0.1, 0.5)


@dataclass(frozen=True)
class Envelope:
    """The maximum voltage (V), current (A) and power (W) of a string or a tracer."""

    voltage: float
    current: float
    power: float

    def holds(self, other: "Envelope") -> bool:
        """Return whether `other` is at or below this envelope in voltage, current and power."""
        return self.within(other) == other

    def within(self, other: "Envelope") -> "Envelope":
        """Return this envelope limited to `other`: the smaller of each pair of values."""
        return Envelope(*map(min, astuple(self), astuple(other)))

    def __str__(self) -> str:
        return f"{self.voltage:.4g} V, {self.current:.3g} A and {self.power:.5g} W"


@dataclass(frozen=True)
class TracerOptions:
    """A tracer's settings from bench.toml.

    `rating` is used if the driver knows none, and otherwise can only lower the driver's.
    `four_wire` turns remote sensing on. `nplc` is the integration time, in power-line cycles.
    """

    rating: Envelope | None = None
    four_wire: bool = False
    nplc: float = 1.0


@dataclass(frozen=True)
class SweepLimits:
    """What a sweep asks for beyond an ordinary curve.

    Attributes:
        lowest, highest: The furthest voltages that were asked for, in V; 0 if none was.
        current: The most current that may flow either way, in A, if the user gave a limit.
        is_dark: Whether the string is meant to give no current of its own.
    """

    lowest: float = 0.0
    highest: float = 0.0
    current: float | None = None
    is_dark: bool = False

    @property
    def reach(self) -> float:
        """The largest magnitude of the voltages that were asked for, in V."""
        return max(-self.lowest, self.highest)

    def voltage_for(self, string: Envelope) -> float:
        """Return the largest voltage (V) at the terminals. Even a dark string may be lit."""
        return max(self.reach, string.voltage)

    def current_within(self, ratings: Sequence[Envelope], string: Envelope) -> float | None:
        """Return the current limit (A) that a source-meter sets, or None if no rating allows it.

        Unless one is given, a lit string's is just above its worst-case Isc. A dark one is kept to
        the current and the power that it could give, or less if the rating allows only that.
        """
        voltage = self.voltage_for(string)
        # Unless the string is driven, its own power is the most, and that has been checked.
        is_driven = self.is_dark or self.reach > string.voltage
        currents = (
            min(each.current, each.power / voltage) if is_driven else each.current
            for each in ratings
            if each.voltage >= voltage
        )
        allowed = max(currents, default=0.0)
        if self.current is not None:
            return self.current if self.current <= allowed else None
        if self.is_dark:
            return min(string.current, string.power / voltage, allowed) or None
        return min(HEADROOM * string.current, allowed) if string.current <= allowed else None

    def refusal(self, tracer: str, ratings: Sequence[Envelope], string: Envelope) -> str:
        """Say why `current_within` found no limit, and what to do."""
        current = (
            ""
            if self.is_dark and not self.current
            else f" at {self.current or string.current:.3g} A"
        )
        corners = ", or ".join(f"{each.voltage:.4g} V at {each.current:.3g} A" for each in ratings)
        return (
            f"the sweep may reach {self.voltage_for(string):.4g} V{current}, but {tracer} holds at "
            f"most {corners}; give a smaller voltage or current limit"
        )


ORDINARY_CURVE = SweepLimits()


@dataclass(frozen=True)
class SweepSetup:
    """What a tracer needs to know to prepare one sweep.

    Attributes:
        string: The string's worst-case output, on the coldest and brightest day.
        dwell: Seconds at each voltage.
        longest: The maximum seconds that the input should stay on.
        levels: The voltages to run as a list sweep, if the tracer has one.
        limits: The voltages and the current limit that the user asked for.
    """

    string: Envelope
    dwell: float
    longest: float
    levels: Sequence[float] = ()
    limits: SweepLimits = ORDINARY_CURVE


class SweepTime(NamedTuple):
    """The seconds of one sweep: with the string still on the inverter, and on the tracer."""

    overhead: float
    connected: float


class Tracer(Instrument, ABC):
    """The role of a load or a source-meter: what the rig needs of it, over any kind of link.

    For dry runs, `seconds_to_prepare` is the typical time to set up a sweep, and `seconds_a_point`
    the time to measure a point, beyond its dwell. The built-in drivers' figures were set from their
    simulators, not from hardware. `limits_current` says whether `prepare` obeys a user's limit.
    """

    seconds_to_prepare: ClassVar[float] = 0.1
    seconds_a_point: ClassVar[float] = 0.01
    limits_current: ClassVar[bool] = False

    options = TracerOptions()
    prepared_limit = 0.0  # The current limit in A since `prepare`, if the driver can tell.
    _setup_session = 0  # The session at the last `prepare`.

    @classmethod
    def with_options(cls, connection: Connection, options: TracerOptions) -> Self:
        """Make the driver, with its settings from bench.toml. It opens no link."""
        tracer = cls.from_connection(connection)
        tracer.options = options
        return tracer

    @classmethod
    def sweep_time(cls, points: int, dwell: float, nplc: float, may_list: bool) -> SweepTime:
        """Estimate the duration of a sweep. `may_list` says whether a list sweep is allowed."""
        return SweepTime(cls.seconds_to_prepare, points * (dwell + cls.seconds_a_point))

    @classmethod
    def family_ratings(cls) -> list[Envelope]:
        """Return the envelopes of every model of this driver, to check a sweep with no link."""
        return []

    @abstractmethod
    def own_ratings(self) -> list[Envelope]:
        """Return the envelopes that this model can sink; none if they are not known.

        A load has one. A source-meter has one for each corner of its operating area.
        """

    @abstractmethod
    def prepare(self, setup: SweepSetup) -> None:
        """Set the mode, limits, protections and watchdog, leaving the input off."""

    @abstractmethod
    def make_dead(self, trickle: float) -> None:
        """Turn the input off, from any state, and confirm it.

        Return only once no more than `trickle` amperes can flow; otherwise raise.
        """

    def require_off(self) -> None:
        """Raise InstrumentError if something else has turned the input on. It changes nothing.

        It is called around each move of a tracer contact. A driver that cannot tell leaves it.
        """

    @abstractmethod
    def raise_alarms(self) -> None:
        """Raise if a protection tripped or a setting was refused since `prepare`."""

    def confirm_setup(self) -> None:
        """Raise InstrumentResetError if the settings of `prepare` have been lost since.

        It is called before the string leaves the inverter, again once the string is back on it,
        and around the fetching of a list. A driver that cannot tell leaves it as it is.
        """

    def _begin_setup(self) -> None:
        self.connect()
        self._setup_session = self.sessions

    def _require_same_session(self) -> None:
        if not self.is_connected or self.sessions != self._setup_session:
            raise InstrumentResetError(
                f"{self.name} lost its link after it was set up, so it may have been "
                "restarted; sweep again"
            )

    def _require_settings(self, are_kept: bool) -> None:
        if not are_kept:
            # A serial link outlives a power cycle. A new session takes remote control again.
            self.disconnect()
            raise InstrumentResetError(
                f"{self.name} lost its settings, by a reset, a power cycle or its front "
                "panel; sweep again once nobody else is using it"
            )

    def prove_watchdog(self) -> bool | None:
        """Test whether the input turns itself off when left alone; None with no watchdog."""
        return None

    def ratings(self) -> list[Envelope]:
        """Return the model's own ratings, limited by any that bench.toml states."""
        self.connect()
        own, stated = self.own_ratings(), self.options.rating
        if stated:
            return [rating.within(stated) for rating in own] if own else [stated]
        if not own:
            raise InterlockError(
                f"the ratings of {self.identity!r} are not known; copy them from its label into "
                f"[instruments.{self.name}] as rating = {{ voltage = , current = , power = }}"
            )
        return own

    def rating_for(self, string: Envelope) -> Envelope:
        """Return the first rating that covers a string's worst case, or raise InterlockError."""
        ratings = self.ratings()
        for rating in ratings:
            if rating.holds(string):
                return rating
        raise InterlockError(
            f"cold and bright it gives {string}, but {self.name} takes at most "
            f"{', or '.join(map(str, ratings))}; use a larger instrument or a smaller string"
        )

    def continuous_power(self, string: Envelope) -> float:
        """Return the watts that it may sink for hours from a string with this worst case.

        That is its rated power, unless the driver knows of a lower steady rating.
        """
        return self.rating_for(string).power


class HoldingTracer(Tracer, ABC):
    """A tracer that holds a voltage after `prepare`, and measures while it is on.

    A source-meter drives current into a string that it holds above Voc, up to its current limit.
    `has_on_timer` says whether it may turn itself off after `SweepSetup.longest`. To hold a string
    for longer, such a tracer is turned off and on in time.
    """

    has_on_timer: ClassVar[bool] = True

    @abstractmethod
    def turn_on(self, voltage: float) -> None:
        """Set a voltage, in V, and turn the input on."""

    @abstractmethod
    def turn_off(self) -> None:
        """Send the command that turns the input off. `make_dead` confirms it."""

    @abstractmethod
    def is_on(self) -> bool:
        """Ask whether the input is on."""

    @abstractmethod
    def set_voltage(self, voltage: float) -> None:
        """Set the voltage, in V, that it holds its input at."""

    @abstractmethod
    def measure(self) -> tuple[float, float]:
        """Measure the voltage (V) and current (A).

        If they are two acquisitions, take the current first. A trip between them then shows in the
        voltage, and the sweep measures again.
        """


class SteppedTracer(HoldingTracer, ABC):
    """A constant-voltage tracer that is stepped and polled, and can measure while it is off."""

    role = "load"

    def require_off(self) -> None:
        if self.is_on():
            raise InstrumentError(f"something else turned {self.name} on")

    def make_dead(self, trickle: float) -> None:
        """Turn the input off, and confirm that at most `trickle` amperes are measured."""
        self.turn_off()
        for pause in _CURRENT_DECAY_PAUSES:
            self.clock.sleep(pause)
            _, current = self.measure()
            # Asked last, so that an input that is switched on meanwhile is seen.
            if self.is_on():
                # It may have left remote control, which a new session takes back.
                self.disconnect()
                raise InstrumentError(f"{self.name} keeps its input on")
            # A failed transistor conducts whatever the load reports, so the meter must agree.
            if abs(current) <= trickle:
                return
        raise InstrumentError(f"{self.name} says it is off, but measures {current:g} A")


class ScpiTracer(Tracer, Driver, ABC):
    """A tracer on a SCPI link."""

    def __init__(self, link: Link, options: TracerOptions | None = None) -> None:
        Driver.__init__(self, link)
        self.options = options or TracerOptions()

    @classmethod
    def with_options(cls, connection: Connection, options: TracerOptions) -> Self:
        return cls(link_to(connection), options)


class ListTracer(ScpiTracer, ABC):
    """A tracer that runs a list of voltages by itself, and stores the readings."""

    @abstractmethod
    def load_list(self, setup: SweepSetup) -> float | None:
        """Send `setup.levels`. Return the seconds that they will take, or None if it cannot."""

    @abstractmethod
    def start_list(self) -> None:
        """Turn the input on and start the loaded list, without waiting for it to end."""

    @abstractmethod
    def list_is_running(self) -> bool:
        """Ask the instrument whether the list is still running."""

    @abstractmethod
    def read_list(self) -> Iterator[tuple[float, float]]:
        """Yield the voltage (V) and current (A) of each point that was measured."""
