"""Holds the six screens, shows one at a time, and reloads each when it needs to be."""

from collections.abc import Collection
from pkgutil import resolve_name

from textual.containers import Container

from bench.tui.background import BackgroundTasks
from bench.tui.panes.pane import Pane
from bench.tui.state import AppState

# Name: title and class. A class is imported when first shown, so that the app opens quickly.
_PANES = {
    "bench": ("Bench", "bench.tui.panes.bench:BenchPane"),
    "sequences": ("Sequences", "bench.tui.panes.sequences:SequencesPane"),
    "schedule": ("Schedule", "bench.tui.panes.schedule:SchedulePane"),
    "traces": ("Traces", "bench.tui.panes.traces:TracesPane"),
    "lost_power": ("Lost power", "bench.tui.panes.lost_power:LostPowerPane"),
    "array": ("Array", "bench.tui.panes.array:ArrayPane"),
}
PANE_TITLES = {name: title for name, (title, _) in _PANES.items()}


class PaneSwitcher(Container):
    """Shows one pane. A hidden pane learns of new data or a new size when it is next shown."""

    def __init__(self, state: AppState, tasks: BackgroundTasks) -> None:
        super().__init__(id="body")
        self._state, self._tasks = state, tasks
        self._panes: dict[str, Pane] = {}
        self._fitted: set[str] = set()
        self._stale: set[str] = set()
        self.active_name = ""

    @property
    def panes(self) -> Collection[Pane]:
        """The panes that have been shown so far."""
        return self._panes.values()

    @property
    def active(self) -> Pane | None:
        """The pane in view, once there is one."""
        return self._panes.get(self.active_name)

    @property
    def selected_string(self) -> str | None:
        """The string under the cursor of the pane in view, if it has one."""
        return self.active.selected_string() if self.active else None

    async def switch_to(self, name: str) -> Pane:
        """Show and return the pane of this name, creating it if need be."""
        if name not in self._panes:
            _, class_path = _PANES[name]
            new_pane = resolve_name(class_path)(name, self._state, self._tasks)
            await self.mount(new_pane)
            self._panes[name] = new_pane
            self._stale.add(name)
        if name != self.active_name and self._tasks.cancel(self.active_name):
            self._stale.add(self.active_name)
        self.active_name, active = name, self._panes[name]
        for pane in self.panes:
            pane.display = pane is active
        active.call_after_refresh(active.redraw)
        self._fit_active()
        next(widget for widget in active.query("ItemTable, ArrayMap") if widget.can_focus).focus()
        self.reload_if_stale()
        return active

    async def reset(self) -> None:
        """Discard every pane and create the active one again, for another workspace."""
        self._panes.clear()
        self._fitted.clear()
        await self.remove_children()
        await self.switch_to(self.active_name)

    def redraw_active(self) -> None:
        """Redraw the pane in view."""
        if self.active:
            self.active.redraw()

    def mark_resized(self) -> None:
        """Note that the terminal's size has changed."""
        self._fitted.clear()
        self._fit_active()

    def mark_stale(self) -> None:
        """Note that the stored data has changed."""
        self._stale |= _PANES.keys()

    def reload_if_stale(self) -> None:
        """Reload the pane in view if the stored data has changed since it was read.

        A read in progress is left to finish, or a busy store would never be shown.
        """
        name = self.active_name
        if self.active and name in self._stale and not self._tasks.is_running(name):
            self._stale.discard(name)
            self.active.reload()

    def _fit_active(self) -> None:
        if self.active and self.active_name not in self._fitted:
            self._fitted.add(self.active_name)
            self.app.call_after_refresh(self.active.fit_to_size)
