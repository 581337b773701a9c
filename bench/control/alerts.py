"""The subscriber that diagnoses the schedule's traces, and opens and closes alerts."""

from collections.abc import Callable, Iterable
from datetime import datetime

from analysis.curves.trace import Trace
from analysis.diagnosis.alerts import Alert, AlertTracker
from analysis.diagnosis.excused_loss import ExcusedLoss
from analysis.diagnosis.fault_size import FaultSize
from analysis.diagnosis.result import Diagnosis
from bench.config.schema import BenchConfig
from bench.store.log import Log, LogEntry, open_alerts
from sequences.events import (
    AlarmSweepsEnded,
    AlertChanged,
    Diagnosed,
    Event,
    Publish,
    SlotEnded,
    TraceTaken,
)


class AlertSubscriber:
    """Publishes `Diagnosed` and `AlertChanged`. It starts with the alerts that `log` has open."""

    def __init__(
        self,
        config: BenchConfig,
        log: Log,
        diagnose: Callable[[list[Trace]], Iterable[Diagnosis]],
        publish: Publish,
    ) -> None:
        self._diagnose, self._publish = diagnose, publish
        rules, still_open = config.alerts, map(_alert_from_entry, open_alerts(log.read()))
        self._tracker = AlertTracker(
            rules.open_after, rules.close_after, rules.min_loss_pct, still_open
        )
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
        for diagnosis in self._diagnose(traces):
            if (change := self._tracker.update(diagnosis)) and (time := diagnosis.trace.time):
                self._publish(AlertChanged(time.timestamp(), change))


def _alert_from_entry(entry: LogEntry) -> Alert:
    since = datetime.fromisoformat(entry["since"]).timestamp()
    excused = ExcusedLoss()
    if faults := entry.get("excused"):
        keys = ("excused_pct_low", "excused_pct_high", "excused_light")
        excused = ExcusedLoss(tuple(faults), *(entry[key] for key in keys))
    size = FaultSize.beyond(excused, entry["verdict"], entry["lost_pct"], entry["irradiance"])
    return Alert(entry["string"], since, size)
