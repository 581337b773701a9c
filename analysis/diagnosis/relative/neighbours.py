"""Chooses the strings that a trace is compared with."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from analysis.diagnosis.periods import Period
from analysis.diagnosis.relative.ratios import Ratio, Ratios
from analysis.diagnosis.relative.readings import CURRENT, WINDOW_SECONDS, Reading
from analysis.diagnosis.relative_result import Basis

# The numbers below were chosen by judgement.
# These bound the work for each trace: the neighbours used, the strings and the readings looked at.
MAX_NEIGHBOURS, _MAX_CANDIDATES, _MAX_READINGS = 12, 24, 400
# Sweeps belong to another scan if they are this many times further off than the last, and at least
# this many seconds off.
_SCAN_GAP_FACTOR, _MIN_SCAN_GAP = 4, 20
# Two currents agree within this many standard deviations.
_AGREEMENT_SD = 3.0


class Neighbour(NamedTuple):
    """Another string's reading, `seconds` from the trace, and the ratio between the strings."""

    seconds: float
    reading: Reading
    ratio: Ratio


class ReadingPool:
    """Readings in order of time, then of string."""

    def __init__(self) -> None:
        self._readings: list[Reading] = []

    def extend(self, readings: Iterable[Reading]) -> None:
        """Add readings."""
        self._readings += readings
        self._readings.sort(key=_order)

    def drop_before(self, time: float) -> None:
        """Forget the readings before a time."""
        del self._readings[: bisect_left(self._readings, (time, ""), key=_order)]

    def nearest(self, time: float, string: str) -> list[Reading]:
        """Return the nearest reading of each of the nearest other strings, the nearest first."""
        found: dict[str, Reading] = {}
        for reading in self._outwards(time, string):
            if (name := reading.period.string) != string and name not in found:
                found[name] = reading
                if len(found) == _MAX_CANDIDATES:
                    break
        return list(found.values())

    def _outwards(self, time: float, string: str) -> Iterator[Reading]:
        """Yield the readings within the window. Of those at one time, near names come first."""
        readings = self._readings
        after = bisect_left(readings, (time, string), key=_order)
        before = after - 1
        for step in range(_MAX_READINGS):
            back = time - readings[before].time if before >= 0 else math.inf
            ahead = readings[after].time - time if after < len(readings) else math.inf
            if back > WINDOW_SECONDS and ahead > WINDOW_SECONDS:
                return
            if back < ahead or (back == ahead and step % 2):
                yield readings[before]
                before -= 1
            else:
                yield readings[after]
                after += 1


def _order(reading: Reading) -> tuple[float, str]:
    return reading.time, reading.period.string


def choose_neighbours(
    time: float, period: Period, current: float, pool: ReadingPool, ratios: Ratios
) -> list[Neighbour]:
    """Return the best neighbours of a trace whose ln Isc is `current`, the nearest first.

    Strings that are lit alike come before others, those of the same scan before those of the next,
    and those with a well-known ratio before the rest.
    """
    horizon = ratios.horizon(time)
    found = [
        Neighbour(
            abs(reading.time - time), reading, ratios.between(period, reading.period, horizon)
        )
        for reading in pool.nearest(time, period.string)
    ]
    found = _preferring(found, lambda ratio: not ratio.light_sd, at_least=1)
    found = _of_same_scan(found, current)
    found = _preferring(found, lambda ratio: ratio.basis < Basis.ASSUMED_ALIKE, at_least=1)
    found = _preferring(found, lambda ratio: ratio.basis == Basis.EARLIER_SCANS, at_least=2)
    return found[:MAX_NEIGHBOURS]


def _preferring(
    found: list[Neighbour], is_better: Callable[[Ratio], bool], at_least: int
) -> list[Neighbour]:
    better = [neighbour for neighbour in found if is_better(neighbour.ratio)]
    return better if len(better) >= at_least else found


def _of_same_scan(found: list[Neighbour], current: float) -> list[Neighbour]:
    """Cut the list at its first long pause, in which a cloud may have moved.

    A single neighbour will do only if it agrees with the trace. Otherwise more must settle it.
    """
    for count in range(1, len(found)):
        pause = max(_SCAN_GAP_FACTOR * found[count - 1].seconds, _MIN_SCAN_GAP)
        if found[count].seconds > pause and (count > 1 or _agrees(found[0], current)):
            return found[:count]
    return found


def _agrees(neighbour: Neighbour, current: float) -> bool:
    predicted = neighbour.reading.values[CURRENT] + neighbour.ratio.offset[CURRENT]
    sd = math.sqrt(2 * neighbour.ratio.variance[CURRENT])
    return bool(abs(predicted - current) < _AGREEMENT_SD * sd)
