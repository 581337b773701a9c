"""A text file or a workbook as sheets of rows of cells, with their line numbers."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from bench.errors import BadInputError
from bench.exchange.sheets import cells, delimiters, workbook
from bench.exchange.sheets.times import Order
from bench.files.text import UserFile

Row = tuple[int, list[str]]
_LARGEST_MB = 500
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 10_000, 1_000_000
_QUOTED_DECIMAL = re.compile(r'"-?(0,\d+|\d+,(\d\d?|\d{4,}))"')


@dataclass
class Sheet:
    """`rows` starts afresh each time, and leaves out blank ones. A workbook has no `delimiter`.
    `date_order` is the order of day and month that the sheet turned out to prove."""

    where: str
    name: str
    delimiter: str
    rows: Callable[[], Iterator[Row]]
    length: int
    numbers: cells.Numbers
    warn: Callable[[str], None]
    date_order: Order | None = None

    def error(self, line: int, problem: str) -> BadInputError:
        return BadInputError(self.at(line, problem))

    def wrong_width(self, line: int, found: int, wanted: int) -> BadInputError:
        cure = "complete or remove the line"
        if self.delimiter:
            cure += f", and quote any cell with {self.delimiter!r}"
        return self.error(line, f"has {found} cells where the header has {wanted}; {cure}")

    def warn_at(self, line: int, message: str) -> None:
        self.warn(self.at(line, message))

    def at(self, line: int, message: str) -> str:
        return f"{self.where}, {'line' if self.delimiter else 'row'} {line}: {message}"

    @property
    def likely_order(self) -> Order:
        return "dmy" if self.delimiter == ";" or self.numbers.mark == "," else "mdy"


class Grid:
    def __init__(
        self, path: Path, warn: Callable[[str], None], encoding: str | None = None
    ) -> None:
        self.path, self._warn = path, warn
        self._file = UserFile(path, _LARGEST_MB)
        if workbook.is_workbook(self._file):
            self.sheets = [self._of_cells(*each) for each in workbook.sheets(self._file).items()]
        else:
            self._encoding = encoding or self._file.encoding(warn, "give --encoding")
            self.sheets = [self._of_text()]

    def _of_cells(self, name: str, content: list[list[str]]) -> Sheet:
        def rows() -> Iterator[Row]:
            return ((number, [*row]) for number, row in enumerate(content, start=1) if any(row))

        where = f"{self.path}, sheet {name!r}"
        return Sheet(where, name, "", rows, len(content), cells.Numbers(), self._warn)

    def _of_text(self) -> Sheet:
        sample, size = [], 0
        for line in self._file.lines(self._encoding):
            sample.append(line)
            size += len(line)
            if len(sample) >= _SAMPLED_LINES or size > _SAMPLED_CHARACTERS:
                break
        delimiter = delimiters.found_in(sample)
        has_points = delimiter == "," and not _QUOTED_DECIMAL.search("".join(sample))
        return Sheet(
            str(self.path),
            "",
            delimiter,
            lambda: self._split(delimiter),
            max(self._file.size * len(sample) // max(size, 1), 1),
            cells.Numbers("." if has_points else None),
            self._warn,
        )

    def _split(self, delimiter: str) -> Iterator[Row]:
        reached = 0

        def counted() -> Iterator[str]:
            nonlocal reached
            for line in self._file.lines(self._encoding):
                reached += 1
                yield line

        lines = counted()
        for line in lines:
            number = reached
            try:
                row = delimiters.split(unicodedata.normalize("NFC", line), delimiter, lines)
            except csv.Error:
                raise BadInputError(
                    f"{self.path}, line {number}: a quote opens here and is never closed; close it"
                ) from None
            if any(row):
                yield number, row
