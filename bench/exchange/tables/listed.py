"""Tables that list a curve's points in a cell, or after a count."""

import math
import re

import numpy as np

from analysis.arrays import Floats
from bench.exchange.layout import headings
from bench.exchange.layout.header import Column, Header, Pair
from bench.exchange.layout.notes import Note
from bench.exchange.layout.vocabulary import CURRENT, I_SC, V_OC, VOLTAGE
from bench.exchange.options import ImportOptions
from bench.exchange.sheets import cells
from bench.exchange.sheets.grid import Sheet
from bench.exchange.tables.curve_rows import PLAIN_PAIR, CurveRows


class ListedColumns(CurveRows):
    """One cell lists the voltages, and another the currents."""

    def __init__(self, sheet: Sheet, header: Header, first: list[str]) -> None:
        lists = [
            column
            for column in header.columns
            if column.heading.meaning not in (VOLTAGE, CURRENT)
            or (column.place < len(first) and cells.is_list(first[column.place]))
        ]
        super().__init__(sheet, Header(header.line, header.titles, lists))
        self._pairs = self.header.pairs(sheet)

    def take(self, line: int, row: list[str]) -> bool:
        places = [column.place for pair in self._pairs for column in pair]
        mine = [row[place] for place in places if place < len(row)]
        if not any(re.match(r"[\[({]|[-+.]?\d|array", cell) for cell in mine) or not (
            len(mine) == len(places) or any(map(cells.is_list, row))
        ):
            return False
        if len(mine) < len(places) or any(row[len(self.header.titles) :]):
            raise self._sheet.error(line, "has not the header's cells; quote each list of points")
        for pair in self._pairs:
            v, i = (self._numbers(line, c.title, cells.listed(row[c.place]), True) for c in pair)
            self._add(line, pair, v, i, self._notes(line, row))
        return True


class ListedPairs(CurveRows):
    """One cell lists the points, each a voltage and a current."""

    def __init__(self, sheet: Sheet, header: Header, place: int, options: ImportOptions) -> None:
        super().__init__(sheet, header)
        self._place, self._title, self._order = place, header.titles[place], options.pairs

    def take(self, line: int, row: list[str]) -> bool:
        if self._place >= len(row) or not cells.is_list(row[self._place]):
            return False
        if any(row[len(self.header.titles) :]):
            raise self._sheet.error(line, "has not the header's cells; quote each list of points")
        items, notes = cells.listed(row[self._place]), self._notes(line, row)
        count = next(n for n, item in enumerate(items) if cells.is_number(item))
        names = items[:count] or re.findall(r"\b[VUI]\b|volt\w*|curr\w*", self._title, re.I)
        names = [] if re.search(r"(?i)\bi-v\b", self._title) and not count else names
        values = self._numbers(line, self._title, items[count:], listed=True)
        width = max(count, 2)
        if len(values) % width:
            raise self._sheet.error(line, f"{self._title}: its last point is cut off; complete it")
        points = values.reshape(-1, width).T
        pair = self._pair(line, names, points, notes)
        self._add(line, pair, points[pair.voltage.place], points[pair.current.place], notes)
        return True

    def _pair(self, line: int, names: list[str], points: Floats, notes: list[Note]) -> Pair:
        named = {
            heading.meaning: Column(place, name, heading)
            for place, name in enumerate(names[: len(points)])
            if (heading := headings.understood(name))
        }
        if VOLTAGE in named and CURRENT in named and not self._order:
            return Pair(named[VOLTAGE], named[CURRENT])
        if order := self._order or self._stated_order(points, notes):
            return Pair(
                *(c._replace(place=order.index(k)) for c, k in zip(PLAIN_PAIR, "vi", strict=True))
            )
        raise self._sheet.error(
            line,
            f"{self._title}: a point could be voltage then current, or current then voltage; "
            "choose with --pairs vi or --pairs iv",
        )

    def _stated_order(self, points: Floats, notes: list[Note]) -> str | None:
        for note in notes:
            if note.heading.meaning in (V_OC, I_SC) and cells.is_number(str(note.value)):
                stated = cells.number_or_nan(str(note.value))
                tops = np.nan_to_num(points[:2]).max(axis=1)
                fits = [
                    math.isclose(top, stated * note.heading.factor, rel_tol=0.1) for top in tops
                ]
                if fits[0] != fits[1]:
                    self._order = "vi" if fits[0] == (note.heading.meaning == V_OC) else "iv"
        return self._order


def counted_at(row: list[str], titles: list[str]) -> int | None:
    """The place of a count that is followed, far past the last heading, by twice that many."""
    if len(row) < len(titles) + 8:
        return None
    filled = max(place for place, cell in enumerate(row) if cell)
    places = range(max(len(titles) - 4, 1), len(titles))
    return next((p for p in places if row[p] == f"{(filled - p) / 2:g}"), None)


class CountedPoints(ListedPairs):
    """A row ends in a count of points, then all of one quantity, then all of the other."""

    def take(self, line: int, row: list[str]) -> bool:
        if len(row) <= self._place or not row[self._place].isdecimal():
            return False
        values = self._numbers(line, self._title, list(filter(None, row[self._place + 1 :])))
        if row[self._place] != f"{len(values) / 2:g}":
            problem = f"has {len(values):,} numbers for {row[self._place][:9]} points; complete it"
            raise self._sheet.error(line, problem)
        if len(values):
            points, notes = values.reshape(2, -1), self._notes(line, row[: self._place])
            pair = self._pair(line, self.header.titles[self._place + 1 :], points, notes)
            self._add(line, pair, points[pair.voltage.place], points[pair.current.place], notes)
        return True
