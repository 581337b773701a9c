"""What the tables have in common whose rows are whole curves."""

from collections.abc import Iterator, Sequence

import numpy as np

from analysis.arrays import Floats
from bench.exchange.layout.header import Column, Header, Pair
from bench.exchange.layout.headings import Heading
from bench.exchange.layout.notes import Note
from bench.exchange.layout.vocabulary import CURRENT, VOLTAGE
from bench.exchange.sheets import cells
from bench.exchange.sheets.grid import Row, Sheet
from bench.exchange.tables.curve import MOST_POINTS, Curve, too_many_points

FEWEST_ALONG = 5
PLAIN_PAIR = Pair(Column(0, VOLTAGE, Heading(VOLTAGE)), Column(1, CURRENT, Heading(CURRENT)))


class CurveRows:
    def __init__(self, sheet: Sheet, header: Header) -> None:
        self.header, self._sheet = header, sheet
        self.beside: list[Row] = []
        self._curves: list[Curve] = []

    def __len__(self) -> int:
        return sum(len(curve.voltage) for curve in self._curves)

    def curves(self) -> Iterator[Curve]:
        return iter(self._curves)

    def refuse_if_damaged(self, line: int, row: list[str]) -> None:
        if sum(map(cells.is_number, row)) >= FEWEST_ALONG or any(map(cells.is_list, row)):
            raise self._sheet.error(line, "is not like the rows round it; correct or remove it")

    def _numbers(self, line: int, title: str, items: Sequence[str], listed: bool = False) -> Floats:
        if len(items) > 3 * MOST_POINTS:
            raise too_many_points(self._sheet, line)
        numbers = cells.Numbers() if listed else self._sheet.numbers
        try:
            return np.array([numbers.optional(item) for item in items], dtype=float)
        except ValueError as error:
            raise self._sheet.error(line, f"{title}: {error}") from None

    def _notes(self, line: int, row: list[str]) -> list[Note]:
        return [
            Note(column.heading, column.title, row[column.place], line)
            for column in self.header.describing
            if column.place < len(row) and row[column.place]
            if not cells.is_list(row[column.place])
        ]

    def _add(self, line: int, pair: Pair, v: Floats, i: Floats, notes: list[Note]) -> None:
        if len(v) != len(i):
            problem = f"has {len(v):,} voltages and {len(i):,} currents; complete or remove it"
            raise self._sheet.error(line, problem)
        if len(v) > MOST_POINTS:
            raise too_many_points(self._sheet, line)
        if (known := ~np.isnan(v + i)).any():
            self._curves.append(Curve(line, pair, v[known], i[known], notes))
        if not known[: np.flatnonzero(known).max(initial=0) + 1].all() or not known.any():
            self._sheet.warn_at(line, "points with no voltage or current are left out")
