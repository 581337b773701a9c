"""Lost power and energy, summed by string and verdict."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from analysis import verdicts
from analysis.arrays import Floats
from analysis.diagnosis.result import Diagnosis, Loss
from analysis.healthy.model import SDS_IN_95

# Nothing is assumed about a string between traces that lie further apart than this, in hours.
LONGEST_GAP = 1.0
# Hourly traces are never exactly an hour apart.
_SLACK = 0.1
_DAY, _TRACES_TO_LAPSE = timedelta(days=1), 3
_HIDDEN_BY_LIGHT = (verdicts.SERIES_RESISTANCE, verdicts.SHUNT)

# The string, the verdict, and whether a fault was injected.
_Key = tuple[str, str, bool]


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
    `fell_together` counts those at which every other string had fallen alike.

    `since` is when its last spell began. A fault `is_standing` if it is the string's latest
    verdict, or was within the last three and the day, since dim light can hide one."""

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
    since: datetime | None
    is_standing: bool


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


@dataclass
class _Sums:
    """`loss` sums a Loss's four figures, and `energy` the first three times hours."""

    traces: int = 0
    priced: int = 0
    fell_together: int = 0
    hours: float = 0.0
    loss: Floats = field(default_factory=lambda: np.zeros(4))
    energy: Floats = field(default_factory=lambda: np.zeros(3))
    # Of the energy in kWh, for not knowing what happened between traces.
    variance: float = 0.0
    last_seen: datetime | None = None
    since: datetime | None = None
    # How many of its string's traces had been judged, at its last.
    place: int = 0

    @property
    def kwh(self) -> Floats:
        return np.asarray(self.energy + SDS_IN_95 * math.sqrt(self.variance) * np.array([0, -1, 1]))

    def add(self, diagnosis: Diagnosis, place: int) -> None:
        time, has_lapsed = diagnosis.trace.time, place - self.place > _TRACES_TO_LAPSE
        if time and (not self.last_seen or (has_lapsed and time - self.last_seen > _DAY)):
            self.since = time
        self.place = place
        self.traces += 1
        self.fell_together += bool(diagnosis.fell_with)
        self.last_seen = diagnosis.trace.time or self.last_seen
        if diagnosis.loss:
            self.priced += 1
            self.loss += diagnosis.loss

    def cover(self, loss: Loss | None, hours: float, change: float) -> None:
        """`change` is how far the loss is from its neighbour's, in W."""
        if loss:
            # Twice the spread of a step anywhere in the gap, as a whole cloud may pass unseen too.
            self.variance += 2 * (change * hours / 1000) ** 2 / 3
            self.hours += hours
            self.energy += np.multiply(loss[:3], hours / 1000)


def lost_power(diagnoses: Iterable[Diagnosis]) -> LostPower:
    """`diagnoses` are in order of time. They are gone through once, and none is kept."""
    groups: dict[_Key, _Sums] = defaultdict(_Sums)
    previous: dict[str, tuple[datetime, _Sums, Loss | None]] = {}
    latest: dict[str, tuple[_Key, Loss | None]] = {}
    judged: Counter[str] = Counter()
    is_simulated = False
    for diagnosis in diagnoses:
        trace, loss = diagnosis.trace, diagnosis.loss
        key = trace.string, diagnosis.verdict, trace.has_injected_fault
        sums = groups[key]
        judged[trace.string] += diagnosis.verdict != verdicts.INVALID
        sums.add(diagnosis, judged[trace.string])
        is_simulated |= bool(trace.provenance.get("simulated"))
        if diagnosis.verdict != verdicts.INVALID:
            latest[trace.string] = key, loss
        if trace.time is None:
            continue
        # A trace stands for the time halfway to each of its neighbours.
        if trace.string in previous:
            then, earlier_sums, earlier_loss = previous[trace.string]
            if (gap := (trace.time - then).total_seconds() / 3600) <= LONGEST_GAP + _SLACK:
                change = loss.watts - earlier_loss.watts if loss and earlier_loss else 0.0
                earlier_sums.cover(earlier_loss, gap / 2, change)
                sums.cover(loss, gap / 2, change)
        previous[trace.string] = trace.time, sums, loss

    def total(counts: Callable[[str], bool]) -> Total:
        counted = [sums for key, sums in groups.items() if counts(key[1])]
        now = [loss[:3] for key, loss in latest.values() if loss and counts(key[1])]
        energy = [sums.kwh for sums in counted if sums.hours]
        kwh = _estimate(np.sum(energy, axis=0)) if energy else None
        watts = _estimate(np.reshape(now, (-1, 3)).sum(axis=0))
        return Total(sum(sums.traces for sums in counted), watts, kwh)

    def is_standing(key: _Key, sums: _Sums) -> bool:
        string, verdict, _ = key
        if not verdicts.is_fault(verdict):
            return False
        (_, last_verdict, _), age = latest[string][0], judged[string] - sums.place
        is_recent = sums.last_seen and previous[string][0] - sums.last_seen < _DAY
        may_hide = (
            verdict in _HIDDEN_BY_LIGHT and last_verdict == verdicts.NORMAL and sums.traces > 1
        )
        return age == 0 or bool(may_hide and is_recent and age <= _TRACES_TO_LAPSE)

    last = {key for key, _ in latest.values()}
    findings = [_finding(k, sums, k in last, is_standing(k, sums)) for k, sums in groups.items()]
    return LostPower(
        sorted(findings, key=_urgency),
        total(verdicts.is_fault),
        total(lambda verdict: verdict == verdicts.UNKNOWN),
        sum(finding.hours for finding in findings),
        is_simulated,
    )


def _finding(key: _Key, sums: _Sums, is_latest: bool, is_standing: bool) -> Finding:
    string, verdict, is_injected = key
    mean = sums.loss / max(sums.priced, 1)
    return Finding(
        string=string,
        verdict=verdict,
        traces=sums.traces,
        is_injected=is_injected,
        watts=_estimate(mean[:3]) if sums.priced else None,
        percent=float(mean[3]) if sums.priced else None,
        hours=sums.hours,
        kwh=_estimate(sums.kwh) if sums.hours else None,
        last_seen=sums.last_seen,
        is_latest=is_latest,
        fell_together=sums.fell_together,
        since=sums.since,
        is_standing=is_standing,
    )


def _estimate(figures: Floats) -> Estimate:
    return Estimate(*figures.tolist())


def _urgency(finding: Finding) -> tuple[int, bool, float, float, str]:
    rank = {verdicts.UNKNOWN: 1, verdicts.NORMAL: 2, verdicts.INVALID: 3}.get(finding.verdict, 0)
    if rank > 1:
        return rank, False, 0.0, 0.0, finding.string
    kwh, watts = (cost.value if cost else 0.0 for cost in (finding.kwh, finding.watts))
    return rank, finding.is_injected, -kwh, -watts, finding.string
