"""Reads and writes one HDF5 file of notes on traces: what one command did, a row for each trace."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from analysis.curves.amendments import Values
from bench.store import hdf5, names
from bench.store.errors import DamagedFileError, as_damage

Action = Literal["amend", "undo", "retract", "restore"]
_KIND = "ivbench notes"
_TEXT_COLUMNS = ("id", "action", "trace", "reason", "file", "values", "before")


@dataclass(frozen=True, slots=True)
class Note:
    """One dated note on the trace whose id is `trace`. The notes of one command share their `id`.

    An `amend` has the new `values` and those from `before`, by name, and `file` if an import made
    it. An `undo` has the id of the amendment that it takes back.
    """

    id: str
    action: Action
    trace: str
    recorded: datetime
    reason: str | None = None
    file: str | None = None
    values: Values = field(default_factory=dict, hash=False)
    before: Values = field(default_factory=dict, hash=False)


class NoteRow(NamedTuple):
    """A note, with its trace's place in the store: the `time` and `stored_ns` of its TraceRow."""

    note: Note
    time: float
    stored_ns: int


def write(folder: Path, rows: Sequence[NoteRow], timestamp: int) -> Path:
    """Write rows as a new file of the store."""
    notes = [row.note for row in rows]
    with hdf5.in_memory_file(_KIND) as (file, content):
        text_columns = zip(*map(_text_cells, notes), strict=True)
        for name, texts in zip(_TEXT_COLUMNS, text_columns, strict=True):
            hdf5.write_text(file, name, texts)
        recorded = [note.recorded.timestamp() for note in notes]
        hdf5.write_array(file, "recorded", recorded, "s since 1970-01-01 UTC")
        times = [row.time if row.time < math.inf else math.nan for row in rows]
        hdf5.write_array(file, "trace_time", times, "s since 1970-01-01 UTC")
        stored = [row.stored_ns for row in rows]
        hdf5.write_array(file, "trace_stored", stored, "ns since 1970-01-01 UTC")
    return hdf5.save(content, folder, timestamp)


def _text_cells(note: Note) -> tuple[str, ...]:
    """Return a note's texts, in the order of _TEXT_COLUMNS."""
    values, before = json.dumps(note.values), json.dumps(note.before)
    return note.id, note.action, note.trace, note.reason or "", note.file or "", values, before


def read(path: Path) -> list[NoteRow]:
    """Read every row of a file."""
    with hdf5.open_file(path, _KIND) as file:
        if not names.matches_checksum(path):
            raise DamagedFileError("it has changed since it was written")
        columns = [hdf5.read_text(file, name) for name in _TEXT_COLUMNS]
        for name in ("recorded", "trace_time", "trace_stored"):
            columns.append(hdf5.dataset(file, name, hdf5.NUMBERS)[()].tolist())
        if not set(columns[1]) <= set(get_args(Action)):
            raise DamagedFileError("it has a kind of note that this ivbench does not know")
        with as_damage(ValueError, OverflowError, RecursionError):
            return _parse_rows(list(zip(*columns, strict=True)))


def _parse_rows(table: list[tuple[Any, ...]]) -> list[NoteRow]:
    # Most cells repeat from row to row, and equal ones then share their memory.
    text: Callable[[str], Any] = cache(str)
    parse, when = cache(json.loads), cache(datetime.fromtimestamp)
    rows = []
    for id_, action, trace, reason, file, values, before, recorded, time, stored_ns in table:
        details = text(reason) or None, text(file) or None, parse(values), parse(before)
        note = Note(text(id_), text(action), trace, when(recorded, UTC), *details)
        rows.append(NoteRow(note, math.inf if math.isnan(time) else time, stored_ns))
    return rows
