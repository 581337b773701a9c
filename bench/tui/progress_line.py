"""The line under the screens, which says what is running and how far it has got."""

from collections.abc import Iterable

from textual.widgets import Static

from bench.report import formatting
from bench.tui.background import BackgroundTasks
from bench.tui.job import BenchJob
from bench.tui.panes.pane import Pane
from bench.tui.state import AppState
from instruments.rig.rig import RigState

_BAR_WIDTH = 16


class ProgressLine(Static):
    """One line of text, after a progress bar if the fraction done is known."""

    def show(
        self, state: AppState, tasks: BackgroundTasks, panes: Iterable[Pane], last_message: str
    ) -> None:
        """Show the bench's job, a background task, another process or `last_message`."""
        text, fraction_done = last_message or state.bench.describe_confirmed(), None
        if state.hold_job:
            text = f"{state.hold_job.title}…"
        elif state.job:
            text, fraction_done = _job_progress(state, state.job, panes)
        elif progress := tasks.progress():
            title, fraction_done = progress
            text = f"{title}…"
        elif other := state.bench.other_process:
            text = "Read-only: another process holds the bench."
            if other.is_paused:
                text = f"Another process is paused, and {state.bench.describe()}."
        line = formatting.escape_controls(text).replace("\n", " ")
        if fraction_done is not None:
            line = f"{_bar(min(fraction_done, 1))}  {line}"
        if line != self.content:
            self.update(line, layout=False)


def _job_progress(
    state: AppState, job: BenchJob, panes: Iterable[Pane]
) -> tuple[str, float | None]:
    if job.stop.is_ending():
        return "Stopping, and making the bench safe…", None
    if job.stop.is_paused:
        is_waiting = not state.is_paused and state.bench.state is not RigState.UNKNOWN
        text = (
            "Pausing after this sweep…" if is_waiting else f"Paused, and {state.bench.describe()}."
        )
        return text, None
    if state.has_manual_fault:
        return "A fault is in place. Press c on its string to clear it.", None
    if track := state.track:
        return track.describe(), track.seconds_done / track.seconds
    if state.stage:
        return state.stage.title, state.stage.fraction_done
    for pane in panes:
        if progress := pane.job_progress():
            return progress
    return f"{job.title}…", None


def _bar(fraction_done: float) -> str:
    filled = "━" * round(_BAR_WIDTH * fraction_done)
    return f"{filled.ljust(_BAR_WIDTH, '╌')} {fraction_done:4.0%}"
