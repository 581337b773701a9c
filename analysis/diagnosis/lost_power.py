"""Sums lost power and lost energy, by string and verdict."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from analysis import verdicts
from analysis.arrays import Floats
from analysis.curves import flags
from analysis.diagnosis.loss_rows import Injection, LossRow
from analysis.diagnosis.open_strings import OpenStrings
from analysis.diagnosis.recent_state import RecentState
from analysis.diagnosis.result import Diagnosis, Loss
from analysis.healthy.model import Z_95
from analysis.trends.causes import Cause, CauseOf
from analysis.trends.packed import PackedRows

# The numbers below were chosen by judgement.
# Nothing is assumed about a string between traces that lie further apart than this, in hours.
MAX_GAP_HOURS = 1.0
# Hourly traces are never exactly an hour apart.
_GAP_TOLERANCE_HOURS = 0.1
# A fault may go unseen for this many valid traces, and this long, and still be the same fault.
_MAX_UNSEEN_TRACES, _MAX_UNSEEN_TIME = 3, timedelta(days=1)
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

    `since` is when the latest episode began. A fault `is_active` if the string's recent traces show
    that it is still there: `recent_traces` of them, with a loss of `recent_pct`. It `is_suspected`
    if the last trace shows it, but too few others do. `open_strings` is set if the last of the
    traces had some of its parallel strings open.

    A change of the string ends its faults, and later ones have its time as `after_change`. Traces
    with a `cause`, such as recurring shade, are one finding whatever their own verdicts.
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
    cause: str | None = None
    after_change: datetime | None = None
    is_suspected: bool = False
    recent_pct: float | None = None
    recent_traces: int = 0


@dataclass(frozen=True)
class Total:
    """The loss over all strings: `watts` at their latest valid traces, and `kwh` over all."""

    traces: int
    watts: Estimate
    kwh: Estimate | None


@dataclass(frozen=True)
class LostPower:
    """A site's findings, costliest fault first, with the totals of faults and of `unknown`.

    Traces that show only a test fault are in the total `injected`, and in no other. `hours` is the
    string-hours that the others cover. Of `unknown_strings`, recent traces cannot tell the state.
    """

    findings: list[Finding]
    faults: Total
    unexplained: Total
    hours: float
    is_simulated: bool
    injected: Total
    unknown_strings: list[str]


def lost_power(diagnoses: Iterable[Diagnosis], cause_of: CauseOf | None = None) -> LostPower:
    """Sum the losses of diagnoses that are in order of time. They are read once, and not kept.

    Dark curves say nothing of a string's output, and are passed over. `cause_of` is asked only
    after the last diagnosis has been read.
    """
    site = _SiteSums()
    for row in PackedRows(LossRow.of(d) for d in diagnoses if flags.DARK not in d.flags):
        cause = None
        if cause_of and row.time and not row.injection:
            cause = cause_of(row.string, row.time)
        site.add(row.caused_by(cause) if cause else row)
    findings = [site.finding(key) for key in site.groups]
    return LostPower(
        findings=sorted(findings, key=_listing_order),
        faults=site.total(lambda key: verdicts.is_fault(key.verdict) and not key.is_injected),
        unexplained=site.total(lambda key: key.verdict == verdicts.UNKNOWN and not key.is_injected),
        hours=sum(finding.hours for finding in findings if not finding.is_injected),
        is_simulated=site.is_simulated,
        injected=site.total(lambda key: key.is_injected and key.verdict != verdicts.INVALID),
        unknown_strings=site.unknown_strings(),
    )


class _GroupKey(NamedTuple):
    string: str
    verdict: str
    is_injected: bool
    cause: Cause | None
    period_start: float

    @classmethod
    def of(cls, row: LossRow) -> "_GroupKey":
        cause = row.cause._replace(lost_pct=None) if row.cause else None
        start = row.period_start if verdicts.is_fault(row.verdict) else -math.inf
        return cls(row.string, row.verdict, row.injection is not None, cause, start)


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

    def add_trace(self, row: LossRow, position: int) -> None:
        if time := row.time:
            was_absent = position - self.last_position > _MAX_UNSEEN_TRACES and not row.cause
            if self.last_seen is None or (was_absent and time - self.last_seen > _MAX_UNSEEN_TIME):
                self.since = time
            self.last_seen = time
        self.last_position, self.open_strings = position, row.open_strings
        self.traces += 1
        if row.fell_with:
            self.fell_together += 1
        if row.loss:
            self.traces_with_loss += 1
            self.loss += row.loss

    def add_hours(self, loss: Loss | None, hours: float) -> None:
        """Let a trace's loss last for this long."""
        if loss:
            self.hours += hours
            self.energy += _watts_and_bounds(loss) / 1000 * hours

    def add_half_gap(self, loss: Loss | None, other_end: Loss | None, gap_hours: float) -> None:
        """Let a trace stand for its half of the time to a neighbouring trace."""
        self.add_hours(loss, gap_hours / 2)
        if loss and other_end:
            # The loss may change at any time between two traces (uniform: sd = ΔP·Δt/√12). Double
            # that for unseen clouds. Each end of the gap takes half of the variance.
            sd_kwh = 2 * (loss.watts - other_end.watts) / 1000 * gap_hours / math.sqrt(12)
            self.gap_variance += sd_kwh**2 / 2

    def kwh(self) -> Floats:
        """Return the energy and its bounds, widened for the gaps between traces."""
        margin = Z_95 * math.sqrt(self.gap_variance)
        return np.asarray(self.energy + np.array([0, -margin, margin]))


class _SiteSums:
    """The running sums of every finding, and what was last seen of each string."""

    def __init__(self) -> None:
        self.groups: dict[_GroupKey, _GroupSums] = defaultdict(_GroupSums)
        self.is_simulated = False
        self._valid_traces: Counter[str] = Counter()
        self._last_key: dict[str, _GroupKey] = {}
        # These two are by string, and by whether the trace shows only a test fault.
        self._last_valid: dict[tuple[str, bool], tuple[_GroupKey, LossRow]] = {}
        self._last_timed: dict[tuple[str, bool], tuple[datetime, _GroupSums, LossRow]] = {}
        # For each string: the start of its latest period, and its state in that period.
        self._states: dict[str, tuple[float, RecentState]] = {}

    def add(self, row: LossRow) -> None:
        key = _GroupKey.of(row)
        group = self.groups[key]
        self._add_to_state(row)
        if row.verdict != verdicts.INVALID:
            self._last_key[row.string] = key
            self._last_valid[row.string, key.is_injected] = key, row
            if not key.is_injected:
                self._valid_traces[row.string] += 1
                self._last_valid.pop((row.string, True), None)
        group.add_trace(row, self._valid_traces[row.string])
        self.is_simulated |= row.is_simulated
        if row.time is None:
            return
        if row.injection:
            self._add_injected_time(row.time, group, row, row.injection)
        else:
            # A real fault goes on beneath a test, so the gap is to the last trace without one.
            self._add_gap(row.time, group, row)
            self._last_timed.pop((row.string, True), None)
        self._last_timed[row.string, key.is_injected] = row.time, group, row

    def _add_to_state(self, row: LossRow) -> None:
        if row.string not in self._states or row.period_start > self._states[row.string][0]:
            self._states[row.string] = row.period_start, RecentState()
            self._last_valid.pop((row.string, False), None)
        start, state = self._states[row.string]
        if row.period_start == start and (seen := row.observation()):
            state.add(seen)

    def _add_gap(self, time: datetime, group: _GroupSums, row: LossRow) -> None:
        """Share the time since the string's last trace of the same sort, unless it is too long."""
        if last := self._last_timed.get((row.string, row.injection is not None)):
            last_time, last_group, last_row = last
            gap_hours = (time - last_time).total_seconds() / 3600
            if gap_hours <= MAX_GAP_HOURS + _GAP_TOLERANCE_HOURS:
                last_group.add_half_gap(last_row.loss, row.loss, gap_hours)
                group.add_half_gap(row.loss, last_row.loss, gap_hours)

    def _add_injected_time(
        self, time: datetime, group: _GroupSums, row: LossRow, injection: Injection
    ) -> None:
        """Count only the time for which a test fault is known to have been on."""
        last = self._last_timed.get((row.string, True))
        earlier = last[2].injection if last else None
        if injection.since is not None and earlier and earlier[:2] == injection[:2]:
            self._add_gap(time, group, row)
            return
        lead_seconds = 0.0 if injection.since is None else time.timestamp() - injection.since
        if not 0 <= lead_seconds <= 3600 * MAX_GAP_HOURS:
            lead_seconds = 0.0
        group.add_hours(row.loss, (lead_seconds + injection.sweep_seconds) / 3600)

    def finding(self, key: _GroupKey) -> Finding:
        group = self.groups[key]
        watts = percent = None
        if group.traces_with_loss:
            *mean_watts, percent = (group.loss / group.traces_with_loss).tolist()
            watts = Estimate(*mean_watts)
        is_after_change = math.isfinite(key.period_start)
        finding = Finding(
            string=key.string,
            verdict=key.verdict,
            traces=group.traces,
            is_injected=key.is_injected,
            watts=watts,
            percent=percent,
            hours=group.hours,
            kwh=_sum([group.kwh()]) if group.hours else None,
            last_seen=group.last_seen,
            is_latest=key == self._last_key.get(key.string),
            fell_together=group.fell_together,
            since=group.since,
            is_active=False,
            open_strings=group.open_strings,
            cause=key.cause.name if key.cause else None,
            after_change=datetime.fromtimestamp(key.period_start, UTC) if is_after_change else None,
        )
        return self._with_present_state(key, finding)

    def _with_present_state(self, key: _GroupKey, finding: Finding) -> Finding:
        start, state = self._states[key.string]
        if key.is_injected or key.period_start != start or not verdicts.is_fault(key.verdict):
            return finding
        is_gain = any(loss and loss.value < 0 for loss in (finding.watts, finding.kwh))
        if key.cause:
            return replace(finding, is_active=key.cause.is_active and not is_gain)
        fault = state.fault
        if not fault or fault.verdict != key.verdict:
            return replace(finding, is_suspected=state.suspected == key.verdict)
        if is_gain:
            return replace(finding, is_suspected=True)
        return replace(
            finding, is_active=True, recent_pct=fault.lost_pct, recent_traces=fault.traces
        )

    def unknown_strings(self) -> list[str]:
        """Return the strings whose recent traces are `unknown`, or that have no valid one."""

        def is_unknown(string: str, state: RecentState) -> bool:
            _, last = self._last_valid.get((string, False), (None, None))
            if last and not last.has_reference and not last.loss:
                return state.fault is None
            return state.is_unknown and not (last and last.cause)

        return sorted(name for name, (_, state) in self._states.items() if is_unknown(name, state))

    def total(self, includes: Callable[[_GroupKey], bool]) -> Total:
        """Sum over the findings for which `includes` is true."""
        groups = [group for key, group in self.groups.items() if includes(key)]
        losses = [row.loss for key, row in self._last_valid.values() if row.loss and includes(key)]
        energies = [group.kwh() for group in groups if group.hours]
        return Total(
            traces=sum(group.traces for group in groups),
            watts=_sum(map(_watts_and_bounds, losses)),
            kwh=_sum(energies) if energies else None,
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
