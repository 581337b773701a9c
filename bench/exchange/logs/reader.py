"""Reads a log of operating points: a row for each time, or for each time and place."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from analysis.arrays import Floats
from analysis.monitoring import snapshots
from analysis.monitoring.snapshots import Place, Snapshots
from bench.errors import BadInputError
from bench.exchange.layout import headings
from bench.exchange.layout.headings import Heading
from bench.exchange.layout.vocabulary import (
    CURRENT,
    MODULE,
    STRING,
    TIME,
    VOLTAGE,
)
from bench.exchange.logs.header import QUANTITIES, LogHeader, find_header, is_a_log
from bench.exchange.options import ImportOptions
from bench.exchange.sheets import cells, times
from bench.exchange.sheets.grid import Row, Sheet

_MODULE = re.compile(r"(.+?) (?:m|mod|module) ?(\d{1,3})", re.IGNORECASE)
# No sweep lasts this long, in seconds.
_LEAST_SPAN = 1800
_MOST_FOOTER_ROWS = 50
_MOST_READINGS = 40_000_000


@np.errstate(all="ignore")
def read_points(sheet: Sheet, options: ImportOptions) -> Snapshots | None:
    """None for a sheet of curves, unless the options insist."""
    header = find_header(sheet, options)
    if header is None or not (options.points or is_a_log(sheet, header, options)):
        return None
    body = list(_body(sheet, header))
    if not body:
        raise sheet.error(header.line, "has a header but no rows; check that it was saved whole")
    clock = header.having(TIME)[:2]
    is_utc = any(header.columns[n].unit == "utc" for n in clock)
    zone = times.zone_named("UTC") if is_utc else options.zone
    try:
        written = [times.joined([row[n] for n in clock]) for _, row in body]
        read = times.read(written, zone, options.dates, sheet.likely_order)
    except times.TimeError as error:
        raise sheet.error(body[error.row][0], f"{header.names[clock[0]]}: {error}") from None
    time = np.array(read.seconds)
    if not options.points and np.ptp(time) < _LEAST_SPAN:
        problem = "rows that span so short a time are taken for a curve; --points changes that"
        sheet.warn_at(header.line, problem)
        return None
    for assumption in (replace(read, is_local=[]) if is_utc else read).assumptions(zone):
        sheet.warn(f"{sheet.where}: {assumption}")
    return _snapshots(sheet, header, body, time, options)


def _body(sheet: Sheet, header: LogHeader) -> Iterator[Row]:
    """Without a footer, or the header where files joined end to end repeat it."""
    footer: list[Row] = []
    clock, needed, width = header.having(TIME)[0], max(header.columns) + 1, len(header.names)
    for line, row in sheet.rows():
        if line <= header.last_line or row == header.names:
            continue
        is_timed = clock < len(row) and (row[clock][:1].isdigit() or times.is_time(row[clock]))
        if not is_timed and len(footer) < _MOST_FOOTER_ROWS:
            footer.append((line, row))
            continue
        for at, each in [*footer, (line, row)]:
            if not any(map(cells.is_number, each)) and at != line:
                continue
            if (len(each) < needed and sheet.delimiter) or any(each[width:]):
                raise sheet.wrong_width(at, len(each), width)
            yield at, each + [""] * (needed - len(each))
        footer = []
    if numbered := [line for line, row in footer if any(map(cells.is_number, row))]:
        sheet.warn_at(numbered[0], "from here on no row has a time, so they are left out")


def _snapshots(
    sheet: Sheet,
    header: LogHeader,
    body: Sequence[tuple[int, list[str]]],
    time: Floats,
    options: ImportOptions,
) -> Snapshots:
    def column(number: int | None, parse: Callable[[str], object]) -> list[object]:
        found = []
        for line, row in body if number is not None else ():
            try:
                found.append(parse(row[number or 0]))
            except ValueError as error:
                raise sheet.error(line, f"{header.names[number or 0]}: {error}") from None
        return found or [None] * len(body)

    strings = column(header.key(STRING), cells.name)
    modules = column(header.key(MODULE), _module_number)
    of_rows = [
        Place(options.string or str(s or ""), int(str(m or 0)))
        for s, m in zip(strings, modules, strict=True)
    ]
    readings = _readings(sheet, header)
    owned = {n: owner for n, owner in readings.items() if owner}
    if options.string and len({owner.string for owner in owned.values()}) == 1:
        owned = {n: owner._replace(string=options.string) for n, owner in owned.items()}
    places = tuple(sorted({*of_rows, *owned.values()}))
    if any(place.module and not place.string for place in places):
        raise sheet.error(header.line, "modules need a string; add a string column, or --string")
    distinct, rows = np.unique(time, return_inverse=True)
    if len(distinct) * len(places) * len(snapshots.QUANTITIES) > _MOST_READINGS:
        raise BadInputError(
            f"{sheet.where}: has too many times and places to hold at once; split it"
        )
    index, numbers = {place: n for n, place in enumerate(places)}, sheet.numbers
    by_row = np.array([index[place] for place in of_rows])
    if repeats := len(rows) - len(np.unique(rows * len(places) + by_row)):
        sheet.warn(
            f"{sheet.where}: {repeats:,} rows repeat an earlier time and place, and are left out"
        )
    values = np.full((len(distinct), len(places), len(snapshots.QUANTITIES)), np.nan)
    for number in readings:
        heading = header.columns[number]
        written = column(number, partial(_reading, numbers, heading))
        read = np.array(written, dtype=float) * heading.factor + heading.offset
        where = np.full(len(rows), index[owned[number]]) if number in owned else by_row
        values[rows[::-1], where[::-1], QUANTITIES[heading.meaning]] = read[::-1]
    return Snapshots(distinct, places, values)


def _readings(sheet: Sheet, header: LogHeader) -> dict[int, Place | None]:
    """Each column of readings, and its place if its heading names one."""
    electrical = (VOLTAGE, CURRENT)
    owners = {h.owner for h in header.columns.values() if h.meaning in electrical}
    found: dict[int, Place | None] = {}
    used: dict[tuple[str, Place | None], str] = {}
    for number, heading in header.columns.items():
        if heading.meaning not in QUANTITIES:
            continue
        # A sensor's own name is no string.
        place = _place(heading.owner) if heading.owner in owners - {""} else None
        name = header.names[number]
        if (first := used.setdefault((heading.meaning, place), name)) is name:
            found[number] = place
        elif heading.meaning in electrical:
            raise sheet.error(
                header.line, f"{first!r} and {name!r} read the same thing; remove one"
            )
        else:
            sheet.warn(
                f"{sheet.where}: {first!r} is used, not {name!r}; remove a column to change that"
            )
    return found


def _reading(numbers: cells.Numbers, heading: Heading, cell: str) -> float | None:
    """A cell may repeat its column's unit."""
    number, unit = (cell[-1:].isalpha() and cells.number_and_unit(cell)) or (cell, "")
    own = headings.in_unit(heading.meaning, unit) if unit else None
    is_same = own and (own.factor, own.offset) == (heading.factor, heading.offset)
    return numbers.optional(number if is_same else cell)


def _place(owner: str) -> Place:
    if module := _MODULE.fullmatch(owner):
        return Place(module[1], int(module[2]))
    return Place() if owner.lower() in ("array", "total") else Place(owner)


def _module_number(cell: str) -> int:
    if cell and not re.fullmatch(r"\d{1,3}", cell, re.ASCII):
        raise ValueError(f"{cell[:40]!r} is no module's number; count from 1 at the negative end")
    return int(cell or 0)
