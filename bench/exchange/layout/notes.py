"""Reads what the text round a table says of its curves, and shares it out among the tables."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bench.exchange.layout import headings
from bench.exchange.layout.headings import Heading
from bench.exchange.layout.vocabulary import (
    AREA,
    CURRENT,
    CURVE,
    IRRADIANCE,
    LABEL,
    MODULE,
    MODULE_TEMP,
    POWER,
    STRING,
    TIME,
    VOLTAGE,
    ZONE,
)
from bench.exchange.options import ImportOptions
from bench.exchange.sheets import cells, delimiters
from bench.exchange.sheets.grid import Row

_TEXTS = (CURVE, STRING, MODULE, ZONE, LABEL)
# What the top of a file may say once, for all the tables below.
_SHARED = (AREA, STRING, MODULE, TIME, ZONE, IRRADIANCE, MODULE_TEMP)
_KEY_AND_VALUE = re.compile(
    r"(?=[^:=]{0,60}?[^\W\d])([^:=]{1,120}?)\s{0,40}(?:=|(?<!\d):|:(?!\d))\s*(.*)"
)
_KEY_AND_NUMBER = re.compile(r"(\D{1,120}?)\s+([-+]?\d.*)")
_NEXT_KEY = re.compile(r"(?:[,;|]\s*|\s{2,}|\t|\s(?=\w+\s?[=:] ?[-\d]))(?=[^\W\d][^:=,;]*[:=])")
_LONGEST = 1000


class Note(NamedTuple):
    """One thing that a file says of a curve. `title` is the key or heading as written."""

    heading: Heading
    title: str
    value: str | float
    line: int


def heading_of(title: str, options: ImportOptions, number: int | None = None) -> Heading | None:
    """As the options name it, or else as it reads."""
    found = headings.understood(title)
    for meaning, wanted in options.columns.items():
        if wanted.casefold() == title.casefold() or (number and wanted == str(number)):
            if found and found.meaning == meaning:
                return Heading(
                    meaning, found.factor, found.offset, "", found.unit, headings.CERTAIN
                )
            units = (headings.in_unit(meaning, unit) for unit in re.split(r"[(\[_ ]", title)[1:])
            return next(filter(None, units), Heading(meaning))
    return None if found and found.meaning in options.columns else found


def in_rows(rows: Sequence[Row], delimiter: str, options: ImportOptions) -> list[Note]:
    found: list[Note] = []
    taken = -1
    for place, (line, row) in enumerate(rows):
        if place <= taken or sum(map(len, row)) > _LONGEST * 10:
            continue
        below = [other for _, other in rows[place + 1 : place + 3]]
        if pairs := _keys_above_values(row, below):
            taken = place + 1
        else:
            pairs = list(_keys_beside_values(row, delimiter, options))
        for key, value in pairs:
            heading = heading_of(key, options)
            if heading and _is_telling(heading, value):
                found.append(Note(heading, key, value, line))
    return found


def _is_telling(heading: Heading, value: str) -> bool:
    if heading.meaning in (VOLTAGE, CURRENT, POWER) or cells.is_missing(value):
        return False
    if heading.meaning in _TEXTS:
        is_name = len(value) <= 200 and value.isprintable()
        return is_name and heading.rank > headings.BY_UNIT and value.lower() != heading.meaning
    return any(map(str.isdigit, value))


def _keys_above_values(row: list[str], below: list[list[str]]) -> list[tuple[str, str]]:
    keys = [cell for cell in row if cell]
    if not below or any(re.match(r"[-+]?\d|.*[:=].", key) for key in keys):
        return []
    if sum(headings.understood(key) is not None for key in set(keys)) < 2:
        return []
    values = below[0]
    if not any(cells.number_and_unit(cell) for cell in values) and len(below) > 1:
        row = [f"{k} ({unit})" if unit else k for k, unit in zip(row, values, strict=False)]
        values = below[1]
    first = headings.understood(values[0])
    if first and not re.search(r"\d", values[0]):
        return []
    return list(zip(row, values, strict=False))


def _keys_beside_values(
    row: list[str], delimiter: str, options: ImportOptions
) -> Iterator[tuple[str, str]]:
    row = [cell for cell in row if cell not in ("", ":", "=") or delimiter == delimiters.SPACES]
    if delimiter == delimiters.SPACES:
        row = [" ".join(row)]
    place = 0
    while place < len(row):
        cell, rest = row[place].lstrip("#%*/! ")[:_LONGEST], row[place + 1 : place + 3]
        place += 1
        inline = _KEY_AND_VALUE.fullmatch(cell)
        if inline and inline[2]:
            # A comma may have cut a date or a decimal in two.
            if delimiter == "," and rest and rest[0][0].isdigit():
                cell += f",{rest[0]}"
            yield from _pairs_in(cell)
        elif rest and (heading := heading_of(key := cell.rstrip(":= "), options)):
            yield from _with_values(key, heading, rest)
            place += 1
        elif len(rest) == 2 and headings.in_unit(IRRADIANCE, rest[1]):
            yield f"{cell} ({rest[1]})", rest[0]
        elif re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b", cell) and len(row) == 1:
            yield TIME, cell
        elif not rest and (pair := _KEY_AND_NUMBER.fullmatch(cell)):
            heading = headings.understood(pair[1])
            is_name = heading and heading.meaning in _TEXTS
            yield pair[1], cell if is_name else pair[2]
        elif delimiter == delimiters.SPACES and len(words := cell.split()) == 2:
            yield words[0], words[1]


def _pairs_in(text: str) -> Iterator[tuple[str, str]]:
    """As in `G = 800; T = 45`."""
    while pair := _KEY_AND_VALUE.fullmatch(text):
        value, *rest = _NEXT_KEY.split(pair[2], maxsplit=1)
        yield pair[1], value
        text = "".join(rest)


def _with_values(key: str, heading: Heading, rest: list[str]) -> Iterator[tuple[str, str]]:
    """The unit may have a cell of its own, on either side of the number."""
    if len(rest) == 2 and headings.in_unit(heading.meaning, rest[0]):
        yield key, f"{rest[1]} {rest[0]}"
    elif len(rest) == 2 and headings.in_unit(heading.meaning, rest[1]):
        yield key, " ".join(rest)
    else:
        yield key, rest[0]
        if heading.meaning == TIME and rest[1:] and rest[1][0].isdigit():
            yield key, rest[1]


def shared_out(gaps: Sequence[list[Note]]) -> list[list[Note]]:
    """For each table, from the notes above each and below the last. A key that comes only
    after tables is a footer's."""
    keys = [{note.title for note in gap} for gap in gaps]
    footers = keys[-1] - keys[0]
    repeated = set().union(*keys[1:])
    common = [n for n in gaps[0] if n.title not in repeated and n.heading.meaning in _SHARED]
    found = []
    for table in range(len(gaps) - 1):
        own = [note for note in gaps[table] if note.title not in footers]
        own += [note for note in gaps[table + 1] if note.title in footers]
        found.append(own + common * (table > 0))
    return found
