"""Notices when every string has lost output alike, which points at a sensor or at soiling."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from analysis import verdicts
from analysis.curves.trace import Trace
from analysis.diagnosis.model import SiteModel
from analysis.diagnosis.result import Diagnosis
from analysis.physics.sun import Plane

_COMMON_VERDICTS = (verdicts.LOW_CURRENT, verdicts.LOW_VOLTAGE)
# The numbers below were chosen by judgement.
WINDOW_MINUTES = 30
_WINDOW_SECONDS = 60 * WINDOW_MINUTES
# Losses are alike within this fraction of the larger, or this many percentage points.
_ALIKE_FRACTION, _ALIKE_POINTS = 0.3, 3.0

# Reads all of the site's traces between two times, in order. Times are seconds since 1970.
TraceReader = Callable[[float, float], Iterable[Trace]]
# Each string's times, and its traces at those times.
_Timelines = dict[str, tuple[list[float], list[Trace]]]


def mark_common_losses(
    diagnoses: Sequence[Diagnosis], model: SiteModel, read_between: TraceReader
) -> list[Diagnosis]:
    """Return the diagnoses, with `fell_with` set where every other string shows the same loss.

    Each other string is judged by its nearest trace within WINDOW_MINUTES, if it has one. It is
    enough that those on the same stated plane show it.
    """
    suspects = [diagnosis.trace for diagnosis in filter(_may_be_common, diagnoses)]
    neighbours = _neighbours(suspects, model, read_between)
    if not neighbours:
        return list(diagnoses)
    by_id = {diagnosis.trace.id: diagnosis for diagnosis in diagnoses}
    missing = {t.id: t for traces in neighbours.values() for t in traces if t.id not in by_id}
    by_id |= {diagnosis.trace.id: diagnosis for diagnosis in model.diagnose([*missing.values()])}

    def marked(diagnosis: Diagnosis) -> Diagnosis:
        others = [by_id[trace.id] for trace in neighbours.get(diagnosis.trace.id, ())]
        # Each plane has its own irradiance sensor, and gathers its own dirt.
        plane = _plane(diagnosis, model)
        on_plane = [other for other in others if _plane(other, model) == plane]
        for group in (others, on_plane):
            if group and all(_is_alike(diagnosis, other) for other in group):
                return replace(diagnosis, fell_with=len(group) + 1)
        return diagnosis

    return list(map(marked, diagnoses))


def common_verdict(diagnosis: Diagnosis) -> str:
    """Return the verdict to compare across strings. Dimming can pass for some open strings."""
    return verdicts.LOW_CURRENT if diagnosis.open_strings else diagnosis.verdict


def _plane(diagnosis: Diagnosis, model: SiteModel) -> Plane | None:
    healthy = model.healthy_by_period.get(diagnosis.period)
    return healthy.plane if healthy else None


def _may_be_common(diagnosis: Diagnosis) -> bool:
    return common_verdict(diagnosis) in _COMMON_VERDICTS and not diagnosis.trace.has_injected_fault


def _neighbours(
    suspects: Sequence[Trace], model: SiteModel, read_between: TraceReader
) -> dict[str, list[Trace]]:
    """Return each other string's nearest trace, by the id of each suspect trace."""
    timed = [(t.time.timestamp(), t) for t in suspects if t.time]
    if not timed or len(model.healthy_by_period) < 2:
        return {}
    timelines = _read_near(sorted(time for time, _ in timed), model, read_between)
    neighbours = defaultdict(list)
    for time, suspect in timed:
        for string, (times, traces) in timelines.items():
            if string != suspect.string and (index := _nearest(times, time)) is not None:
                neighbours[suspect.id].append(traces[index])
    return neighbours


def _read_near(times: list[float], model: SiteModel, read_between: TraceReader) -> _Timelines:
    """Read the usable traces that lie within the window of one of the sorted times."""
    timelines: _Timelines = defaultdict(lambda: ([], []))
    for trace in read_between(times[0] - _WINDOW_SECONDS, times[-1] + _WINDOW_SECONDS):
        if trace.time and trace.may_be_reference and model.healthy_at(trace.string, trace.time):
            time = trace.time.timestamp()
            if _nearest(times, time) is not None:
                string_times, string_traces = timelines[trace.string]
                string_times.append(time)
                string_traces.append(trace)
    return timelines


def _nearest(times: list[float], time: float) -> int | None:
    """Return the index of the nearest of the sorted times, or None if it is outside the window."""
    after = bisect_left(times, time)
    candidates = range(max(after - 1, 0), min(after + 1, len(times)))
    gap, index = min((abs(times[index] - time), index) for index in candidates)
    return index if gap <= _WINDOW_SECONDS else None


def _is_alike(one: Diagnosis, other: Diagnosis) -> bool:
    if common_verdict(one) != common_verdict(other) or not one.loss or not other.loss:
        return False
    low, high = sorted((one.loss.percent, other.loss.percent))
    return high - low <= max(_ALIKE_FRACTION * high, _ALIKE_POINTS)
