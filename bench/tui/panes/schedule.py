"""The schedule: its settings, its coming slots, and what became of the past ones."""

from collections import deque
from datetime import datetime
from itertools import islice
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.widgets import Static

from bench.control.attendant import Attendant
from bench.errors import BadInputError
from bench.internal import InternalWorkspace
from bench.presentation import wording
from bench.presentation.log_lines import said_of
from bench.store.log import Entry
from bench.tui.panes.pane import Pane
from bench.tui.widgets.dialogs import Form
from bench.tui.widgets.rows import Column, Rows
from sequences.schedule.settings import ScheduleSettings

_TITLE = "Schedule"
_MOST_SLOTS = 2000


class SchedulePane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("r", "start", "Start"),
        Binding("x", "app.abort", "Stop"),
        Binding("p", "app.pause", "Pause/go on"),
        Binding("e", "edit", "Add or edit"),
    ]

    def compose(self) -> ComposeResult:
        def local(time: datetime, form: str) -> str:
            return wording.local_time(time, self.workspace.zone, form)

        self._settings = Static(id="settings", markup=False)
        self._settings.border_title = _TITLE
        self._next: Rows[datetime] = Rows(
            "Next", [Column("time", 0, lambda t: local(t, "%a %m-%d %H:%M"))], "None.", id="next"
        )
        self._next.can_focus = False
        columns: list[Column[Entry]] = [
            Column(
                "time", 11, lambda slot: local(datetime.fromisoformat(slot["time"]), "%m-%d %H:%M")
            ),
            Column(
                "what became of it", 0, lambda slot: said_of(slot, self.workspace.zone), tone=_tone
            ),
        ]
        self._past = Rows("Past slots", columns, "No slot has been kept yet.")
        with Vertical():
            yield self._settings
            with Horizontal():
                yield from (self._next, self._past)

    def reload(self) -> None:
        workspace = self.workspace
        self.draw()
        self.load(lambda pulse: _slots(workspace), self._show)

    def _show(self, slots: tuple[list[datetime], list[Entry]]) -> None:
        self._next.show(slots[0])
        self._past.show(slots[1])

    def draw(self) -> None:
        desk, settings = self.desk, self.workspace.config.schedule
        state = "Not running."
        if desk.followed:
            state = (
                f"Another process holds the bench{', paused' * desk.followed[1]}; this follows it."
            )
        elif desk.job and desk.job.title == _TITLE:
            state = "Paused." if desk.is_paused else "Running, for as long as the app is open."
        text = (
            f"{_described(settings)}\n{state}"
            if settings
            else "There is no schedule. Press e to add one."
        )
        if text != self._settings.content:
            self._settings.update(text)

    def action_start(self) -> None:
        workspace = self.workspace

        def keep(attendant: Attendant) -> str:
            workspace.schedule(attendant=attendant)
            return ""

        self.confirmed(
            "Strings will leave the inverter at each slot.",
            "Start it",
            lambda: self.desk.start(_TITLE, keep),
        )

    def action_edit(self) -> None:
        old = self.workspace.config.schedule or ScheduleSettings(every_minutes=30)
        fields = {
            "Minutes, or cron": f"{old.every_minutes:g}"
            if old.every_minutes
            else "; ".join(old.cron or ()),
            "Strings": ", ".join(old.strings or ()),
            "Least W/m²": f"{old.min_irradiance:g}",
            "Wait, minutes": f"{old.wait_minutes:g}",
        }
        hint = 'A cron line looks like "0 9-15 * * *"; put ; between two. No strings means all.'
        self.app.push_screen(Form("Schedule", hint, fields, self._save))

    def _save(self, timing: str, strings: str, light: str, wait: str) -> None:
        if self.desk.job or self.desk.followed:
            raise BadInputError("the bench is in use; stop that first")
        is_cron = len(timing.split()) > 1
        changes = {
            "every_minutes": None if is_cron else _number(timing),
            "cron": [line.strip() for line in timing.split(";") if line.strip()]
            if is_cron
            else None,
            "strings": [name.strip() for name in strings.split(",") if name.strip()] or None,
            "min_irradiance": _number(light),
            "wait_minutes": _number(wait),
        }
        self.workspace.bench.with_table("schedule", changes)
        self.desk.open(self.workspace.path)
        self.reload()


def _slots(workspace: InternalWorkspace) -> tuple[list[datetime], list[Entry]]:
    coming = list(islice(workspace.next_slots(), 60)) if workspace.config.schedule else []
    past = deque(workspace.slots() if workspace.path.is_dir() else (), maxlen=_MOST_SLOTS)
    return coming, list(reversed(past))


def _described(settings: ScheduleSettings) -> str:
    when = (
        f"every {settings.every_minutes:g} minutes"
        if settings.every_minutes
        else f"at {'; '.join(settings.cron or ())}"
    )
    light = f", in a steady {settings.min_irradiance:g} W/m² or more" * settings.checks_light
    strings = ", ".join(settings.strings or ["All strings"])
    return f"{strings}, {when}{' by day' * settings.daylight}{light}."


def _tone(slot: Entry) -> str:
    reasons = set(slot["skipped"].values())
    return "" if not reasons else "quiet" if reasons <= {"night", "dim", "unsteady"} else "warn"


def _number(text: str) -> float:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise BadInputError(f"{text!r} is not a number") from None
