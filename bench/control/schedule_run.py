"""Joins the scheduler to the subscribers that diagnose, alert, monitor and log."""

import logging
from collections.abc import Callable
from pathlib import Path

from analysis.quantities import IRRADIANCE
from bench.control.alerts import AlertSubscriber
from bench.control.blindness import BlindnessSubscriber
from bench.control.event_bus import Subscriber
from bench.control.hook import Hook
from bench.control.judge import TraceJudge
from bench.control.log_writer import LogWriter, event_entry
from bench.control.monitor import MonitorSubscriber
from bench.control.placed_faults import read_placed_faults
from bench.control.session import BenchSession
from bench.control.slot_history import log_start
from bench.control.watchdog import Watchdog
from bench.diagnostics.model_manager import ModelManager
from bench.diagnostics.monitoring import mpp_lookup
from bench.errors import BadInputError, StoreError
from bench.store.stores import Stores
from sequences import events
from sequences.schedule.calendar import SlotCalendar
from sequences.schedule.options import SchedulerOptions
from sequences.schedule.scheduler import Scheduler

logger = logging.getLogger(__name__)

# Blindness is noticed at most this many seconds late, or this part of `blind_after_days`.
_MAX_TICK_SECONDS, _TICK_FRACTION = 600.0, 0.1
_DAY_SECONDS = 86400


class ScheduleRun:
    """One run of the schedule. Make it on the thread that drives the bench."""

    def __init__(
        self,
        session: BenchSession,
        root: Path,
        calendar: SlotCalendar,
        stores: Stores,
        model_manager: ModelManager,
        hook: Hook,
    ) -> None:
        self._session, self._root, self._calendar = session, root, calendar
        self._stores, self._model_manager, self._hook = stores, model_manager, hook
        self._config = config = session.config
        self._judge = TraceJudge(config, model_manager)
        self._blindness = BlindnessSubscriber(config, self._judge, session.publish)
        self._watchdog = Watchdog(config, lambda: model_manager.is_training, self._report_hang)
        blind_after = _DAY_SECONDS * config.alerts.blind_after_days
        options = SchedulerOptions(
            provenance=session.provenance(session.new_run_id("schedule"), "schedule"),
            taps=config.taps,
            snapshot_seconds=config.monitor.every_seconds,
            tick_seconds=min(_MAX_TICK_SECONDS, _TICK_FRACTION * blind_after),
            on_waiting=self._watchdog.bench_is_alive,
            store_errors=(StoreError, OSError),
        )
        self._scheduler = Scheduler(session, calendar, options)

    def run(self, seconds: float, stall_seconds: float, warn: Callable[[str], None]) -> None:
        """Run until this much time has passed, or until stopped."""
        bus = self._session.events
        bus.subscribe_blocking(self._watchdog.on_published)

        def prepare() -> float:
            now = self._session.rig.clock.now()
            due_after = log_start(self._config, self._stores, self._calendar, now, bus.publish)
            self._scheduler.sensors.restore(self._blindness.restore(self._stores, now))
            self._warn_of_strings(warn)
            self._check_models(warn)
            return due_after

        with (
            self._watchdog.watching(),
            bus.subscribe(*self._subscribers(), stall_seconds=stall_seconds),
        ):
            self._scheduler.run(prepare, seconds)

    def _subscribers(self) -> list[Subscriber]:
        """Return the subscribers in order. They share one thread, so the log is repeatable."""
        config, stores, judge = self._config, self._stores, self._judge
        publish, request_sweeps = self._session.publish, self._scheduler.request_sweeps
        log = stores.events.usable()
        alerts = AlertSubscriber(config, log, judge.diagnose, publish, stores.traces)
        monitor = MonitorSubscriber(config, stores.points, judge, request_sweeps, publish)
        return [
            self._watchdog.before_subscribers,
            judge.on_event,
            _guarded(alerts.on_event, judge.record_failure),
            LogWriter(config, stores, publish, judge.why_unjudged).on_event,
            self._blindness.on_event,
            _guarded(monitor.on_event, self._report_monitor_failure),
            self._warn_of_files,
            self._hook.on_event,
            self._watchdog.after_subscribers,
        ]

    def _warn_of_strings(self, warn: Callable[[str], None]) -> None:
        """Name the strings that are not scheduled, and those that have no light sensor."""
        scheduled = self._calendar.settings.strings or self._config.strings
        if left_out := [string for string in self._config.strings if string not in scheduled]:
            warn(
                f"{', '.join(left_out)}: left out of strings in [schedule], so no slot judges them"
            )
        wiring = self._session.rig.wiring.strings
        if unlit := [name for name in scheduled if IRRADIANCE.name not in wiring[name].inputs]:
            warn(
                f"{', '.join(unlit)}: no irradiance sensor, so no slot waits for light, and only "
                "a curve's shape can raise an alert; import a weather log to price the traces"
            )

    def _check_models(self, warn: Callable[[str], None]) -> None:
        """Load or train the models, refuse a monitor that cannot work, and warn of no baseline."""
        config = self._config
        try:
            model = self._model_manager.best_available()
        except Exception as error:
            # Each trace tries again, and its string is blind until that works.
            logger.warning("no model could be loaded or trained", exc_info=True)
            warn(f"no model could be loaded or trained: {error}")
            return
        if not self._model_manager.file_problem:
            for location in {tap.location._replace(module=0) for tap in config.taps}:
                mpp_lookup(config, config.monitor.model, model)(location)
        self._model_manager.warn_of_bench_file(model)
        now = self._session.rig.clock.now()
        healthy = {string: model.healthy_at(string, now) for string in config.strings}
        learnt = {string for string, fit in healthy.items() if fit and fit.traces_learnt}
        strings = self._calendar.settings.strings or config.strings
        if without := [string for string in strings if string not in learnt]:
            warn(
                f"{', '.join(without)}: no healthy traces are learnt, so a loss of 10 % can "
                "go unnoticed; label some normal and run ivbench train, even while this runs"
            )

    def _warn_of_files(self, event: events.Event) -> None:
        """Say so if the schedule is doing without a model file, or the record of placed faults."""
        if not isinstance(event, events.TimePassed):
            return
        problems = {"model_unreadable": self._model_manager.file_problem}
        try:
            read_placed_faults(self._root)
        except BadInputError as error:
            problems["placed_faults_unreadable"] = f"{error}. Until then no fault is on record"
        for cause, problem in problems.items():
            if problem:
                self._session.publish(events.ScheduleWarning(event.time, cause, problem))

    def _report_monitor_failure(self, error: Exception) -> None:
        logger.warning("the monitor failed", exc_info=error)
        problem = f"the monitor failed, so only the slots watch the strings: {error!r}"
        now = self._session.rig.clock.now()
        self._session.publish(events.ScheduleWarning(now, "monitor_failed", problem))

    def _report_hang(self, problem: str) -> None:
        """Tell the hook directly, since the log or its disk may be what hangs."""
        logger.error("the schedule has failed: %s", problem)
        now = self._session.rig.clock.now()
        entry = event_entry(self._config, "schedule_failed", now, problem=problem, logged=False)
        self._hook.on_event(events.Logged(entry))


def _guarded(subscriber: Subscriber, on_error: Callable[[Exception], None]) -> Subscriber:
    """Return a subscriber whose errors go to `on_error`, and do not end the schedule."""

    def on_event(event: events.Event) -> None:
        try:
            subscriber(event)
        except Exception as error:
            on_error(error)

    return on_event
