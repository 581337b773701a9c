"""Finds a log's header, and tells a log from a table of curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise

import numpy as np

from analysis.monitoring import snapshots
from bench.exchange.layout import headings
from bench.exchange.layout.header import Header
from bench.exchange.layout.headings import Heading
from bench.exchange.layout.vocabulary import (
    CURRENT,
    CURVE,
    IRRADIANCE,
    MODULE,
    MODULE_TEMP,
    STRING,
    TIME,
    VOLTAGE,
)
from bench.exchange.options import ImportOptions
from bench.exchange.sheets import cells, times
from bench.exchange.sheets.grid import Row, Sheet
from bench.exchange.tables import sweeps
from bench.exchange.tables.listed import counted_at

QUANTITIES = {
    VOLTAGE: snapshots.VOLTAGE,
    CURRENT: snapshots.CURRENT,
    MODULE_TEMP: snapshots.TEMP,
    IRRADIANCE: snapshots.IRRADIANCE,
}
_ROWS_TO_TELL, _CELLS_TO_TELL = 5000, 200_000


@dataclass(frozen=True)
class LogHeader:
    """`last_line` is that of the row of units, if there is one."""

    line: int
    last_line: int
    names: list[str]
    columns: dict[int, Heading]

    def having(self, meaning: str) -> list[int]:
        return [n for n, heading in self.columns.items() if heading.meaning == meaning]

    def key(self, meaning: str) -> int | None:
        return next(iter(self.having(meaning)), None)


def find_header(sheet: Sheet, options: ImportOptions) -> LogHeader | None:
    rows = chain(_first(sheet.rows()), [(0, [""])])
    for (line, names), (next_line, below) in pairwise(rows):
        if any(map(cells.is_number, names)):
            continue
        header = Header.of(line, names, options)
        if header.has_curves and not header.having(TIME):
            return None
        joined = header.with_units(below, options) if header.having(TIME) else None
        columns = {
            column.place: _in_given_unit(column.heading, options)
            for column in (joined or header).columns
            if _is_logged(column.heading)
        }
        meanings = {heading.meaning for heading in columns.values()}
        if TIME in meanings and meanings & {VOLTAGE, CURRENT}:
            return LogHeader(line, next_line if joined else line, names, columns)
    return None


def _first(rows: Iterator[Row]) -> Iterator[Row]:
    """Enough to tell what a file is."""
    read = 0
    for row in islice(rows, _ROWS_TO_TELL):
        yield row
        if (read := read + len(row[1])) > _CELLS_TO_TELL:
            return


def _is_logged(heading: Heading) -> bool:
    if heading.meaning not in QUANTITIES:
        return heading.meaning in (TIME, STRING, MODULE, CURVE) and heading.rank >= headings.PLAIN
    return heading.unit != "?" and not heading.per_area and heading.rank > headings.SECOND_HAND


def _in_given_unit(heading: Heading, options: ImportOptions) -> Heading:
    unit = options.unit(heading.meaning) if heading.meaning in (VOLTAGE, CURRENT) else None
    return headings.with_unit(heading, unit or "") or heading


def is_a_log(sheet: Sheet, header: LogHeader, options: ImportOptions) -> bool:
    """A curve's points share their time, or follow in seconds; a log's rows each have their own."""
    if header.key(CURVE) is not None:
        return False
    rows = [row for _, row in _first(row for row in sheet.rows() if row[0] > header.last_line)]
    if any(counted_at(row, header.names) or any(map(cells.is_list, row)) for row in rows[:200]):
        return False
    rows = [row + [""] * (len(header.names) - len(row)) for row in rows]
    for row in rows:
        is_header = not any(map(cells.is_number, row)) and row[: len(header.names)] != header.names
        if is_header and Header.of(0, row, options).has_curves:
            return False
    keys = [n for n, heading in header.columns.items() if heading.meaning not in QUANTITIES]
    seen = [tuple(row[n] for n in keys) for row in rows]
    if len(seen) < 2 or len(set(seen)) <= 0.8 * len(seen):
        return False
    written = [times.joined([row[n] for n in header.having(TIME)[:2]]) for row in rows[:50]]
    return any(map(times.is_time, written)) and not _holds_sweeps(header, rows)


def _holds_sweeps(header: LogHeader, rows: list[list[str]]) -> bool:
    voltage, current = (
        np.array([[cells.number_or_nan(row[n]) for n in header.having(meaning)] for row in rows])
        for meaning in (VOLTAGE, CURRENT)
    )
    if voltage.shape != current.shape:
        return False
    # Strings side by side can look like a sweep now and then, but not row after row.
    across = np.mean([sweeps.is_sweep(v, i) for v, i in zip(voltage[:300], current, strict=False)])
    return bool(across > 0.2) or sweeps.is_sweep(voltage[:, 0], current[:, 0])
