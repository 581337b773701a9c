"""Notes on traces and changes to the plant, in words."""

from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import TYPE_CHECKING, Any

from analysis.curves.amendments import AREA, TIME, WITHHELD
from analysis.curves.trace import Trace
from analysis.quantities import QUANTITIES
from bench.report import formatting

if TYPE_CHECKING:
    from bench.store.changes import Change
    from bench.store.note_file import Note

_VERBS = {"undo": "amendment taken back", "retract": "retracted", "restore": "restored"}


def marks(trace: Trace) -> Iterator[str]:
    """Yield what a listing adds to a trace that is amended or retracted."""
    if trace.amended:
        yield f"amended: {', '.join(trace.amended)}"
    if trace.is_retracted:
        reason = trace.provenance["retracted"]["reason"]
        yield f"retracted: {reason}" if reason else "retracted"


def describe_note(note: "Note", zone: tzinfo) -> str:
    """Say what a note did to its trace, and why."""
    text = _VERBS.get(note.action) or ", ".join(
        f"{_words(name)} {_value(name, note.before[name], zone)} → {_value(name, value, zone)}"
        for name, value in note.values.items()
    )
    cause = f"from {note.file}" if note.file else note.reason
    return f"{text} ({cause})" if cause else text


def dated_note(note: "Note", zone: tzinfo) -> str:
    """Give a note's date and what it did on one line."""
    return f"{formatting.local_time(note.recorded, zone)}  {describe_note(note, zone)}"


def describe_change(change: "Change", zone: tzinfo) -> str:
    """Give a change's id, time, string and note on one line."""
    parts = [change.id, formatting.local_time(change.time, zone), change.string, change.note]
    if change.undone:
        parts.append(f"[undone {formatting.local_time(change.undone, zone)}]")
    return "  ".join(filter(None, parts))


def _words(name: str) -> str:
    return QUANTITIES[name].words if name in QUANTITIES else name


def _value(name: str, value: Any, zone: tzinfo) -> str:
    if value is None or (name in QUANTITIES and value == WITHHELD):
        return "none"
    if name == TIME:
        return formatting.local_time(datetime.fromisoformat(value), zone)
    if name in QUANTITIES:
        return f"{value:g} {QUANTITIES[name].unit}"
    return f"{value:g} cm²" if name == AREA else str(value)
