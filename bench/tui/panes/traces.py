"""The Traces screen: filter, sort, compare, label, amend, train, import and export."""

import math
import shlex
from collections.abc import Callable
from functools import partial
from itertools import cycle
from pathlib import Path
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Horizontal, Vertical
from textual.widgets import Input

from analysis.curves.points import usable_points
from analysis.curves.trace import Trace
from bench.errors import BadInputError
from bench.files.atomic import checked_output_path
from bench.report import formatting
from bench.tui.background import report_progress
from bench.tui.diagnosed_trace import DiagnosedTrace, diagnose_traces
from bench.tui.filters import EXAMPLE, RETRACTED, parse_filters
from bench.tui.note_dialogs import NoteDialogs
from bench.tui.panes.pane import Pane
from bench.tui.widgets.dialogs import FormDialog
from bench.tui.widgets.item_table import FLEXIBLE, Column, ItemTable
from bench.tui.widgets.plot import BLUE, OLIVE, PURPLE, Plot, Series, curve_series, curve_title
from bench.tui.widgets.verdict_panel import VerdictPanel, verdict_colour
from bench.workspace import Filters

_MAX_TRACES = 1000  # Chosen by judgement.
_OVERLAY_STYLES = ((BLUE, "+"), (PURPLE, "×"), (OLIVE, "·"))


def _verdict_text(item: DiagnosedTrace) -> str:
    return item.verdict_text or formatting.MISSING


def _verdict_colour(item: DiagnosedTrace) -> str:
    return verdict_colour(item.diagnosis.verdict) if item.diagnosis else ""


def _p_mp_text(item: DiagnosedTrace) -> str:
    return formatting.significant(item.trace.key_points.p_mp)


def _loss_text(item: DiagnosedTrace) -> str:
    loss = item.loss
    return (
        formatting.to_interval_precision(loss.watts, loss.low, loss.high)
        if loss
        else formatting.MISSING
    )


# By column heading. The traces are loaded newest first, and numbers sort largest first.
_SORT_KEYS: dict[str, Callable[[DiagnosedTrace], Any]] = {
    "time": lambda item: 0,
    "lost W": lambda item: -item.loss.watts if item.loss else math.inf,
    "string": lambda item: item.trace.string,
    "verdict": _verdict_text,
    "Pmp W": lambda item: -(item.trace.key_points.p_mp or 0),
    "W/m²": lambda item: -(item.trace.irradiance or 0),
    "label": lambda item: item.trace.label or "",
}


class TracesPane(Pane):
    """Lists the latest stored traces, and plots the selected one with those that are marked."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("slash", "focus_filter", "Filter"),
        Binding("escape", "focus_table", "Back to the list", show=False),
        Binding("o", "next_order", "Order", show=False),
        Binding(
            "space", "mark", "Mark", key_display="␣", tooltip="To overlay, label or export several"
        ),
        Binding("l", "label", "Label"),
        Binding("n", "notes", "Notes", tooltip="See, make and take back notes and changes"),
        Binding("a", "amend", "Amend", show=False),
        Binding("r", "retract", "Retract or restore", show=False),
        Binding("c", "change", "Record a change to the plant", show=False),
        Binding("t", "train", "Train"),
        Binding("x", "export", "Export"),
        Binding("i", "import", "Import", show=False),
    ]

    def compose(self) -> ComposeResult:
        self._filters: Filters = {}
        self._loaded: list[DiagnosedTrace] = []
        self._marked: dict[str, DiagnosedTrace] = {}
        self._sort_by = "time"
        columns: list[Column[DiagnosedTrace]] = [
            Column("", 1, lambda item: "*" if item.trace.id in self._marked else ""),
            Column("time", 16, self._time_or_name),
            self.string_column(lambda item: item.trace.string),
            Column(
                "W/m²", 4, lambda item: formatting.number(item.trace.irradiance), is_numeric=True
            ),
            Column("Pmp W", 6, _p_mp_text, is_numeric=True),
            Column("verdict", 17, _verdict_text, colour=_verdict_colour),
            Column("lost W", 6, _loss_text, is_numeric=True),
            Column("label", FLEXIBLE, lambda item: item.trace.label or formatting.MISSING),
        ]
        self._table = ItemTable("Traces", columns, "Reading…", id="list")
        self._filter_input = Input(placeholder=f"/ {EXAMPLE}", compact=True)
        self._plot, self._verdict = Plot(), VerdictPanel()
        with Container(id="split"):
            yield Vertical(self._table, self._filter_input, id="left")
            yield Horizontal(self._verdict, self._plot, id="detail")

    def filter_by_string(self, string: str) -> None:
        """Replace the filter with one that matches only this string."""
        self._filter_input.value = f"string:{shlex.quote(string)}"
        self._filters = {"string": string}
        self.reload()

    def reload(self) -> None:
        workspace, filters, may_train = self.workspace, self._filters, self.state.may_train

        def read() -> list[DiagnosedTrace]:
            if not workspace.path.is_dir():
                return []
            traces = workspace.latest_traces(_MAX_TRACES, on_progress=report_progress, **filters)
            return diagnose_traces(workspace, traces[::-1], may_train)

        self.load(read, self._show_loaded)

    def selected_string(self) -> str | None:
        return item.trace.string if (item := self._table.selected) else None

    def _show_loaded(self, loaded: list[DiagnosedTrace]) -> None:
        self._loaded = loaded
        self._table.empty_text = (
            "No trace matches."
            if self._filters
            else "No traces yet: sweep on screen 1, or press i to import."
        )
        # With the cursor at the top, the list follows the newest trace.
        self._sort(keep_selected=self._table.selected if self._table.cursor else None)

    def _sort(self, keep_selected: DiagnosedTrace | None = None) -> None:
        """Fill the table in order, with the cursor on `keep_selected` or else at the top."""
        items = sorted(self._loaded, key=_SORT_KEYS[self._sort_by])
        rows = {item.trace.id: row for row, item in enumerate(items)}
        self._table.show(items, rows.get(keep_selected.trace.id, 0) if keep_selected else 0)
        count = f"the latest {len(items):,}" if len(items) == _MAX_TRACES else f"{len(items):,}"
        kind = "Retracted traces" if self._filters.get("retracted") else "Traces"
        self._table.border_title = f"{kind}: {count}, by {self._sort_by}"
        self._draw_selected()

    def _draw_selected(self) -> None:
        if (selected := self._table.selected) is None:
            self._verdict.show_message("No trace is selected.")
            self._plot.show_message("I-V", "")
            return
        trace = selected.trace
        self._verdict.show(selected, self.state.bench.holds.lockouts)
        *healthy, measured = curve_series(trace.voltage, trace.current, selected.expected)
        others = [item.trace for item in self._marked.values() if item.trace.id != trace.id]
        overlays = []
        for other, (colour, marker) in zip(others, cycle(_OVERLAY_STYLES)):
            voltage, current = usable_points(other.voltage, other.current)
            label = f"{other.string} {self.local_time(other.time, '%H:%M')}"
            overlays.append(Series(voltage, current, colour, label, marker))
        title = curve_title(trace.string, trace.irradiance, trace.module_temp, selected.is_dark)
        self._plot.show_curves(title, [*healthy, *overlays, measured], "A")

    def _time_or_name(self, item: DiagnosedTrace) -> str:
        trace = item.trace
        if trace.time:
            return self.local_time(trace.time, "%Y-%m-%d %H:%M")
        return trace.name or trace.id

    def on_item_table_cursor_moved(self) -> None:
        """Plot the newly selected trace."""
        self.debounce(self._draw_selected)

    def on_item_table_heading_clicked(self, event: ItemTable.HeadingClicked) -> None:
        """Sort by the column that was clicked."""
        self._sort_by = event.heading if event.heading in _SORT_KEYS else "time"
        self._sort()

    def on_input_submitted(self) -> None:
        """Apply the typed filter, or say why it cannot be read."""
        self.try_action(self._apply_filter)

    def _apply_filter(self) -> None:
        self._filters = parse_filters(self._filter_input.value, self.workspace.timezone)
        self._table.cursor = 0
        self._table.focus()
        self.reload()

    def action_focus_filter(self) -> None:
        """Send typing to the filter."""
        self._filter_input.focus()

    def action_focus_table(self) -> None:
        """Leave the filter for the list."""
        self._table.focus()

    def action_next_order(self) -> None:
        """Sort by the next column."""
        headings = list(_SORT_KEYS)
        self._sort_by = headings[(headings.index(self._sort_by) + 1) % len(headings)]
        self._sort()

    def action_mark(self) -> None:
        """Mark or unmark the selected trace."""
        if (item := self._table.selected) is None:
            return
        if item.trace.id in self._marked:
            del self._marked[item.trace.id]
        else:
            self._marked[item.trace.id] = item
        self._table.refresh()
        self.debounce(self._draw_selected)

    def action_label(self) -> None:
        """Ask for a label for the marked traces, or else the selected one."""
        if not (traces := self._picked()):
            return

        def set_label(label: str) -> None:
            changed = self.workspace.label(traces, label or None)
            self._marked.clear()
            self.inform(f"{formatting.count(changed, 'label')} changed. Press t to train on them.")
            self.reload()

        title = f"Label {formatting.count(len(traces), 'trace')}"
        hint = "normal, another verdict, or a class of your own. Empty removes the label."
        self.app.push_screen(FormDialog(title, hint, {"Label": traces[0].label or ""}, set_label))

    def action_notes(self) -> None:
        """Show the notes on the marked traces, or else the selected one, and the changes."""
        self.try_action(partial(self._note_dialogs().show_history, self._list_retracted))

    def action_amend(self) -> None:
        """Ask for new values for the marked traces, or else the selected one."""
        self._note_dialogs().amend()

    def action_retract(self) -> None:
        """Retract or restore the marked traces, or else the selected one."""
        self._note_dialogs().retract_or_restore()

    def action_change(self) -> None:
        """Record a change to the plant."""
        self._note_dialogs().change()

    def _picked(self) -> list[Trace]:
        return [item.trace for item in self._marked.values() or [self._table.selected] if item]

    def _note_dialogs(self) -> NoteDialogs:
        def on_done(message: str) -> None:
            self._marked.clear()
            self.inform(message)
            self.reload()

        return NoteDialogs(self.app, self.workspace, self._picked(), on_done)

    def _list_retracted(self) -> None:
        self._marked.clear()
        self._filter_input.value = RETRACTED
        self._apply_filter()

    def action_train(self) -> None:
        """Train a model on all labelled traces, in the background."""
        workspace = self.workspace

        def train() -> str:
            model = workspace.train(on_progress=report_progress)
            count = formatting.count(len(model.trained_on), "labelled trace")
            return f"Trained model {model.id} on {count}."

        self.tasks.start("train", train, self.inform, "Training")

    def action_export(self) -> None:
        """Ask for a file, and export the marked traces, or else all that match the filter."""
        workspace, filters = self.workspace, self._filters
        marked = [item.trace for item in self._marked.values()]

        def export(path: Path) -> str:
            traces = marked or workspace.stream(on_progress=report_progress, **filters)
            return f"Wrote {formatting.count(workspace.export(path, traces), 'trace')} to {path}."

        def on_submit(name: str) -> None:
            path = checked_output_path(Path(name).expanduser())
            self.tasks.require_idle("export")
            self.tasks.start("export", partial(export, path), self.inform, "Exporting")

        subject = "The marked traces" if marked else "Every trace that the filter matches"
        hint = f"{subject}, as CSV; or as HDF5, if the name ends in .h5."
        fields = {"File": str(workspace.path / "traces.csv")}
        self.app.push_screen(FormDialog("Export", hint, fields, on_submit))

    def action_import(self) -> None:
        """Ask for a file or a folder, and import its curves in the background."""
        workspace = self.workspace

        def import_(path: Path, label: str) -> str:
            result = workspace.import_files(path, label=label or None, on_progress=report_progress)
            text = f"Imported {formatting.count(len(result.added), 'trace')}."
            if result.amended:
                text += f" Amended {formatting.count(len(result.amended), 'stored trace')}."
            if result.retracted:
                text += f" Retracted, and left so: {formatting.count(result.retracted, 'trace')}."
            return text

        def on_submit(name: str, label: str) -> None:
            path = Path(name).expanduser()
            if not name or not path.exists():
                raise BadInputError(f"{name!r}: no such file or folder")
            self.tasks.require_idle("import")
            self.tasks.start("import", partial(import_, path, label), self.inform, "Importing")

        hint = "Label them normal if the strings were healthy."
        fields = {"File or folder": "", "Label": ""}
        self.app.push_screen(FormDialog("Import", hint, fields, on_submit))
