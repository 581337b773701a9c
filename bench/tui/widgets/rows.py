"""A list with columns and a cursor. It draws only the lines in view, so that replacing a thousand
rows every second costs nothing; Textual's DataTable measures every cell."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from rich.style import Style
from textual import events
from textual.binding import Binding, BindingType
from textual.geometry import Region, Size
from textual.message import Message
from textual.scroll_view import ScrollView
from textual.strip import Strip

from bench.presentation import wording

_Item = TypeVar("_Item")
_TONES = ("good", "bad", "warn", "quiet")


@dataclass(frozen=True)
class Column(Generic[_Item]):
    """A `width` of 0 takes what is left. A list narrower than `needs` drops the column."""

    heading: str
    width: int
    cell: Callable[[_Item], str]
    is_figure: bool = False
    tone: Callable[[_Item], str] = lambda item: ""
    needs: int = 0


class Rows(ScrollView, Generic[_Item], can_focus=True):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "move(-1)", "Up", show=False),
        Binding("down", "move(1)", "Down", show=False),
        Binding("pageup", "move(-10)", "Ten up", show=False),
        Binding("pagedown", "move(10)", "Ten down", show=False),
        Binding("home", "move(-1000000)", "First", show=False),
        Binding("end", "move(1000000)", "Last", show=False),
    ]
    COMPONENT_CLASSES: ClassVar[set[str]] = {
        f"rows--{each}" for each in ("cursor", "heading", *_TONES)
    }

    class Moved(Message):
        pass

    @dataclass
    class HeadingClicked(Message):
        heading: str

    def __init__(
        self, title: str, columns: Sequence[Column[_Item]], empty: str = "", id: str | None = None
    ) -> None:
        super().__init__(id=id)
        self.border_title, self._columns, self.empty = title, columns, empty
        self.items: Sequence[_Item] = ()
        self.cursor = 0

    @property
    def current(self) -> _Item | None:
        return self.items[self.cursor] if self.items else None

    def show(self, items: Sequence[_Item], cursor: int | None = None) -> None:
        self.items, self.virtual_size = items, Size(0, len(items) + 1)
        self.cursor = max(min(self.cursor if cursor is None else cursor, len(items) - 1), 0)
        if cursor is not None:
            self.call_after_refresh(self._reveal)
        self.refresh()

    def action_move(self, rows: int) -> None:
        self.show(self.items, max(self.cursor + rows, 0))
        self.post_message(self.Moved())

    def on_click(self, event: events.Click) -> None:
        if (offset := event.get_content_offset(self)) is None:
            return
        if offset.y:
            self.action_move(offset.y - 1 + self.scroll_offset.y - self.cursor)
            return
        right = 0
        for column, width in self._layout():
            if offset.x <= (right := right + width + 1):
                self.post_message(self.HeadingClicked(column.heading))
                return

    def render_line(self, y: int) -> Strip:
        base, width, row = (
            self.rich_style,
            self.scrollable_content_region.width,
            y - 1 + self.scroll_offset.y,
        )
        segments = []
        if y == 0:
            style = base + self._style("heading")
            cells = (_fitted(c.heading, size, c.is_figure) for c, size in self._layout())
            segments = [Segment(f" {' '.join(cells)}", style)]
        elif row < len(self.items):
            is_cursor = row == self.cursor and self.can_focus
            base += self._style("cursor") if is_cursor else Style()
            segments = [Segment(">" if is_cursor else " ", base)]
            for column, size in self._layout():
                text, tone = (
                    _fitted(column.cell(self.items[row]), size, column.is_figure),
                    column.tone(self.items[row]),
                )
                segments.append(
                    Segment(
                        f"{text} ", base + self._style(tone) if tone and not is_cursor else base
                    )
                )
        elif y == 1:
            segments = [Segment(f" {self.empty}", base + self._style("quiet"))]
        return Strip(segments).crop_extend(0, width, base)

    def _style(self, part: str) -> Style:
        style = self.get_component_rich_style(f"rows--{part}")
        return style if part == "cursor" else Style(color=style.color, bold=style.bold)

    def _layout(self) -> list[tuple[Column[_Item], int]]:
        room = self.scrollable_content_region.width - 1
        shown = [column for column in self._columns if column.needs <= room]
        left = room - sum(column.width + column.is_figure + 1 for column in shown) + 1
        share = max(left // max(sum(not column.width for column in shown), 1), 3)
        return [(column, column.width + column.is_figure or share) for column in shown]

    def _reveal(self) -> None:
        self.scroll_to_region(Region(0, self.cursor, 1, 2), animate=False, immediate=True)


def _fitted(text: str, width: int, is_figure: bool) -> str:
    text = wording.as_text(text).replace("\n", " ")
    if cell_len(text) > width:
        return set_cell_size(text, width - 1) + "…"
    return text.rjust(width - 1).ljust(width) if is_figure else set_cell_size(text, width)
