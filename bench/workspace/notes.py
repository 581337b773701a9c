"""The workspace's calls that lay dated notes over the stored traces."""

from collections.abc import Sequence
from datetime import UTC, datetime

from bench.config.string_description import describe_string
from bench.errors import BadInputError
from bench.report import formatting
from bench.store.changes import Change
from bench.store.query import Query
from bench.workspace.base import AnyTime, WorkspaceBase, checked_text

# Clocks may differ by this much, in s, before a time counts as future. Chosen by judgement.
_CLOCK_TOLERANCE = 300


class Notes(WorkspaceBase):
    """Records changes to the plant. All may be used while another process writes."""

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
        if time.timestamp() > now + _CLOCK_TOLERANCE:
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
        stored = self._stores.traces.read_unjoined(Query(string=name))
        return name in self.config.strings or next(stored, None) is not None
