"""The dialogs that show and make notes on traces, and changes to the plant."""

import shlex
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from textual.app import App

from analysis.curves.trace import Trace
from analysis.quantities import QUANTITIES
from bench.errors import BadInputError, StoreError
from bench.report import formatting, note_lines
from bench.tui.widgets.dialogs import ChoiceDialog, FormDialog
from bench.workspace import Workspace

# Typed in place of a reading, this takes it away.
_CLEAR = "none"


class NoteDialogs:
    """Acts on some traces, which may be none. `on_done` is told in words what was stored."""

    def __init__(
        self,
        app: App[None],
        workspace: Workspace,
        traces: Sequence[Trace],
        on_done: Callable[[str], None],
    ) -> None:
        self._app, self._workspace, self._traces, self._on_done = app, workspace, traces, on_done
        self._count = formatting.count(len(traces), "trace")
        self._are_retracted = all(trace.is_retracted for trace in traces)

    def show_history(self, list_retracted: Callable[[], None]) -> None:
        """Show the traces' notes and the plant's changes, and offer all that can be done."""
        zone, notes = self._workspace.timezone, self._workspace.notes(self._traces)
        changes = self._workspace.changes(include_undone=True)
        lines = ["Changes to the plant:" if changes else "No change to the plant is recorded."]
        lines += [note_lines.describe_change(change, zone) for change in reversed(changes)]
        actions: dict[str, Callable[[], None]] = {}
        if self._traces:
            heading = f"Notes on {self._count}:" if notes else f"No note is on {self._count}."
            lines[:0] = [heading, *(note_lines.dated_note(n, zone) for n in reversed(notes))]
            actions["Amend (a)"] = self.amend
            actions["Restore (r)" if self._are_retracted else "Retract (r)"] = (
                self.retract_or_restore
            )
        if any(trace.amended for trace in self._traces):
            actions["Take back an amendment"] = self._choose_amendment
        actions["List the retracted traces"] = list_retracted
        actions["Record a change to the plant (c)"] = self.change
        if not all(change.undone for change in changes):
            actions["Take back a change"] = self._choose_change
        self._choose("Notes", "\n".join(lines), actions)

    def amend(self) -> None:
        """Ask for new values, and amend the traces with them."""

        def on_submit(string: str, time: str, shift: str, *texts: str) -> None:
            *readings, reason = texts
            typed = {name: text for name, text in zip(QUANTITIES, readings, strict=True) if text}
            clear = [name for name, text in typed.items() if text.lower() == _CLEAR]
            values: dict[str, Any] = {n: _number(n, t) for n, t in typed.items() if n not in clear}
            texts_given = {"string": string, "time": time, "shift": shift, "reason": reason}
            values |= {key: text for key, text in texts_given.items() if text}
            notes = self._workspace.amend(self._traces, clear=clear, **values)
            self._on_done(f"Amended {formatting.count(len(notes), 'trace')}.")

        labels = ["String", "Time", "Shift, like -1h", *map(_label, QUANTITIES), "Reason"]
        text = f'An empty field stays as it is, and "{_CLEAR}" takes a reading away.'
        if self._traces:
            self._form(f"Amend {self._count}", text, dict.fromkeys(labels, ""), on_submit)

    def retract_or_restore(self) -> None:
        """Ask for a reason, and retract the traces; or restore them, if all are retracted."""
        if self._are_retracted:
            verbs, act = ("Restore", "Restored"), self._workspace.restore
            text = "A restored trace counts in every result again."
        else:
            verbs, act = ("Retract", "Retracted"), self._workspace.retract
            text = "A retracted trace leaves every result. It stays stored, and can be restored."

        def on_submit(reason: str) -> None:
            notes = act(self._traces, reason or None)
            self._on_done(f"{verbs[1]} {formatting.count(len(notes), 'trace')}.")

        if self._traces:
            self._form(f"{verbs[0]} {self._count}", text, {"Reason": ""}, on_submit)

    def change(self) -> None:
        """Ask which strings changed, when and how, and record it."""

        def on_submit(strings: str, time: str, note: str) -> None:
            try:
                names = shlex.split(strings)
            except ValueError as error:
                raise BadInputError(f"the strings cannot be read: {error}") from None
            self._workspace.change(*names, at=time or None, note=note or None)
            self._on_done(
                f"A new period starts for {', '.join(names)}. Label healthy traces of it normal, "
                "and press t."
            )

        strings = shlex.join(dict.fromkeys(trace.string for trace in self._traces))
        text = "A string or its sensors changed. It starts a new period, with its own baseline."
        fields = {"Strings": strings, "Time, if not now": "", "What changed": ""}
        self._form("Record a change", text, fields, on_submit)

    def _choose_amendment(self) -> None:
        def undo(note_id: str) -> None:
            count = formatting.count(len(self._workspace.undo_amendment(note_id)), "trace")
            self._on_done(f"Took back the amendment of {count}.")

        notes, zone = self._workspace.notes(self._traces), self._workspace.timezone
        undone = {note.id for note in notes if note.action == "undo"}
        in_force = {n.id: n for n in reversed(notes) if n.action == "amend" and n.id not in undone}
        actions = {note_lines.dated_note(n, zone): partial(undo, n.id) for n in in_force.values()}
        text = "It is taken back from every trace that was amended with it."
        self._choose("Take back an amendment", text, {"Cancel": lambda: None, **actions})

    def _choose_change(self) -> None:
        def undo(change_id: str) -> None:
            self._workspace.undo_change(change_id)
            self._on_done("Took back the change.")

        zone, changes = self._workspace.timezone, reversed(self._workspace.changes())
        actions = {note_lines.describe_change(c, zone): partial(undo, c.id) for c in changes}
        self._choose("Take back a change", "", {"Cancel": lambda: None, **actions})

    def _form(
        self, title: str, text: str, fields: dict[str, str], on_submit: Callable[..., None]
    ) -> None:
        self._app.push_screen(FormDialog(title, text, fields, on_submit))

    def _choose(self, title: str, text: str, actions: "dict[str, Callable[[], None]]") -> None:
        def on_chosen(option: int | None) -> None:
            try:
                if option is not None:
                    list(actions.values())[option]()
            except (BadInputError, StoreError) as error:
                self._app.notify(str(error), severity="error", markup=False)

        self._app.push_screen(ChoiceDialog(title, text, list(actions)), on_chosen)


def _label(name: str) -> str:
    quantity = QUANTITIES[name]
    words = quantity.words.replace("temperature", "temp.").replace(" irradiance", " light")
    return f"{words.capitalize()} {quantity.unit}"


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise BadInputError(f'{_label(name)}: give a number, or "{_CLEAR}"') from None
