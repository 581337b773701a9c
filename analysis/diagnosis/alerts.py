"""Opens an alert when a string's fault persists, and closes it when the fault has gone."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from analysis import verdicts
from analysis.diagnosis.result import Diagnosis

# How the share of the power that a fault costs goes with the irradiance.
_POWER_OF_LIGHT = {verdicts.SERIES_RESISTANCE: 1, verdicts.SHUNT: -1}
_PLAIN_LOSS = 5.0
_WORSE_BY_POINTS, _WORSE_BY_FACTOR = 15.0, 2.0


@dataclass(frozen=True)
class Alert:
    """As the fault was when it was reported. Times are seconds since 1970."""

    string: str
    verdict: str
    since: float
    lost_pct: float | None
    irradiance: float | None

    def loss_at(self, irradiance: float | None) -> float | None:
        if not (self.lost_pct and self.irradiance and irradiance):
            return self.lost_pct
        return self.lost_pct * (irradiance / self.irradiance) ** _POWER_OF_LIGHT.get(
            self.verdict, 0
        )


@dataclass(frozen=True)
class Change:
    kind: Literal["alert_opened", "alert_worsened", "alert_closed"]
    alert: Alert
    diagnosis: Diagnosis


class Watch:
    """An alert opens at `open_after` faulty traces with at most one other among them, and closes
    at `close_after` healthy ones in a row. A string has one alert at a time."""

    def __init__(
        self, open_after: int, close_after: int, least_loss: float, standing: Iterable[Alert] = ()
    ) -> None:
        self._open_after, self._close_after, self._least_loss = open_after, close_after, least_loss
        self.standing = {alert.string: alert for alert in standing}
        self._recent: dict[str, deque[float | None]] = defaultdict(
            lambda: deque(maxlen=open_after + 1)
        )
        self._clear_for: dict[str, int] = defaultdict(int)

    def see(self, found: Diagnosis) -> Change | None:
        """Traces come in order of time."""
        trace = found.trace
        if found.verdict == verdicts.INVALID or trace.has_injected_fault or trace.time is None:
            return None
        alert, recent = self.standing.get(trace.string), self._recent[trace.string]
        is_news = self._is_faulty(found) and (alert is None or _is_worse(found, alert))
        recent.append(trace.time.timestamp() if is_news else None)
        times = [time for time in recent if time is not None]
        if is_news and len(times) >= self._open_after:
            recent.clear()
            self._clear_for[trace.string] = 0
            since, loss = alert.since if alert else times[0], found.loss and found.loss.percent
            new = Alert(trace.string, found.verdict, since, loss, trace.irradiance)
            self.standing[trace.string] = new
            return Change("alert_worsened" if alert else "alert_opened", new, found)
        if alert is None:
            return None
        if found.verdict != verdicts.NORMAL:
            self._clear_for[trace.string] = 0
        elif _shows_it_gone(found, alert):
            self._clear_for[trace.string] += 1
        if self._clear_for[trace.string] < self._close_after:
            return None
        return Change("alert_closed", self.standing.pop(trace.string), found)

    def _is_faulty(self, found: Diagnosis) -> bool:
        if found.loss is None:
            return verdicts.is_fault(found.verdict)
        is_costly = found.loss.percent >= self._least_loss
        is_unexplained = found.verdict == verdicts.UNKNOWN and found.loss.low > 0
        return is_costly and (verdicts.is_fault(found.verdict) or is_unexplained)


def _is_worse(found: Diagnosis, alert: Alert) -> bool:
    """Another fault on top, not the same one in other light."""
    known = alert.loss_at(found.trace.irradiance)
    if found.loss is None or known is None or found.verdict == alert.verdict:
        return False
    return found.loss.percent > min(max(known + _WORSE_BY_POINTS, _WORSE_BY_FACTOR * known), 99)


def _shows_it_gone(found: Diagnosis, alert: Alert) -> bool:
    """A bad joint hides in dim light and a leak in bright, so `normal` alone does not."""
    due = alert.loss_at(found.trace.irradiance)
    if due is None or alert.lost_pct is None:
        return True
    if found.loss is None:
        return alert.verdict in (verdicts.MISMATCH, *_POWER_OF_LIGHT)
    return due >= 0.8 * min(alert.lost_pct, _PLAIN_LOSS) and found.loss.percent < due / 2
