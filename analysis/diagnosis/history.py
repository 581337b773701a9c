"""What a report draws: power by hour and by day, each string's best traces, and what was wrong."""

from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, tzinfo
from typing import Generic, TypeVar

import numpy as np

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis.result import Diagnosis

_Bin = TypeVar("_Bin", bound=Hashable)
_MOST_MOMENTS = 4000


class Means(Generic[_Bin]):
    """Mean actual and expected watts of each string in each bin."""

    def __init__(self) -> None:
        self._sums: dict[tuple[str, _Bin], list[float]] = defaultdict(lambda: [0.0, 0.0, 0.0])

    def add(self, string: str, bin_: _Bin, actual: float, expected: float) -> None:
        sums = self._sums[string, bin_]
        sums[0] += actual
        sums[1] += expected
        sums[2] += 1

    def of(self, string: str | None = None) -> dict[_Bin, tuple[float, float]]:
        """With no `string`, the sum of those that were traced in each bin."""
        totals: dict[_Bin, list[float]] = defaultdict(lambda: [0.0, 0.0])
        for (name, bin_), (actual, expected, count) in self._sums.items():
            if string in (None, name):
                totals[bin_][0] += actual / count
                totals[bin_][1] += expected / count
        return {bin_: (actual, expected) for bin_, (actual, expected) in totals.items()}


@dataclass(frozen=True)
class Moment:
    time: datetime
    string: str
    actual: float
    expected: float


class History:
    """Its size grows with the days and the strings, not with the traces. Injected faults are left
    out of all but the counts."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self.by_hour: Means[int] = Means()
        self.by_day: Means[date] = Means()
        self.moments: deque[Moment] = deque(maxlen=_MOST_MOMENTS)
        self.brightest: dict[str, dict[date, Trace]] = defaultdict(dict)
        self.latest: dict[tuple[str, str], Diagnosis] = {}
        self.verdicts: Counter[str] = Counter()
        self.flags: Counter[str] = Counter()
        self.models: set[str] = set()
        self.span: list[datetime] = []

    def noting(self, diagnoses: Iterable[Diagnosis]) -> Iterator[Diagnosis]:
        """Passes them on. They are in order of time."""
        for found in diagnoses:
            self._note(found)
            yield found

    def _note(self, found: Diagnosis) -> None:
        trace = found.trace
        self.verdicts[found.verdict] += 1
        self.flags.update(found.flags)
        self.models.add(found.model)
        if trace.time:
            self.span = [self.span[0] if self.span else trace.time, trace.time]
        if found.verdict != verdicts.INVALID and not (
            trace.has_injected_fault and (trace.string, found.verdict) in self.latest
        ):
            self.latest[trace.string, found.verdict] = found
        if trace.has_injected_fault or not (trace.time and found.loss and found.expected):
            return
        local, expected = trace.time.astimezone(self._zone), found.expected.p_mp
        actual, day = expected - found.loss.watts, local.date()
        self.by_hour.add(trace.string, local.hour, actual, expected)
        self.by_day.add(trace.string, day, actual, expected)
        self.moments.append(Moment(local, trace.string, actual, expected))
        best = self.brightest[trace.string].get(day)
        if best is None or (trace.irradiance or 0) > (best.irradiance or 0):
            # A bare copy: its key points would keep their whole batch's arrays alive.
            self.brightest[trace.string][day] = replace(trace, provenance={}, elapsed=None)


def change_of(values: list[float]) -> float | None:
    """In percent, between the medians of the first and the last quarter, or week if shorter."""
    if len(values) < 2:
        return None
    count = int(np.clip(len(values) // 4, 1, 7))
    first, last = np.median(values[:count]), np.median(values[-count:])
    return float(100 * (last / first - 1)) if first > 0 else None
