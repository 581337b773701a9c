"""The monitor under a running schedule: it stores each snapshot, and has its alarms swept."""

import math
from collections.abc import Sequence

from analysis.monitoring.monitor import EWMA, Alarm
from analysis.monitoring.snapshots import ARRAY, Snapshots
from bench.analysing import monitoring
from bench.analysing.analyst import Analyst
from bench.config.monitor import MonitorSettings
from bench.config.schema import BenchConfig
from bench.control.watchkeeper import Watchkeeper
from bench.presentation import records
from bench.store.points import PointStore

_RENEW_SECONDS = 3600


class Lookout:
    def __init__(
        self,
        config: BenchConfig,
        settings: MonitorSettings,
        points: PointStore,
        analyst: Analyst,
        keeper: Watchkeeper,
    ) -> None:
        self._config, self._settings, self._points = config, settings, points
        self._analyst, self._keeper = analyst, keeper
        self._watching: monitoring.Watching | None = None
        self._model_id, self._renewed = "", -math.inf
        self._swept: dict[str, float] = {}
        self._begun: list[Alarm] = []
        self._held_back: list[str] = []

    def suspects(self, snapshot: Snapshots) -> Sequence[str]:
        now = float(snapshot.time[0])
        self._points.add(snapshot)
        monitor = self._current(now).monitor
        seen = monitor.see(snapshot)
        if seen.ended and not monitor.standing:
            self._keeper.raise_event("alarm_ended", now, {})
        self._begun = seen.begun
        wanted = [
            name
            for name in self._blamed(list(monitor.standing.values()))
            if name in self._config.strings
        ]
        rested = now - 60 * self._settings.sweep_every_minutes
        due = [name for name in wanted if self._swept.get(name, -math.inf) <= rested]
        self._held_back = [name for name in wanted if name not in due]
        self._swept |= dict.fromkeys(due, now)
        return due

    def conclude(self) -> None:
        begun, self._begun = self._begun, []
        if not begun:
            return
        swept = self._keeper.judge_extra_traces()
        details = {
            "findings": [records.of_finding(alarm) for alarm in begun],
            "sweeps": [records.of_sweep(found) for found in swept],
            "swept_lately": self._held_back,
        }
        self._keeper.raise_event("alarm", begun[0].start, details)

    def _blamed(self, standing: list[Alarm]) -> list[str]:
        """A module's string; or else the strings whose charts are out, worst first; or else all."""
        if not self._begun:
            return []
        if odd := [alarm.place.string for alarm in self._begun if alarm.detector != EWMA]:
            return list(dict.fromkeys(odd))
        charted = sorted(
            (a for a in standing if a.place != ARRAY), key=lambda a: -a.shortfall / a.samples
        )
        return list(dict.fromkeys(alarm.place.string for alarm in charted)) or list(
            self._config.strings
        )

    def _current(self, now: float) -> monitoring.Watching:
        """Made anew when there is a new model, or at last a baseline."""
        model, old = self._analyst.ready(), self._watching
        awaits_baseline = old and old.baseline_end is None and now - self._renewed > _RENEW_SECONDS
        if old and model.id == self._model_id and not awaits_baseline:
            return old
        new = monitoring.of_points(self._config, self._settings, self._points, model, now)
        self._renewed = now
        if old and model.id == self._model_id and new.baseline_end is None:
            return old
        new.monitor.standing = old.monitor.standing if old else {}
        self._watching, self._model_id = new, model.id
        return new
