"""The base class of the six screens."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from textual.containers import Container
from textual.message import Message
from textual.timer import Timer

from bench.errors import BadInputError
from bench.report import formatting
from bench.report.log_lines import describe_entry
from bench.store.log import LogEntry
from bench.tui.background import BackgroundTasks
from bench.tui.job import BenchJob
from bench.tui.state import AppState
from bench.tui.widgets.dialogs import ChoiceDialog
from bench.tui.widgets.item_table import FLEXIBLE, Column
from bench.workspace import Workspace

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_DEBOUNCE_SECONDS = 0.08  # Chosen by judgement: longer than a held key takes to repeat.


class Pane(Container):
    """One screen of the app. It gets a job's events while hidden, but loads and draws only in view.

    A subclass overrides those it needs of the methods from `reload` to `job_progress`.
    """

    @dataclass
    class ShowTraces(Message):
        """Asks the app to show one string's traces."""

        string: str

    def __init__(self, name: str, state: AppState, tasks: BackgroundTasks) -> None:
        super().__init__(id=name)
        self.state, self.tasks = state, tasks
        self._debounce_timer: Timer | None = None

    @property
    def workspace(self) -> Workspace:
        """The open workspace. It is replaced when bench.toml is edited, so do not keep it."""
        return self.state.workspace

    def reload(self) -> None:
        """Read the stored data, which is new to this pane or has changed."""

    def redraw(self) -> None:
        """Update the widgets from the app's state, after a frame's events."""

    def fit_to_size(self) -> None:
        """Draw again what depends on the terminal's size."""

    def on_bench_event(self, event: object) -> None:
        """Note one event of the running job, without drawing."""

    def on_job_ended(self, job: BenchJob) -> None:
        """Note the end of a job, whichever pane started it."""

    def selected_string(self) -> str | None:
        """Return the name of the string under the cursor, if there is one."""
        return None

    def job_progress(self) -> tuple[str, float] | None:
        """Return the text and the fraction done of a running job that this pane started."""
        return None

    def load(self, read: Callable[[], _Result], on_done: Callable[[_Result], object]) -> None:
        """Run `read` in the background, until the pane is hidden or loads something else."""
        self.tasks.start(str(self.id), read, on_done)

    def debounce(self, draw: Callable[[], None]) -> None:
        """Call `draw` once the cursor has stopped moving, so that plots do not slow a held key."""
        if self._debounce_timer:
            self._debounce_timer.stop()
        self._debounce_timer = self.set_timer(_DEBOUNCE_SECONDS, draw)

    def string_column(self, name: Callable[[_Item], str]) -> Column[_Item]:
        """Return a table's column for the `name` of each item's string, marked if locked out."""
        bench = self.state.bench

        def colour(item: _Item) -> str:
            return "warning" if name(item) in bench.holds.lockouts else ""

        return Column("string", FLEXIBLE, lambda item: bench.label(name(item)), colour=colour)

    def local_time(self, time: datetime | None, time_format: str = "%m-%d %H:%M") -> str:
        """Format a time in the site's zone."""
        return formatting.local_time(time, self.workspace.timezone, time_format)

    def describe_entry(self, entry: LogEntry) -> str:
        """Return a slot or an event of the log in words."""
        return describe_entry(entry, self.workspace.timezone)

    def inform(self, message: str) -> None:
        """Show a notification. Brackets in it are not read as markup."""
        self.notify(message, markup=False)

    def try_action(self, action: Callable[[], object]) -> None:
        """Call `action`, and show the reason if it is refused."""
        try:
            action()
        except BadInputError as error:
            self.notify(str(error), severity="error", markup=False)

    def confirm_if_live(self, warning: str, yes_label: str, action: Callable[[], object]) -> None:
        """Try `action`, but on a live bench ask the operator first. A stray Enter cancels."""

        def on_chosen(option: int | None) -> None:
            if option == 1:
                self.try_action(action)

        if self.state.is_live:
            dialog = ChoiceDialog("LIVE bench", warning, ["Cancel", yes_label])
            self.app.push_screen(dialog, on_chosen)
        else:
            self.try_action(action)
