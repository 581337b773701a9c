"""Reads a log of operating points: a row for each time, or for each time and place."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.monitoring import snapshots
from analysis.monitoring.snapshots import Place, Snapshots
from bench.errors import BadInputError
from bench.exchange import cells, headings, times
from bench.exchange.grid import Grid
from bench.exchange.headings import Heading
from bench.exchange.reader import ImportOptions

_QUANTITIES = {
    headings.VOLTAGE: snapshots.VOLTAGE,
    headings.CURRENT: snapshots.CURRENT,
    headings.MODULE_TEMP: snapshots.TEMP,
    headings.IRRADIANCE: snapshots.IRRADIANCE,
}
_MODULE = re.compile(r"(.+?) (?:m|mod|module) ?(\d{1,3})", re.IGNORECASE)
# No sweep lasts this long, in seconds.
_LEAST_SPAN = 1800
_ROWS_TO_TELL = 5000
_MOST_READINGS = 40_000_000


@dataclass(frozen=True)
class _Header:
    line: int
    delimiter: str
    names: list[str]
    columns: dict[int, Heading]

    def key(self, meaning: str) -> int | None:
        return next((n for n, heading in self.columns.items() if heading.meaning == meaning), None)


def read_points(
    grid: Grid, options: ImportOptions, warn: Callable[[str], None]
) -> Snapshots | None:
    """None for a file of curves, unless the options insist."""
    header = _find_header(grid)
    if header is None:
        if options.points:
            raise grid.error(1, "no header has a time, and a voltage or a current; add one")
        return None
    if not options.points and not _is_a_log(grid, header):
        return None
    body = list(grid.rows_below(header.line, header.delimiter, max(header.columns) + 1))
    if not body:
        raise grid.error(header.line, "has a header but no rows; check that it was saved whole")
    assumed: list[str] = []
    time = _times(grid, header, body, options, assumed.append)
    if not options.points and np.ptp(time) < _LEAST_SPAN:
        return None
    for assumption in assumed:
        warn(f"{grid.path}: {assumption}")
    return _snapshots(grid, header, body, time, options, warn)


def _find_header(grid: Grid) -> _Header | None:
    for line, delimiter, names in grid.candidate_headers():
        columns = {n: found for n, name in enumerate(names) if (found := headings.understood(name))}
        meanings = {heading.meaning for heading in columns.values()}
        if headings.TIME in meanings and meanings & {headings.VOLTAGE, headings.CURRENT}:
            return _Header(line, delimiter, names, columns)
    return None


def _is_a_log(grid: Grid, header: _Header) -> bool:
    """A curve's points share their time, or leave it out; a log's rows each have their own."""
    if header.key(headings.CURVE) is not None:
        return False
    keys = [n for n, h in header.columns.items() if h.meaning not in _QUANTITIES]
    rows = zip(
        range(_ROWS_TO_TELL),
        grid.rows_below(header.line, header.delimiter, max(keys) + 1),
        strict=False,
    )
    seen = [tuple(row[n] for n in keys) for _, (_, row) in rows]
    return len(seen) > 1 and len(set(seen)) > 0.8 * len(seen)


def _times(
    grid: Grid,
    header: _Header,
    body: Sequence[tuple[int, list[str]]],
    options: ImportOptions,
    assume: Callable[[str], None],
) -> Floats:
    columns = [n for n, heading in header.columns.items() if heading.meaning == headings.TIME][:2]
    # A date and a time of day may have a column each.
    if len(columns) == 2 and sorted(":" in body[0][1][n] for n in columns) == [False, True]:
        columns.sort(key=lambda n: ":" in body[0][1][n])
    else:
        columns = columns[:1]
    written = [" ".join(row[n] for n in columns).strip() for _, row in body]
    try:
        return np.array(times.seconds(written, options.zone, options.dates, assume))
    except times.TimeError as error:
        raise grid.error(body[error.row][0], f"{header.names[columns[0]]}: {error}") from None


def _snapshots(
    grid: Grid,
    header: _Header,
    body: Sequence[tuple[int, list[str]]],
    time: Floats,
    options: ImportOptions,
    warn: Callable[[str], None],
) -> Snapshots:
    def column(number: int | None, parse: Callable[[str], object]) -> list[object]:
        found = []
        for line, row in body if number is not None else ():
            try:
                found.append(parse(row[number or 0]))
            except ValueError as error:
                raise grid.error(line, f"{header.names[number or 0]}: {error}") from None
        return found or [None] * len(body)

    strings = column(header.key(headings.STRING), cells.name)
    modules = column(header.key(headings.MODULE), _module_number)
    of_rows = [
        Place(options.string or str(s or ""), int(str(m or 0)))
        for s, m in zip(strings, modules, strict=True)
    ]
    readings = _readings(grid, header, warn)
    owned = {n: owner for n, owner in readings.items() if owner}
    if options.string and len({owner.string for owner in owned.values()}) == 1:
        owned = {n: owner._replace(string=options.string) for n, owner in owned.items()}
    places = tuple(sorted({*of_rows, *owned.values()}))
    if any(place.module and not place.string for place in places):
        raise grid.error(header.line, "modules need a string; add a string column, or --string")
    distinct, rows = np.unique(time, return_inverse=True)
    if len(distinct) * len(places) * len(snapshots.QUANTITIES) > _MOST_READINGS:
        raise BadInputError(f"{grid.path}: has too many times and places to hold at once; split it")
    index, numbers = {place: n for n, place in enumerate(places)}, cells.Numbers(header.delimiter)
    by_row = np.array([index[place] for place in of_rows])
    if repeats := len(rows) - len(np.unique(rows * len(places) + by_row)):
        warn(f"{grid.path}: {repeats:,} rows repeat an earlier time and place, and are left out")
    values = np.full((len(distinct), len(places), len(snapshots.QUANTITIES)), np.nan)
    for number in readings:
        heading = header.columns[number]
        read = (
            np.array(column(number, numbers.optional), dtype=float) * heading.factor
            + heading.offset
        )
        where = np.full(len(rows), index[owned[number]]) if number in owned else by_row
        values[rows[::-1], where[::-1], _QUANTITIES[heading.meaning]] = read[::-1]
    return Snapshots(distinct, places, values)


def _readings(grid: Grid, header: _Header, warn: Callable[[str], None]) -> dict[int, Place | None]:
    """Each column of readings, and its place if its heading names one."""
    electrical = (headings.VOLTAGE, headings.CURRENT)
    owners = {h.owner for h in header.columns.values() if h.meaning in electrical}
    found: dict[int, Place | None] = {}
    used: dict[tuple[str, Place | None], str] = {}
    for number, heading in header.columns.items():
        if heading.meaning not in _QUANTITIES:
            continue
        # A sensor's own name is no string.
        place = _place(heading.owner) if heading.owner in owners - {""} else None
        name = header.names[number]
        if (first := used.setdefault((heading.meaning, place), name)) is name:
            found[number] = place
        elif heading.meaning in electrical:
            raise grid.error(header.line, f"{first!r} and {name!r} read the same thing; remove one")
        else:
            warn(f"{grid.path}: {first!r} is used, not {name!r}; remove a column to change that")
    return found


def _place(owner: str) -> Place:
    if module := _MODULE.fullmatch(owner):
        return Place(module[1], int(module[2]))
    return Place() if owner.lower() in ("array", "total") else Place(owner)


def _module_number(cell: str) -> int:
    if cell and not re.fullmatch(r"\d{1,3}", cell, re.ASCII):
        raise ValueError(f"{cell[:40]!r} is no module's number; count from 1 at the negative end")
    return int(cell or 0)
