"""The terminal app: six screens under a status bar, and one key that makes the bench safe.

Two timers drive it. Each frame takes the events of the bench's jobs and redraws. A slower poll
looks for changes that other processes have made to the store or the bench.
"""

import sys
import time
from collections.abc import Iterable
from functools import partial
from typing import Any, ClassVar

from textual import events
from textual.app import App, ComposeResult, SystemCommand
from textual.binding import Binding, BindingType
from textual.notifications import SeverityLevel
from textual.screen import Screen
from textual.widgets import Tab, Tabs

from bench.control.remote import RunStatus
from bench.report.log_lines import describe_entry
from bench.store.log import LogEntry
from bench.tui import hold_dialogs, operations, welcome
from bench.tui.background import BackgroundTasks, input_priority
from bench.tui.bench_status import SAFE_STATES, StoredHolds
from bench.tui.job import EXPECTED_ERRORS, BenchJob, OperatorPrompt
from bench.tui.job_control import JobControl
from bench.tui.pane_switcher import PANE_TITLES, PaneSwitcher
from bench.tui.panes.pane import Pane
from bench.tui.progress_line import ProgressLine
from bench.tui.state import AppState
from bench.tui.texts import URGENT_KINDS, shorten
from bench.tui.widgets.dialogs import ChoiceDialog, PromptDialog
from bench.tui.widgets.hold_bar import HoldBar
from bench.tui.widgets.key_bar import KeyBar
from bench.tui.widgets.status_bar import SiteSummary, StatusBar
from instruments.errors import StateUnknownError
from sequences.events import Logged, Notice
from sequences.stop import StoppedError

# All chosen by judgement. Drawing shares the interpreter with the bench, so during a job the app
# idles for a multiple of the CPU time of its last frame: a large or slow screen gets fewer frames.
_MIN_FRAME_SECONDS, _MAX_FRAME_SECONDS = 0.1, 0.5
_IDLE_PER_DRAWING_SECOND = 4
_POLL_SECONDS = 0.5
_ERROR_NOTICE_SECONDS = 15
_MAX_EVENT_NOTICE_CHARACTERS = 300


class BenchApp(App[None]):
    """The Textual app. With `is_demo`, it starts the demo as it opens.

    `last_message` is what the progress line shows when nothing runs. `unexpected_error` is the
    bug that closed the app.
    """

    TITLE = "ivbench"
    CSS_PATH = "app.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (130, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-short"), (34, "-tall")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding(
            "ctrl+x", "make_safe", "SAFE", priority=True, tooltip="Stop, and make the bench safe"
        ),
        Binding("ctrl+l", "lock_out", "Lock out or release a string", show=False),
        Binding("ctrl+r", "reset_latch", "Reset the latch", show=False),
        Binding("question_mark", "toggle_help", "Keys"),
        Binding("q,ctrl+c", "quit", "Quit", key_display="q"),
        # The terminal sends the app no signal for these two keys.
        Binding("ctrl+backslash", "quit", "Quit", show=False, priority=True),
        Binding("ctrl+z", "suspend_process", "Suspend, or stop the work and quit", show=False),
        Binding("ctrl+t", "toggle_dark", "Light or dark", show=False),
        *(
            Binding(str(number), f"show_pane('{name}')", title, show=False)
            for number, (name, title) in enumerate(PANE_TITLES.items(), 1)
        ),
    ]

    def __init__(self, state: AppState, is_demo: bool = False) -> None:
        super().__init__()
        self.state, self._is_demo = state, is_demo
        self.tasks = BackgroundTasks(self, self._report_error)
        self.last_message = ""
        self.unexpected_error: BaseException | None = None
        self._switcher = PaneSwitcher(state, self.tasks)
        self._summary, self._is_summary_stale = SiteSummary(), False
        self._prompt_dialog: PromptDialog | None = None
        self._shown_holds, self._shown_bench = state.bench.holds, object()
        self._store_revision: object = None
        self._job_control = JobControl()
        self._is_quitting = self._is_safe_state_pending = False

    def compose(self) -> ComposeResult:
        # Kept as attributes, since a query looks in the active screen, which may be a dialog.
        self._status_bar, self._progress_line = StatusBar(), ProgressLine(markup=False)
        self._hold_bar = HoldBar()
        numbered = enumerate(PANE_TITLES.items(), 1)
        self._tabs = Tabs(*(Tab(f"{n} {title}", id=name) for n, (name, title) in numbered))
        self._tabs.can_focus = False
        yield from (self._status_bar, self._hold_bar, self._tabs, self._switcher)
        yield from (self._progress_line, KeyBar())

    def on_mount(self) -> None:
        """Start the timers, and offer a workspace if there is none."""
        self._job_control.take_back()
        self.app_resume_signal.subscribe(self, lambda _: self.refresh(layout=True))
        self.tasks.open()
        if self._is_demo:
            welcome.start_demo(self.state)
        self._last_frame_cpu_time = time.thread_time()
        self._run_frame()
        self.set_interval(_POLL_SECONDS, self._poll_workspace)
        if welcome.is_needed(self.state.workspace):
            welcome.offer_workspace(self, self.state, self._switcher.reset)
        elif not self.state.has_bench:
            self.action_show_pane("traces")

    def on_unmount(self) -> None:
        """Stop all work. After a crash, the bench must not run on while workers are waited for."""
        if self.state.job:
            self.state.job.stop.request()
        self.workers.cancel_all()

    async def on_event(self, event: events.Event) -> None:
        """Put each key press and click ahead of background tasks."""
        if isinstance(event, events.Key | events.MouseDown):
            input_priority.begin()
        await super().on_event(event)

    def on_resize(self) -> None:
        """Fit the panes to the terminal's new size."""
        self._switcher.mark_resized()

    async def on_tabs_tab_activated(self, event: Tabs.TabActivated) -> None:
        """Show the tab's pane."""
        await self._switcher.switch_to(str(event.tab.id))

    async def on_pane_show_traces(self, event: Pane.ShowTraces) -> None:
        """Go to the Traces screen, filtered to one string."""
        traces_pane: Any = await self._switcher.switch_to("traces")
        traces_pane.filter_by_string(event.string)
        self.action_show_pane("traces")

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        """Fill the command palette with the safe state, the screens and the active pane's keys."""
        yield SystemCommand("Make the bench safe", "Stop whatever runs", self.action_make_safe)
        yield SystemCommand("Lock out or release a string", "", self.action_lock_out)
        yield SystemCommand("Reset the latch", "", self.action_reset_latch)
        for name, title in PANE_TITLES.items():
            yield SystemCommand(f"Go to {title}", "", partial(self.action_show_pane, name))
        if pane := self._switcher.active:
            for binding in Binding.make_bindings(pane.BINDINGS):
                title = f"{PANE_TITLES[self._switcher.active_name]}: {binding.description}"
                run = partial(pane.run_action, binding.action)
                yield SystemCommand(title, binding.tooltip, run)
        yield from super().get_system_commands(screen)

    def action_show_pane(self, name: str) -> None:
        """Go to the screen of this name."""
        self._tabs.active = name

    def action_toggle_help(self) -> None:
        """Show or hide the list of keys."""
        if self.screen.query("HelpPanel"):
            self.action_hide_help_panel()
        else:
            self.action_show_help_panel()

    def action_make_safe(self) -> None:
        """Close any dialog and make the bench safe, whoever is moving it."""
        state = self.state
        while len(self.screen_stack) > 1 and state.has_bench:
            self.pop_screen()
        if state.job:
            state.job.stop.request()
            self._is_safe_state_pending = True
        elif state.bench.other_process:
            pause = state.workspace.pause
            self.tasks.start("make safe", pause, lambda _: state.bench.on_answered(), "Pausing")
        elif state.hold_job:
            self._is_safe_state_pending = True  # It is short, and ends in the safe state.
        elif state.has_bench:
            state.start_job("Making the bench safe", partial(operations.make_safe, state.workspace))

    def action_lock_out(self) -> None:
        """Ask which string to lock out or to release."""
        hold_dialogs.choose_string(self, self.state, self._switcher.selected_string)

    def action_reset_latch(self) -> None:
        """Show why the bench latched, and offer to reset it."""
        hold_dialogs.confirm_reset(self, self.state)

    def action_toggle_pause(self) -> None:
        """Pause or resume the job, or the other process that holds the bench."""
        job, other = self.state.job, self.state.bench.other_process
        if job and job.stop.is_paused:
            job.stop.resume()
        elif job:
            job.stop.pause()
        elif other:
            workspace = self.state.workspace
            send = workspace.resume if other.is_paused else workspace.pause
            self.tasks.start(
                "pause", send, lambda _: None, f"Asking the process to {send.__name__}"
            )

    def action_abort(self) -> None:
        """End the job once its current sweep is done."""
        if self.state.job:
            self.state.job.stop.abort()
        elif self.state.bench.other_process:
            self._warn("Another process holds the bench. Stop it there, or with ivbench abort.")

    async def action_quit(self) -> None:
        """Quit, once the job has stopped and made the bench safe."""
        self._is_quitting = True

    def _run_frame(self) -> None:
        """Take the job's events and redraw; then exit, or set the timer for the next frame."""
        state = self.state
        is_quitting = self._is_quitting or state.process_stop.is_requested()
        if is_quitting and state.jobs:
            # One at a time, so that a lock-out that waits for the other job is still confirmed.
            state.jobs[0].stop.request()
        ended_jobs = state.poll_jobs(self._dispatch_bench_event)
        self._follow_holds()
        for job in ended_jobs:
            self._finish_job(job)
        input_priority.end_if_due()
        self._redraw(has_job_ended=bool(ended_jobs))
        if is_quitting and not state.jobs:
            self.exit()
        else:
            self.set_timer(self._seconds_to_next_frame(), self._run_frame)

    def _follow_holds(self) -> None:
        """When the latch or a lock-out changes, drop or reload all that may speak of the old."""
        if self.state.bench.holds != self._shown_holds:
            self._shown_holds, self.last_message = self.state.bench.holds, ""
            self._mark_store_changed()

    def _redraw(self, has_job_ended: bool) -> None:
        bench = self.state.bench
        before, self._shown_bench = (
            self._shown_bench,
            (bench.state, bench.holds, bench.other_process),
        )
        has_changed = has_job_ended or before != self._shown_bench
        # A running job's drawing waits while a key is handled.
        if has_changed or (self.state.jobs and not input_priority.seconds_left):
            self._switcher.redraw_active()
        for _ in range(self.state.warnings.qsize()):
            self._warn(self.state.warnings.get())
        self._status_bar.show(self.state, self._summary)
        self._hold_bar.show(self.state, self._switcher.selected_string)
        self._progress_line.show(self.state, self.tasks, self._switcher.panes, self.last_message)

    def _seconds_to_next_frame(self) -> float:
        cpu_time = time.thread_time()
        idle_seconds = _IDLE_PER_DRAWING_SECOND * (cpu_time - self._last_frame_cpu_time)
        self._last_frame_cpu_time = cpu_time
        if not self.state.job:
            return _MIN_FRAME_SECONDS
        return min(max(idle_seconds, _MIN_FRAME_SECONDS), _MAX_FRAME_SECONDS)

    def _dispatch_bench_event(self, event: object) -> None:
        for pane in self._switcher.panes:
            pane.on_bench_event(event)
        if isinstance(event, OperatorPrompt):
            self._ask_operator(event)
        elif isinstance(event, Notice):
            self._warn(event.text)
        elif isinstance(event, Logged) and event.entry["kind"] != "slot":
            self._notify_of_entry(event.entry)

    def _notify_of_entry(self, entry: LogEntry) -> None:
        text = describe_entry(entry, self.state.workspace.timezone)
        severity: SeverityLevel = "error" if entry["kind"] in URGENT_KINDS else "warning"
        self.notify(shorten(text, _MAX_EVENT_NOTICE_CHARACTERS), severity=severity, markup=False)

    def _ask_operator(self, prompt: OperatorPrompt) -> None:
        def answer(option: int | None) -> None:
            prompt.is_confirmed = option == 0

        options = ["Done: continue", "No: end the run"]
        self._prompt_dialog = PromptDialog("Operator action", prompt.text, options)
        self.push_screen(self._prompt_dialog, answer)

    def _finish_job(self, job: BenchJob) -> None:
        """Tell the panes and the user how a job ended."""
        if self._prompt_dialog and self._prompt_dialog.is_active and not self.state.job:
            self.pop_screen()
        for pane in self._switcher.panes:
            pane.on_job_ended(job)
        self._set_message(job.summary)
        if job.error and not isinstance(job.error, EXPECTED_ERRORS):
            self._report_error(job.error)
            return
        has_failed = job.error and not isinstance(job.error, StoppedError)
        if has_failed or "\n" in job.result:
            self.push_screen(ChoiceDialog(job.title, job.summary, ["Close"]))
        elif job.result and self.state.bench.other_process:
            self.notify(job.result, markup=False)  # The progress line is in use.
        if not self.state.jobs:
            self._confirm_pending_safe_state(job)
        self._mark_store_changed()

    def _confirm_pending_safe_state(self, job: BenchJob) -> None:
        """Finish what the safe key began. A job stopped before it reached the bench did nothing."""
        was_pending, self._is_safe_state_pending = self._is_safe_state_pending, False
        is_confirmed = job.has_held_bench and self.state.bench.state in SAFE_STATES
        if was_pending and not is_confirmed and not isinstance(job.error, StateUnknownError):
            self.action_make_safe()

    def _set_message(self, text: str) -> None:
        self.last_message = text.partition("\n")[0]

    def _warn(self, text: str) -> None:
        self.notify(text, severity="warning", markup=False)

    def _report_error(self, error: BaseException) -> None:
        """Show an expected error. Quit on any other, so that the caller can report it."""
        if isinstance(error, StateUnknownError):
            self.state.bench.unknown_error = error
        if isinstance(error, EXPECTED_ERRORS):
            self.notify(str(error), severity="error", timeout=_ERROR_NOTICE_SECONDS, markup=False)
        else:
            self.unexpected_error = self.unexpected_error or error
            self._is_quitting = True

    def _fatal_error(self) -> None:
        """Close after a bug on the UI thread. Textual's own method would print the traceback.

        Textual has no public hook for this, so a test guards the override.
        """
        self.unexpected_error = self.unexpected_error or sys.exception()
        self.panic()

    def _poll_workspace(self) -> None:
        """Look for what other processes have done to the bench and to the store."""
        state = self.state
        workspace, job_changes, has_job = state.workspace, state.job_changes, bool(state.job)

        def read_bench() -> tuple[StoredHolds, RunStatus | None]:
            other = None if has_job else workspace.run_status()
            return StoredHolds.read(workspace), other

        def apply_bench(result: tuple[StoredHolds, RunStatus | None]) -> None:
            # A job that has started or ended meanwhile knows better.
            if job_changes == state.job_changes:
                state.bench.on_polled(*result)

        # Apart, so that a slow or damaged store cannot hide a latch.
        if not self.tasks.is_running("poll bench"):
            self.tasks.start("poll bench", read_bench, apply_bench)
        if not self.tasks.is_running("poll store"):
            self.tasks.start("poll store", workspace.revision, self._apply_revision)

    def _apply_revision(self, revision: object) -> None:
        """Reload what is stale."""
        state = self.state
        if revision != self._store_revision:
            self._store_revision = revision
            self._mark_store_changed()
        if self._is_summary_stale and not self.tasks.is_running("summary"):
            self._is_summary_stale = False
            read = partial(SiteSummary.read, state.workspace, state.may_train)
            self.tasks.start("summary", read, self._set_summary)
        self._switcher.reload_if_stale()

    def _set_summary(self, summary: SiteSummary) -> None:
        self._summary = summary

    def _mark_store_changed(self) -> None:
        self._is_summary_stale = True
        self._switcher.mark_stale()
