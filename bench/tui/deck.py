"""The six screens: which is in view, and which have yet to catch up with the store or the size."""

from collections.abc import Collection
from importlib import import_module

from textual.containers import Container

from bench.tui.desk import Desk
from bench.tui.errands import Errands
from bench.tui.panes.pane import Pane

# By the name of its module. Each is imported when first shown, so that the app opens quickly.
TITLES = {
    "bench": "Bench",
    "sequences": "Sequences",
    "schedule": "Schedule",
    "traces": "Traces",
    "lost_power": "Lost power",
    "array": "Array",
}


class Deck(Container):
    def __init__(self, desk: Desk, errands: Errands) -> None:
        super().__init__(id="body")
        self._desk, self._errands = desk, errands
        self._panes: dict[str, Pane] = {}
        self._sized: set[str] = set()
        self._stale: set[str] = set()
        self.shown = ""

    @property
    def panes(self) -> Collection[Pane]:
        """Those that have been shown so far."""
        return self._panes.values()

    @property
    def top(self) -> Pane | None:
        return self._panes.get(self.shown)

    async def bring_up(self, name: str) -> Pane:
        if name not in self._panes:
            module = import_module(f"bench.tui.panes.{name}")
            kind = getattr(module, f"{name.title().replace('_', '')}Pane")
            await self.mount(pane := kind(name, self._desk, self._errands))
            self._panes[name] = pane
            self._stale.add(name)
        if name != self.shown and self._errands.cancel(self.shown):
            self._stale.add(self.shown)
        self.shown = name
        for each, pane in self._panes.items():
            pane.display = each == name
        pane = self._panes[name]
        pane.call_after_refresh(pane.draw)
        self._fit_to_screen()
        next(each for each in pane.query("Rows, ArrayMap") if each.can_focus).focus()
        self.catch_up()
        return pane

    async def start_afresh(self) -> None:
        """On another workspace."""
        self._panes.clear()
        self._sized.clear()
        await self.remove_children()
        await self.bring_up(self.shown)

    def draw_top(self) -> None:
        if pane := self.top:
            pane.draw()

    def screen_resized(self) -> None:
        self._sized.clear()
        self._fit_to_screen()

    def store_changed(self) -> None:
        self._stale |= TITLES.keys()

    def catch_up(self) -> None:
        """What is being read is left to finish, or a busy store would never be shown."""
        if self.top and self.shown in self._stale and not self._errands.is_busy(self.shown):
            self._stale.discard(self.shown)
            self.top.reload()

    def _fit_to_screen(self) -> None:
        if self.top and self.shown not in self._sized:
            self._sized.add(self.shown)
            self.app.call_after_refresh(self.top.reshape)
