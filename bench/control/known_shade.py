"""Recognises a string's recurring shade for the schedule, from the traces in the store."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import groupby

from analysis.curves.trace import Trace
from analysis.diagnosis.result import Diagnosis
from analysis.diagnosis.trend_samples import trend_sample
from analysis.physics.sun import DAYS_PER_YEAR, SECONDS_PER_DAY
from analysis.trends.series import Sample, Series, Shape
from analysis.trends.shade import ShadeMap
from bench.store.query import Query
from bench.store.traces import TraceStore

# Days. The recent ones that are searched, and those on each side of an earlier date on which the
# sun took the same path. Chosen by judgement.
_RECENT_DAYS, _SAME_PATH_DAYS = 30, 10
# The solstice of December 1969, in days since 1970.
_SOLSTICE_DAY = -10


@dataclass
class _Memory:
    """One string's samples by UTC day, and the shade that they showed before `today`.

    `basis` is what they depend on: the model, the period and the notes.
    """

    basis: object
    samples: dict[int, list[Sample]] = field(default_factory=dict)
    today: int | None = None
    shade: ShadeMap | None = None


class KnownShade:
    """Reads a string's past only once it shows a fault. A restart therefore forgets nothing."""

    def __init__(
        self, store: TraceStore, diagnose: Callable[[list[Trace]], Iterable[Diagnosis]]
    ) -> None:
        self._store, self._diagnose = store, diagnose
        self._memories: dict[str, _Memory] = {}

    def explains(self, diagnosis: Diagnosis) -> bool:
        """Tell whether a trace's loss is that of shade which earlier days had there too."""
        sample, string = trend_sample(diagnosis), diagnosis.trace.string
        if sample is None or sample.shape in (Shape.NORMAL, Shape.OPEN):
            return False
        basis = diagnosis.model, diagnosis.period, self._store.overlay_files()
        if string not in self._memories or self._memories[string].basis != basis:
            self._memories[string] = _Memory(basis)
        memory, today = self._memories[string], int(sample.seconds // SECONDS_PER_DAY)
        if memory.today != today:
            self._move_to(today, memory, string, diagnosis.period.start)
        return memory.shade is not None and memory.shade.explains(sample)

    def _move_to(self, today: int, memory: _Memory, string: str, since: float) -> None:
        wanted = _days_to_search(today)
        samples = {day: memory.samples.get(day, []) for day in wanted}
        missing = [day for day in wanted if day not in memory.samples]
        for _, run in groupby(enumerate(missing), lambda pair: pair[1] - pair[0]):
            days = [day for _, day in run]
            start, end = days[0] * SECONDS_PER_DAY, (days[-1] + 1) * SECONDS_PER_DAY
            traces = list(self._store.read(Query(string, since=max(start, since), until=end)))
            for sample in filter(None, map(trend_sample, self._diagnose(traces))):
                samples[int(sample.seconds // SECONDS_PER_DAY)].append(sample)
        series = Series.of([sample for day in wanted for sample in samples[day]])
        memory.samples, memory.today = samples, today
        memory.shade = ShadeMap(series) if len(series) else None


def _days_to_search(today: int) -> list[int]:
    """Return the recent days, and those a year ago and across the last solstice, in order."""
    since_solstice = (today - _SOLSTICE_DAY) % (DAYS_PER_YEAR / 2)
    days = set(range(today - _RECENT_DAYS, today))
    for same_path in (today - round(2 * since_solstice), today - round(DAYS_PER_YEAR)):
        days.update(range(same_path - _SAME_PATH_DAYS, min(same_path + _SAME_PATH_DAYS, today)))
    return sorted(days)
