"""The subscriber that writes the schedule's slots and events to the log."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from itertools import takewhile

from bench.config.schema import BenchConfig
from bench.report import records
from bench.store.log import LogEntry, entry_time, iso_utc
from bench.store.query import Query
from bench.store.stores import Stores
from sequences import events
from sequences.schedule.calendar import SlotCalendar
from sequences.schedule.skip_reasons import MISSED, NIGHT

# Bounds the memory that years of missed slots need.
_SLOTS_PER_WRITE = 2000
# A log that reaches further into the future than this means a wrong clock.
_MAX_SECONDS_AHEAD = 3600


class LogWriter:
    """Turns events into log entries, and publishes `Logged` once each is on disk."""

    def __init__(self, config: BenchConfig, stores: Stores, publish: events.Publish) -> None:
        self._config, self._stores, self._publish = config, stores, publish
        kinds = [entry["kind"] for entry in stores.events.read()]
        states = [kind for kind in kinds if kind in ("bench_unknown", "bench_safe")]
        self._is_unknown = states[-1:] == ["bench_unknown"]
        self._slot_traces: dict[str, str] = {}

    def on_event(self, event: events.Event) -> None:
        """Log the event, if it is of a kind that the log keeps."""
        match event:
            case events.TraceTaken(trace) if "slot" in trace.provenance:
                self._slot_traces[trace.string] = trace.id
            case events.SlotEnded():
                self._log_slot(event)
            case events.BenchUnknown() | events.BenchSafe():
                self._log_state(event)
            case events.StringSuspended():
                self._log(
                    "string_suspended", event.time, string=event.string, problem=event.problem
                )
            case events.AlertChanged(time, change):
                self._log(change.kind, time, **records.alert_record(change))
            case events.AlarmRaised():
                self._log_alarm(event)
            case events.AlarmEnded():
                self._log("alarm_ended", event.time)

    def log_missed_slots(self, calendar: SlotCalendar, now: float) -> float:
        """Log the slots that passed with no schedule running. Return the time that the log reaches.

        Times are in seconds since 1970.
        """
        last = self._stores.slots.last()
        logged_until = entry_time(last) if last else now
        missed, batch = 0, []
        for slot in self._unlogged_slots(calendar, logged_until, now):
            if MISSED in slot.skipped.values():
                missed += 1
            batch.append(_slot_entry(slot))
            if len(batch) >= _SLOTS_PER_WRITE:
                self._stores.slots.add(batch)
                batch = []
        self._stores.slots.add(
            [*batch, {"kind": "started", "time": iso_utc(max(now, logged_until))}]
        )
        if missed:
            text = f"{missed:,} slots passed with no schedule running, and are logged as missed"
            self._publish(events.Notice(text))
        if logged_until > now + _MAX_SECONDS_AHEAD:
            text = (
                f"slots are logged up to {iso_utc(logged_until)}, so none is kept before then; set "
                "the clock, or move the later log/slots files away"
            )
            self._publish(events.Notice(text))
        return max(now, logged_until)

    def _unlogged_slots(
        self, calendar: SlotCalendar, logged_until: float, now: float
    ) -> Iterator[events.SlotEnded]:
        """Yield the slots since the last entry. A kill may have left one that has traces."""
        traces_by_slot: dict[str, dict[str, str]] = defaultdict(dict)
        for trace in self._stores.traces.read(Query(since=logged_until)):
            if slot := trace.provenance.get("slot"):
                traces_by_slot[slot][trace.string] = trace.id
        strings = calendar.settings.strings or self._config.strings
        latest = max([now, *(datetime.fromisoformat(slot).timestamp() for slot in traces_by_slot)])
        for time in takewhile(lambda slot: slot <= latest, calendar.after(logged_until)):
            traced = traces_by_slot.get(iso_utc(time), {})
            reason = NIGHT if calendar.is_night(time) else MISSED
            skipped = {string: reason for string in strings if string not in traced}
            yield events.SlotEnded(time, traced, skipped)

    def _log_slot(self, slot: events.SlotEnded) -> None:
        # A sweep that was cut short still left its trace.
        traced, self._slot_traces = {**slot.traced, **self._slot_traces}, {}
        skipped = {string: why for string, why in slot.skipped.items() if string not in traced}
        entry = _slot_entry(events.SlotEnded(slot.time, traced, skipped, slot.detail))
        self._stores.slots.add([entry])
        self._publish(events.Logged(entry))

    def _log_state(self, event: events.BenchUnknown | events.BenchSafe) -> None:
        """Log only a change, also across restarts."""
        was_unknown, self._is_unknown = self._is_unknown, isinstance(event, events.BenchUnknown)
        if isinstance(event, events.BenchUnknown) and not was_unknown:
            self._log("bench_unknown", event.time, problem=event.problem)
        elif isinstance(event, events.BenchSafe) and was_unknown:
            self._log("bench_safe", event.time)

    def _log_alarm(self, event: events.AlarmRaised) -> None:
        self._log(
            "alarm",
            event.time,
            findings=[records.alarm_record(alarm) for alarm in event.alarms],
            sweeps=[records.diagnosis_summary(diagnosis) for diagnosis in event.diagnoses],
            swept_lately=list(event.swept_lately),
        )

    def _log(self, kind: str, time: float, /, **details: object) -> None:
        site = {"site": self._config.site.name, "simulated": self._config.simulation is not None}
        entry = {"kind": kind, "time": iso_utc(time), **site, **details}
        self._stores.events.add([entry])
        self._publish(events.Logged(entry))


def _slot_entry(slot: events.SlotEnded) -> LogEntry:
    return {"kind": "slot", **vars(slot), "time": iso_utc(slot.time)}
