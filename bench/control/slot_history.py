"""What a starting schedule makes of the slot log: the slots missed, and each string's last verdict.

The log is read in the order that it was written, since the clock may have been set between two
entries. An entry's `clock_jump` gives the seconds by which it was. Times are in seconds since 1970.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice, takewhile

from bench.config.schema import BenchConfig
from bench.control.log_writer import LOG_UNWRITABLE, slot_entry
from bench.errors import StoreError
from bench.store.errors import NewerFormatError
from bench.store.log import Log, LogEntry, entry_time, iso_utc
from bench.store.query import Query
from bench.store.stores import Stores
from sequences import events
from sequences.schedule.calendar import SlotCalendar
from sequences.schedule.clock_watch import MIN_JUMP_SECONDS
from sequences.schedule.skip_reasons import MISSED, NIGHT

# Over a year of half-hour slots. More would only delay the start, and fill the disk.
_MAX_MISSED_SLOTS = 20_000
_YEAR_SECONDS = 366 * 86400


@dataclass
class Unjudged:
    """The time since which a string has had no judged trace, and the slots' reasons for that."""

    since: float
    reasons: Counter[str] = field(default_factory=Counter)
    latest_reason: str | None = None


def log_start(
    config: BenchConfig, stores: Stores, calendar: SlotCalendar, now: float, publish: events.Publish
) -> float:
    """Log the slots that passed with no schedule running, and then the start.

    Return the time after which slots are due.
    """
    reached, jump = _time_reached(stores.slots.usable(), now)
    if reached > now + MIN_JUMP_SECONDS:
        publish(events.ClockJumped(now, now - reached, while_stopped=True))
        reached = now
    elif jump:
        publish(events.ClockJumped(now, jump, while_stopped=True))
    due_after = max(now, reached)
    unlogged = _unlogged_slots(config, stores, calendar, reached, now)
    slots = list(islice(unlogged, _MAX_MISSED_SLOTS))
    entries: list[LogEntry] = [
        *([{"kind": "clock", "time": iso_utc(reached), "clock_jump": jump}] if jump else []),
        *map(slot_entry, slots),
        {"kind": "started", "time": iso_utc(due_after), "strings": list(config.strings)},
    ]
    try:
        stores.slots.add(entries)
    except StoreError as error:
        publish(events.ScheduleWarning(now, LOG_UNWRITABLE, f"the log is not being kept: {error}"))
    if missed := sum(MISSED in slot.skipped.values() for slot in slots):
        text = f"{missed:,} slots passed with no schedule running, and are logged as missed"
        if next(unlogged, None):
            text += f"; those after {iso_utc(slots[-1].time)} are too many to list"
        publish(events.Notice(text))
    return max(due_after, slots[-1].time) if slots else due_after


def read_unjudged(log: Log, strings: Collection[str], now: float) -> dict[str, Unjudged]:
    """Return how long each string has gone unjudged, by today's clock.

    A string that was never judged counts from the first start that knew of it.
    """
    history = {string: Unjudged(now) for string in strings}
    remaining, time, jumps = set(strings), now, 0.0
    for entry in log.read_backwards():
        if not remaining or now - time > _YEAR_SECONDS:
            break
        # An entry cannot be later than one that was written after it.
        time = min(entry_time(entry) + jumps, time)
        jumps += entry.get("clock_jump", 0.0)
        remaining &= set(entry.get("strings", remaining))
        reasons = entry.get("skipped", {}) | entry.get("unjudged", {})
        for string in remaining:
            history[string].since = time
            if string in reasons:
                history[string].reasons[str(reasons[string])] += 1
        remaining -= entry.get("traced", {}).keys() - reasons.keys()
    return history


def _time_reached(log: Log, now: float) -> tuple[float, float]:
    """Return the time up to which slots are logged, and the seconds that the clock was put right.

    A last entry that is over a year old may be from a clock that had started at 1970. The latest
    entry before `now` then says when the schedule really ran.
    """
    times = (entry_time(e) for e in log.read_backwards() if e["kind"] != "alarm_sweeps")
    last = next(times, now)
    if now - last < _YEAR_SECONDS:
        return last, 0.0
    latest = max((time for time in times if time <= now), default=last)
    return (latest, latest - last) if latest - last > _YEAR_SECONDS else (last, 0.0)


def _unlogged_slots(
    config: BenchConfig, stores: Stores, calendar: SlotCalendar, reached: float, now: float
) -> Iterator[events.SlotEnded]:
    """Yield the slots between two times. A kill may have left one that has traces."""
    traces_by_slot: dict[str, dict[str, str]] = defaultdict(dict)
    # Every command that lists the traces names such a file.
    with suppress(NewerFormatError, OSError):
        # As stored, so that a retraction or an amended time cannot hide a slot's trace.
        for *_, trace in stores.traces.read_stored(
            Query(since=reached, until=now + MIN_JUMP_SECONDS)
        ):
            if slot := trace.provenance.get("slot"):
                traces_by_slot[slot][trace.string] = trace.id
    strings = calendar.settings.strings or config.strings
    for time in takewhile(lambda slot: slot <= now + MIN_JUMP_SECONDS, calendar.after(reached)):
        traced = traces_by_slot.get(iso_utc(time), {})
        if time > now and not traced:
            return
        reason = NIGHT if calendar.is_night(time) else MISSED
        skipped = {string: reason for string in strings if string not in traced}
        yield events.SlotEnded(time, traced, skipped)
