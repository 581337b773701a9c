"""A map of the modules, a row for each string, with a cursor."""

from typing import ClassVar

from rich.cells import set_cell_size
from textual import events
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.message import Message
from textual.widget import Widget

from analysis.monitoring.snapshots import Place
from bench.tui.array_day import ArrayDay
from bench.tui.widgets.verdict import COLOURS

_NAME, _CELL, _MOST_ROWS = 8, 4, 6


class ArrayMap(Widget, can_focus=True):
    """A large array scrolls under the cursor."""

    BORDER_TITLE = "Modules"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "move(0, -1)", "Previous module", show=False),
        Binding("right", "move(0, 1)", "Next module", show=False),
        Binding("up", "move(-1, 0)", "Previous string", show=False),
        Binding("down", "move(1, 0)", "Next string", show=False),
    ]

    class Moved(Message):
        pass

    def __init__(self) -> None:
        super().__init__()
        self.day = ArrayDay()
        self._row = self._column = 0

    @property
    def current(self) -> Place | None:
        strings = list(self.day.modules)
        return Place(strings[self._row], self._column + 1) if strings else None

    def show(self, day: ArrayDay) -> None:
        self.day = day
        self.styles.height = min(max(len(day.modules), 1), _MOST_ROWS) + 3
        self.border_subtitle = (
            "■ sound  ▼ 3 % low  ▼▼ 20 % low  !! outlier"
            if day.apart
            else "by its string's last trace: □ normal  ▲ fault  ? not known"
        )
        self.action_move(0, 0)

    def select(self, module: Place) -> None:
        self.action_move(
            list(self.day.modules).index(module.string) - self._row,
            module.module - 1 - self._column,
        )

    def action_move(self, rows: int, columns: int) -> None:
        counts = list(self.day.modules.values()) or [1]
        self._row = min(max(self._row + rows, 0), len(counts) - 1)
        self._column = min(max(self._column + columns, 0), counts[self._row] - 1)
        self.refresh()
        self.post_message(self.Moved())

    def on_click(self, event: events.Click) -> None:
        if (offset := event.get_content_offset(self)) and offset.y:
            rows, columns = self._in_view()
            column = columns.start + (offset.x - _NAME) // _CELL
            self.action_move(rows.start + offset.y - 1 - self._row, column - self._column)

    def render(self) -> Content:
        if not self.day.modules:
            return Content.styled(
                "No strings yet: describe them in bench.toml, or import traces.", COLOURS["quiet"]
            )
        rows, columns = self._in_view()
        lines = [
            Content.styled(
                " " * _NAME + "".join(f" {n + 1:<{_CELL - 1}}" for n in columns), COLOURS["quiet"]
            )
        ]
        for string, count in list(self.day.modules.items())[rows.start : rows.stop]:
            cells = [Content(set_cell_size(string, _NAME))]
            for module in (Place(string, n + 1) for n in columns if n < count):
                mark, tone = self.day.health(module)
                is_here = module == self.current
                cells.append(
                    Content.styled(
                        f"[{mark}]" if is_here else f" {mark} ",
                        COLOURS[tone] + " bold reverse" * is_here,
                    )
                )
            lines.append(Content("").join(cells))
        return Content("\n").join(lines)

    def _in_view(self) -> tuple[range, range]:
        across, longest = (
            max((self.size.width - _NAME) // _CELL, 1),
            max(self.day.modules.values(), default=1),
        )
        top, left = max(self._row - _MOST_ROWS + 1, 0), max(self._column - across + 1, 0)
        return range(top, top + _MOST_ROWS), range(left, min(left + across, longest))
