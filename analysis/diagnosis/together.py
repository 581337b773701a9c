"""Notices when every string has fallen alike, which points away from the strings themselves."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.result import Diagnosis

WINDOW_MINUTES = 30
_SHARED_VERDICTS = (verdicts.LOW_CURRENT, verdicts.LOW_VOLTAGE)
# Losses are alike within this fraction of the larger, or this many points.
_ALIKE_FRACTION, _ALIKE_POINTS = 0.3, 3.0


class Neighbours:
    """`stored` gives all of the site's traces in order of time, and is called only if need be."""

    def __init__(self, model: SiteModel, stored: Callable[[], Sequence[Trace]]) -> None:
        self._model, self._stored = model, stored

    def mark(self, diagnoses: Sequence[Diagnosis]) -> list[Diagnosis]:
        """Sets `fell_with` where the nearest trace of every other string shows the same fall."""
        if len(self._model.healthy) < 2:
            return list(diagnoses)
        nearby = {
            found.trace.id: self._nearest(found.trace)
            for found in diagnoses
            if found.verdict in _SHARED_VERDICTS and not found.trace.has_injected_fault
        }
        others = {trace.id: trace for traces in nearby.values() for trace in traces}
        judged = {found.trace.id: found for found in self._model.diagnose(list(others.values()))}
        marked = []
        for found in diagnoses:
            near = [judged[trace.id] for trace in nearby.get(found.trace.id, ())]
            fell = bool(near) and all(_is_alike(found, other) for other in near)
            marked.append(replace(found, fell_with=len(near) + 1) if fell else found)
        return marked

    def _nearest(self, trace: Trace) -> list[Trace]:
        if trace.time is None:
            return []
        now, nearest = trace.time.timestamp(), []
        for string, (times, traces) in self._by_string.items():
            after = bisect_left(times, now)
            around = range(max(after - 1, 0), min(after + 1, len(times)))
            gap, place = min((abs(times[place] - now), place) for place in around)
            if string != trace.string and gap <= 60 * WINDOW_MINUTES:
                nearest.append(traces[place])
        return nearest

    @cached_property
    def _by_string(self) -> dict[str, tuple[list[float], list[Trace]]]:
        found: dict[str, tuple[list[float], list[Trace]]] = defaultdict(lambda: ([], []))
        for trace in self._stored():
            is_usable = not (trace.has_injected_fault or flags.spoils(trace.noted_flags))
            if trace.time and is_usable and trace.string in self._model.healthy:
                found[trace.string][0].append(trace.time.timestamp())
                found[trace.string][1].append(trace)
        return found


def _is_alike(one: Diagnosis, other: Diagnosis) -> bool:
    if one.verdict != other.verdict or not one.loss or not other.loss:
        return False
    low, high = sorted((one.loss.percent, other.loss.percent))
    return high - low <= max(_ALIKE_FRACTION * high, _ALIKE_POINTS)
