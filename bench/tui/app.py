"""The terminal app: six screens under one status line, and one key that makes the bench safe."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, ClassVar

from textual import events
from textual.app import App, ComposeResult, SystemCommand
from textual.binding import Binding, BindingType
from textual.screen import Screen
from textual.widgets import Tab, Tabs

from bench.control.attendant import Attendant
from bench.control.news import Logged
from bench.errors import BadInputError, StoreError
from bench.presentation.log_lines import said_of
from bench.tui import welcome
from bench.tui.activity import doing
from bench.tui.deck import TITLES, Deck
from bench.tui.desk import Desk
from bench.tui.errands import Errands
from bench.tui.job import Job, Question
from bench.tui.panes.pane import Pane
from bench.tui.widgets.dialogs import Choice, Prompt
from bench.tui.widgets.keys import Keys
from bench.tui.widgets.status import Activity, Status, Vitals
from instruments.errors import BenchError
from sequences.events import Notice
from sequences.stop import StoppedError

_FRAME_SECONDS, _LOOK_SECONDS = 0.1, 0.5
# Drawing shares the interpreter with the bench, so a large or slow screen gets fewer frames.
_WAIT_PER_SECOND_DRAWN, _LONGEST_FRAME = 4, 0.5


class BenchApp(App[None]):
    TITLE = "ivbench"
    CSS_PATH = "app.tcss"
    HORIZONTAL_BREAKPOINTS = [(0, "-narrow"), (130, "-wide")]  # noqa: RUF012
    VERTICAL_BREAKPOINTS = [(0, "-short"), (34, "-tall")]  # noqa: RUF012
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding(
            "ctrl+x", "make_safe", "SAFE", priority=True, tooltip="Stop, and make the bench safe"
        ),
        Binding("question_mark", "keys", "Keys"),
        Binding("q,ctrl+c", "quit", "Quit", key_display="q"),
        Binding("ctrl+t", "toggle_dark", "Light or dark", show=False),
        *(
            Binding(str(n), f"pane('{name}')", title, show=False)
            for n, (name, title) in enumerate(TITLES.items(), 1)
        ),
    ]

    def __init__(self, desk: Desk, on_open: Callable[[Desk], None] = lambda desk: None) -> None:
        super().__init__()
        self.desk, self._on_open = desk, on_open
        self.errands, self.last_line = Errands(self._on_error), ""
        self._deck = Deck(desk, self.errands)
        self._vitals, self._has_old_vitals = Vitals(), False
        self._question: Choice | None = None
        self._marks: object = None
        self._is_quitting = self._wants_safe = False

    def compose(self) -> ComposeResult:
        # Held, since a query looks in the active screen, which may be a dialog.
        self._status, self._activity = Status(), Activity(markup=False)
        self._tabs = Tabs(
            *(Tab(f"{n} {title}", id=name) for n, (name, title) in enumerate(TITLES.items(), 1))
        )
        self._tabs.can_focus = False
        yield from (self._status, self._tabs, self._deck, self._activity, Keys())

    def on_mount(self) -> None:
        self._on_open(self.desk)
        self._time_drawing = time.thread_time()
        self._frame()
        self.set_interval(_LOOK_SECONDS, self._look_around)
        if welcome.is_needed(self.desk.workspace):
            welcome.offer(self, self.desk, self._deck.start_afresh)
        elif not self.desk.has_bench:
            self.action_pane("traces")

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key | events.MouseDown):
            self.errands.give_way()
        await super().on_event(event)

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        yield SystemCommand("Make the bench safe", "Stop whatever runs", self.action_make_safe)
        for name, title in TITLES.items():
            yield SystemCommand(f"Go to {title}", "", partial(self.action_pane, name))
        if pane := self._deck.top:
            for binding in Binding.make_bindings(pane.BINDINGS):
                run = partial(pane.run_action, binding.action)
                yield SystemCommand(
                    f"{TITLES[self._deck.shown]}: {binding.description}", binding.tooltip, run
                )
        yield from super().get_system_commands(screen)

    def action_pane(self, name: str) -> None:
        self._tabs.active = name

    async def on_tabs_tab_activated(self, event: Tabs.TabActivated) -> None:
        await self._deck.bring_up(str(event.tab.id))

    async def on_pane_show_traces(self, event: Pane.ShowTraces) -> None:
        pane: Any = await self._deck.bring_up("traces")
        pane.show_string(event.string)
        self.action_pane("traces")

    def on_resize(self) -> None:
        self._deck.screen_resized()

    def action_keys(self) -> None:
        is_open = self.screen.query("HelpPanel")
        self.action_hide_help_panel() if is_open else self.action_show_help_panel()

    def action_make_safe(self) -> None:
        desk, workspace = self.desk, self.desk.workspace
        while len(self.screen_stack) > 1 and desk.has_bench:
            self.pop_screen()
        if desk.job:
            desk.job.stop.request()
            self._wants_safe = True
        elif desk.followed:
            said = (
                "The other process has paused, and the bench is safe. Press p on screen 3 to go on."
            )
            self.errands.ask(
                "Pausing", lambda pulse: workspace.request("pause"), lambda done: self._say(said)
            )
        elif desk.has_bench:
            desk.start("Making the bench safe", lambda attendant: _make_safe(desk, attendant))

    def action_pause(self) -> None:
        desk, workspace = self.desk, self.desk.workspace
        if desk.job:
            desk.job.stop.resume() if desk.job.stop.is_paused else desk.job.stop.pause()
        elif followed := desk.followed:
            self.errands.ask(
                "Asking",
                lambda pulse: workspace.request("resume" if followed[1] else "pause"),
                bool,
            )

    def action_abort(self) -> None:
        if self.desk.job:
            self.desk.job.stop.abort()
        elif self.desk.followed:
            self._say("Another process holds the bench. Stop it there, or with ivbench abort.")

    async def action_quit(self) -> None:
        self._is_quitting = True

    def _frame(self) -> None:
        desk, had_job = self.desk, self.desk.job
        if (self._is_quitting or desk.closing.is_requested()) and desk.job:
            desk.job.stop.request()
        if ended := desk.collect(self._hear):
            self._job_ended(ended)
        self.errands.deliver()
        for _ in range(desk.warnings.qsize()):
            self.notify(desk.warnings.get(), severity="warning", markup=False)
        if had_job and (ended or not self.errands.is_giving_way):
            self._deck.draw_top()
        self._status.show(desk, self._vitals)
        self._activity.show(*doing(desk, self.errands, self._deck.panes, self.last_line))
        if (self._is_quitting or desk.closing.is_requested()) and not desk.job:
            self.exit()
            return
        drawn, self._time_drawing = time.thread_time() - self._time_drawing, time.thread_time()
        wait = min(max(_WAIT_PER_SECOND_DRAWN * drawn, _FRAME_SECONDS), _LONGEST_FRAME)
        self.set_timer(wait if desk.job else _FRAME_SECONDS, self._frame)

    def _hear(self, news: object) -> None:
        for pane in self._deck.panes:
            pane.hear(news)
        if isinstance(news, Question):
            self._question = Prompt("The run asks", news.text, ["Done: go on", "No: end the run"])
            self.push_screen(self._question, lambda chosen: setattr(news, "answer", chosen == 0))
        elif isinstance(news, Notice):
            self.notify(news.text, severity="warning", markup=False)
        elif isinstance(news, Logged) and news.entry["kind"] != "slot":
            self.notify(
                said_of(news.entry, self.desk.workspace.zone), severity="warning", markup=False
            )

    def _job_ended(self, job: Job) -> None:
        if self._question and self._question.is_active:
            self.pop_screen()
        for pane in self._deck.panes:
            pane.job_ended(job)
        self._say(job.closing_line)
        if job.error and not isinstance(
            job.error, StoppedError | BenchError | BadInputError | StoreError
        ):
            raise job.error
        if (job.error and not isinstance(job.error, StoppedError)) or "\n" in job.outcome:
            self.push_screen(Choice(job.title, job.closing_line, ["Close"]))
        # Work that was stopped before it reached the bench has confirmed nothing.
        wants_safe, self._wants_safe = self._wants_safe, False
        if wants_safe and self.desk.state != "safe" and not self.desk.unknown:
            self.action_make_safe()
        self._store_changed()

    def _say(self, line: str) -> None:
        self.last_line = line.partition("\n")[0]

    def _on_error(self, error: Exception) -> None:
        if not isinstance(error, BenchError | BadInputError | StoreError | OSError):
            raise error
        self.notify(str(error), severity="error", timeout=15, markup=False)

    def _look_around(self) -> None:
        def take(found: tuple[tuple[str, bool] | None, object]) -> None:
            followed, marks = found
            if not self.desk.job and followed != self.desk.followed:
                # What the app last confirmed says nothing of a bench that another has moved since.
                self.desk.followed, self.desk.status = followed, None
                self._deck.draw_top()
            if marks != self._marks:
                self._marks = marks
                self._store_changed()
            self._catch_up()

        if not self.errands.is_busy("looking"):
            self.errands.ask("looking", lambda pulse: self.desk.look_around(), take)

    def _store_changed(self) -> None:
        self._has_old_vitals = True
        self._deck.store_changed()

    def _catch_up(self) -> None:
        def take(vitals: Vitals) -> None:
            self._vitals = vitals

        workspace, may_train = self.desk.workspace, self.desk.job is None
        if self._has_old_vitals and not self.errands.is_busy("vitals"):
            self._has_old_vitals = False
            self.errands.ask("vitals", lambda pulse: Vitals.of(workspace, may_train, pulse), take)
        self._deck.catch_up()


def _make_safe(desk: Desk, attendant: Attendant) -> str:
    desk.workspace.make_safe(attendant=attendant)
    left = [f"{each.string}: {each.fault}" for each in desk.workspace.placed_faults()]
    return "\n".join(
        ["The bench is safe.", *(f"Still on record, to be cleared with c: {each}" for each in left)]
    )
