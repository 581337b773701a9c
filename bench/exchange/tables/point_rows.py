"""Reads a table with a row for each point, and one or more pairs of columns."""

import math
from array import array
from collections.abc import Iterator

import numpy as np

from analysis.arrays import Floats
from bench.exchange.layout import headings
from bench.exchange.layout.header import Column, Header, Pair
from bench.exchange.layout.headings import Heading
from bench.exchange.layout.notes import Note
from bench.exchange.layout.vocabulary import (
    CURRENT,
    CURVE,
    MODULE,
    POWER,
    STRING,
    SUMMARIES,
    VOLTAGE,
)
from bench.exchange.sheets import cells
from bench.exchange.sheets.delimiters import SPACES
from bench.exchange.sheets.grid import Row, Sheet
from bench.exchange.tables import sweeps
from bench.exchange.tables.curve import MOST_POINTS, Curve, too_many_points
from bench.exchange.tables.grouping import Run, grouped

_MOST_RUNS = 1_000_000
_FEWEST_ACROSS = 8
_MOST_BESIDE, _MOST_ALIKE = 200, 50


class PointRows:
    """`above` is the row over the header, which may name each pair of columns."""

    def __init__(self, sheet: Sheet, header: Header, above: list[str], first: list[str]) -> None:
        self.header, self._sheet = header, sheet
        self._pairs = header.pairs(sheet)
        self._above = above if len(above) - above.count("") >= len(self._pairs) else []
        self._readings = sorted({column for pair in self._pairs for column in pair})
        self._values = [array("d") for _ in self._readings]
        self._lines = array("q")
        powers = [c for c in header.having(POWER) if c.heading.rank >= 0 and c.heading.unit != "?"]
        self._width = _width(header, self._readings[-1].place)
        powers = [column for column in powers if column.place < self._width]
        self._power = powers[0] if powers and len(self._pairs) == 1 else None
        self._powers = array("d")
        self._describing = [column for column in header.describing if column.place < self._width]
        self._places = [column.place for column in self._describing]
        self._alike: dict[str, list[int]] = {}
        for index, column in enumerate(self._describing):
            self._alike.setdefault(column.heading.meaning, []).append(index)
        self._runs: list[Run] = []
        self._is_exchange = header.is_exchange
        keys = header.having(CURVE, STRING, MODULE)
        self._margin = header.margin
        self._starts_with_text = (
            first[0][:1].isalpha() or self._margin > 0 or any(c.place == 0 for c in keys)
        )
        self.beside: list[Row] = []
        if len(header.titles) > self._width:
            self.beside.append((header.line, header.titles[self._width :]))

    def __len__(self) -> int:
        return len(self._lines)

    def take(self, line: int, row: list[str]) -> bool:
        """False for a row of text. A row that is a damaged point is refused."""
        if row[0][:1].isalpha() and not self._starts_with_text and not cells.is_missing(row[0]):
            return False
        if row[0].lower() in SUMMARIES and self._is_summary(row):
            return False
        try:
            values = [self._sheet.numbers.required(row[c.place]) for c in self._readings]
        except (ValueError, IndexError):
            if self._is_text(row):
                return False
            values = self._odd_values(line, row)
        if len(row) > self._width and any(row[self._width :]):
            self._take_beside(line, row)
        if len(row) < self._width and self._sheet.delimiter == SPACES:
            raise self._wrong_width(line, row)
        if self._margin and any(row[: self._margin]) and len(self.beside) < _MOST_BESIDE:
            self.beside.append((line, row[: self._margin]))
        row += [""] * (self._width - len(row))
        described = [row[place] for place in self._places]
        if not self._runs or described != self._runs[-1].cells:
            self._runs.append(Run(len(self._lines), line, described))
            if len(self._runs) > _MOST_RUNS:
                problem = f"over {_MOST_RUNS:,} rows have their own time or conditions; split it"
                raise self._sheet.error(line, problem)
        elif len(self._lines) - self._runs[-1].start >= MOST_POINTS:
            raise too_many_points(self._sheet, line)
        self._lines.append(line)
        for store, value in zip(self._values, values, strict=True):
            store.append(value)
        if self._power:
            self._powers.append(cells.number_or_nan(row[self._power.place]))
        return True

    def refuse_if_damaged(self, line: int, row: list[str]) -> None:
        """For a row of text that turned out to lie among the points."""
        if any(cells.is_number(row[c.place]) for c in self._readings if c.place < len(row)):
            self._odd_values(line, row)

    def _is_summary(self, row: list[str]) -> bool:
        """In the exchange CSV a curve may have any name, but a total lacks its string."""
        if not self._is_exchange:
            return True
        if not self._runs or row[0] in self._runs[-1].cells:
            return False
        has_gaps = any(
            cell and not "".join(row[column.place : column.place + 1])
            for column, cell in zip(self._describing, self._runs[0].cells, strict=True)
            if column.heading.meaning == STRING
        )
        return has_gaps and row[0].lower().startswith("total")

    def _is_text(self, row: list[str]) -> bool:
        first = next(cell for cell in row if cell)
        mine = [row[column.place] for column in self._readings if column.place < len(row)]
        if not any(map(cells.number_and_unit, mine)):
            is_cut_off = len(mine) < len(self._readings) and self._is_exchange
            if is_cut_off and self._runs and len(row) > 2 and row[0] in self._runs[-1].cells:
                return False
            return not (mine and all(map(cells.is_missing, mine)) and any(mine) and len(self))
        if not any(map(cells.is_number, row)) and not any(map(_has_its_unit, mine)):
            return True
        is_key = not cells.number_and_unit(first) and not cells.is_missing(first)
        return is_key and (not self._starts_with_text or len(row) < min(self._width, 4))

    def _odd_values(self, line: int, row: list[str]) -> list[float]:
        # Spaces do not show which cells are empty.
        delimiter = self._sheet.delimiter
        may_be_short = not delimiter or (len(self._pairs) > 1 and delimiter != SPACES)
        if len(row) <= self._readings[-1].place and not may_be_short:
            raise self._wrong_width(line, row)
        values = []
        for column in self._readings:
            cell = row[column.place] if column.place < len(row) else ""
            try:
                values.append(self._odd_value(cell, column))
            except ValueError as error:
                raise self._sheet.error(line, f"{column.title}: {error}") from None
        return values

    def _odd_value(self, cell: str, column: Column) -> float:
        if cells.is_missing(cell) and not self._is_exchange:
            return math.nan
        number, unit = cells.number_and_unit(cell) or (cell, "")
        own = headings.in_unit(column.heading.meaning, unit)
        if own and own.per_area == column.heading.per_area:
            value = self._sheet.numbers.required(number) * own.factor / column.heading.factor
            return float(f"{value:.15g}")
        return self._sheet.numbers.required(cell)

    def _take_beside(self, line: int, row: list[str]) -> None:
        """A number just past the last heading is most likely half of one with a decimal comma."""
        extra = row[self._width :]
        if cells.is_number(extra[0]) and self._sheet.delimiter:
            raise self._wrong_width(line, row)
        if len(self.beside) < _MOST_BESIDE:
            self.beside.append((line, extra))

    def _wrong_width(self, line: int, row: list[str]) -> Exception:
        return self._sheet.wrong_width(line, len(row), self._width)

    def curves(self) -> Iterator[Curve]:
        values = dict(zip(self._readings, map(np.array, self._values), strict=True))
        if len(self._pairs) >= _FEWEST_ACROSS:
            v, i = (np.array([values[pair[side]] for pair in self._pairs]).T for side in (0, 1))
            if _runs_across(v, i):
                yield from self._one_a_row(v, i)
                return
        power = np.array(self._powers) * self._power.heading.factor if self._power else None
        for number, pair in enumerate(self._pairs):
            voltage, current = values[pair.voltage], values[pair.current]
            known = ~np.isnan(voltage + current)
            if not known.any():
                continue
            last = np.flatnonzero(known)[-1] if len(self._pairs) > 1 else len(known)
            if (lost := np.flatnonzero(~known[:last])).size:
                problem = f"points with no voltage or current ({lost.size:,}) are left out"
                self._sheet.warn_at(self._lines[lost[0]], problem)
            mine = self._described_for(number)
            runs = [run._replace(cells=[run.cells[n] for n in mine]) for run in self._runs]
            describing = [self._describing[n] for n in mine]
            for rows, notes in grouped(self._sheet, self.header, describing, runs, voltage):
                if (rows := rows[known[rows]]).size:
                    yield Curve(
                        self._lines[rows[0]],
                        pair,
                        voltage[rows],
                        current[rows],
                        notes + self._name_of(pair),
                        None if power is None else power[rows],
                        self._is_exchange,
                    )

    def _described_for(self, number: int) -> list[int]:
        """A column that each pair has goes with its own."""
        return sorted(
            index
            for alike in self._alike.values()
            for index in (
                [alike[number]] if len(alike) == len(self._pairs) else alike[:_MOST_ALIKE]
            )
        )

    def _name_of(self, pair: Pair) -> list[Note]:
        if len(self._pairs) == 1:
            return []
        is_shared = self._pairs[0].voltage == self._pairs[1].voltage
        places = [pair.current.place] if is_shared else sorted(c.place for c in pair)
        above = [self._above[p] for p in places if p < len(self._above) and self._above[p]]
        owner = pair.current.heading.owner or pair.voltage.heading.owner * (not is_shared)
        name = owner or (above[0] if above else "")
        return [Note(Heading(CURVE), CURVE, name, self.header.line)] if name else []

    def _one_a_row(self, voltage: Floats, current: Floats) -> Iterator[Curve]:
        runs = {run.start: run for run in self._runs}
        run = self._runs[0]
        for row, line in enumerate(self._lines):
            run = runs.get(row, run)
            notes = [
                Note(column.heading, column.title, cell, line)
                for column, cell in zip(self._describing, run.cells, strict=True)
            ]
            if (known := ~np.isnan(voltage[row] + current[row])).any():
                yield Curve(line, self._pairs[0], voltage[row, known], current[row, known], notes)


def _width(header: Header, last_reading: int) -> int:
    """Without empty headings at the end, or keys and values that stand beside the table."""
    titles = header.titles
    for place in range(last_reading + 1, len(titles) - 1):
        if titles[place] and titles[place + 1][:1].isdigit() and not titles[place - 1]:
            return place - 1
    return max(last_reading, *(place for place, title in enumerate(titles) if title), 0) + 1


def _has_its_unit(cell: str) -> bool:
    _, unit = cells.number_and_unit(cell) or ("", "")
    return any(headings.in_unit(meaning, unit) for meaning in (VOLTAGE, CURRENT))


def _runs_across(voltage: Floats, current: Floats) -> bool:
    """Headings such as V1, I1, V2, I2 may count the points of a row, or the curves of a table."""
    across = np.mean([sweeps.is_sweep(v, i) for v, i in zip(voltage[:200], current, strict=False)])
    down = np.mean(
        [sweeps.is_sweep(v, i) for v, i in zip(voltage.T[:200], current.T, strict=False)]
    )
    return bool(across > down)
