"""The line of keys. Textual's Footer mounts a widget for each key at every change of focus, which
makes changing screens slow."""

from textual import events
from textual.binding import ActiveBinding
from textual.content import Content
from textual.screen import Screen
from textual.widgets import Static

_GAP = Content("  ")


class Keys(Static):
    def on_mount(self) -> None:
        self._listed: list[ActiveBinding] = []
        self.screen.bindings_updated_signal.subscribe(self, self._list)

    async def on_click(self, event: events.Click) -> None:
        right = self.styles.padding.left
        for active in self._listed:
            if event.x < (right := right + (self._label(active) + _GAP).cell_length):
                await self.app.run_action(active.binding.action, active.node)
                return

    def _list(self, screen: Screen[object]) -> None:
        shown: dict[str, ActiveBinding] = {}
        for active in screen.active_bindings.values():
            if active.binding.show:
                shown.setdefault(active.binding.action, active)
        # The safe key comes first, so that no narrow screen cuts it off.
        self._listed = sorted(shown.values(), key=lambda each: each.binding.action != "make_safe")
        if (line := _GAP.join(map(self._label, self._listed))) != self.content:
            self.update(line, layout=False)

    def _label(self, active: ActiveBinding) -> Content:
        key = self.app.get_key_display(active.binding)
        return Content.assemble((key, "bold $text-accent"), f" {active.binding.description}")
