"""Finds the exchange CSV's header, and gives its rows with their line numbers."""

import difflib
import re
from collections.abc import Callable, Iterator

from bench.exchange import columns, headings
from bench.exchange.grid import Grid

_OTHER_NAMES = {
    headings.Heading(headings.VOLTAGE): columns.VOLTAGE,
    headings.Heading(headings.CURRENT): columns.CURRENT,
}


class Table:
    def __init__(self, grid: Grid, warn: Callable[[str], None]) -> None:
        self._grid, self.error = grid, grid.error
        self._header_line, self.delimiter, self._header = self._find_header()
        self._positions = {n: self._header.index(n) for n in columns.ALL if n in self._header}
        for name in filter(None, self._header):
            if name in columns.ALL and self._header.count(name) > 1:
                raise self.error(self._header_line, f"the column {name} appears twice; remove one")
            if name not in columns.ALL:
                absent = [known for known in columns.ALL if known not in self._header]
                close = difflib.get_close_matches(name, absent, n=1, cutoff=0.5)
                hint = f"; if it is {close[0]}, rename it" if close else ""
                warn(f"{grid.path}, line {self._header_line}: the column {name!r} is ignored{hint}")

    def rows(self, on_progress: Callable[[float], None]) -> Iterator[tuple[int, list[str]]]:
        """Cells in the order of `columns.ALL`, empty where the file has no such column."""
        picks = [self._positions.get(name) for name in columns.ALL]
        needed = max(self._positions.values()) + 1
        for line, cells in self._grid.rows_below(self._header_line, self.delimiter, needed):
            yield line, ["" if pick is None else cells[pick] for pick in picks]
            if line % 10_000 == 0:
                on_progress(line / self._grid.lines)

    def _find_header(self) -> tuple[int, str, list[str]]:
        required = (columns.VOLTAGE, columns.CURRENT)
        nearest = (1, list(required))
        for number, delimiter, cells in self._grid.candidate_headers():
            names = _names(cells)
            missing = [name for name in required if name not in names]
            if not missing:
                return number, delimiter, names
            if len(missing) < len(nearest[1]):
                nearest = (number, missing)
        raise self.error(
            nearest[0],
            f"the header has no {' and no '.join(nearest[1])} column; name the columns "
            f"{','.join(columns.ALL)} (only the last two are required)",
        )


def _names(cells: list[str]) -> list[str]:
    """Where a required column is absent, one such as `V (V)` or `Amps` stands for it."""
    names = [re.sub(r"[\s-]+", "_", cell.lower()) for cell in cells]
    others = [_OTHER_NAMES.get(headings.understood(cell) or headings.Heading("")) for cell in cells]
    return [o if o and o not in names else name for name, o in zip(names, others, strict=True)]
