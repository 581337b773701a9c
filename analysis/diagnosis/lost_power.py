"""Sums lost power and lost energy, by string and verdict."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from analysis import verdicts
from analysis.arrays import Floats
from analysis.curves import flags
from analysis.diagnosis.excused_loss import is_only_a_test
from analysis.diagnosis.open_strings import OpenStrings
from analysis.diagnosis.result import Diagnosis, Loss
from analysis.healthy.model import Z_95

# The numbers below were chosen by judgement.
# Nothing is assumed about a string between traces that lie further apart than this, in hours.
MAX_GAP_HOURS = 1.0
# Hourly traces are never exactly an hour apart.
_GAP_TOLERANCE_HOURS = 0.1
# A fault may go unseen for this many valid traces, and this long, and still be the same fault.
_MAX_UNSEEN_TRACES, _MAX_UNSEEN_TIME = 3, timedelta(days=1)
# A bad joint hides at low irradiance, and a leak at high irradiance.
_HIDDEN_BY_IRRADIANCE = (verdicts.SERIES_RESISTANCE, verdicts.SHUNT)
# Findings with these verdicts are listed after the faults, in this order.
_LISTED_LAST = (verdicts.UNKNOWN, verdicts.NORMAL, verdicts.INVALID)


@dataclass(frozen=True)
class Estimate:
    """A value with its 95 % interval.

    Bounds are summed, not combined in quadrature, because the errors of one healthy model and one
    sensor move together.
    """

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Finding:
    """All of one string's traces that got one verdict. Those that show only a test are kept apart.

    `watts` and `percent` are their mean loss, and `kwh` is the energy lost in the `hours` that they
    cover. `is_latest` tells whether the string's last valid trace is among them. `fell_together`
    counts those at which every other string had lost output alike.

    `since` is when the latest episode began. A fault `is_active` if it is the string's latest
    verdict, or if the irradiance may hide it and it was seen in the last three traces and day.
    `open_strings` is set if the last of the traces had some of its parallel strings open.
    """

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
    is_active: bool
    open_strings: OpenStrings | None = None


@dataclass(frozen=True)
class Total:
    """The loss over all strings: `watts` at their latest valid traces, and `kwh` over all."""

    traces: int
    watts: Estimate
    kwh: Estimate | None


@dataclass(frozen=True)
class LostPower:
    """A site's findings, costliest fault first, with the totals of faults and of `unknown`.

    `hours` is the string-hours that traces cover.
    """

    findings: list[Finding]
    faults: Total
    unexplained: Total
    hours: float
    is_simulated: bool


def lost_power(diagnoses: Iterable[Diagnosis]) -> LostPower:
    """Sum the losses of diagnoses that are in order of time. They are read once, and not kept.

    Dark curves say nothing of a string's output, and are passed over.
    """
    site = _SiteSums()
    for diagnosis in diagnoses:
        if flags.DARK not in diagnosis.flags:
            site.add(diagnosis)
    findings = [site.finding(key) for key in site.groups]
    return LostPower(
        findings=sorted(findings, key=_listing_order),
        faults=site.total(verdicts.is_fault),
        unexplained=site.total(lambda verdict: verdict == verdicts.UNKNOWN),
        hours=sum(finding.hours for finding in findings),
        is_simulated=site.is_simulated,
    )


class _GroupKey(NamedTuple):
    string: str
    verdict: str
    is_injected: bool


@dataclass
class _GroupSums:
    """The running sums of one finding."""

    traces: int = 0
    traces_with_loss: int = 0
    fell_together: int = 0
    hours: float = 0.0
    # The sums of each field of a Loss, and of its value and bounds in kWh.
    loss: Floats = field(default_factory=lambda: np.zeros(4))
    energy: Floats = field(default_factory=lambda: np.zeros(3))
    # In kWh², for not knowing what happened between traces.
    gap_variance: float = 0.0
    last_seen: datetime | None = None
    since: datetime | None = None
    # How many valid traces its string had had, when it was last seen.
    last_position: int = 0
    open_strings: OpenStrings | None = None

    def add_trace(self, diagnosis: Diagnosis, position: int) -> None:
        if time := diagnosis.trace.time:
            was_absent = position - self.last_position > _MAX_UNSEEN_TRACES
            if self.last_seen is None or (was_absent and time - self.last_seen > _MAX_UNSEEN_TIME):
                self.since = time
            self.last_seen = time
        self.last_position, self.open_strings = position, diagnosis.open_strings
        self.traces += 1
        if diagnosis.fell_with:
            self.fell_together += 1
        if diagnosis.loss:
            self.traces_with_loss += 1
            self.loss += diagnosis.loss

    def add_half_gap(self, loss: Loss | None, other_end: Loss | None, gap_hours: float) -> None:
        """Let a trace stand for its half of the time to a neighbouring trace."""
        if loss is None:
            return
        self.hours += gap_hours / 2
        self.energy += _watts_and_bounds(loss) / 1000 * gap_hours / 2
        if other_end:
            # The loss may change at any time between two traces (uniform: sd = ΔP·Δt/√12). Double
            # that for unseen clouds. Each end of the gap takes half of the variance.
            sd_kwh = 2 * (loss.watts - other_end.watts) / 1000 * gap_hours / math.sqrt(12)
            self.gap_variance += sd_kwh**2 / 2

    def kwh(self) -> Floats:
        """Return the energy and its bounds, widened for the gaps between traces."""
        margin = Z_95 * math.sqrt(self.gap_variance)
        return np.asarray(self.energy + np.array([0, -margin, margin]))


class _SiteSums:
    """The running sums of every finding, and the last that was seen of each string."""

    def __init__(self) -> None:
        self.groups: dict[_GroupKey, _GroupSums] = defaultdict(_GroupSums)
        self.is_simulated = False
        self._valid_traces: Counter[str] = Counter()
        self._last_valid: dict[str, tuple[_GroupKey, Loss | None]] = {}
        self._last_timed: dict[str, tuple[datetime, _GroupSums, Loss | None]] = {}

    def add(self, diagnosis: Diagnosis) -> None:
        trace, loss = diagnosis.trace, diagnosis.loss
        key = _GroupKey(trace.string, diagnosis.verdict, is_only_a_test(diagnosis))
        group = self.groups[key]
        if diagnosis.verdict != verdicts.INVALID:
            self._valid_traces[trace.string] += 1
            self._last_valid[trace.string] = key, loss
        group.add_trace(diagnosis, self._valid_traces[trace.string])
        if trace.provenance.get("simulated"):
            self.is_simulated = True
        if trace.time is None:
            return
        if trace.string in self._last_timed:
            previous_time, previous_group, previous_loss = self._last_timed[trace.string]
            gap_hours = (trace.time - previous_time).total_seconds() / 3600
            if gap_hours <= MAX_GAP_HOURS + _GAP_TOLERANCE_HOURS:
                previous_group.add_half_gap(previous_loss, loss, gap_hours)
                group.add_half_gap(loss, previous_loss, gap_hours)
        self._last_timed[trace.string] = trace.time, group, loss

    def finding(self, key: _GroupKey) -> Finding:
        group = self.groups[key]
        watts = percent = None
        if group.traces_with_loss:
            *mean_watts, percent = (group.loss / group.traces_with_loss).tolist()
            watts = Estimate(*mean_watts)
        last_key, _ = self._last_valid.get(key.string, (None, None))
        is_latest = key == last_key
        return Finding(
            string=key.string,
            verdict=key.verdict,
            traces=group.traces,
            is_injected=key.is_injected,
            watts=watts,
            percent=percent,
            hours=group.hours,
            kwh=_sum([group.kwh()]) if group.hours else None,
            last_seen=group.last_seen,
            is_latest=is_latest,
            fell_together=group.fell_together,
            since=group.since,
            is_active=verdicts.is_fault(key.verdict) and (is_latest or self._may_be_hidden(key)),
            open_strings=group.open_strings,
        )

    def total(self, includes: Callable[[str], bool]) -> Total:
        """Sum over the verdicts for which `includes` is true."""
        groups = [group for key, group in self.groups.items() if includes(key.verdict)]
        losses = [loss for key, loss in self._last_valid.values() if loss and includes(key.verdict)]
        energies = [group.kwh() for group in groups if group.hours]
        return Total(
            traces=sum(group.traces for group in groups),
            watts=_sum(map(_watts_and_bounds, losses)),
            kwh=_sum(energies) if energies else None,
        )

    def _may_be_hidden(self, key: _GroupKey) -> bool:
        """Tell whether a fault may still be there, although its string now looks normal."""
        group = self.groups[key]
        if key.verdict not in _HIDDEN_BY_IRRADIANCE or group.traces == 1 or not group.last_seen:
            return False
        last_key, _ = self._last_valid[key.string]
        last_time, _, _ = self._last_timed[key.string]
        return (
            last_key.verdict == verdicts.NORMAL
            and last_time - group.last_seen < _MAX_UNSEEN_TIME
            and self._valid_traces[key.string] - group.last_position <= _MAX_UNSEEN_TRACES
        )


def _watts_and_bounds(loss: Loss) -> Floats:
    return np.array([loss.watts, loss.low, loss.high])


def _sum(values_with_bounds: Iterable[Floats]) -> Estimate:
    return Estimate(*sum(values_with_bounds, np.zeros(3)).tolist())


def _listing_order(finding: Finding) -> tuple[object, ...]:
    """Sort faults first, then `unknown`: real before injected, and each by energy, then power."""
    is_fault = verdicts.is_fault(finding.verdict)
    rank = -1 if is_fault else _LISTED_LAST.index(finding.verdict)
    if finding.verdict in (verdicts.NORMAL, verdicts.INVALID):
        return rank, finding.string
    kwh, watts = (loss.value if loss else 0.0 for loss in (finding.kwh, finding.watts))
    return rank, finding.is_injected, -kwh, -watts, finding.string
