"""Reads the layouts in which a curve lies along a row, or inside a cell."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from analysis.arrays import Floats
from bench.exchange.curves import sweeps
from bench.exchange.curves.curve import MOST_POINTS, Curve, too_many_points
from bench.exchange.layout import headings
from bench.exchange.layout.header import Column, Header, Pair
from bench.exchange.layout.headings import Heading
from bench.exchange.layout.notes import Note, heading_of
from bench.exchange.layout.vocabulary import CURRENT, CURVE, I_SC, TIME, V_OC, VOLTAGE
from bench.exchange.options import ImportOptions
from bench.exchange.sheets import cells, times
from bench.exchange.sheets.grid import Row, Sheet

_FEWEST_ALONG = 5
_PLAIN = Pair(Column(0, VOLTAGE, Heading(VOLTAGE)), Column(1, CURRENT, Heading(CURRENT)))


class _Rows:
    def __init__(self, sheet: Sheet, header: Header) -> None:
        self.header, self._sheet = header, sheet
        self.beside: list[Row] = []
        self._curves: list[Curve] = []

    def __len__(self) -> int:
        return sum(len(curve.voltage) for curve in self._curves)

    def curves(self) -> Iterator[Curve]:
        return iter(self._curves)

    def refuse_if_damaged(self, line: int, row: list[str]) -> None:
        if sum(map(cells.is_number, row)) >= _FEWEST_ALONG or any(map(cells.is_list, row)):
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
            self._sheet.warn(self._sheet.at(line, "points with no voltage or current are left out"))


class ListedColumns(_Rows):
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


class ListedPairs(_Rows):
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
                *(c._replace(place=order.index(k)) for c, k in zip(_PLAIN, "vi", strict=True))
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


def labelled(row: list[str], options: ImportOptions) -> Column | None:
    """The cell that says what the numbers after it are, as in `V,0,1.5,3,...`."""
    if len(row) <= _FEWEST_ALONG:
        return None
    for place, title in enumerate(row[:12]):
        heading = heading_of(title, options)
        if heading and heading.meaning in (VOLTAGE, CURRENT) and not heading.at_peak:
            if unit := headings.with_unit(heading, row[place + 1] if row[place + 1 :] else ""):
                heading, place = unit, place + 1
            following = row[place + 1 : place + 1 + _FEWEST_ALONG]
            if sum(map(cells.is_number, following)) >= _FEWEST_ALONG - 1 and all(
                cells.is_number(cell) or cells.is_missing(cell) for cell in following
            ):
                return Column(place, title, heading)
    return None


class LabelledRows(_Rows):
    """A row of voltages, and one or more rows of currents."""

    def __init__(self, sheet: Sheet, header: Header, options: ImportOptions) -> None:
        super().__init__(sheet, header)
        self._options = options
        self._rows: list[tuple[int, Column, Floats, list[Note]]] = []

    def __len__(self) -> int:
        return sum(len(values) for _, _, values, _ in self._rows)

    def take(self, line: int, row: list[str]) -> bool:
        if (column := labelled(row, self._options)) is None:
            return False
        while not row[-1]:
            row.pop()
        before = row[: row.index(column.title)]
        notes = self._notes(line, before) or _leading_notes(line, before)
        if column.heading.owner:
            notes.append(Note(Heading(CURVE), CURVE, column.heading.owner, line))
        values = self._numbers(line, column.title, row[column.place + 1 :])
        self._rows.append((line, column, values, notes))
        return True

    def curves(self) -> Iterator[Curve]:
        voltages, currents = (
            [row for row in self._rows if row[1].heading.meaning == meaning]
            for meaning in (VOLTAGE, CURRENT)
        )
        if len(voltages) == 1:
            voltages *= len(currents) or 1
        if len(voltages) != len(currents):
            problem = "the rows of voltages and of currents do not pair up; give each curve both"
            raise self._sheet.error(self._rows[0][0], problem)
        for (line, v_column, v, v_notes), (_, i_column, i, notes) in zip(
            voltages, currents, strict=True
        ):
            given = {note.title for note in notes}
            notes = notes + [note for note in v_notes if note.title not in given]
            self._add(line, Pair(v_column, i_column), v, i, notes)
        return super().curves()


def voltages_in(row: list[str]) -> int | None:
    """Where a header that goes on as steadily rising or falling numbers turns into them."""
    filled = row[: max(place for place, cell in enumerate(row) if cell) + 1]
    start = next((place for place, cell in enumerate(filled) if cells.is_number(cell)), 0)
    if not start or len(filled) - start < 8 or not all(map(cells.is_number, filled[start:])):
        return None
    numbers = list(map(cells.number_or_nan, filled[start:]))
    is_steady = numbers in (sorted(numbers), sorted(numbers, reverse=True))
    return start if is_steady and len(set(numbers)) == len(numbers) else None


class CurrentRows(_Rows):
    """The header lists the voltages, and each row has a curve's currents."""

    def __init__(self, sheet: Sheet, header: Header, start: int) -> None:
        super().__init__(sheet, header)
        self._start = start
        titles = list(filter(None, header.titles[start:]))
        self._voltage = self._numbers(header.line, VOLTAGE, titles)
        self._pair = Pair(*(next(iter(header.having(c.title)), c) for c in _PLAIN))

    def take(self, line: int, row: list[str]) -> bool:
        items = row[self._start :]
        if not any(map(cells.is_number, items[:8])) or len(row) < self._start + 2:
            return False
        while len(items) > len(self._voltage) and not items[-1]:
            items.pop()
        items += [""] * (len(self._voltage) - len(items)) * (not self._sheet.delimiter)
        notes = self._notes(line, row) or _leading_notes(line, row[: self._start])
        self._add(line, self._pair, self._voltage, self._numbers(line, CURRENT, items), notes)
        return True

    def curves(self) -> Iterator[Curve]:
        """None, unless they look like I-V curves: nothing else here says that they are."""
        if any(sweeps.is_sweep(curve.voltage, curve.current) for curve in self._curves):
            problem = "these numbers were taken as voltages, and each row below as its currents"
            self._sheet.warn(self._sheet.at(self.header.line, problem))
            yield from self._curves


def _leading_notes(line: int, row: list[str]) -> list[Note]:
    """Cells with no heading to explain them are a time or a name."""
    meanings = [(TIME if times.is_time(c) or times.is_clock(c) else CURVE, c) for c in row if c]
    return [Note(Heading(meaning), meaning, cell, line) for meaning, cell in meanings]
