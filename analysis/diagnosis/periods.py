"""Divides each string's life into periods, at the times when it or its sensors changed."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple, Self

from analysis.diagnosis.setup import Setup

# A time, or seconds since 1970. None is that of a trace with no time.
AnyTime = datetime | float | None


class Period(NamedTuple):
    """A span in which one string and its sensors stayed the same, in seconds since 1970.

    `start` is included and `end` is not. The first period starts at -inf, and the last ends at inf.
    """

    string: str
    start: float = -math.inf
    end: float = math.inf

    @property
    def follows_change(self) -> bool:
        """Whether a change began it."""
        return self.start > -math.inf

    @property
    def has_ended(self) -> bool:
        """Whether a change ends it."""
        return self.end < math.inf


@dataclass(frozen=True)
class PeriodRecord:
    """What is known of a period's setup.

    `setup` is what its healthy model is fitted with, and `taken_on` what its baseline was taken on.
    `replaced` has what `setup` was until each edit of bench.toml that had no change on record,
    after the time of the latest trace then, in seconds since 1970.
    """

    setup: Setup
    taken_on: Setup | None = None
    replaced: tuple[tuple[float, Setup], ...] = ()


@dataclass(frozen=True)
class Timeline:
    """The times of each string's changes, in order, and the records of its periods."""

    changes: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    records: Mapping[Period, PeriodRecord] = field(default_factory=dict)

    @classmethod
    def of_changes(cls, changes: Iterable[tuple[str, float]]) -> Self:
        """Make a timeline with no records, from pairs of a string and a time."""
        times: dict[str, tuple[float, ...]] = {}
        for string, time in sorted(set(changes)):
            times[string] = (*times.get(string, ()), time)
        return cls(times)

    def period(self, string: str, time: AnyTime) -> Period:
        """Return a string's period at a time.

        A trace with no time is in the first period, so that no change alters its diagnosis.
        """
        if not (times := self.changes.get(string)):
            return Period(string)
        index = bisect_right(times, seconds(time))
        start = times[index - 1] if index else -math.inf
        return Period(string, start, times[index] if index < len(times) else math.inf)

    def periods(self, string: str) -> list[Period]:
        """Return all of a string's periods, in order."""
        bounds = (-math.inf, *self.changes.get(string, ()), math.inf)
        return [Period(string, start, end) for start, end in pairwise(bounds)]


NO_CHANGES = Timeline()


def seconds(time: AnyTime) -> float:
    """Return a time in seconds since 1970, or -inf for none."""
    if isinstance(time, datetime):
        return time.timestamp()
    return -math.inf if time is None else time
