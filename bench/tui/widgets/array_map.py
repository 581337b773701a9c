"""A map of the array's modules, with a row for each string and a cursor."""

from collections.abc import Callable
from typing import ClassVar

from rich.cells import set_cell_size
from textual import events
from textual.binding import Binding, BindingType
from textual.content import Content
from textual.message import Message
from textual.widget import Widget

from analysis import verdicts
from analysis.monitoring.snapshots import ArrayLocation
from bench.tui.array_day import ArrayDay

_NAME_WIDTH, _CELL_WIDTH, _MAX_ROWS = 8, 4, 6
_BORDER_AND_HEADER_LINES = 3
# Fractions below the other modules' voltage that are marked. Chosen by judgement.
_LOW, _VERY_LOW = 0.03, 0.2


class ArrayMap(Widget, can_focus=True):
    """Marks the health of each module. A large array scrolls to follow the cursor.

    `label` gives the heading of a string's row, from its name.
    """

    BORDER_TITLE = "Modules"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("left", "move(0, -1)", "Previous module", show=False),
        Binding("right", "move(0, 1)", "Next module", show=False),
        Binding("up", "move(-1, 0)", "Previous string", show=False),
        Binding("down", "move(1, 0)", "Next string", show=False),
    ]

    class CursorMoved(Message):
        """Posted when the cursor moves or the data under it is replaced."""

    def __init__(self, label: Callable[[str], str]) -> None:
        super().__init__()
        self.day, self._label = ArrayDay(), label
        self._row = self._column = 0

    @property
    def selected(self) -> ArrayLocation | None:
        """The module under the cursor, unless there are no strings."""
        strings = list(self.day.module_counts)
        return ArrayLocation(strings[self._row], self._column + 1) if strings else None

    def show(self, day: ArrayDay) -> None:
        """Replace the data, keeping the cursor where it is if that module still exists."""
        self.day = day
        rows = min(max(len(day.module_counts), 1), _MAX_ROWS)
        self.styles.height = rows + _BORDER_AND_HEADER_LINES
        self.border_subtitle = (
            f"■ healthy  ▼ {100 * _LOW:g} % low  ▼▼ {100 * _VERY_LOW:g} % low  !! outlier"
            if day.voltage_deviations
            else "by its string's last trace: □ normal  ▲ fault  ? unknown"
        )
        self._move_to(self._row, self._column)

    def select(self, module: ArrayLocation) -> None:
        """Put the cursor on a module."""
        self._move_to(list(self.day.module_counts).index(module.string), module.module - 1)

    def action_move(self, rows: int, columns: int) -> None:
        """Move the cursor down and to the right."""
        self._move_to(self._row + rows, self._column + columns)

    def on_click(self, event: events.Click) -> None:
        """Select the module that was clicked."""
        if (offset := event.get_content_offset(self)) and offset.y:
            rows, columns = self._visible_cells()
            column = columns.start + (offset.x - _NAME_WIDTH) // _CELL_WIDTH
            self._move_to(rows.start + offset.y - 1, column)

    def render(self) -> Content:
        if not self.day.module_counts:
            text = "No strings yet: describe them in bench.toml, or import traces."
            return Content.styled(text, "$text-muted")
        rows, columns = self._visible_cells()
        numbers = "".join(f" {column + 1}".ljust(_CELL_WIDTH) for column in columns)
        lines = [Content.styled(" " * _NAME_WIDTH + numbers, "$text-muted")]
        for string, count in list(self.day.module_counts.items())[rows.start : rows.stop]:
            cells = [
                self._cell(ArrayLocation(string, column + 1))
                for column in columns
                if column < count
            ]
            lines.append(Content.assemble(set_cell_size(self._label(string), _NAME_WIDTH), *cells))
        return Content("\n").join(lines)

    def _cell(self, module: ArrayLocation) -> Content:
        mark, style = _health_mark(self.day, module)
        if module == self.selected:
            return Content.styled(f"[{mark}]", f"{style} bold reverse")
        return Content.styled(f" {mark} ", style)

    def _move_to(self, row: int, column: int) -> None:
        counts = list(self.day.module_counts.values()) or [1]
        self._row = min(max(row, 0), len(counts) - 1)
        self._column = min(max(column, 0), counts[self._row] - 1)
        self.refresh()
        self.post_message(self.CursorMoved())

    def _visible_cells(self) -> tuple[range, range]:
        """Return the rows and the columns that are in view."""
        max_columns = max((self.size.width - _NAME_WIDTH) // _CELL_WIDTH, 1)
        longest_string = max(self.day.module_counts.values(), default=1)
        top, left = max(self._row - _MAX_ROWS + 1, 0), max(self._column - max_columns + 1, 0)
        return range(top, top + _MAX_ROWS), range(left, min(left + max_columns, longest_string))


def _health_mark(day: ArrayDay, module: ArrayLocation) -> tuple[str, str]:
    """Return a module's two-character mark and its style. With no tap, it has its string's."""
    if module in day.outliers:
        return "!!", "$text-error"
    if (deviation := day.voltage_deviations.get(module)) is not None:
        if deviation < -_VERY_LOW:
            return "▼▼", "$text-error"
        return ("▼ ", "$text-warning") if deviation < -_LOW else ("■ ", "$text-success")
    verdict = day.verdicts.get(module.string, verdicts.UNKNOWN)
    if verdicts.is_fault(verdict):
        return "▲ ", "$text-error"
    return ("□ ", "$text-success") if verdict == verdicts.NORMAL else ("? ", "$text-muted")
