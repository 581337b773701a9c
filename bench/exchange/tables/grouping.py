"""Decides which rows of a table belong to one curve."""

from collections.abc import Iterator, Sequence
from datetime import UTC
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats, Indices
from analysis.curves.points import is_reading
from bench.exchange.layout import headings
from bench.exchange.layout.header import Column, Header
from bench.exchange.layout.notes import Note
from bench.exchange.layout.vocabulary import (
    CURVE,
    IRRADIANCE,
    LABEL,
    MODULE,
    MODULE_TEMP,
    STRING,
    TIME,
)
from bench.exchange.sheets import cells, times
from bench.exchange.sheets.grid import Sheet
from bench.exchange.tables import sweeps
from bench.exchange.tables.curve import MOST_POINTS, too_many_points

# The points of a sweep are closer than this, in seconds.
_LONGEST_STEP = 30


class Run(NamedTuple):
    """Rows from `start` on whose describing cells are all the same."""

    start: int
    line: int
    cells: list[str]


def grouped(
    sheet: Sheet, header: Header, columns: Sequence[Column], runs: Sequence[Run], voltage: Floats
) -> Iterator[tuple[Indices, list[Note]]]:
    """Each curve's rows, and what they say of it."""
    table = _Table(sheet, columns, runs, voltage, header.names_curves)
    of_row = np.repeat(np.arange(len(runs)), table.sizes)
    curve_of_row = table.curve_of_runs(table.keys())[of_row]
    order = np.argsort(curve_of_row, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(curve_of_row[order])) + 1):
        cuts = [] if header.names_curves else sweeps.restarts(voltage[rows])
        if cuts:
            problem = (
                f"the voltage starts again, so these rows were taken as {len(cuts) + 1} curves"
            )
            sheet.warn_at(runs[of_row[rows[0]]].line, f"{problem}; a trace column names them")
        first: list[Note] = []
        for part in np.split(rows, cuts):
            if len(part) > MOST_POINTS:
                raise too_many_points(sheet, runs[of_row[part[0]]].line)
            notes = table.notes(*np.unique(of_row[part], return_counts=True))
            given = {note.title for note in notes}
            first = first or [n for n in notes if n.heading.meaning in (STRING, MODULE, LABEL)]
            yield part, notes + [note for note in first if note.title not in given]


class _Table:
    def __init__(
        self,
        sheet: Sheet,
        columns: Sequence[Column],
        runs: Sequence[Run],
        voltage: Floats,
        is_strict: bool,
    ) -> None:
        self._sheet, self._runs, self._is_strict = sheet, runs, is_strict
        self._voltage = np.where(is_reading(voltage), voltage, 0.0)
        self.sizes = np.diff([*(run.start for run in runs), len(voltage)])
        self._columns = {n: c for n, c in enumerate(columns) if not self._counts_rows(n, c)}

    def _counts_rows(self, index: int, column: Column) -> bool:
        if column.heading.meaning not in (CURVE, MODULE) or column.heading.rank == headings.CERTAIN:
            return False
        changes = 1 + sum(
            a.cells[index] != b.cells[index]
            for a, b in zip(self._runs, self._runs[1:], strict=False)
        )
        distinct = len({run.cells[index] for run in self._runs})
        rows = len(self._voltage)
        return changes > 0.8 * rows and (distinct > rows / 4 or column.heading.rank < 0)

    def _having(self, *meanings: str) -> list[int]:
        return [n for n, column in self._columns.items() if column.heading.meaning in meanings]

    def keys(self) -> list[int]:
        """The columns whose change begins a curve. A time or a condition may be each point's."""
        keys = self._having(CURVE, STRING, MODULE)
        clock = self._having(TIME)
        if self._is_strict:
            certain = [n for n in keys if self._columns[n].heading.rank == headings.CERTAIN]
            return certain + clock
        if clock and not self._times_points(clock, keys):
            keys += clock
        for index in self._having(IRRADIANCE, MODULE_TEMP, LABEL):
            sizes, spans = self._sizes_and_spans([*keys, index])
            if sizes.min() >= 4 and spans.min() > 0.6:
                keys.append(index)
        return keys

    def _times_points(self, clock: list[int], keys: list[int]) -> bool:
        sizes, spans = self._sizes_and_spans(keys + clock)
        if np.median(sizes) < 2:
            return True
        if np.median(spans) > 0.6:
            return False
        written = dict.fromkeys(
            times.joined([run.cells[n] for n in clock]) for run in self._runs[:2000]
        )
        try:
            seconds = times.read([cell for cell in written if cell], UTC, None).seconds
        except times.TimeError:
            return True
        return len(seconds) > 1 and bool(np.median(np.abs(np.diff(seconds))) <= _LONGEST_STEP)

    def _sizes_and_spans(self, keys: list[int]) -> tuple[Indices, Floats]:
        """Of the curves that `keys` would make; a span is a fraction of the table's."""
        curve = np.repeat(self.curve_of_runs(keys), self.sizes)
        sizes = np.bincount(curve)
        ordered, starts = self._voltage[np.argsort(curve, kind="stable")], np.cumsum(sizes) - sizes
        spans = np.maximum.reduceat(ordered, starts) - np.minimum.reduceat(ordered, starts)
        return sizes, spans / (np.ptp(ordered) or 1.0)

    def curve_of_runs(self, keys: list[int]) -> Indices:
        """A row that leaves its keys empty belongs to the curve above it."""
        names = self._having(CURVE) if self._is_strict else []
        unneeded = self._having(TIME) if names else []
        numbers: dict[tuple[str, ...], int] = {}
        key, found = ("",) * len(keys), []
        for run in self._runs:
            is_named = any(run.cells[n] for n in names)
            own = tuple("" if is_named and n in unneeded else run.cells[n] for n in keys)
            if any(new not in ("", old) for new, old in zip(own, key, strict=True)):
                key = own
            found.append(numbers.setdefault(key, len(numbers)))
        return np.array(found)

    def notes(self, runs: Indices, weights: Indices) -> list[Note]:
        found = []
        for index, column in self._columns.items():
            is_text = column.heading.meaning in (CURVE, STRING, MODULE, LABEL)
            given = [
                (cell, self._runs[run].line, weight)
                for run, weight in zip(runs.tolist(), weights.tolist(), strict=True)
                if (cell := self._runs[run].cells[index])
                and (is_text or not cells.is_missing(cell))
            ]
            if given:
                value = self._one_value(column, given)
                found.append(Note(column.heading, column.title, value, given[0][1]))
        return found

    def _one_value(self, column: Column, given: list[tuple[str, int, int]]) -> str | float:
        first, first_line, _ = given[0]
        others = [(cell, line) for cell, line, _ in given if cell != first]
        is_condition = column.heading.meaning in (IRRADIANCE, MODULE_TEMP)
        if self._is_strict and column.heading.rank == headings.CERTAIN:
            for cell, line in others:
                if _spelling_aside(cell) != _spelling_aside(first):
                    raise self._sheet.error(
                        line,
                        f"{column.title} differs from line {first_line} of the same curve; "
                        "give a curve one value, and each curve its own name in a trace column",
                    )
        elif others and is_condition:
            read = [(_spelling_aside(cell), weight) for cell, _, weight in given]
            if numbers := [(x, n) for x, n in read if isinstance(x, float) and -999 < x < 9999]:
                values, weights = zip(*numbers, strict=True)
                return float(np.median(np.repeat(values, weights)))
        return first


def _spelling_aside(cell: str) -> object:
    try:
        return cells.Numbers().required(cell)
    except ValueError:
        return times.read([cell], UTC, None).moments if times.is_time(cell) else cell.casefold()
