"""The subscriber that diagnoses the schedule's traces, and opens and closes alerts."""

from collections.abc import Callable, Iterable
from datetime import datetime

from analysis.curves.trace import Trace
from analysis.diagnosis.alerts import Alert, AlertChange, AlertTracker
from analysis.diagnosis.excused_loss import ExcusedLoss
from analysis.diagnosis.fault_size import FaultSize
from analysis.diagnosis.result import Diagnosis
from analysis.physics.sun import SECONDS_PER_DAY
from bench.config.schema import BenchConfig
from bench.control.known_shade import KnownShade
from bench.store.log import Log, LogEntry, entry_time, open_alerts
from bench.store.traces import TraceStore
from sequences.events import (
    AlarmSweepsEnded,
    AlertChanged,
    Diagnosed,
    Event,
    Publish,
    SlotEnded,
    TraceTaken,
)

# Shade within this many seconds of the time of day of one that was logged is not logged again.
# Chosen by judgement, so that a morning's shade is one event in all seasons.
_SAME_SHADE_SECONDS = 3 * 3600


class AlertSubscriber:
    """Publishes `Diagnosed` and `AlertChanged`. It starts with the alerts that `log` has open.

    `store` has the earlier traces that recurring shade is recognised from, and the retractions.
    """

    def __init__(
        self,
        config: BenchConfig,
        log: Log,
        diagnose: Callable[[list[Trace]], Iterable[Diagnosis]],
        publish: Publish,
        store: TraceStore | None = None,
    ) -> None:
        self._diagnose, self._publish, self._store = diagnose, publish, store
        rules, entries = config.alerts, list(log.read())
        self._tracker = AlertTracker(
            rules.open_after,
            rules.close_after,
            rules.min_loss_pct,
            map(_alert_from_entry, open_alerts(entries)),
            KnownShade(store, diagnose).explains if store else lambda diagnosis: False,
        )
        self._logged_shade = [
            (entry.get("string"), entry_time(entry))
            for entry in entries
            if entry["kind"] == "shade_recognised"
        ]
        self._traces: list[Trace] = []

    def on_event(self, event: Event) -> None:
        """Diagnose each trace at once, and update the alerts when its group of sweeps is over."""
        match event:
            case TraceTaken():
                self._traces.append(event.trace)
                for diagnosis in self._diagnose([event.trace]):
                    self._publish(Diagnosed(event.trace, diagnosis))
            case SlotEnded() | AlarmSweepsEnded():
                self._update_alerts()

    def _update_alerts(self) -> None:
        # Only the whole group shows whether all strings fell together.
        traces, self._traces = self._traces, []
        retracted = self._store.retracted_ids() if self._store and traces else set()
        for diagnosis in self._diagnose(traces):
            changes = self._tracker.withdraw(diagnosis, retracted), self._tracker.update(diagnosis)
            for change in filter(None, changes):
                if (time := diagnosis.trace.time) and self._is_news(change):
                    self._publish(AlertChanged(time.timestamp(), change))

    def _is_news(self, change: AlertChange) -> bool:
        """Tell whether to publish a change. A shade is published once in each period."""
        if change.kind != "shade_recognised":
            return True
        shade, start = change.alert, change.diagnosis.period.start
        for string, time in self._logged_shade:
            apart = (shade.since - time + _SAME_SHADE_SECONDS) % SECONDS_PER_DAY
            if string == shade.string and time >= start and apart <= 2 * _SAME_SHADE_SECONDS:
                return False
        self._logged_shade.append((shade.string, shade.since))
        return True


def _alert_from_entry(entry: LogEntry) -> Alert:
    since = datetime.fromisoformat(entry["since"]).timestamp()
    excused = ExcusedLoss()
    if faults := entry.get("excused"):
        keys = ("excused_pct_low", "excused_pct_high", "excused_light")
        excused = ExcusedLoss(tuple(faults), *(entry[key] for key in keys))
    size = FaultSize.beyond(excused, entry["verdict"], entry["lost_pct"], entry["irradiance"])
    return Alert(entry["string"], since, size, str(entry.get("trace")))
