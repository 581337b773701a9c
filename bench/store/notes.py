"""The store of notes on traces: amendments, retractions, and what takes them back."""

import bisect
import contextlib
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from analysis.curves import amendments
from analysis.curves.trace import Trace
from bench.store import names, note_file
from bench.store.errors import DamagedFileError, FileRemovedError
from bench.store.note_file import Note, NoteRow
from bench.store.query import Query


class Moved(NamedTuple):
    """A trace with an amended string or time. Its first three fields order it, as a TraceRow's do.

    `stored_time` is the time that its file has. `string` is None unless it is amended.
    """

    time: float
    stored_ns: int
    id: str
    stored_time: float
    string: str | None


class Overlay:
    """What some notes, given oldest first, make of the traces. It never changes once it is made."""

    def __init__(self, rows: Iterable[NoteRow] = ()) -> None:
        self.rows = list(rows)
        self.retracted: dict[str, Note] = {}
        self._amendments: dict[str, list[NoteRow]] = defaultdict(list)
        undone = {row.note.id for row in self.rows if row.note.action == "undo"}
        for row in self.rows:
            note = row.note
            if note.action == "retract":
                self.retracted[note.trace] = note
            elif note.action == "restore":
                self.retracted.pop(note.trace, None)
            elif note.id not in undone:
                self._amendments[note.trace].append(row)
        self._moved = sorted(filter(None, map(_as_moved, self._amendments.values())))
        self.moved_ids = {moved.id for moved in self._moved}

    def amendments(self, trace_id: str) -> list[Note]:
        """Return the amendments of a trace that are in force, oldest first."""
        return [row.note for row in self._amendments.get(trace_id, ())]

    def apply(self, trace: Trace) -> Trace:
        """Return a stored trace as its notes leave it."""
        if trace.id in self._amendments:
            values: dict[str, Any] = {}
            sources: dict[str, str] = {}
            for note in self.amendments(trace.id):
                values |= note.values
                source = f"file {note.file}" if note.file else "amended"
                sources |= dict.fromkeys(note.values, source)
            trace = amendments.amended(trace, values, sources)
        if retraction := self.retracted.get(trace.id):
            retracted = {"recorded": retraction.recorded.isoformat(), "reason": retraction.reason}
            trace = replace(trace, provenance={**trace.provenance, "retracted": retracted})
        return trace

    def moved(self, query: Query) -> list[Moved]:
        """Return the moved traces that may match a query, in their new order."""
        start = bisect.bisect_left(self._moved, (query.since,))
        end = None if query.includes_untimed else bisect.bisect_left(self._moved, (query.until,))
        return [
            moved
            for moved in self._moved[start:end]
            if (query.ids is None or moved.id in query.ids)
            and (query.string is None or moved.string in (None, query.string))
        ]


def _as_moved(rows: list[NoteRow]) -> Moved | None:
    """Return where one trace's amendments put it, or None if they leave it in its place."""
    values = {name: value for row in rows for name, value in row.note.values.items()}
    string, time, row = values.get(amendments.STRING), values.get(amendments.TIME), rows[0]
    if not (string or time):
        return None
    seconds = datetime.fromisoformat(time).timestamp() if time else row.time
    return Moved(seconds, row.stored_ns, row.note.trace, row.time, string)


class NoteStore:
    """A folder with a file for each command. Files are only ever added, so it needs no lock."""

    def __init__(self, folder: Path, on_damage: Callable[[DamagedFileError], None]) -> None:
        self._folder, self._on_damage = folder, on_damage
        self._rows_by_file: dict[str, list[NoteRow]] = {}
        self._cached: tuple[list[str], Overlay] = [], Overlay()

    def files(self) -> list[str]:
        """Return the names of the files, oldest first."""
        return names.list_files(self._folder)

    def add(self, rows: Sequence[NoteRow]) -> None:
        """Store notes in one new file. Either all of them reach the disk, or none does."""
        with self.adding(rows):
            pass

    @contextlib.contextmanager
    def adding(self, rows: Sequence[NoteRow]) -> Iterator[None]:
        """Store notes, and take them out again if the `with` block fails."""
        if not rows:
            yield
            return
        path = note_file.write(self._folder, rows, names.next_timestamp(self.files()[-1:]))
        try:
            yield
        except BaseException:
            with contextlib.suppress(OSError):
                path.unlink()
            raise

    def current(self) -> Overlay:
        """Return what all the notes make of the traces."""
        cached = self._cached
        if (files := self.files()) != cached[0]:
            self._cached = cached = files, self._overlay(files)
        return cached[1]

    def without(self, files: Container[str]) -> Overlay:
        """Return what the notes made of the traces before these files were there."""
        return self._overlay(name for name in self.files() if name not in files)

    def rows_in(self, files: Iterable[str]) -> Iterator[NoteRow]:
        """Yield the rows of these files. A damaged one is left out, with a warning."""
        for name in files:
            try:
                if name not in self._rows_by_file:
                    self._rows_by_file[name] = note_file.read(self._folder / name)
                yield from self._rows_by_file[name]
            except DamagedFileError as error:
                self._on_damage(error)
            except FileRemovedError:
                continue  # An import has failed, or the user has taken the file away.

    def _overlay(self, files: Iterable[str]) -> Overlay:
        return Overlay(self.rows_in(files))
