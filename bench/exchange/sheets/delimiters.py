"""Splits lines of text into cells, and finds what separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain

from bench.exchange.layout import headings
from bench.exchange.layout.vocabulary import CURRENT, TIME, VOLTAGE
from bench.exchange.sheets import cells
from bench.files.text import LONGEST_LINE

SPACES = " "
# A comma may be a decimal mark and a space part of a name, so they are tried last.
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_MOST_WORDS = 100
_SPACED_CELL = re.compile(
    r'"([^"]*)"|(\d+[-/.]\d+[-/.]\d+ \d+:\d\S*(?: [AP]M)?|\S+(?: ?[(\[][^)\]]{0,20}[)\]])?)'
)

csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))


def split(line: str, delimiter: str, following: Iterator[str] | None = None) -> list[str]:
    """A quoted cell may go on into the `following` lines; csv.Error if it never ends."""
    if delimiter == SPACES:
        return _split_at_spaces(line)
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    goes_on = following is not None and line.count('"') % 2 == 1
    lines = chain([line], following or ()) if goes_on else [line]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=goes_on)
    return [cell.strip() for cell in next(reader, [])]


def _split_at_spaces(line: str) -> list[str]:
    line = line.strip().lstrip("#%").strip()
    found = [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    # Headings of several words are set further apart than their words.
    wide = re.split(r"\s{2,}|\t", line)
    if len(found) > _MOST_WORDS or any(map(cells.is_number, found)) or '"' in line:
        return found
    return wide if len(wide) > 1 else _with_units_joined(found)


def _with_units_joined(words: list[str]) -> list[str]:
    joined: list[str] = []
    for word in words:
        before = headings.understood(joined[-1]) if joined else None
        if before and len(joined[-1]) > 2 and headings.in_unit(before.meaning, word):
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def found_in(lines: Sequence[str]) -> str:
    """The one that makes a header with numbers under it, or else the most rows of one width."""
    lines = [line for line in lines if line.strip(" \t\n,;|")]
    unconfirmed = None
    for number, line in enumerate(lines):
        if not re.search(r"[^\W\deE]", line[:2000]):
            continue
        for delimiter in _DELIMITERS:
            if (delimiter in line) and (places := _readings(split(line[:2000], delimiter))):
                for below in lines[number + 1 : number + 5]:
                    row = split(below, delimiter)
                    if sum(_is_reading(row[n]) for n in places if n < len(row)) >= min(
                        len(places), 2
                    ):
                        return delimiter
                unconfirmed = unconfirmed or delimiter.strip(SPACES)
    return unconfirmed or max(_DELIMITERS, key=lambda delimiter: _evenness(lines, delimiter))


def _readings(row: list[str]) -> list[int]:
    meanings = [heading and heading.meaning for heading in map(headings.understood, row)]
    if len({VOLTAGE, CURRENT, TIME}.intersection(meanings)) < 2:
        return []
    return [place for place, meaning in enumerate(meanings) if meaning in (VOLTAGE, CURRENT)]


def _is_reading(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_list(cell)


def _evenness(lines: Sequence[str], delimiter: str) -> float:
    rows = (split(line, delimiter) for line in [*lines[:100], *lines[100:][-200:]])
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths.values(), default=0) * (0.5 if delimiter == SPACES else 1)
