"""Opens an alert when a string's fault persists, repeats it as the fault grows, and closes it."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass, replace
from typing import Literal

from analysis import verdicts
from analysis.diagnosis.excused_loss import (
    ExcusedLoss,
    exceeds,
    excused_loss,
    has_test_verdict,
    may_hide,
)
from analysis.diagnosis.fault_size import FaultSize
from analysis.diagnosis.result import Diagnosis

# The numbers below were chosen by judgement.
# A fault is worse once its lost power over the remaining power has grown by this factor, and its
# loss by these percentage points.
_WORSE_BY_FACTOR, _WORSE_BY_POINTS = 2.0, 5.0
# A fault would be visible if it cost this share of its reported loss, or of a clear loss.
_VISIBLE_SHARE, _CLEAR_LOSS_PCT = 0.8, 5.0
# A test fault may be covering a real one while the whole loss is at least this share of the latter.
_COVERED_SHARE = 0.7
# In this time, in s, a string sees every height of the sun.
_DAY_SECONDS = 86400
# Why an alert was closed, although no trace has shown its fault to be gone.
RETRACTED, CHANGED = "retracted", "changed"


@dataclass(frozen=True)
class Alert:
    """A string's fault, as it was when last reported. `since` is in seconds since 1970.

    `trace` is the id of the trace that it was last reported with.
    """

    string: str
    since: float
    size: FaultSize
    trace: str | None = None

    @property
    def verdict(self) -> str:
        """The verdict that was reported."""
        return self.size.verdict


@dataclass(frozen=True)
class AlertChange:
    """What happened to an alert, the diagnosis that caused it, and what test faults explain.

    If it has worsened, `earlier_pct` is the most that the earlier fault would lose in this light.
    `reason` is set if it was closed without a repair. A `shade_recognised` is no open alert: it
    tells of a fault that would have counted, and will not.
    """

    kind: Literal["alert_opened", "alert_worsened", "alert_closed", "shade_recognised"]
    alert: Alert
    diagnosis: Diagnosis
    excused: ExcusedLoss
    earlier_pct: float | None = None
    reason: str | None = None


@dataclass(frozen=True)
class _Observation:
    """One valid trace, as the alerts see it. `time` is in seconds since 1970."""

    time: float
    diagnosis: Diagnosis
    excused: ExcusedLoss
    size: FaultSize
    is_faulty: bool


@dataclass
class _OpenAlert:
    """An alert, and what has been seen since it was last reported.

    Traces are compared with `reference`: the fault as reported, or as a partial repair left it.
    """

    alert: Alert
    reference: FaultSize
    healthy_count: int = 0
    smaller_since: float | None = None
    worse_since: float | None = None


class AlertTracker:
    """Tracks each string's alert, of which it has at most one.

    An alert opens or worsens after `open_after` such traces with at most one other among them, and
    closes after `close_after` healthy ones in a row. A loss under `min_loss_pct` does not count,
    and nor does the loss that a string's test faults explain. A trace for which `is_known_shade`
    counts neither as faulty nor as healthy.
    """

    def __init__(
        self,
        open_after: int,
        close_after: int,
        min_loss_pct: float,
        alerts: Iterable[Alert] = (),
        is_known_shade: Callable[[Diagnosis], bool] = lambda diagnosis: False,
    ) -> None:
        self._is_known_shade = is_known_shade
        self._open_after, self._close_after = open_after, close_after
        self._min_loss_pct = min_loss_pct
        self._open = {alert.string: _OpenAlert(alert, alert.size) for alert in alerts}
        # For each of a string's latest traces: its time if it showed a new or worse fault, or None.
        self._fault_times: dict[str, deque[float | None]] = defaultdict(
            lambda: deque(maxlen=open_after + 1)
        )

    def withdraw(self, diagnosis: Diagnosis, retracted: Set[str]) -> AlertChange | None:
        """Close a string's alert if it began before a change, or its trace was retracted.

        Call it before `update`. A fault that is still there then opens a new alert.
        """
        string, start = diagnosis.trace.string, diagnosis.period.start
        if any(time is not None and time < start for time in self._fault_times[string]):
            self._fault_times[string].clear()
        if string not in self._open:
            return None
        alert = self._open[string].alert
        if alert.since >= start and alert.trace not in retracted:
            return None
        del self._open[string]
        reason = CHANGED if alert.since < start else RETRACTED
        return AlertChange("alert_closed", alert, diagnosis, ExcusedLoss(), reason=reason)

    def update(self, diagnosis: Diagnosis) -> AlertChange | None:
        """Take the next diagnosis in order of time, and return the change that it causes."""
        trace = diagnosis.trace
        if diagnosis.verdict == verdicts.INVALID or trace.time is None:
            return None
        seen, state = self._observe(diagnosis, trace.time.timestamp()), self._open.get(trace.string)
        if seen.is_faulty and self._is_known_shade(diagnosis):
            shade = Alert(trace.string, seen.time, seen.size)
            return AlertChange("shade_recognised", shade, diagnosis, seen.excused)
        is_news = seen.is_faulty and (state is None or _is_reportably_worse(seen, state))
        self._fault_times[trace.string].append(seen.time if is_news else None)
        if is_news and (change := self._report_if_persistent(seen, state)):
            return change
        if state is None:
            return None
        _update_reference(state, seen)
        return self._close_if_gone(seen, state)

    def _observe(self, diagnosis: Diagnosis, time: float) -> _Observation:
        excused, loss = excused_loss(diagnosis), diagnosis.loss
        lost_pct = loss.percent if loss else None
        irradiance = (diagnosis.expected or diagnosis.trace).irradiance
        size = FaultSize.beyond(excused, diagnosis.verdict, lost_pct, irradiance)
        if excused.faults:
            is_faulty = exceeds(diagnosis, excused, self._min_loss_pct)
        else:
            is_faulty = _is_faulty(diagnosis, self._min_loss_pct)
        return _Observation(time, diagnosis, excused, size, is_faulty)

    def _report_if_persistent(
        self, seen: _Observation, previous: _OpenAlert | None
    ) -> AlertChange | None:
        string = seen.diagnosis.trace.string
        times = [time for time in self._fault_times[string] if time is not None]
        if len(times) < self._open_after:
            return None
        self._fault_times[string].clear()
        since = previous.alert.since if previous else times[0]
        alert = Alert(string, since, seen.size, seen.diagnosis.trace.id)
        self._open[string] = _OpenAlert(alert, seen.size)
        if previous is None:
            return AlertChange("alert_opened", alert, seen.diagnosis, seen.excused)
        _, earlier_pct = previous.reference.range_at(seen.size) or (None, None)
        return AlertChange("alert_worsened", alert, seen.diagnosis, seen.excused, earlier_pct)

    def _close_if_gone(self, seen: _Observation, state: _OpenAlert) -> AlertChange | None:
        diagnosis = seen.diagnosis
        shows_only_tests = not seen.is_faulty and has_test_verdict(diagnosis)
        looks_healthy = diagnosis.verdict == verdicts.NORMAL or shows_only_tests
        if not looks_healthy or _may_be_covered(seen, state.reference):
            state.healthy_count = 0
        elif _shows_fault_gone(seen, state.reference):
            state.healthy_count += 1
        if state.healthy_count < self._close_after:
            return None
        del self._open[state.alert.string]
        return AlertChange("alert_closed", state.alert, diagnosis, seen.excused)


def _is_faulty(diagnosis: Diagnosis, min_loss_pct: float) -> bool:
    if diagnosis.loss is None:
        return verdicts.is_fault(diagnosis.verdict)
    is_costly = diagnosis.loss.percent >= min_loss_pct
    is_unexplained = diagnosis.verdict == verdicts.UNKNOWN and diagnosis.loss.low > 0
    return is_costly and (verdicts.is_fault(diagnosis.verdict) or is_unexplained)


def _is_reportably_worse(seen: _Observation, state: _OpenAlert) -> bool:
    """Wait up to a day for light in which a worse fault also shows a greater loss than before."""
    if not _is_worse(seen, state.reference):
        return False
    if state.worse_since is None:
        state.worse_since = seen.time
    now_pct, before_pct = seen.size.lost_pct, state.reference.lost_pct
    shows_less = now_pct is not None and before_pct is not None and now_pct < before_pct
    return not shows_less or seen.time - state.worse_since >= _DAY_SECONDS


def _is_worse(seen: _Observation, reference: FaultSize) -> bool:
    """Tell whether a fault has grown or another has come, and it is not just the light."""
    if seen.size.is_dead or reference.is_dead:
        return not reference.is_dead
    loss, same_fault = seen.diagnosis.loss, reference.range_at(seen.size)
    if loss is None or same_fault is None:
        return False
    _, most_pct = same_fault
    lost, remaining = _WORSE_BY_FACTOR * most_pct, 100 - most_pct
    worse_pct = max(most_pct + _WORSE_BY_POINTS, 100 * lost / (lost + remaining))
    is_significant = loss.low * loss.percent > most_pct * loss.watts
    return is_significant and seen.excused.least_beyond(loss.percent) > worse_pct


def _update_reference(state: _OpenAlert, seen: _Observation) -> None:
    """Take in what was not known at the report: the fault's kind, its loss, or a partial repair."""
    is_named = seen.is_faulty and verdicts.is_fault(seen.size.verdict) and not seen.excused.faults
    is_open = seen.size.is_dead
    if state.reference.verdict == verdicts.UNKNOWN and is_named and not is_open:
        state.reference = replace(state.reference, verdict=seen.size.verdict)
    if seen.size.lost_pct is None:
        return
    same_fault = state.reference.range_at(seen.size)
    if same_fault and seen.size.lost_pct >= same_fault[0] / 2:
        state.smaller_since = None
        return
    if state.smaller_since is None:
        state.smaller_since = seen.time
    # A whole day, so that shade that moves with the sun is not taken for a repair.
    has_lasted = seen.time - state.smaller_since >= _DAY_SECONDS
    if seen.is_faulty and not is_open and (has_lasted or same_fault is None):
        state.reference, state.smaller_since = seen.size, None


def _may_be_covered(seen: _Observation, reference: FaultSize) -> bool:
    """Tell whether what passes for a trace's test faults may be, or may hide, the real fault."""
    diagnosis, loss, before = seen.diagnosis, seen.diagnosis.loss, reference.excused
    if diagnosis.verdict == verdicts.NORMAL or not may_hide(diagnosis, reference.verdict):
        return False
    same_fault = reference.range_at(seen.size)
    if loss is None or same_fault is None:
        return True
    # A fault that was seen beside these test faults is not hidden by them, while they are there.
    if before.faults == seen.excused.faults and loss.percent >= before.pct_low / 2:
        return False
    return loss.percent >= _COVERED_SHARE * same_fault[0]


def _shows_fault_gone(seen: _Observation, reference: FaultSize) -> bool:
    """Tell whether a healthy-looking trace would have shown the fault, had it still been there.

    A bad joint hides at low irradiance, and a leak at high irradiance.
    """
    verdict, expected_pct = seen.size.verdict, reference.likely_at(seen.size)
    if expected_pct is None or reference.lost_pct is None:
        return verdict != verdicts.UNKNOWN
    if seen.size.lost_pct is None:
        # Without conditions, only the faults that change the shape can be seen.
        changes_shape = (verdicts.MISMATCH, verdicts.SERIES_RESISTANCE, verdicts.SHUNT)
        return verdict == verdicts.NORMAL and reference.verdict in changes_shape
    is_visible = expected_pct >= _VISIBLE_SHARE * min(reference.lost_pct, _CLEAR_LOSS_PCT)
    return is_visible and seen.size.lost_pct < expected_pct / 2
