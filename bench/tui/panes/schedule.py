"""The Schedule screen: the settings, the coming slots, and the outcomes of past slots."""

from collections import deque
from datetime import datetime
from functools import partial
from itertools import islice
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.widgets import Static

from bench.errors import BadInputError
from bench.store.log import LogEntry
from bench.tui import operations
from bench.tui.background import cancellable
from bench.tui.panes.pane import Pane
from bench.tui.widgets.dialogs import FormDialog
from bench.tui.widgets.item_table import FLEXIBLE, Column, ItemTable
from bench.workspace import Workspace
from sequences.irradiance_wait import IrradianceState
from sequences.schedule.settings import ScheduleSettings
from sequences.schedule.skip_reasons import NIGHT

_JOB_TITLE = "Schedule"
# All chosen by judgement.
_MAX_NEXT_SLOTS, _MAX_PAST_SLOTS = 60, 2000
_SUGGESTED_MINUTES = 30
_WEATHER_REASONS = {NIGHT, IrradianceState.DIM, IrradianceState.UNSTEADY}


class SchedulePane(Pane):
    """Starts, stops and edits the schedule."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("r", "start", "Start"),
        Binding("x", "app.abort", "Stop"),
        Binding("p", "app.toggle_pause", "Pause/resume"),
        Binding("e", "edit", "Add or edit"),
    ]

    def compose(self) -> ComposeResult:
        self._settings = Static(id="settings", markup=False)
        self._settings.border_title = "Schedule"
        next_columns: list[Column[datetime]] = [
            Column("time", FLEXIBLE, lambda time: self.local_time(time, "%a %m-%d %H:%M"))
        ]
        past_columns: list[Column[LogEntry]] = [
            Column("time", 11, lambda slot: self.local_time(datetime.fromisoformat(slot["time"]))),
            Column("outcome", FLEXIBLE, self.describe_entry, colour=_slot_colour),
        ]
        self._next_slots = ItemTable("Next", next_columns, "None.", id="next")
        self._next_slots.can_focus = False
        self._past_slots = ItemTable("Past slots", past_columns, "No slot has run yet.")
        yield Vertical(self._settings, Horizontal(self._next_slots, self._past_slots))

    def reload(self) -> None:
        self.redraw()
        self.load(partial(_read_slots, self.workspace), lambda slots: self._show_slots(*slots))

    def _show_slots(self, next_slots: list[datetime], past_slots: list[LogEntry]) -> None:
        self._next_slots.show(next_slots)
        self._past_slots.show(past_slots)

    def redraw(self) -> None:
        text = "There is no schedule. Press e to add one."
        if settings := self.workspace.config.schedule:
            text = f"{_describe_settings(settings)}\n{self._run_status()}{self._held_off(settings)}"
        if text != self._settings.content:
            self._settings.update(text)

    def _run_status(self) -> str:
        state = self.state
        if other := state.bench.other_process:
            paused = ", paused" if other.is_paused else ""
            return f"Another process holds the bench{paused}; the app is read-only."
        if state.job and state.job.title == _JOB_TITLE:
            return "Paused." if state.is_paused else "Running, for as long as the app is open."
        return "Not running."

    def _held_off(self, settings: ScheduleSettings) -> str:
        """Return a further line if the latch or a lock-out keeps strings from being swept."""
        bench, strings = self.state.bench, settings.strings or self.workspace.config.strings
        if bench.latch:
            return "\nNo string is swept until the latch is reset."
        skipped = [string for string in strings if string in bench.holds.lockouts]
        return f"\nLocked out, and not swept: {', '.join(skipped)}." if skipped else ""

    def action_start(self) -> None:
        """Run the schedule until it is stopped or the app closes."""
        run = partial(operations.run_schedule, self.workspace)
        start = partial(self.state.start_job, _JOB_TITLE, run)
        self.confirm_if_live("Strings will leave the inverter at each slot.", "Start it", start)

    def action_edit(self) -> None:
        """Open a form that writes the schedule to bench.toml."""
        old = self.workspace.config.schedule or ScheduleSettings(every_minutes=_SUGGESTED_MINUTES)
        timing = f"{old.every_minutes:g}" if old.every_minutes else "; ".join(old.cron or ())
        fields = {
            "Minutes, or cron": timing,
            "Strings": ", ".join(old.strings or ()),
            "Minimum W/m²": f"{old.min_irradiance:g}",
            "Wait, minutes": f"{old.wait_minutes:g}",
        }
        hint = 'A cron line looks like "0 9-15 * * *"; put ; between two. No strings means all.'
        self.app.push_screen(FormDialog("Schedule", hint, fields, self._save))

    def _save(self, timing: str, strings: str, min_irradiance: str, wait_minutes: str) -> None:
        if self.state.jobs or self.state.bench.other_process:
            raise BadInputError("the bench is in use; stop that first")
        is_cron = len(timing.split()) > 1
        changes: dict[str, object] = {
            "every_minutes": None if is_cron else _parse_number(timing),
            "cron": _split(timing, ";") if is_cron else None,
            "strings": _split(strings, ",") or None,
            "min_irradiance": _parse_number(min_irradiance),
            "wait_minutes": _parse_number(wait_minutes),
        }
        # On a fresh workspace, so that a background task keeps the settings it started with.
        self.state.open_workspace(self.workspace.path)
        self.workspace.update_config("schedule", changes)
        self.reload()


def _read_slots(workspace: Workspace) -> tuple[list[datetime], list[LogEntry]]:
    """Return the coming slots, soonest first, and the past ones, newest first."""
    coming = workspace.next_slots() if workspace.config.schedule else iter(())
    past = workspace.slots() if workspace.path.is_dir() else iter(())
    recent = deque(cancellable(past), maxlen=_MAX_PAST_SLOTS)
    return list(islice(coming, _MAX_NEXT_SLOTS)), list(reversed(recent))


def _describe_settings(settings: ScheduleSettings) -> str:
    text = ", ".join(settings.strings or ["All strings"])
    if settings.every_minutes:
        text += f", every {settings.every_minutes:g} minutes"
    else:
        text += f", at {'; '.join(settings.cron or ())}"
    if settings.daylight:
        text += " by day"
    if settings.checks_irradiance:
        text += f", in a steady {settings.min_irradiance:g} W/m² or more"
    return f"{text}."


def _slot_colour(slot: LogEntry) -> str:
    reasons = set(slot["skipped"].values())
    if not reasons:
        return ""
    return "muted" if reasons <= _WEATHER_REASONS else "warning"


def _split(text: str, separator: str) -> list[str]:
    return [part.strip() for part in text.split(separator) if part.strip()]


def _parse_number(text: str) -> float:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        raise BadInputError(f"{text!r} is not a number") from None
