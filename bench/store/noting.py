"""Makes the notes that amend, retract or restore stored traces."""

import math
import secrets
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

from analysis.curves import amendments
from analysis.curves.amendments import Values
from analysis.curves.trace import Trace
from bench.errors import BadInputError
from bench.store.note_file import Action, Note, NoteRow
from bench.store.query import Query
from bench.store.traces import TraceStore

_ID_BYTES = 4


class Found(NamedTuple):
    """A stored trace as it is read now, with the `time` and `stored_ns` of its row in its file."""

    trace: Trace
    time: float
    stored_ns: int


def find(store: TraceStore, query: Query) -> Iterator[Found]:
    """Yield the traces whose files match a query, retracted or not, in the order of their files."""
    places, overlay = {}, store.notes.current()

    def noted() -> Iterator[Trace]:
        for row in store.read_stored(query):
            places[row.id] = row.time, row.stored_ns
            yield overlay.apply(row.trace)

    for trace in store.with_weather(store.with_labels(noted())):
        yield Found(trace, *places.pop(trace.id))


def find_again(store: TraceStore, traces: Iterable[Trace]) -> Iterator[Found]:
    """Yield these traces as they are now. Raises BadInputError at the end if one is not stored."""
    times = {trace.id: _stored_time(trace) for trace in traces}
    queries = [Query()]
    if times and max(times.values()) < math.inf:
        queries.insert(0, Query(since=min(times.values()) - 1, until=max(times.values()) + 1))
    for query in queries:
        for found in find(store, replace(query, ids=frozenset(times))) if times else ():
            del times[found.trace.id]
            yield found
    if times:
        raise BadInputError(f"the trace {min(times)} is not stored in this workspace; import it")


def _stored_time(trace: Trace) -> float:
    time = trace.amended.get(amendments.TIME, trace.time and trace.time.isoformat())
    return datetime.fromisoformat(time).timestamp() if time else math.inf


class NoteMaker:
    """Makes the notes of one command, which share an id, a date and a reason."""

    def __init__(self, reason: str | None = None) -> None:
        self._id, self._recorded = secrets.token_hex(_ID_BYTES), datetime.now(UTC)
        self._reason = reason

    def mark(self, action: Action, found: Found) -> NoteRow:
        """Return the note that retracts or restores a trace."""
        note = Note(self._id, action, found.trace.id, self._recorded, self._reason)
        return NoteRow(note, found.time, found.stored_ns)

    def amendment(self, found: Found, values: Values, file: str | None = None) -> NoteRow:
        """Return the note that gives a trace these values."""
        present = amendments.values_of(found.trace)
        before = {name: present[name] for name in values}
        details = self._reason, file, values, before
        note = Note(self._id, "amend", found.trace.id, self._recorded, *details)
        return NoteRow(note, found.time, found.stored_ns)

    def undoing(self, row: NoteRow) -> NoteRow:
        """Return the note that takes back an amendment."""
        note = Note(row.note.id, "undo", row.note.trace, self._recorded, self._reason)
        return row._replace(note=note)
