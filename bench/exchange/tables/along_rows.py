"""Tables in which a curve's voltages and its currents each lie along a row."""

from collections.abc import Iterator

from analysis.arrays import Floats
from bench.exchange.layout import headings
from bench.exchange.layout.header import Column, Header, Pair
from bench.exchange.layout.headings import Heading
from bench.exchange.layout.notes import Note, heading_of
from bench.exchange.layout.vocabulary import CURRENT, CURVE, TIME, VOLTAGE
from bench.exchange.options import ImportOptions
from bench.exchange.sheets import cells, times
from bench.exchange.sheets.grid import Sheet
from bench.exchange.tables import sweeps
from bench.exchange.tables.curve import Curve
from bench.exchange.tables.curve_rows import FEWEST_ALONG, PLAIN_PAIR, CurveRows


def labelled(row: list[str], options: ImportOptions) -> Column | None:
    """The cell that says what the numbers after it are, as in `V,0,1.5,3,...`."""
    if len(row) <= FEWEST_ALONG:
        return None
    for place, title in enumerate(row[:12]):
        heading = heading_of(title, options)
        if heading and heading.meaning in (VOLTAGE, CURRENT) and not heading.at_peak:
            if unit := headings.with_unit(heading, row[place + 1] if row[place + 1 :] else ""):
                heading, place = unit, place + 1
            following = row[place + 1 : place + 1 + FEWEST_ALONG]
            if sum(map(cells.is_number, following)) >= FEWEST_ALONG - 1 and all(
                cells.is_number(cell) or cells.is_missing(cell) for cell in following
            ):
                return Column(place, title, heading)
    return None


class LabelledRows(CurveRows):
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


class CurrentRows(CurveRows):
    """The header lists the voltages, and each row has a curve's currents."""

    def __init__(self, sheet: Sheet, header: Header, start: int) -> None:
        super().__init__(sheet, header)
        self._start = start
        titles = list(filter(None, header.titles[start:]))
        self._voltage = self._numbers(header.line, VOLTAGE, titles)
        self._pair = Pair(*(next(iter(header.having(c.title)), c) for c in PLAIN_PAIR))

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
            self._sheet.warn_at(self.header.line, problem)
            yield from self._curves


def _leading_notes(line: int, row: list[str]) -> list[Note]:
    """Cells with no heading to explain them are a time or a name."""
    meanings = [(TIME if times.is_time(c) or times.is_clock(c) else CURVE, c) for c in row if c]
    return [Note(Heading(meaning), meaning, cell, line) for meaning, cell in meanings]
