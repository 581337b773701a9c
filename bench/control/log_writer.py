"""The subscriber that writes the schedule's slots and events to the log."""

from collections import deque
from collections.abc import Callable, Mapping
from datetime import timedelta

from bench.config.schema import BenchConfig
from bench.errors import StoreError
from bench.report import records
from bench.store.log import Log, LogEntry, entry_time, iso_utc
from bench.store.stores import Stores
from sequences import events

LOG_UNWRITABLE = "log_unwritable"
# The events that are logged with just their own fields, and the `kind` of each.
_PLAIN_KINDS: dict[type[events.Event], str] = {
    events.BenchLatched: "bench_latched",
    events.BenchReset: "bench_reset",
    events.PowerRestored: "power_restored",
    events.StringLockedOut: "string_locked_out",
    events.StringReleased: "string_released",
    events.StringSuspended: "string_suspended",
    events.AlarmEnded: "alarm_ended",
    events.ScheduleBlind: "schedule_blind",
    events.ScheduleSeeing: "schedule_seeing",
}
# This many entries wait in memory for a log that cannot be written: 200 days of half-hour slots.
_MAX_UNWRITTEN = 10_000


class LogWriter:
    """Turns events into log entries, and publishes `Logged` for each once it is on disk.

    One that cannot be written is published all the same, so that the hook hears of it, and is
    written with the next that can be. `why_unjudged` takes a trace's id, and returns None if the
    trace was judged.
    """

    def __init__(
        self,
        config: BenchConfig,
        stores: Stores,
        publish: events.Publish,
        why_unjudged: Callable[[str], str | None] = lambda trace_id: None,
    ) -> None:
        self._config, self._publish, self._why_unjudged = config, publish, why_unjudged
        self._events, self._slots = stores.events, stores.slots
        self._unwritten: dict[Log, deque[LogEntry]] = {
            log: deque(maxlen=_MAX_UNWRITTEN) for log in (self._events, self._slots)
        }
        self._is_unknown: bool | None = None
        self._warned_of: set[str] = set()
        # The ids of the traces of the slot or alarm in progress, by string, and the last's time.
        self._traced: dict[str, str] = {}
        self._traced_at = 0.0

    def on_event(self, event: events.Event) -> None:
        """Log the event, if it is of a kind that the log keeps."""
        if kind := _PLAIN_KINDS.get(type(event)):
            self._log(kind, **vars(event))
        self._follow_sweeps(event)
        match event:
            case events.BenchUnknown() | events.BenchSafe():
                self._log_state(event)
            case events.AlertChanged(time, change):
                reason = {"reason": change.reason} if change.reason else {}
                self._log(change.kind, time, **records.alert_record(change), **reason)
            case events.AlarmRaised():
                self._log_alarm(event)
            case events.ClockJumped():
                self._log_jump(event)
            case events.ScheduleWarning():
                self._log_warning(event)
            case events.ScheduleFailed():
                self._log_failure(event)

    def _follow_sweeps(self, event: events.Event) -> None:
        match event:
            case events.TraceTaken(trace) if trace.time:
                self._traced[trace.string], self._traced_at = trace.id, trace.time.timestamp()
            case events.SlotEnded():
                self._log_slot(event)
            case events.AlarmSweepsEnded() if self._traced:
                traced, self._traced = self._traced, {}
                entry = {"kind": "alarm_sweeps", "time": iso_utc(self._traced_at), "traced": traced}
                self._write(self._slots, entry | self._unjudged(traced))

    def _log_slot(self, slot: events.SlotEnded) -> None:
        # A sweep that was cut short still left its trace.
        traced, self._traced = {**slot.traced, **self._traced}, {}
        skipped = {string: why for string, why in slot.skipped.items() if string not in traced}
        entry = slot_entry(events.SlotEnded(slot.time, traced, skipped, slot.detail))
        self._publish(events.Logged(self._write(self._slots, entry | self._unjudged(traced))))

    def _unjudged(self, traced: Mapping[str, str]) -> LogEntry:
        """Return the key `unjudged` for an entry, or nothing if each of its traces was judged."""
        reasons = {string: self._why_unjudged(trace_id) for string, trace_id in traced.items()}
        unjudged = {string: reason for string, reason in reasons.items() if reason}
        return {"unjudged": unjudged} if unjudged else {}

    def _log_state(self, event: events.BenchUnknown | events.BenchSafe) -> None:
        """Log only a change, also across restarts."""
        if self._is_unknown is None:
            kinds = (entry["kind"] for entry in self._events.usable().read_backwards())
            states = (kind for kind in kinds if kind in ("bench_unknown", "bench_safe"))
            self._is_unknown = next(states, None) == "bench_unknown"
        was_unknown, self._is_unknown = self._is_unknown, isinstance(event, events.BenchUnknown)
        if self._is_unknown != was_unknown:
            self._log("bench_unknown" if self._is_unknown else "bench_safe", **vars(event))

    def _log_alarm(self, event: events.AlarmRaised) -> None:
        self._log(
            "alarm",
            event.time,
            findings=[records.alarm_record(alarm) for alarm in event.alarms],
            sweeps=[records.diagnosis_summary(diagnosis) for diagnosis in event.diagnoses],
            swept_lately=list(event.swept_lately),
        )

    def _log_jump(self, jump: events.ClockJumped) -> None:
        seconds = round(jump.seconds, 3)
        if not jump.while_stopped:
            entry = {"kind": "clock", "time": iso_utc(jump.time), "clock_jump": seconds}
            self._write(self._slots, entry)
        problem = (
            f"the computer's clock was set {'ahead' if seconds > 0 else 'back'} by "
            f"{timedelta(seconds=round(abs(seconds)))}"
            f"{' since the schedule last ran' if jump.while_stopped else ''}. The slots and the "
            "traces' times follow the new time; check that it is right"
        )
        self._log("clock_jumped", jump.time, seconds=seconds, problem=problem)

    def _log_warning(self, warning: events.ScheduleWarning) -> None:
        """Log each cause once a run, since most come again at every slot."""
        if warning.cause not in self._warned_of:
            self._warned_of.add(warning.cause)
            self._log("schedule_warning", **vars(warning))

    def _log_failure(self, failure: events.ScheduleFailed) -> None:
        """Log a failure, unless it repeats the last event, as when a service restarts in vain."""
        last = next(self._events.usable().read_backwards(), {})
        traced = (entry for entry in self._slots.usable().read_backwards() if entry.get("traced"))
        has_worked_since = next(traced, {}).get("time", "") > last.get("time", "")
        if has_worked_since or last.get("problem") != failure.problem:
            self._log("schedule_failed", **vars(failure))

    def _log(self, kind: str, time: float, **details: object) -> None:
        entry = event_entry(self._config, kind, time, **details)
        self._publish(events.Logged(self._write(self._events, entry)))

    def _write(self, log: Log, entry: LogEntry) -> LogEntry:
        """Write an entry after any that are waiting. Return it, marked if that failed."""
        unwritten = self._unwritten[log]
        unwritten.append(entry)
        try:
            while unwritten:
                log.add([unwritten[0]])
                unwritten.popleft()
        except StoreError as error:
            problem = f"the log is not being kept: {error}"
            self._log_warning(events.ScheduleWarning(entry_time(entry), LOG_UNWRITABLE, problem))
            return entry | {"logged": False}
        return entry


def event_entry(config: BenchConfig, kind: str, time: float, **details: object) -> LogEntry:
    """Return the log's entry for an event at `time`, in seconds since 1970."""
    site = {"site": config.site.name, "simulated": config.simulation is not None}
    return {"kind": kind, "time": iso_utc(time), **site, **details}


def slot_entry(slot: events.SlotEnded) -> LogEntry:
    """Return the log's entry for a slot."""
    return {"kind": "slot", **vars(slot), "time": iso_utc(slot.time)}
