"""The workspace's calls that lay dated notes over the stored traces."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta

from analysis.curves.amendments import STRING, TIME
from analysis.curves.trace import Trace
from bench.config.string_description import describe_string
from bench.errors import BadInputError
from bench.report import formatting
from bench.store import noting
from bench.store.changes import Change
from bench.store.note_file import Action, Note, NoteRow
from bench.store.query import Query
from bench.workspace.amendment import Amendment
from bench.workspace.base import CLOCK_TOLERANCE, AnyTime, WorkspaceBase, checked_text


class Notes(WorkspaceBase):
    """Keeps notes on traces, and changes to the plant. All work while another process writes."""

    def amend(
        self,
        traces: Iterable[Trace],
        *,
        string: str | None = None,
        time: AnyTime | None = None,
        shift: str | float | timedelta | None = None,
        clear: Sequence[str] = (),
        reason: str | None = None,
        **conditions: float | None,
    ) -> list[Note]:
        """Correct traces' string, time or conditions, and return a note for each that changed.

        `conditions` are quantities such as `irradiance` and `module_temp`, and `clear` names those
        to take away. `shift` is added to each time, and is in seconds or like `-1h30m`.
        """
        string = checked_text("the string's name", string)
        amendment = Amendment(string, self._parse_time("time", time), shift, clear, conditions)
        maker, store = noting.NoteMaker(checked_text("the reason", reason)), self._stores.traces
        rows = [
            maker.amendment(found, values)
            for found in noting.find_again(store, traces)
            if (values := amendment.values_for(found.trace))
        ]
        self._warn_of_doubts([row.note for row in rows], is_one_time=time is not None)
        return self._add_notes(rows)

    def undo_amendment(self, amendment: Note | str, *, reason: str | None = None) -> list[Note]:
        """Take back all that one `amend` or import amended, given by a note or the notes' id."""
        self._require_folder()
        id_ = amendment if isinstance(amendment, str) else amendment.id
        rows = [row for row in self._stores.traces.notes.current().rows if row.note.id == id_]
        if {row.note.action for row in rows} != {"amend"}:
            raise BadInputError(
                f"no amendment in force has the id {id_!r}; ivbench notes lists them"
            )
        maker = noting.NoteMaker(checked_text("the reason", reason))
        return self._add_notes([maker.undoing(row) for row in rows])

    def retract(self, traces: Iterable[Trace], reason: str | None = None) -> list[Note]:
        """Take traces out of every result, and return a note for each that was still in."""
        return self._mark("retract", traces, reason)

    def restore(self, traces: Iterable[Trace], reason: str | None = None) -> list[Note]:
        """Bring retracted traces back, and return a note for each that was out."""
        return self._mark("restore", traces, reason)

    def notes(self, traces: Iterable[Trace] | None = None) -> list[Note]:
        """Return the notes on these traces, or on all, oldest first."""
        self._require_folder()
        ids = None if traces is None else {trace.id for trace in traces}
        rows = self._stores.traces.notes.current().rows
        return [row.note for row in rows if ids is None or row.note.trace in ids]

    def change(
        self, *strings: str, at: AnyTime | None = None, note: str | None = None
    ) -> list[Change]:
        """Record that strings or their sensors changed, at a time or else now.

        Each string starts a new period, which has its own baseline. Return a record for each.
        """
        self._require_folder()
        names, note = self._known_strings(strings), checked_text("the note", note)
        now = self._now()
        time = (self._parse_time("at", at) or datetime.fromtimestamp(now, UTC)).astimezone(UTC)
        if time.timestamp() > now + CLOCK_TOLERANCE:
            when = formatting.local_time(time, self.timezone)
            self._warn(f"{when} is in the future; traces until then stay in the present period")
        store, recorded = self._stores.traces.changes, datetime.now(UTC)
        same = {c.string: c for c in store.current() if (c.time, c.note) == (time, note)}
        changes = [
            same.get(name) or Change(name, time, recorded, note, describe_string(self.config, name))
            for name in names
        ]
        store.add([change for change in changes if change.string not in same])
        return changes

    def changes(self, *, string: str | None = None, include_undone: bool = False) -> list[Change]:
        """Return the recorded changes, in order of the times at which they took effect."""
        self._require_folder()
        store = self._stores.traces.changes
        changes = store.history() if include_undone else store.current()
        return [change for change in changes if string in (None, change.string)]

    def undo_change(self, *changes: Change | str) -> list[Change]:
        """Take back changes that were a mistake, given as records or ids, and return them."""
        current = {change.id: change for change in self.changes()}
        ids = dict.fromkeys(each if isinstance(each, str) else each.id for each in changes)
        if unknown := [id_ for id_ in ids if id_ not in current]:
            raise BadInputError(
                f"no change in force has the id {unknown[0]!r}; ivbench change --list lists them"
            )
        return self._stores.traces.changes.undo((current[id_] for id_ in ids), datetime.now(UTC))

    def _mark(self, action: Action, traces: Iterable[Trace], reason: str | None) -> list[Note]:
        maker = noting.NoteMaker(checked_text("the reason", reason))
        found = noting.find_again(self._stores.traces, traces)
        to_change = (each for each in found if each.trace.is_retracted == (action == "restore"))
        return self._add_notes([maker.mark(action, each) for each in to_change])

    def _add_notes(self, rows: Sequence[NoteRow]) -> list[Note]:
        self._stores.traces.notes.add(rows)
        return [row.note for row in rows]

    def _warn_of_doubts(self, notes: Sequence[Note], is_one_time: bool) -> None:
        times = [datetime.fromisoformat(n.values[TIME]) for n in notes if TIME in n.values]
        self._warn_of_future(times)
        if is_one_time and len(times) > 1:
            self._warn(f"{len(times):,} traces get the same time; --shift keeps them apart")
        for string in {note.values[STRING] for note in notes if STRING in note.values}:
            if not self._is_known_string(string):
                self._warn(f"{string!r} is a new string: neither bench.toml nor a trace has it")

    def _known_strings(self, strings: Sequence[str]) -> list[str]:
        if not strings:
            raise BadInputError("name the strings that changed")
        names = [checked_text("the string's name", string) or "" for string in strings]
        for name in names:
            if not self._is_known_string(name):
                raise BadInputError(
                    f"there is no string {name!r} in bench.toml or among the stored traces; "
                    "check the name"
                )
        return list(dict.fromkeys(names))

    def _is_known_string(self, name: str) -> bool:
        stored = self._stores.traces.read_unjoined(Query(string=name, retracted=None))
        return name in self.config.strings or next(stored, None) is not None
