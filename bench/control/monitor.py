"""The subscriber that runs the monitor on the schedule's snapshots, and has its alarms swept."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import replace

from analysis.curves.trace import Trace
from analysis.diagnosis.model import SiteModel
from analysis.monitoring.monitor import EWMA, Alarm
from analysis.monitoring.replay import MonitorState
from analysis.monitoring.snapshots import ARRAY, Snapshots
from bench.config.schema import BenchConfig
from bench.control.judge import TraceJudge
from bench.diagnostics import monitoring
from bench.store.errors import NewerFormatError
from bench.store.points import PointStore
from sequences import events

# A monitor that has no baseline yet looks for one this often. It reads days of points to do so.
_BASELINE_RETRY_SECONDS = 3600


class MonitorSubscriber:
    """Publishes `AlarmRaised` and `AlarmEnded`. An alarm waits for the sweeps that it asked for.

    `request_sweeps` takes the alarm's time and the strings, and must not block.
    """

    def __init__(
        self,
        config: BenchConfig,
        points: PointStore,
        judge: TraceJudge,
        request_sweeps: Callable[[float, Sequence[str]], None],
        publish: events.Publish,
    ) -> None:
        self._config, self._points, self._judge = config, points, judge
        self._request_sweeps, self._publish = request_sweeps, publish
        self._state: MonitorState | None = None
        self._model_id, self._built_at = "", -math.inf
        self._last_swept: dict[str, float] = {}
        # Alarms that wait for their sweeps, and endings that must not overtake them.
        self._pending: deque[events.AlarmRaised | events.AlarmEnded] = deque()
        self._alarm_traces: list[Trace] = []

    def on_event(self, event: events.Event) -> None:
        """Check each snapshot, and collect the sweeps of each alarm."""
        match event:
            case events.SnapshotTaken():
                self._check_snapshot(event.snapshot)
            case events.ClockJumped():
                self._last_swept, self._built_at = {}, -math.inf
            case events.TraceTaken(trace) if "alarm" in trace.provenance:
                self._alarm_traces.append(trace)
            case events.AlarmSweepsEnded():
                self._raise_oldest_alarm()
            case events.ScheduleEnded():
                while self._pending:
                    self._raise_oldest_alarm()

    def _check_snapshot(self, snapshot: Snapshots) -> None:
        now = float(snapshot.time[0])
        monitor = self._current_state(now).monitor
        result = monitor.update(snapshot)
        if result.ended and not monitor.open_alarms:
            self._pending.append(events.AlarmEnded(now))
            self._publish_endings()
        if not result.started:
            return
        suspects = self._suspect_strings(result.started, monitor.open_alarms.values())
        cutoff = now - 60 * self._config.monitor.sweep_every_minutes
        due = [string for string in suspects if self._last_swept.get(string, -math.inf) <= cutoff]
        swept_lately = [string for string in suspects if string not in due]
        self._last_swept |= dict.fromkeys(due, now)
        # The monitor goes on updating its alarms, so the event gets copies.
        alarms = deepcopy(result.started)
        self._pending.append(events.AlarmRaised(alarms[0].start, alarms, [], swept_lately))
        self._request_sweeps(now, due)

    def _raise_oldest_alarm(self) -> None:
        traces, self._alarm_traces = self._alarm_traces, []
        diagnoses = self._judge.diagnose(traces)
        alarm = self._pending.popleft()
        assert isinstance(alarm, events.AlarmRaised)
        self._publish(replace(alarm, diagnoses=diagnoses))
        self._publish_endings()

    def _publish_endings(self) -> None:
        while self._pending and isinstance(self._pending[0], events.AlarmEnded):
            self._publish(self._pending.popleft())

    def _suspect_strings(self, new: Iterable[Alarm], still_open: Iterable[Alarm]) -> list[str]:
        """Return the outliers' strings, or else those whose charts are out, or else all."""
        strings = [alarm.location.string for alarm in new if alarm.detector != EWMA]
        if not strings:
            charted = [alarm for alarm in still_open if alarm.location != ARRAY]
            # The worst first.
            charted.sort(key=lambda alarm: -alarm.shortfall / alarm.samples)
            strings = [alarm.location.string for alarm in charted] or list(self._config.strings)
        return [string for string in dict.fromkeys(strings) if string in self._config.strings]

    def _current_state(self, now: float) -> MonitorState:
        """Return the monitor's state. It is rebuilt for a new model, and for a first baseline."""
        model, old = self._judge.model(), self._state
        has_same_model = model.id == self._model_id
        if old and has_same_model:
            is_retry_due = now - self._built_at > _BASELINE_RETRY_SECONDS
            if old.baseline_end is not None or not is_retry_due:
                return old
        new, self._built_at = self._new_state(model, now), now
        if old and has_same_model and new.baseline_end is None:
            return old
        if old:
            new.monitor.open_alarms = old.monitor.open_alarms
        self._state, self._model_id = new, model.id
        return new

    def _new_state(self, model: SiteModel, now: float) -> MonitorState:
        config, settings = self._config, self._config.monitor
        try:
            return monitoring.for_operating_points(config, settings, self._points, model, now)
        except (NewerFormatError, OSError) as error:
            problem = f"the monitor has no baseline, so its limits are wide: {error}"
            self._publish(events.ScheduleWarning(now, "baseline_unreadable", problem))
            monitor = monitoring.new_monitor(config, settings, model, Snapshots.merge([]))
            return MonitorState(monitor, None)
