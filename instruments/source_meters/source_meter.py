"""The base class of Keithley's source-meters, for both of their command sets."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import ClassVar, NamedTuple

from instruments.errors import InstrumentError, InstrumentResetError, InterlockError
from instruments.link import replies
from instruments.tracer import Envelope, HoldingTracer, ListTracer, SweepSetup, SweepTime

# The output relay settles in about 15 ms, by the 2450's reference manual.
_OUTPUT_RELAY_SECONDS = 0.02
# Seconds for one power-line cycle at 50 Hz, the slower of the two mains frequencies.
_LINE_PERIOD = 1 / 50
# Seconds to send one point as text at 9600 baud, the slowest link in use.
_TRANSFER_SECONDS_PER_POINT = 0.035


class _Output(NamedTuple):
    is_on: bool
    off_state: str
    current_limit: float


def _parse_output(reply: str) -> _Output:
    """Parse a reply such as `0;HIMP;5.5E-01`."""
    state, off_state, limit = reply.split(";")
    return _Output(replies.on_off(state), replies.word(off_state), replies.number(limit))


class SourceMeter(HoldingTracer, ListTracer, ABC):
    """A four-quadrant source-meter, which sweeps from its own list or holds one voltage.

    `corners` gives the (volts, amps) corners of each model's operating area. `off_state_header`
    and `limit_header` are the commands for the output-off state and the current limit.
    """

    role = "source_meter"
    corners: ClassVar[Mapping[str, Sequence[tuple[float, float]]]]
    off_state_header: ClassVar[str]
    limit_header: ClassVar[str]
    seconds_to_prepare = 0.07
    seconds_a_point = 0.0005
    limits_current = True
    has_on_timer = False

    _sweep_has_started = False

    @classmethod
    def sweep_time(cls, points: int, dwell: float, nplc: float, may_list: bool) -> SweepTime:
        """Estimate the duration of a sweep. The points are fetched after the string is back."""
        overhead = cls.seconds_to_prepare + points * cls.seconds_a_point
        return SweepTime(overhead, points * _point_seconds(dwell, nplc))

    @classmethod
    def family_ratings(cls) -> list[Envelope]:
        models = [m for m in cls.corners if re.match(cls.identity_pattern, f"KEITHLEY,MODEL {m}")]
        return _envelopes(sorted({corner for model in models for corner in cls.corners[model]}))

    @abstractmethod
    def turn_off(self) -> None:
        """Stop any sweep, choose the high-impedance off state, and turn off."""

    @abstractmethod
    def send_settings(self, setup: SweepSetup) -> None:
        """Set the source, the measurement and the current limit, for `prepare`."""

    @property
    def model(self) -> str:
        """The model's number, such as "2450". It is empty before the first session."""
        number = re.search(r"MODEL (\d+)", self.identity or "", re.IGNORECASE)
        return number[1] if number else ""

    def own_ratings(self) -> list[Envelope]:
        return _envelopes(self.corners.get(self.model, ()))

    def turn_on(self, voltage: float) -> None:
        # The level comes first, or the output would come on at 0 V and short a lit string.
        self.command(f"SOUR:VOLT {voltage:.6g}")
        self._sweep_has_started = True
        self.command("OUTP ON")

    def set_voltage(self, voltage: float) -> None:
        self.write(f"SOUR:VOLT {voltage:.6g}")

    def is_on(self) -> bool:
        return self.off_state() is None

    def read_point(self, query: str) -> tuple[float, float]:
        """Measure one voltage (V) and current out of the string (A) with `query`."""
        # After a reset, a reading would be taken at 0 V, or with the output off not at all.
        if not self.is_on():
            raise InstrumentResetError(
                f"{self.name} was turned off, by a reset, its front panel or its interlock; "
                "try again once nobody else is using it"
            )
        return next(self.read_points(query, 1, _point_seconds(0.0, self.options.nplc)))

    def make_dead(self, trickle: float) -> None:
        # Any other off state is a 0 V source, which shorts a lit module. Measuring would turn on.
        self.turn_off()
        if self.off_state() != "HIMP":
            raise InstrumentError(f"{self.link.name} is not off and at high impedance")
        self.link.clock.sleep(_OUTPUT_RELAY_SECONDS)

    def prepare(self, setup: SweepSetup) -> None:
        self._begin_setup()
        self._sweep_has_started = False
        # A reset drops this state. It is set first, so that a reset during the rest shows too.
        self.write(f"{self.off_state_header} HIMP")
        self.send_settings(setup)
        self.prepared_limit = self._output().current_limit

    def confirm_setup(self) -> None:
        self._require_same_session()
        output = self._output()
        # `make_dead` chooses high impedance again, so after it only the limit shows a reset.
        has_limit = output.current_limit == self.prepared_limit
        self._require_settings(output.off_state == "HIMP" and has_limit)
        if output.is_on and not self._sweep_has_started:
            raise InstrumentResetError(f"something else turned {self.link.name} on")

    def require_off(self) -> None:
        if self.off_state() != "HIMP":
            raise InstrumentError(f"something else turned {self.name} on, or reset it")

    def off_state(self) -> str | None:
        """Ask how the output is off, which is "HIMP" for high impedance; None if it is on."""
        output = self._output()
        return None if output.is_on else output.off_state

    def _output(self) -> _Output:
        # One message, so that nothing can change between its parts.
        return self.query(f"OUTP?;:{self.off_state_header}?;:{self.limit_header}?", _parse_output)

    def raise_alarms(self) -> None:
        self.raise_queued_errors("the sweep")

    def current_limit(self, setup: SweepSetup) -> float:
        """Return the compliance to set, in A. Raises InterlockError outside the envelope."""
        self.rating_for(setup.string)
        ratings = self.ratings()
        if (limit := setup.limits.current_within(ratings, setup.string)) is None:
            raise InterlockError(setup.limits.refusal(self.name, ratings, setup.string))
        return limit

    def list_seconds(self, setup: SweepSetup) -> float:
        """Return the seconds that the list will take."""
        return len(setup.levels) * _point_seconds(setup.dwell, self.options.nplc)

    def read_points(
        self, query: str, count: int, seconds: float = 0.0
    ) -> Iterator[tuple[float, float]]:
        """Fetch `count` pairs of voltage (V) and current out of the string (A) with `query`.

        `seconds` is the time that the instrument needs to measure them first.
        """
        seconds += count * _TRANSFER_SECONDS_PER_POINT
        parse = partial(replies.numbers, count=2 * count)
        values = self.query(query, parse, seconds) if count else []
        # A source-meter counts current out of itself as positive.
        return zip(values[::2], (-current for current in values[1::2]), strict=True)


def _envelopes(corners: Sequence[tuple[float, float]]) -> list[Envelope]:
    return [Envelope(volts, amps, volts * amps) for volts, amps in corners]


def range_for(voltage: float) -> float:
    """Return the value that selects the lowest source range that reaches `voltage`.

    A range reaches 5 % past its nominal value, and the next one up allows far less current.
    """
    for nominal in (20, 200):
        if nominal < voltage <= 1.05 * nominal:
            return nominal
    return round(voltage, 4)


def _point_seconds(dwell: float, nplc: float) -> float:
    """Return the seconds for one point: its dwell, then one integration each for V and I."""
    return dwell + 2 * nplc * _LINE_PERIOD
