"""The books of a running schedule: its slots, each trace's verdict, and the alerts."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import takewhile
from typing import TYPE_CHECKING

from analysis.curves.trace import Trace
from analysis.diagnosis.alerts import Alert, Change, Watch
from bench.config.schema import BenchConfig
from bench.control.news import Diagnosed, Logged, News
from bench.presentation import records
from bench.store.log import Entry, Log, seconds_of, standing_alerts, utc
from bench.store.points import PointStore
from bench.store.query import Query
from bench.store.traces import TraceStore
from sequences.events import Notice
from sequences.schedule.reasons import MISSED, NIGHT
from sequences.schedule.scheduler import BenchLost, BenchRegained, Slot, StringSuspended
from sequences.schedule.slots import Calendar

if TYPE_CHECKING:
    from analysis.diagnosis.result import Diagnosis

_SLOTS_AT_ONCE = 2000
_CLOCK_AHEAD = 3600


@dataclass(frozen=True)
class Books:
    store: TraceStore
    points: PointStore
    slots: Log
    events: Log


class Watchkeeper:
    def __init__(
        self,
        config: BenchConfig,
        books: Books,
        diagnose: Callable[[list[Trace]], Iterable["Diagnosis"]],
        tell: Callable[[News], None],
        notify: Callable[[Entry], None],
    ) -> None:
        self._config, self._books, self._diagnose = config, books, diagnose
        self._tell, self._notify = tell, notify
        events, limits = list(books.events.read()), config.alerts
        standing = map(_alert_of, standing_alerts(events))
        self._watch = Watch(limits.open_after, limits.close_after, limits.min_loss_pct, standing)
        states = [entry["kind"] for entry in events if entry["kind"].startswith("bench_")]
        self._is_lost = states[-1:] == ["bench_unknown"]
        self._taken: list[Trace] = []

    def catch_up(self, calendar: Calendar, now: float) -> float:
        """Logs the slots that passed with no schedule running. Returns the time it has reached."""
        last = self._books.slots.last()
        reached = seconds_of(last) if last else now
        missed, batch = 0, []
        for slot in self._unlogged(calendar, reached, now):
            missed += MISSED in slot.skipped.values()
            batch.append(_entry_of(slot))
            if len(batch) >= _SLOTS_AT_ONCE:
                self._books.slots.add(batch)
                batch = []
        self._books.slots.add([*batch, {"kind": "started", "time": utc(max(now, reached))}])
        if missed:
            self._tell(
                Notice(
                    f"{missed:,} slots passed with no schedule running, and are logged as missed"
                )
            )
        if reached > now + _CLOCK_AHEAD:
            self._tell(
                Notice(
                    f"slots are logged up to {utc(reached)}, so none is kept before then; set "
                    "the clock, or move the later log/slots files away"
                )
            )
        return max(now, reached)

    def _unlogged(self, calendar: Calendar, reached: float, now: float) -> Iterator[Slot]:
        """A kill may have left a slot with traces but no entry."""
        traced: dict[str, dict[str, str]] = defaultdict(dict)
        for trace in self._books.store.read(Query(since=reached)):
            if slot := trace.provenance.get("slot"):
                traced[slot][trace.string] = trace.id
        strings = calendar.settings.strings or self._config.strings
        begun = [datetime.fromisoformat(slot).timestamp() for slot in traced]
        latest = max([now, *begun])
        for time in takewhile(lambda slot: slot <= latest, calendar.after(reached)):
            done = traced.get(utc(time), {})
            reason = NIGHT if calendar.is_night(time) else MISSED
            yield Slot(time, done, {name: reason for name in strings if name not in done})

    def take(self, trace: Trace) -> None:
        self._taken.append(trace)
        for found in self._diagnose([trace]):
            self._tell(Diagnosed(trace, found))

    def hear(self, event: Slot | BenchLost | BenchRegained | StringSuspended, now: float) -> None:
        match event:
            case Slot():
                self._close(event)
            case BenchLost() if not self._is_lost:
                self._is_lost = True
                self.raise_event("bench_unknown", now, {"problem": event.problem})
            case BenchRegained() if self._is_lost:
                self._is_lost = False
                self.raise_event("bench_safe", now, {})
            case StringSuspended():
                self.raise_event("string_suspended", now, vars(event))

    def _close(self, slot: Slot) -> None:
        """Alerts wait for the slot's end, when it is known whether all strings fell together."""
        taken, self._taken = self._taken, []
        # A sweep that was cut short still left its trace.
        slot.traced |= {trace.string: trace.id for trace in taken}
        slot.skipped = {name: why for name, why in slot.skipped.items() if name not in slot.traced}
        self._books.slots.add([entry := _entry_of(slot)])
        self._tell(Logged(entry))
        self._watch_for_alerts(self._diagnose(taken))

    def judge_extra_traces(self) -> list["Diagnosis"]:
        """Those taken outside any slot."""
        taken, self._taken = self._taken, []
        self._watch_for_alerts(judged := list(self._diagnose(taken)))
        return judged

    def _watch_for_alerts(self, judged: Iterable["Diagnosis"]) -> None:
        for found in judged:
            if (change := self._watch.see(found)) and found.trace.time:
                self.raise_event(change.kind, found.trace.time.timestamp(), _details_of(change))

    def raise_event(self, kind: str, time: float, details: Entry) -> None:
        site = {"site": self._config.site.name, "simulated": self._config.simulation is not None}
        entry = {"kind": kind, "time": utc(time), **site, **details}
        self._books.events.add([entry])
        self._notify(entry)
        self._tell(Logged(entry))


def _entry_of(slot: Slot) -> Entry:
    return {"kind": "slot", **vars(slot), "time": utc(slot.time)}


def _details_of(change: Change) -> Entry:
    alert = change.alert
    return records.of_sweep(change.diagnosis) | {
        "verdict": alert.verdict,
        "since": utc(alert.since),
    }


def _alert_of(entry: Entry) -> Alert:
    since = datetime.fromisoformat(entry["since"]).timestamp()
    return Alert(entry["string"], entry["verdict"], since, entry["lost_pct"], entry["irradiance"])
