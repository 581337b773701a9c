"""What Keithley's source-meters share, whichever dialect they speak."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import ClassVar

from instruments.errors import InstrumentError
from instruments.link import replies
from instruments.tracer import HEADROOM, Envelope, ListTracer, SweepSetup, SweepTime

_OUTPUT_RELAY_SECONDS = 0.02
_LINE_PERIOD = 1 / 50
# At 9600 baud, the slowest link in use.
_SECONDS_TO_SEND_A_POINT = 0.035


class SourceMeter(ListTracer, ABC):
    """`corners` gives each model's (volts, amps) limits."""

    role = "source_meter"
    corners: ClassVar[Mapping[str, Sequence[tuple[float, float]]]]
    seconds_to_prepare, seconds_a_point = 0.07, 0.0005

    @classmethod
    def sweep_time(cls, points: int, dwell: float, nplc: float, may_list: bool) -> SweepTime:
        """The points are read out once the string is back."""
        aside = cls.seconds_to_prepare + points * cls.seconds_a_point
        return SweepTime(aside, points * (dwell + 2 * nplc * _LINE_PERIOD))

    @abstractmethod
    def turn_off(self) -> None:
        """Stop any sweep, choose the high-impedance off state, and turn off."""

    @abstractmethod
    def off_state(self) -> str: ...

    def own_ratings(self) -> list[Envelope]:
        model = re.search(r"MODEL (\d+)", self.identity or "", re.IGNORECASE)
        return [Envelope(v, i, v * i) for v, i in self.corners.get(model[1] if model else "", ())]

    def make_dead(self, trickle: float) -> None:
        # Any other off state is a 0 V source, which shorts a lit module. Measuring would turn on.
        self.turn_off()
        if self.query("OUTP?", replies.on_off) or self.off_state() != "HIMP":
            raise InstrumentError(f"{self.link.name} is not off and at high impedance")
        self.link.clock.sleep(_OUTPUT_RELAY_SECONDS)

    def raise_alarms(self) -> None:
        self.raise_queued_errors("the sweep")

    def current_limit(self, string: Envelope) -> float:
        return min(HEADROOM * string.current, self.rating_for(string).current)

    def list_seconds(self, setup: SweepSetup) -> float:
        """Voltage and current are each integrated."""
        return len(setup.levels) * (setup.dwell + 2 * self.options.nplc * _LINE_PERIOD)

    def read_points(self, query: str, count: int) -> Iterator[tuple[float, float]]:
        parse = partial(replies.numbers, count=2 * count)
        values = self.query(query, parse, count * _SECONDS_TO_SEND_A_POINT) if count else []
        # A source-meter counts current out of itself as positive.
        return zip(values[::2], (-current for current in values[1::2]), strict=True)


def range_for(voltage: float) -> float:
    """A range reaches 5 % past its name, and the next one up allows far less current."""
    return next((name for name in (20, 200) if name < voltage <= 1.05 * name), round(voltage, 4))
