"""What the line under the screens says of the work in hand, and how far along that is."""

from collections.abc import Iterable

from bench.tui.desk import Desk
from bench.tui.errands import Errands
from bench.tui.job import Job
from bench.tui.panes.pane import Pane

Doing = tuple[str, float | None]


def doing(desk: Desk, errands: Errands, panes: Iterable[Pane], last_line: str) -> Doing:
    if job := desk.job:
        if said := _held_up(desk, job):
            return said, None
        if desk.stage:
            return desk.stage.title, desk.stage.fraction_done
        return next(filter(None, (pane.progress() for pane in panes)), (f"{job.title}…", None))
    for name, done in list(errands.progress.items()):
        # An errand that the user asked for is named by a capitalised title.
        if errands.is_busy(name) and (name[0].isupper() or done):
            return f"{name if name[0].isupper() else 'Reading'}…", done or None
    return "Read-only: another process holds the bench." if desk.followed else last_line, None


def _held_up(desk: Desk, job: Job) -> str | None:
    if job.stop.is_ending():
        return "Stopping, and making the bench safe…"
    if job.stop.is_paused:
        return "Paused, and the bench is safe." if desk.is_paused else "Pausing after this sweep…"
    if desk.is_holding_a_fault:
        return "A fault is in place. Press c on its string to clear it."
    return None
