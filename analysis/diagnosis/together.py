"""Notices when every string has fallen alike, which points away from the strings themselves."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.result import Diagnosis

WINDOW_MINUTES = 30
_WINDOW = 60 * WINDOW_MINUTES
_SHARED_VERDICTS = (verdicts.LOW_CURRENT, verdicts.LOW_VOLTAGE)
# Losses are alike within this fraction of the larger, or this many points.
_ALIKE_FRACTION, _ALIKE_POINTS = 0.3, 3.0


_ByString = dict[str, tuple[list[float], list[Trace]]]
# Gives all of the site's traces between two times, in order. Times are seconds since 1970.
Between = Callable[[float, float], Iterable[Trace]]


def mark(diagnoses: Sequence[Diagnosis], model: SiteModel, between: Between) -> list[Diagnosis]:
    """Sets `fell_with` where the nearest trace of every other string shows the same fall."""
    fallen = {
        found.trace.id: (found.trace.time.timestamp(), found.trace.string)
        for found in diagnoses
        if found.verdict in _SHARED_VERDICTS
        and found.trace.time
        and not found.trace.has_injected_fault
    }
    if not fallen or len(model.healthy) < 2:
        return list(diagnoses)
    around = _around(sorted(time for time, _ in fallen.values()), model, between)
    nearby = {id_: _nearest(around, *place) for id_, place in fallen.items()}
    judged = {found.trace.id: found for found in diagnoses}
    others = {t.id: t for traces in nearby.values() for t in traces if t.id not in judged}
    judged |= {found.trace.id: found for found in model.diagnose(list(others.values()))}
    marked = []
    for found in diagnoses:
        near = [judged[trace.id] for trace in nearby.get(found.trace.id, ())]
        fell = bool(near) and all(_is_alike(found, other) for other in near)
        marked.append(replace(found, fell_with=len(near) + 1) if fell else found)
    return marked


def _around(times: list[float], model: SiteModel, between: Between) -> _ByString:
    found: _ByString = defaultdict(lambda: ([], []))
    for trace in between(times[0] - _WINDOW, times[-1] + _WINDOW):
        is_usable = not (trace.has_injected_fault or flags.spoils(trace.noted_flags))
        if trace.time and is_usable and trace.string in model.healthy:
            time = trace.time.timestamp()
            if _closest(times, time) is not None:
                found[trace.string][0].append(time)
                found[trace.string][1].append(trace)
    return found


def _nearest(around: _ByString, time: float, string: str) -> list[Trace]:
    return [
        traces[place]
        for other, (times, traces) in around.items()
        if other != string and (place := _closest(times, time)) is not None
    ]


def _closest(times: list[float], time: float) -> int | None:
    after = bisect_left(times, time)
    beside = range(max(after - 1, 0), min(after + 1, len(times)))
    gap, place = min((abs(times[place] - time), place) for place in beside)
    return place if gap <= _WINDOW else None


def _is_alike(one: Diagnosis, other: Diagnosis) -> bool:
    if one.verdict != other.verdict or not one.loss or not other.loss:
        return False
    low, high = sorted((one.loss.percent, other.loss.percent))
    return high - low <= max(_ALIKE_FRACTION * high, _ALIKE_POINTS)
