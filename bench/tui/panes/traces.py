"""Stored traces: filter, sort, compare, label, train, import and export."""

import math
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Horizontal, Vertical
from textual.widgets import Input

from analysis.curves.points import usable_points
from bench.errors import BadInputError
from bench.files.atomic import for_writing
from bench.presentation import wording
from bench.tui.errands import Pulse
from bench.tui.filters import HINT, filters_of
from bench.tui.judged import Judged, judge
from bench.tui.panes.pane import Pane
from bench.tui.widgets.dialogs import Form
from bench.tui.widgets.plot import OTHERS, Line, Plot, curve_lines
from bench.tui.widgets.rows import Column, Rows
from bench.tui.widgets.verdict import Verdict, tone_of
from bench.workspace import Filters

_MOST_TRACES = 1000
_OVERLAY_MARKS = "+×·"


def _verdict(each: Judged) -> str:
    return each.diagnosis.verdict if each.diagnosis else wording.MISSING


def _lost(each: Judged) -> str:
    loss = each.diagnosis and each.diagnosis.loss
    return wording.within(*loss[:3]) if loss else wording.MISSING


_ORDERS: dict[str, Callable[[Judged], Any]] = {
    "time": lambda each: 0,
    "lost W": lambda each: (
        -(each.diagnosis.loss.watts if each.diagnosis and each.diagnosis.loss else -math.inf)
    ),
    "string": lambda each: each.trace.string,
    "verdict": _verdict,
    "Pmp W": lambda each: -(each.trace.key_points.p_mp or 0),
    "W/m²": lambda each: -(each.trace.irradiance or 0),
    "label": lambda each: each.trace.label or "",
}


class TracesPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("slash", "filter", "Filter"),
        Binding("escape", "back", "Back to the list", show=False),
        Binding("o", "order", "Order"),
        Binding(
            "space", "mark", "Mark", key_display="␣", tooltip="To overlay, label or export several"
        ),
        Binding("l", "label", "Label"),
        Binding("t", "train", "Train"),
        Binding("x", "export", "Export"),
        Binding("i", "import", "Import", show=False),
    ]

    def compose(self) -> ComposeResult:
        self._filters: Filters = {}
        self._loaded: list[Judged] = []
        self._marked: dict[str, Judged] = {}
        self._order = "time"
        columns: list[Column[Judged]] = [
            Column("", 1, lambda each: "*" * (each.trace.id in self._marked)),
            Column("time", 16, self._when),
            Column("string", 0, lambda each: each.trace.string),
            Column("W/m²", 4, lambda each: wording.number(each.trace.irradiance), True),
            Column("Pmp W", 6, lambda each: wording.significant(each.trace.key_points.p_mp), True),
            Column(
                "verdict",
                17,
                _verdict,
                tone=lambda each: tone_of(_verdict(each)) if each.diagnosis else "",
            ),
            Column("lost W", 6, _lost, True),
            Column("label", 0, lambda each: each.trace.label or wording.MISSING),
        ]
        self._rows = Rows("Traces", columns, "Reading…", id="list")
        self._input, self._plot, self._verdict = (
            Input(placeholder=f"/ {HINT}", compact=True),
            Plot(),
            Verdict(),
        )
        with Container(id="split"):
            with Vertical(id="left"):
                yield from (self._rows, self._input)
            with Horizontal(id="detail"):
                yield from (self._verdict, self._plot)

    def show_string(self, string: str) -> None:
        self._input.value = f"string:{shlex.quote(string)}"
        self._filters = {"string": string}
        self.reload()

    def reload(self) -> None:
        workspace, filters, may_train = self.workspace, self._filters, self.desk.job is None

        def read(pulse: Pulse) -> list[Judged]:
            found = (
                workspace.latest(_MOST_TRACES, pulse, **filters) if workspace.path.is_dir() else []
            )
            return judge(workspace, found[::-1], may_train, pulse)

        self.load(read, self._take)

    def _take(self, loaded: list[Judged]) -> None:
        self._loaded = loaded
        self._rows.empty = (
            "No trace matches."
            if self._filters
            else "No traces yet: sweep on screen 1, or press i to import."
        )
        self._arrange(keep_cursor=self._rows.cursor > 0)

    def _arrange(self, keep_cursor: bool) -> None:
        """With the cursor at the top, the list follows the newest."""
        was = self._rows.current if keep_cursor else None
        items = sorted(self._loaded, key=_ORDERS[self._order])
        self._rows.show(
            items,
            next((n for n, each in enumerate(items) if was and each.trace.id == was.trace.id), 0),
        )
        count = f"the latest {len(items):,}" if len(items) == _MOST_TRACES else f"{len(items):,}"
        self._rows.border_title = f"Traces: {count}, by {self._order}"
        self._draw_detail()

    def on_rows_moved(self) -> None:
        self.once_settled(self._draw_detail)

    def on_rows_heading_clicked(self, event: Rows.HeadingClicked) -> None:
        self._order = event.heading if event.heading in _ORDERS else "time"
        self._arrange(keep_cursor=False)

    def _draw_detail(self) -> None:
        if (shown := self._rows.current) is None:
            self._verdict.say("No trace is picked.")
            self._plot.say("I-V", "")
            return
        trace = shown.trace
        self._verdict.show(shown)
        lines = curve_lines(
            trace.voltage, trace.current, shown.diagnosis.expected if shown.diagnosis else None
        )
        others = [each.trace for id_, each in self._marked.items() if id_ != trace.id]
        for number, other in enumerate(others):
            colour, mark = (
                OTHERS[number % len(OTHERS)],
                _OVERLAY_MARKS[number % len(_OVERLAY_MARKS)],
            )
            label = f"{other.string} {wording.local_time(other.time, self.workspace.zone, '%H:%M')}"
            lines.insert(
                -1, Line(*usable_points(other.voltage, other.current), colour, label, mark)
            )
        conditions = (
            f"{wording.number(trace.irradiance)} W/m², {wording.number(trace.module_temp)} °C"
        )
        self._plot.show(f"{trace.string} at {conditions}: A by V", lines, "xy")

    def _when(self, each: Judged) -> str:
        time = each.trace.time
        return (
            wording.local_time(time, self.workspace.zone, "%Y-%m-%d %H:%M")
            if time
            else each.trace.name or each.trace.id
        )

    def _chosen(self) -> list[Judged]:
        return list(self._marked.values()) or [each for each in [self._rows.current] if each]

    def action_filter(self) -> None:
        self._input.focus()

    def action_back(self) -> None:
        self._rows.focus()

    def on_input_submitted(self) -> None:
        def apply() -> None:
            self._filters = filters_of(self._input.value, self.workspace.zone)
            self._rows.cursor = 0
            self._rows.focus()
            self.reload()

        self.attempt(apply)

    def action_order(self) -> None:
        names = list(_ORDERS)
        self._order = names[(names.index(self._order) + 1) % len(names)]
        self._arrange(keep_cursor=False)

    def action_mark(self) -> None:
        if (each := self._rows.current) and not self._marked.pop(each.trace.id, None):
            self._marked[each.trace.id] = each
        self._rows.refresh()
        self.on_rows_moved()

    def action_label(self) -> None:
        def label(text: str) -> None:
            changed = self.workspace.label([each.trace for each in chosen], text or None)
            self._marked.clear()
            self.tell(f"{wording.count(changed, 'label')} changed. Press t to train on them.")
            self.reload()

        if chosen := self._chosen():
            hint = "normal, another verdict, or a class of your own. Empty takes the label off."
            title = f"Label {wording.count(len(chosen), 'trace')}"
            self.app.push_screen(Form(title, hint, {"Label": chosen[0].trace.label or ""}, label))

    def action_train(self) -> None:
        workspace = self.workspace

        def trained(model: Any) -> None:
            count = wording.count(len(model.trained_on), "labelled trace")
            self.tell(f"Trained model {model.id} on {count}.")

        self.errands.ask("Training", lambda pulse: workspace.train(on_progress=pulse), trained)

    def action_export(self) -> None:
        workspace, filters, marked = (
            self.workspace,
            self._filters,
            [each.trace for each in self._marked.values()],
        )

        def export(name: str) -> None:
            path = for_writing(Path(name).expanduser())
            self.errands.ask(
                "Exporting",
                lambda pulse: workspace.export(
                    path, marked or workspace.stream(on_progress=pulse, **filters)
                ),
                lambda count: self.tell(f"Wrote {wording.count(count, 'trace')} to {path}."),
            )

        what = "The marked traces" if marked else "Every trace that the filter matches"
        self.app.push_screen(
            Form(
                "Export",
                f"{what}, as CSV; or as HDF5, if the name ends in .h5.",
                {"File": str(workspace.path / "traces.csv")},
                export,
            )
        )

    def action_import(self) -> None:
        workspace = self.workspace

        def import_(name: str, label: str) -> None:
            if not (path := Path(name).expanduser()).exists() or not name:
                raise BadInputError(f"{name!r}: no such file or folder")
            self.errands.ask(
                "Importing",
                lambda pulse: workspace.import_files(path, label=label or None, on_progress=pulse),
                lambda done: self.tell(f"Imported {wording.count(len(done.added), 'trace')}."),
            )

        self.app.push_screen(
            Form(
                "Import",
                "Label them normal if the strings were healthy.",
                {"File or folder": "", "Label": ""},
                import_,
            )
        )
