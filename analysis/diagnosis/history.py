"""What a report plots: power by hour and by day, and each string's brightest and latest traces."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta, tzinfo
from typing import Generic, TypeVar

import numpy as np

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis.excused_loss import is_only_a_test
from analysis.diagnosis.recent_state import GOOD_IRRADIANCE
from analysis.diagnosis.result import Diagnosis
from analysis.healthy.model import Z_95

_Bin = TypeVar("_Bin", bound=Hashable)
# This bounds the memory. Chosen by judgement.
_MAX_SAMPLES = 4000
# A trace in poor light replaces one in good light that is this much older. Chosen by judgement.
_MAX_EXAMPLE_AGE = timedelta(days=2)


class MeanPower(Generic[_Bin]):
    """The mean actual and expected power of each string in each bin of time, in W."""

    def __init__(self) -> None:
        self._sums: dict[tuple[str, _Bin], tuple[float, float, int]] = {}

    def add(self, string: str, bin_: _Bin, actual: float, expected: float) -> None:
        """Add one trace's powers, in W."""
        actual_sum, expected_sum, count = self._sums.get((string, bin_), (0.0, 0.0, 0))
        self._sums[string, bin_] = actual_sum + actual, expected_sum + expected, count + 1

    def of(self, string: str | None = None) -> dict[_Bin, tuple[float, float]]:
        """Return each bin's actual and expected power: one string's, or the sum of those traced."""
        totals: dict[_Bin, tuple[float, float]] = {}
        for (name, bin_), (actual_sum, expected_sum, count) in self._sums.items():
            if string in (None, name):
                actual, expected = totals.get(bin_, (0.0, 0.0))
                totals[bin_] = actual + actual_sum / count, expected + expected_sum / count
        return totals


@dataclass(frozen=True)
class PowerSample:
    """One trace's actual and expected Pmp in W, at its local time."""

    time: datetime
    string: str
    actual: float
    expected: float


class History:
    """A summary of many diagnoses, whose size grows with the days and strings, not the traces.

    `latest` holds a recent diagnosis in good light of each string and verdict, and `span` the first
    and last time. Traces with an injected fault are left out of the powers and of `brightest`.
    """

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self.by_hour: MeanPower[int] = MeanPower()
        self.by_day: MeanPower[date] = MeanPower()
        self.samples: deque[PowerSample] = deque(maxlen=_MAX_SAMPLES)
        self.brightest: dict[str, dict[date, Trace]] = defaultdict(dict)
        self._highest_irradiance: dict[tuple[str, date], float] = {}
        self.latest: dict[tuple[str, str], Diagnosis] = {}
        self.verdicts: Counter[str] = Counter()
        self.flags: Counter[str] = Counter()
        self.models: set[str] = set()
        self.span: list[datetime] = []

    def recording(self, diagnoses: Iterable[Diagnosis]) -> Iterator[Diagnosis]:
        """Record each diagnosis and yield it again. They are in order of time."""
        for diagnosis in diagnoses:
            self._record_verdict(diagnosis)
            self._record_power(diagnosis)
            yield diagnosis

    def _record_verdict(self, diagnosis: Diagnosis) -> None:
        trace = diagnosis.trace
        self.verdicts[diagnosis.verdict] += 1
        self.flags.update(diagnosis.flags)
        self.models.add(diagnosis.model)
        if trace.time:
            self.span = [self.span[0] if self.span else trace.time, trace.time]
        key = trace.string, diagnosis.verdict
        may_replace = key not in self.latest or _is_better_example(diagnosis, self.latest[key])
        if diagnosis.verdict != verdicts.INVALID and may_replace:
            self.latest[key] = diagnosis

    def _record_power(self, diagnosis: Diagnosis) -> None:
        trace = diagnosis.trace
        if trace.has_injected_fault or not (trace.time and diagnosis.loss and diagnosis.expected):
            return
        local_time, expected = trace.time.astimezone(self._zone), diagnosis.expected.p_mp
        actual, day = expected - diagnosis.loss.watts, local_time.date()
        self.by_hour.add(trace.string, local_time.hour, actual, expected)
        self.by_day.add(trace.string, day, actual, expected)
        self.samples.append(PowerSample(local_time, trace.string, actual, expected))
        if diagnosis.neighbours:
            return  # Its conditions are too rough to translate from.
        # The least that the light may have been, so that a trace in known light is preferred.
        irradiance = diagnosis.expected.irradiance * math.exp(-Z_95 * diagnosis.expected.light_sd)
        if irradiance > self._highest_irradiance.get((trace.string, day), 0.0):
            self._highest_irradiance[trace.string, day] = irradiance
            # A bare copy: its key points would keep their whole batch's arrays alive.
            self.brightest[trace.string][day] = replace(trace, provenance={}, elapsed=None)


def _is_better_example(later: Diagnosis, held: Diagnosis) -> bool:
    """Tell whether a later trace shows its verdict better. A test, a gain or dusk does not."""
    if is_only_a_test(later):
        return False
    if later.period != held.period or held.trace.has_injected_fault:
        return True
    if verdicts.is_fault(later.verdict) and _is_gain(later) != _is_gain(held):
        return _is_gain(held)
    times = later.trace.time, held.trace.time
    if times[0] and times[1] and times[0] - times[1] > _MAX_EXAMPLE_AGE:
        return True
    later_light, held_light = ((d.expected or d.trace).irradiance or 0.0 for d in (later, held))
    return later_light >= min(held_light, GOOD_IRRADIANCE)


def _is_gain(diagnosis: Diagnosis) -> bool:
    return diagnosis.loss is not None and diagnosis.loss.watts <= 0


def percent_change(daily_values: list[float]) -> float | None:
    """Return the change in percent from the first days to the last, or None if there is no telling.

    It compares the medians of the first and last quarter of the values, or week if that is shorter.
    """
    if len(daily_values) < 2:
        return None
    count = int(np.clip(len(daily_values) // 4, 1, 7))
    first, last = np.median(daily_values[:count]), np.median(daily_values[-count:])
    return float(100 * (last / first - 1)) if first > 0 else None
