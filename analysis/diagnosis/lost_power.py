"""Lost power and energy, summed by string and verdict."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

from analysis import verdicts
from analysis.diagnosis.result import Diagnosis, Loss

# Nothing is assumed about a string between traces that lie further apart than this, in hours.
LONGEST_GAP = 1.0


@dataclass(frozen=True)
class Estimate:
    """With its 95 % interval. Bounds are summed, not combined in quadrature, because the errors
    of one healthy model and one sensor move together."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Finding:
    """All of one string's traces that got one verdict, with those under an injected fault kept
    apart. `watts` and `percent` are their means.
    `is_latest` tells whether the last trace that could be judged is among them.
    `fell_together` counts those at which every other string had fallen alike."""

    string: str
    verdict: str
    traces: int
    is_injected: bool
    watts: Estimate | None
    percent: float | None
    hours: float
    kwh: Estimate | None
    last_seen: datetime | None
    is_latest: bool
    fell_together: int


@dataclass(frozen=True)
class Total:
    """`watts` is what the strings lost at their latest traces; `kwh` covers all traces."""

    traces: int
    watts: Estimate
    kwh: Estimate | None


@dataclass(frozen=True)
class LostPower:
    """`findings` has the costliest fault first. `hours` is the string-hours that traces cover."""

    findings: list[Finding]
    faults: Total
    unexplained: Total
    hours: float
    is_simulated: bool


def lost_power(diagnoses: Sequence[Diagnosis]) -> LostPower:
    """`diagnoses` are in order of time."""
    hours = _hours_covered(diagnoses)
    latest = {d.trace.string: d for d in diagnoses if d.verdict != verdicts.INVALID}
    groups = defaultdict(list)
    for diagnosis in diagnoses:
        trace = diagnosis.trace
        groups[trace.string, diagnosis.verdict, trace.has_injected_fault].append(diagnosis)
    findings = [
        _finding(group, hours, latest.get(string)) for (string, *_), group in groups.items()
    ]

    def total(counted: list[Diagnosis]) -> Total:
        now = [(d.loss, 1.0) for d in counted if d.loss and latest[d.trace.string] is d]
        return Total(len(counted), _weighted_sum(now), _energy(counted, hours))

    return LostPower(
        sorted(findings, key=_urgency),
        total([d for d in diagnoses if verdicts.is_fault(d.verdict)]),
        total([d for d in diagnoses if d.verdict == verdicts.UNKNOWN]),
        sum(finding.hours for finding in findings),
        any(d.trace.provenance.get("simulated") for d in diagnoses),
    )


def _hours_covered(diagnoses: Sequence[Diagnosis]) -> dict[str, float]:
    """A trace stands for the time halfway to each of its neighbours."""
    timed = defaultdict(list)
    for trace in (diagnosis.trace for diagnosis in diagnoses):
        if trace.time:
            timed[trace.string].append((trace.time, trace.id))
    hours: dict[str, float] = defaultdict(float)
    for series in timed.values():
        for (start, first), (end, second) in pairwise(series):
            if (gap := (end - start).total_seconds() / 3600) <= LONGEST_GAP:
                hours[first] += gap / 2
                hours[second] += gap / 2
    return dict(hours)


def _finding(group: list[Diagnosis], hours: dict[str, float], latest: Diagnosis | None) -> Finding:
    losses = [diagnosis.loss for diagnosis in group if diagnosis.loss]
    return Finding(
        string=group[0].trace.string,
        verdict=group[0].verdict,
        traces=len(group),
        is_injected=group[0].trace.has_injected_fault,
        watts=_weighted_sum((loss, 1 / len(losses)) for loss in losses) if losses else None,
        percent=sum(loss.percent for loss in losses) / len(losses) if losses else None,
        hours=sum(hours.get(d.trace.id, 0.0) for d in group if d.loss),
        kwh=_energy(group, hours),
        last_seen=max((d.trace.time for d in group if d.trace.time), default=None),
        is_latest=any(diagnosis is latest for diagnosis in group),
        fell_together=sum(bool(diagnosis.fell_with) for diagnosis in group),
    )


def _energy(group: Sequence[Diagnosis], hours: dict[str, float]) -> Estimate | None:
    covered = [(d.loss, hours[d.trace.id] / 1000) for d in group if d.loss and d.trace.id in hours]
    return _weighted_sum(covered) if covered else None


def _weighted_sum(terms: Iterable[tuple[Loss, float]]) -> Estimate:
    value = low = high = 0.0
    for loss, weight in terms:
        value += weight * loss.watts
        low += weight * loss.low
        high += weight * loss.high
    return Estimate(value, low, high)


def _urgency(finding: Finding) -> tuple[int, bool, float, float, str]:
    rank = {verdicts.UNKNOWN: 1, verdicts.NORMAL: 2, verdicts.INVALID: 3}.get(finding.verdict, 0)
    if rank > 1:
        return rank, False, 0.0, 0.0, finding.string
    kwh, watts = (cost.value if cost else 0.0 for cost in (finding.kwh, finding.watts))
    return rank, finding.is_injected, -kwh, -watts, finding.string
