"""The Sequences screen: select a sequence, see its dry run, run it, and see whether it passed."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import ClassVar, Self

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.widgets import Static

from bench.errors import BadInputError
from bench.report import formatting
from bench.report.run_lines import (
    describe_action,
    describe_check,
    describe_moves,
    describe_totals,
    format_start,
)
from bench.report.tracking import describe_end
from bench.tui import operations
from bench.tui.background import cancellable
from bench.tui.bench_status import StoredHolds
from bench.tui.job import BenchJob
from bench.tui.panes.pane import Pane
from bench.tui.widgets.item_table import FLEXIBLE, Column, ItemTable
from bench.workspace import Workspace
from sequences.actions import sweeps_in
from sequences.dry_run import TimedAction
from sequences.events import LimitsChecked, RunStarted, TraceTaken, TrackEnded
from sequences.steps import Step

_MAX_STEPS_SHOWN, _MAX_RESULTS_SHOWN = 2000, 200  # Chosen by judgement.


@dataclass(frozen=True)
class SequencePreview:
    """A sequence file and its dry run. If it cannot be run, it has no steps and `summary` says why.

    `sweep_ends` has the time at which each sweep should end. It and `duration` are in seconds from
    the start.
    """

    path: Path
    summary: list[str]
    steps: list[Step] = field(default_factory=list)
    duration: float = 0.0
    rows: list[TimedAction] = field(default_factory=list)
    sweep_ends: list[float] = field(default_factory=list)

    @classmethod
    def read(cls, workspace: Workspace, path: Path) -> Self:
        """Read the file and do its dry run, in a background task."""
        try:
            steps = workspace.read_sequence(path)
            dry_run = workspace.dry_run(steps)
        except BadInputError as error:
            return cls(path, [f"It cannot be run. {error}"])
        rows: list[TimedAction] = []
        sweep_ends = []
        for step in cancellable(dry_run.steps()):
            if len(rows) < _MAX_STEPS_SHOWN:
                rows.append(step)
            sweeps = sweeps_in(step.action)
            sweep_ends += [step.start + step.seconds * (n + 1) / sweeps for n in range(sweeps)]
        summary = _refusals(StoredHolds.read(workspace), dry_run.plan.strings)
        summary += describe_totals(dry_run)
        return cls(path, summary, steps, dry_run.totals.duration, rows, sweep_ends)


def _refusals(holds: StoredHolds, strings: Iterable[str]) -> list[str]:
    """Return a line if a run of these strings would be refused. The hold bar has the reasons."""
    if holds.latch:
        return ["It would be refused now: the bench is latched."]
    locked_out = ", ".join(string for string in strings if string in holds.lockouts)
    return [f"It would be refused now. Locked out: {locked_out}."] if locked_out else []


class SequencesPane(Pane):
    """Lists the workspace's sequence files, and previews and runs the selected one."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("r", "run(False)", "Run"),
        Binding("e", "run(True)", "Resume last run"),
        Binding("p", "app.toggle_pause", "Pause/resume"),
        Binding("x", "app.abort", "Abort"),
    ]

    def compose(self) -> ComposeResult:
        self._preview: SequencePreview | None = None
        self._current_run: tuple[BenchJob, SequencePreview] | None = None
        self._sweeps_done = 0
        self._result_lines: list[str] = []
        self._files: ItemTable[Path] = ItemTable(
            "Sequences", [Column("name", FLEXIBLE, lambda path: path.stem)], "None.", id="files"
        )
        columns: list[Column[TimedAction]] = [
            Column("start", 8, format_start, is_numeric=True),
            Column("step", FLEXIBLE, lambda step: describe_action(step.action)),
            Column(
                "relays", FLEXIBLE, describe_moves, colour=lambda step: "muted", min_table_width=90
            ),
        ]
        empty_text = "Files in the workspace's sequences folder are listed here."
        self._steps = ItemTable("Dry run", columns, empty_text)
        self._totals, self._result = Static(id="totals", markup=False), Static(markup=False)
        self._result_box = VerticalScroll(self._result, id="result", can_focus=False)
        self._result_box.border_title, self._result_box.display = "Result", False
        yield Horizontal(self._files, Vertical(self._steps, self._totals, self._result_box))

    def reload(self) -> None:
        self._files.show(sorted((self.workspace.path / "sequences").glob("*.toml")))
        if not self.state.job or not self._preview:
            self._load_preview()

    def on_item_table_cursor_moved(self) -> None:
        """Preview the newly selected file."""
        self._load_preview()

    def _load_preview(self) -> None:
        if (path := self._files.selected) and not self._steps.has_focus:
            self.load(partial(SequencePreview.read, self.workspace, path), self._show_preview)

    def _show_preview(self, preview: SequencePreview) -> None:
        is_same_file = self._preview and self._preview.path == preview.path
        self._preview, self._steps.empty_text = preview, ""
        self._steps.show(preview.rows, cursor=None if is_same_file else 0)
        self._totals.update(formatting.escape_controls("\n".join(preview.summary)))

    def action_run(self, resume: bool) -> None:
        """Run the selected sequence or resume its last run, once its dry run is in view."""
        preview = self._preview
        if not (preview and preview.steps and preview.path == self._files.selected):
            return
        title = preview.path.stem
        run = partial(operations.run_sequence, self.workspace, preview.steps, title, resume)

        def start() -> None:
            self._current_run = self.state.start_job(title, run), preview
            self._sweeps_done, self._result_lines = 0, []
            self._result_box.display = False

        self.confirm_if_live(" ".join(preview.summary), f"Run {title}", start)

    def on_bench_event(self, event: object) -> None:
        if isinstance(event, RunStarted):
            self._sweeps_done = event.sweeps_done
        elif isinstance(event, TraceTaken):
            self._sweeps_done += 1
        elif isinstance(event, LimitsChecked):
            self._result_lines.append(describe_check(event))
        elif isinstance(event, TrackEnded):
            self._result_lines.append(describe_end(event))

    def redraw(self) -> None:
        if self._result_lines:
            self._result_box.display = True
            failures_first = sorted(self._result_lines, key=lambda line: line.startswith("PASS "))
            self._result.update(
                formatting.escape_controls("\n".join(failures_first[:_MAX_RESULTS_SHOWN]))
            )

    def on_job_ended(self, job: BenchJob) -> None:
        if self._current_run and self._current_run[0] is job:
            self._current_run = None
            self._result_lines.insert(0, job.summary)
            self.redraw()

    def job_progress(self) -> tuple[str, float] | None:
        if self._current_run is None:
            return None
        job, preview = self._current_run
        total = len(preview.sweep_ends)
        done = min(self._sweeps_done, total)
        elapsed = preview.sweep_ends[done - 1] if done else 0.0
        time_left = formatting.duration(preview.duration - elapsed)
        text = f"{job.title}: {done} of {total} sweeps, about {time_left} left"
        if not self.state.is_live:
            text += " (simulated)"
        return text, elapsed / preview.duration
