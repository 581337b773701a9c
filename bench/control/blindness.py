"""The subscriber that says when strings go unjudged, and when they are judged again.

A string is blind at once if a sensor, the diagnosis or the store fails it, and otherwise when it
has had no judged trace for `blind_after_days`. Times are in seconds since 1970.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from analysis.monitoring.sensor_faults import SENSOR_NAMES
from bench.config.schema import BenchConfig
from bench.control.judge import DIAGNOSIS_FAILED, TraceJudge
from bench.control.slot_history import Unjudged, read_unjudged
from bench.report.blind_causes import NO_SLOT, describe_cause
from bench.store.log import LogEntry
from bench.store.stores import Stores
from sequences import events
from sequences.schedule import skip_reasons

_DAY_SECONDS = 86400
# These reasons last until someone acts, so the latest outweighs any count of others.
_LASTING_REASONS = {
    skip_reasons.PAUSED,
    skip_reasons.LATCHED,
    skip_reasons.LOCKED_OUT,
    skip_reasons.SUSPENDED,
    skip_reasons.UNAVAILABLE,
}
# The numbers below were chosen by judgement.
# Strings that become overdue within this part of `blind_after_days` share one event.
_SHARED_EVENT_FRACTION = 1 / 24
# A slot's traces are usually taken within this time.
_MAX_TRACE_DELAY_SECONDS = 600.0
# A string that is judged again waits for the other blind ones, for at most this many traces.
_TRACES_TO_SEE_ALONE = 3
# A string that goes blind this often within a day must then stay judged for a day.
_SPELLS_TO_HOLD = 3


@dataclass
class _BlindSpell:
    """The causes that were announced for a blind string, and its judged traces since then."""

    causes: set[str] = field(default_factory=set)
    judged_at: list[float] = field(default_factory=list)


class BlindnessSubscriber:
    """Publishes `ScheduleBlind` and `ScheduleSeeing`. Call `restore` before the first slot."""

    def __init__(self, config: BenchConfig, judge: TraceJudge, publish: events.Publish) -> None:
        self._judge, self._publish = judge, publish
        # A string that is left out of the schedule is warned of at the start, and is never blind.
        scheduled = (config.schedule and config.schedule.strings) or config.strings
        self._strings = [string for string in config.strings if string in scheduled]
        self._limit = _DAY_SECONDS * config.alerts.blind_after_days
        self._unjudged: dict[str, Unjudged] = {}
        self._blind: dict[str, _BlindSpell] = {}
        self._spell_starts: dict[str, list[float]] = defaultdict(list)
        # The cause and its error, for each string that the diagnosis or the store last failed.
        self._failures: dict[str, tuple[str, str]] = {}
        # The ids of the traces of the slot or alarm in progress, by string.
        self._traced: dict[str, str] = {}
        # The strings that have been judged since the schedule was last idle.
        self._judged: list[str] = []

    def restore(self, stores: Stores, now: float) -> dict[str, list[str]]:
        """Go on from what the logs say, so that a restart neither repeats nor forgets anything.

        Return, for each scheduled string, the causes for which it is still blind.
        """
        causes = _open_causes(stores.events.usable().read())
        for string in causes.keys() & set(self._strings):
            self._blind[string] = _BlindSpell(set(map(_family, causes[string])))
        self._unjudged = read_unjudged(stores.slots.usable(), self._strings, now)
        # The log has the time of each slot, and its traces came somewhat later.
        delay = min(_MAX_TRACE_DELAY_SECONDS, _SHARED_EVENT_FRACTION * self._limit)
        self._shift_times(delay, now)
        return {string: causes.get(string, []) for string in self._strings}

    def on_event(self, event: events.Event) -> None:
        """Follow what becomes of each string, and speak when the schedule is between sweeps."""
        match event:
            case events.TraceTaken(trace) if trace.string in self._strings:
                self._traced[trace.string] = trace.id
            case events.SlotEnded():
                self._end_sweeps(event.skipped, event.detail)
            case events.AlarmSweepsEnded():
                self._end_sweeps({}, None)
            case events.ClockJumped(time, seconds, while_stopped=False):
                self._shift_times(seconds, time)
            case events.SnapshotTaken(snapshot):
                self._announce_failures(float(snapshot.time[0]))
            case events.TimePassed(time):
                self._count_judged(time)
                self._announce_failures(time)
                self._announce_overdue(time)
                self._announce_seeing(time)

    def _end_sweeps(self, skipped: Mapping[str, str], detail: str | None) -> None:
        traced, self._traced = self._traced, {}
        reasons = {string: self._judge.why_unjudged(id_) for string, id_ in traced.items()}
        for string, reason in {**skipped, **reasons}.items():
            if reason is None:
                self._judged.append(string)
                self._failures.pop(string, None)
                continue
            self._unjudged[string].reasons[reason] += 1
            if reason != skip_reasons.NIGHT:
                self._unjudged[string].latest_reason = reason
            if reason == DIAGNOSIS_FAILED:
                self._failures[string] = reason, self._judge.last_error
            elif reason == skip_reasons.NOT_STORED:
                self._failures[string] = reason, detail or ""

    def _count_judged(self, now: float) -> None:
        judged, self._judged = self._judged, []
        for string in judged:
            self._unjudged[string] = Unjudged(now)
            if spell := self._blind.get(string):
                spell.judged_at.append(now)

    def _shift_times(self, seconds: float, now: float) -> None:
        """Move the remembered times, as when the clock is set."""
        for unjudged in self._unjudged.values():
            unjudged.since = min(unjudged.since + seconds, now)
        for times in (*self._spell_starts.values(), *(s.judged_at for s in self._blind.values())):
            times[:] = [time + seconds for time in times]

    def _announce_failures(self, now: float) -> None:
        """Announce each kind of failure once in a string's blind spell."""
        strings_by_failure = defaultdict(list)
        for string in self._strings:
            failure = self._judge.sensor_faults.get(string) or self._failures.get(string)
            if failure is None:
                continue
            spell = self._blind.get(string, _BlindSpell())
            spell.judged_at.clear()
            if _family(failure[0]) not in spell.causes:
                strings_by_failure[failure].append(string)
        for (cause, error), strings in strings_by_failure.items():
            problem = f"{', '.join(strings)} cannot be judged: {describe_cause(cause)}"
            self._announce(now, strings, cause, f"{problem} ({error})" if error else problem)

    def _announce_overdue(self, now: float) -> None:
        ages = {string: now - unjudged.since for string, unjudged in self._unjudged.items()}
        for string, spell in self._blind.items():
            if ages[string] >= self._limit:
                spell.judged_at.clear()
        ages = {string: age for string, age in ages.items() if string not in self._blind}
        overdue = [string for string, age in ages.items() if age >= self._limit]
        grace = _SHARED_EVENT_FRACTION * self._limit
        is_another_near = any(self._limit - grace <= age < self._limit for age in ages.values())
        if not overdue or (is_another_near and max(ages.values()) < self._limit + grace):
            return
        by_cause = defaultdict(list)
        for string in overdue:
            by_cause[self._cause_of(string)].append(string)
        problem = ". ".join(
            _describe_overdue(strings, min(ages[string] for string in strings), cause)
            for cause, strings in by_cause.items()
        )
        self._announce(now, overdue, max(by_cause, key=lambda key: len(by_cause[key])), problem)

    def _cause_of(self, string: str) -> str:
        """Return the main reason why a string has had no judged trace."""
        unjudged = self._unjudged[string]
        if unjudged.latest_reason in _LASTING_REASONS:
            return unjudged.latest_reason
        by_day = Counter(unjudged.reasons)
        nights = by_day.pop(skip_reasons.NIGHT, 0)
        if by_day:
            return by_day.most_common(1)[0][0]
        return skip_reasons.NIGHT if nights else NO_SLOT

    def _announce(self, now: float, strings: list[str], cause: str, problem: str) -> None:
        for string in strings:
            if string not in self._blind:
                recent = [time for time in self._spell_starts[string] if now - time < _DAY_SECONDS]
                self._spell_starts[string] = [*recent, now]
            self._blind.setdefault(string, _BlindSpell()).causes.add(_family(cause))
        self._publish(events.ScheduleBlind(now, strings, cause, problem))

    def _announce_seeing(self, now: float) -> None:
        seen = [string for string in self._strings if self._is_seen(string, now)]
        still_blind = [s for s in self._strings if s in self._blind and s not in seen]
        if not seen or (self._may_follow(still_blind) and not self._have_waited(seen)):
            return
        for string in seen:
            del self._blind[string]
        self._publish(events.ScheduleSeeing(now, seen, still_blind))

    def _is_seen(self, string: str, now: float) -> bool:
        spell = self._blind.get(string)
        if not (spell and spell.judged_at):
            return False
        is_held = len(self._spell_starts[string]) >= _SPELLS_TO_HOLD
        return not is_held or now - spell.judged_at[0] >= _DAY_SECONDS

    def _may_follow(self, still_blind: Iterable[str]) -> bool:
        """Return whether any of these strings may well be judged in the next slots."""
        return any(
            self._cause_of(string) not in _LASTING_REASONS and not self._judge.sensor_fault(string)
            for string in still_blind
        )

    def _have_waited(self, seen: Iterable[str]) -> bool:
        return any(len(self._blind[string].judged_at) >= _TRACES_TO_SEE_ALONE for string in seen)


def _describe_overdue(strings: list[str], seconds: float, cause: str) -> str:
    days = f"{seconds / _DAY_SECONDS:.3g} days"
    return f"{', '.join(strings)} had no judged trace for {days}: {describe_cause(cause)}"


def _open_causes(entries: Iterable[LogEntry]) -> dict[str, list[str]]:
    """Return the causes that the log gives for each string that is still blind."""
    causes: dict[str, list[str]] = {}
    for entry in entries:
        for string in entry.get("strings", ()):
            if entry["kind"] == "schedule_blind":
                causes.setdefault(string, []).append(entry["cause"])
            elif entry["kind"] == "schedule_seeing":
                causes.pop(string, None)
    return causes


def _family(cause: str) -> str:
    """Return a cause without its last word, so that all the faults of one sensor are one."""
    sensor = cause.rpartition("_")[0]
    return sensor if sensor in SENSOR_NAMES.values() else cause
