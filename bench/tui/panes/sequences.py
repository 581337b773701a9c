"""Sequences: choose one, see its dry run, run it, and see whether it passed."""

from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.widgets import Static

from bench.control.attendant import Attendant
from bench.control.news import RunStarted
from bench.errors import BadInputError
from bench.internal import InternalWorkspace
from bench.presentation import wording
from bench.presentation.run_lines import moves_of, outcome_of, said_of, start_of, totals_of
from bench.tui.job import Job
from bench.tui.panes.pane import Pane
from bench.tui.widgets.rows import Column, Rows
from sequences.actions import SweepOne
from sequences.dry_run import Rehearsed
from sequences.events import Checked, TraceTaken
from sequences.steps import Step

_MOST_STEPS_SHOWN = 2000


@dataclass(frozen=True)
class Rehearsal:
    """`sweep_ends` has the second at which each sweep is foretold to end."""

    path: Path
    steps: list[Step]
    shown: list[Rehearsed]
    lines: list[str]
    sweep_ends: list[float]
    duration: float

    @classmethod
    def of(cls, workspace: InternalWorkspace, path: Path) -> "Rehearsal":
        try:
            steps = workspace.read_sequence(path)
            dry_run = workspace.dry_run(steps)
        except BadInputError as error:
            return cls(path, [], [], [f"It cannot be run. {error}"], [], 0.0)
        shown: list[Rehearsed] = []
        ends: list[float] = []
        for step in dry_run.steps():
            shown += [step] * (len(shown) < _MOST_STEPS_SHOWN)
            ends += [step.start + step.seconds] * isinstance(step.action, SweepOne)
        return cls(path, steps, shown, totals_of(dry_run), ends, dry_run.duration)


class SequencesPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("r", "run(False)", "Run"),
        Binding("e", "run(True)", "Resume last run"),
        Binding("p", "app.pause", "Pause/go on"),
        Binding("x", "app.abort", "Abort"),
    ]

    def compose(self) -> ComposeResult:
        self._rehearsal: Rehearsal | None = None
        self._started: tuple[Job, Rehearsal] | None = None
        self._swept = 0
        self._results: list[str] = []
        self._files: Rows[Path] = Rows(
            "Sequences", [Column("name", 0, lambda path: path.stem)], "None here.", id="files"
        )
        columns: list[Column[Rehearsed]] = [
            Column("start", 8, start_of, is_figure=True),
            Column("step", 0, lambda step: said_of(step.action)),
            Column("relays", 0, moves_of, tone=lambda step: "quiet", needs=90),
        ]
        self._steps = Rows(
            "Dry run", columns, "Files in the workspace's sequences folder are listed here."
        )
        self._totals, self._outcome = Static(id="totals", markup=False), Static(markup=False)
        with Horizontal():
            yield self._files
            with Vertical():
                yield from (self._steps, self._totals)
                with VerticalScroll(id="outcome", can_focus=False) as self._result_box:
                    yield self._outcome

    def on_mount(self) -> None:
        self._result_box.border_title, self._result_box.display = "Result", False

    def reload(self) -> None:
        self._files.show(sorted((self.workspace.path / "sequences").glob("*.toml")))
        if not self.desk.job or not self._rehearsal:
            self.on_rows_moved()

    def on_rows_moved(self) -> None:
        workspace = self.workspace
        if (path := self._files.current) and not self._steps.has_focus:
            self.load(lambda pulse: Rehearsal.of(workspace, path), self._show)

    def _show(self, rehearsal: Rehearsal) -> None:
        is_other = not self._rehearsal or self._rehearsal.path != rehearsal.path
        self._rehearsal, self._steps.empty = rehearsal, ""
        self._steps.show(rehearsal.shown, 0 if is_other else None)
        self._totals.update(wording.as_text("\n".join(rehearsal.lines)))

    def action_run(self, resume: bool) -> None:
        rehearsal, workspace = self._rehearsal, self.workspace
        if not (rehearsal and rehearsal.steps and rehearsal.path == self._files.current):
            return
        title = rehearsal.path.stem

        def run(attendant: Attendant) -> str:
            result = workspace.run(rehearsal.steps, title=title, resume=resume, attendant=attendant)
            if not result.checks:
                return f"{title} is done: {wording.count(result.traces, 'trace')} stored."
            within = f"{result.checks - len(result.failures)} of {result.checks} within limits"
            return f"{title} {'PASSED' if result.passed else 'FAILED'}: {within}."

        def start() -> None:
            self.desk.start(title, run)
            self._started = (self.desk.job, rehearsal) if self.desk.job else None
            self._swept, self._results = 0, []
            self._result_box.display = False

        self.confirmed(" ".join(rehearsal.lines), f"Run {title}", start)

    def hear(self, news: object) -> None:
        if isinstance(news, RunStarted):
            self._swept = news.sweeps_done
        elif isinstance(news, TraceTaken):
            self._swept += 1
        elif isinstance(news, Checked):
            self._results.append(outcome_of(news))

    def draw(self) -> None:
        if self._results:
            self._result_box.display = True
            failures_first = sorted(self._results, key=lambda line: line.startswith("PASS "))
            self._outcome.update(wording.as_text("\n".join(islice(failures_first, 200))))

    def job_ended(self, job: Job) -> None:
        if self._started and self._started[0] is job:
            self._started = None
            self._results.insert(0, job.closing_line)
            self.draw()

    def progress(self) -> tuple[str, float] | None:
        if self._started is None:
            return None
        job, rehearsal = self._started
        ends, swept = rehearsal.sweep_ends, min(self._swept, len(rehearsal.sweep_ends))
        spent = ends[swept - 1] if swept else 0.0
        left = f"about {wording.duration(rehearsal.duration - spent)} left"
        left += "" if self.desk.is_live else " (simulated)"
        return f"{job.title}: {swept} of {len(ends)} sweeps, {left}", spent / rehearsal.duration
