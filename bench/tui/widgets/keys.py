"""The line of keys. Textual's Footer mounts a widget for each key at every change of focus, which
makes changing screens slow."""

from textual.content import Content
from textual.screen import Screen
from textual.style import Style
from textual.widgets import Static


class Keys(Static):
    def on_mount(self) -> None:
        self.auto_links = False
        self.screen.bindings_updated_signal.subscribe(self, self._list)

    def _list(self, screen: Screen[object]) -> None:
        shown: dict[str, Content] = {}
        for active in screen.active_bindings.values():
            if (binding := active.binding).show and binding.action not in shown:
                key = self.app.get_key_display(binding)
                click = Style.from_meta({"@click": f"app.simulate_key({binding.key!r})"})
                text = Content.assemble((key, "bold $text-accent"), f" {binding.description}")
                shown[binding.action] = text.stylize(click)
        # The safe key comes first, so that no narrow screen cuts it off.
        keys = sorted(shown, key=lambda action: action != "make_safe")
        if (line := Content("  ").join(shown[action] for action in keys)) != self.content:
            self.update(line, layout=False)
