"""Parses the keys and values in the text round tables, and assigns them to the tables."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from bench.importer import vocabulary as vocab
from bench.importer.extract.header import resolve_heading
from bench.importer.headings import Heading, Rank, parse_heading, parse_unit
from bench.importer.options import ImportOptions
from bench.importer.read import cells
from bench.importer.read.delimiters import SPACES
from bench.importer.read.sheets import Row
from bench.importer.vocabulary import CURVE, MODULE, STRING, TIME, ZONE

_TEXT_MEANINGS = (CURVE, STRING, MODULE, ZONE, vocab.LABEL)
# What the top of a file may say once, for all the tables below.
_FILE_WIDE_MEANINGS = (
    vocab.AREA,
    STRING,
    MODULE,
    TIME,
    ZONE,
    *vocab.CONDITIONS,
    *vocab.OTHER_CONDITIONS,
)
_KEY_AND_VALUE = re.compile(
    r"(?=[^:=]{0,60}?[^\W\d])([^:=]{1,120}?)\s{0,40}(?:=|(?<!\d):|:(?!\d))\s*(.*)"
)
_KEY_AND_NUMBER = re.compile(r"(\D{1,120}?)\s+([-+]?\d.*)")
_NEXT_KEY = re.compile(r"(?:[,;|]\s*|\s{2,}|\t|\s(?=\w+\s?[=:] ?[-\d]))(?=[^\W\d][^:=,;]*[:=])")
# Longer text is not searched for metadata. Chosen by judgement.
_MAX_NAME_CHARACTERS, _MAX_CELL_CHARACTERS, _MAX_ROW_CHARACTERS = 200, 1000, 10_000

_KeyValue = tuple[str, str]


class Field(NamedTuple):
    """One item of metadata, such as a curve's irradiance. `title` is its key as written."""

    heading: Heading
    title: str
    value: str | float
    line: int


def with_defaults(fields: list[Field], defaults: list[Field]) -> list[Field]:
    """Return the fields, followed by each default whose title is not among them."""
    titles = {field.title for field in fields}
    return fields + [field for field in defaults if field.title not in titles]


def parse_fields(rows: Sequence[Row], delimiter: str, options: ImportOptions) -> list[Field]:
    """Return the fields in rows of text, where a value stands beside its key or under it."""
    fields = []
    next_index = 0
    for index, (line, row) in enumerate(rows):
        if index < next_index or sum(map(len, row)) > _MAX_ROW_CHARACTERS:
            continue
        below = [other for _, other in rows[index + 1 : index + 3]]
        if pairs := _keys_above_values(row, below):
            next_index = index + 2
        else:
            pairs = list(_keys_beside_values(row, delimiter, options))
        for key, value in pairs:
            heading = resolve_heading(key, options)
            if heading and _is_usable(heading, value):
                fields.append(Field(heading, key, value, line))
    return fields


def assign_to_tables(gaps: Sequence[list[Field]]) -> list[list[Field]]:
    """Return each table's fields, given the fields above each table and below the last.

    A key that follows the last table but does not precede the first belongs to a footer.
    """
    keys = [{field.title for field in gap} for gap in gaps]
    footer_keys = keys[-1] - keys[0]
    file_wide = _file_wide(gaps[0], set().union(*keys[1:]))
    assigned = []
    for table in range(len(gaps) - 1):
        fields = [field for field in gaps[table] if field.title not in footer_keys]
        fields += [field for field in gaps[table + 1] if field.title in footer_keys]
        assigned.append(fields + file_wide if table > 0 else fields)
    return assigned


def _file_wide(preamble: list[Field], later_keys: set[str]) -> list[Field]:
    once = (field for field in preamble if field.title not in later_keys)
    return [field for field in once if field.heading.meaning in _FILE_WIDE_MEANINGS]


def _is_usable(heading: Heading, value: str) -> bool:
    if heading.meaning in (*vocab.ELECTRICAL, vocab.POWER) or cells.is_missing(value):
        return False
    if heading.meaning in _TEXT_MEANINGS:
        is_name = len(value) <= _MAX_NAME_CHARACTERS and value.isprintable()
        return is_name and heading.rank >= Rank.NORMAL and value.lower() != heading.meaning
    return any(map(str.isdigit, value))


def _keys_above_values(keys: list[str], below: list[list[str]]) -> list[_KeyValue]:
    """Read a row of keys over a row of values, with perhaps a row of units between."""
    if not below or not _is_row_of_keys(keys):
        return []
    values = below[0]
    if not cells.any_starts_with_number(values) and len(below) > 1:
        units, values = below
        keys = [f"{key} ({unit})" if unit else key for key, unit in zip(keys, units, strict=False)]
    if parse_heading(values[0]) and not re.search(r"\d", values[0]):
        return []
    return list(zip(keys, values, strict=False))


def _is_row_of_keys(row: list[str]) -> bool:
    if any(re.match(r"[-+]?\d|.*[:=].", cell) for cell in row):
        return False
    return sum(parse_heading(cell) is not None for cell in set(row)) >= 2


def _keys_beside_values(
    row: list[str], delimiter: str, options: ImportOptions
) -> Iterator[_KeyValue]:
    """Read `key,value`, `key: value` and `key = value`, any number of them in a row."""
    row = [" ".join(row)] if delimiter == SPACES else [c for c in row if c not in ("", ":", "=")]
    position = 0
    while position < len(row):
        cell = row[position].lstrip("#%*/! ")[:_MAX_CELL_CHARACTERS]
        key, following = cell.rstrip(":= "), row[position + 1 : position + 3]
        position += 1
        if (inline := _KEY_AND_VALUE.fullmatch(cell)) and inline[2]:
            yield from _inline_pairs(cell, following, delimiter)
        elif following and (heading := resolve_heading(key, options)):
            yield from _values_after(key, heading, following)
            position += 1
        elif pair := _unmarked_pair(cell, following, len(row) == 1, delimiter):
            yield pair


def _inline_pairs(text: str, following: list[str], delimiter: str) -> Iterator[_KeyValue]:
    """Read the pairs in one cell, as in `G = 800; T = 45`."""
    # A comma may have cut a date or a decimal in two.
    if delimiter == "," and following and following[0][0].isdigit():
        text += f",{following[0]}"
    while pair := _KEY_AND_VALUE.fullmatch(text):
        value, *rest = _NEXT_KEY.split(pair[2], maxsplit=1)
        yield pair[1], value
        text = "".join(rest)


def _values_after(key: str, heading: Heading, following: list[str]) -> Iterator[_KeyValue]:
    """Read the cells after a key. A unit or a time of day may have a cell of its own."""
    first, second = [*following, ""][:2]
    if second and parse_unit(heading.meaning, first):
        yield key, f"{second} {first}"
    elif second and parse_unit(heading.meaning, second):
        yield key, f"{first} {second}"
    else:
        yield key, first
        if heading.meaning == TIME and second[:1].isdigit():
            yield key, second


def _unmarked_pair(
    cell: str, following: list[str], is_whole_row: bool, delimiter: str
) -> _KeyValue | None:
    """Read `Sensor,800,W/m2`, a date by itself, or `Irradiance 800`."""
    if len(following) == 2 and parse_unit(vocab.IRRADIANCE, following[1]):
        return f"{cell} ({following[1]})", following[0]
    if is_whole_row and re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b", cell):
        return TIME, cell
    return None if following else _split_at_space(cell, delimiter)


def _split_at_space(cell: str, delimiter: str) -> _KeyValue | None:
    if pair := _KEY_AND_NUMBER.fullmatch(cell):
        heading = parse_heading(pair[1])
        is_name = heading and heading.meaning in _TEXT_MEANINGS  # such as "String 3"
        return pair[1], cell if is_name else pair[2]
    if delimiter == SPACES and len(words := cell.split()) == 2:
        return words[0], words[1]
    return None
