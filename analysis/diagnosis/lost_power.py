"""Lost power and energy, summed by string and verdict."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from analysis import verdicts
from analysis.arrays import Floats
from analysis.diagnosis.result import Diagnosis, Loss

# Nothing is assumed about a string between traces that lie further apart than this, in hours.
LONGEST_GAP = 1.0
# Hourly traces are never exactly an hour apart.
_SLACK = 0.1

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


@dataclass
class _Sums:
    """`loss` sums a Loss's four figures, and `energy` the first three times hours."""

    traces: int = 0
    priced: int = 0
    fell_together: int = 0
    hours: float = 0.0
    loss: Floats = field(default_factory=lambda: np.zeros(4))
    energy: Floats = field(default_factory=lambda: np.zeros(3))
    last_seen: datetime | None = None

    def add(self, diagnosis: Diagnosis) -> None:
        self.traces += 1
        self.fell_together += bool(diagnosis.fell_with)
        self.last_seen = diagnosis.trace.time or self.last_seen
        if diagnosis.loss:
            self.priced += 1
            self.loss += diagnosis.loss

    def cover(self, loss: Loss | None, hours: float) -> None:
        if loss:
            self.hours += hours
            self.energy += np.multiply(loss[:3], hours / 1000)


def lost_power(diagnoses: Iterable[Diagnosis]) -> LostPower:
    """`diagnoses` are in order of time. They are gone through once, and none is kept."""
    groups: dict[_Key, _Sums] = defaultdict(_Sums)
    previous: dict[str, tuple[datetime, _Sums, Loss | None]] = {}
    latest: dict[str, tuple[_Key, Loss | None]] = {}
    is_simulated = False
    for diagnosis in diagnoses:
        trace, loss = diagnosis.trace, diagnosis.loss
        key = trace.string, diagnosis.verdict, trace.has_injected_fault
        sums = groups[key]
        sums.add(diagnosis)
        is_simulated |= bool(trace.provenance.get("simulated"))
        if diagnosis.verdict != verdicts.INVALID:
            latest[trace.string] = key, loss
        if trace.time is None:
            continue
        # A trace stands for the time halfway to each of its neighbours.
        if trace.string in previous:
            then, earlier_sums, earlier_loss = previous[trace.string]
            if (gap := (trace.time - then).total_seconds() / 3600) <= LONGEST_GAP + _SLACK:
                earlier_sums.cover(earlier_loss, gap / 2)
                sums.cover(loss, gap / 2)
        previous[trace.string] = trace.time, sums, loss

    def total(counts: Callable[[str], bool]) -> Total:
        counted = [sums for key, sums in groups.items() if counts(key[1])]
        now = [loss[:3] for key, loss in latest.values() if loss and counts(key[1])]
        energy = [sums.energy for sums in counted if sums.hours]
        kwh = _estimate(np.sum(energy, axis=0)) if energy else None
        watts = _estimate(np.reshape(now, (-1, 3)).sum(axis=0))
        return Total(sum(sums.traces for sums in counted), watts, kwh)

    standing = {key for key, _ in latest.values()}
    findings = [_finding(key, sums, key in standing) for key, sums in groups.items()]
    return LostPower(
        sorted(findings, key=_urgency),
        total(verdicts.is_fault),
        total(lambda verdict: verdict == verdicts.UNKNOWN),
        sum(finding.hours for finding in findings),
        is_simulated,
    )


def _finding(key: _Key, sums: _Sums, is_latest: bool) -> Finding:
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
        kwh=_estimate(sums.energy) if sums.hours else None,
        last_seen=sums.last_seen,
        is_latest=is_latest,
        fell_together=sums.fell_together,
    )


def _estimate(figures: Floats) -> Estimate:
    return Estimate(*figures.tolist())


def _urgency(finding: Finding) -> tuple[int, bool, float, float, str]:
    rank = {verdicts.UNKNOWN: 1, verdicts.NORMAL: 2, verdicts.INVALID: 3}.get(finding.verdict, 0)
    if rank > 1:
        return rank, False, 0.0, 0.0, finding.string
    kwh, watts = (cost.value if cost else 0.0 for cost in (finding.kwh, finding.watts))
    return rank, finding.is_injected, -kwh, -watts, finding.string
