"""A text file as rows of cells, with their line numbers."""

import csv
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from bench.errors import BadInputError
from bench.files.text import read_text

_LARGEST_MB = 500
_LONGEST_LINE = 100_000
_HEADER_WITHIN_LINES = 100
_DELIMITERS = ",;\t|"


class Grid:
    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.path = path
        self._text = read_text(path, _LARGEST_MB, warn)
        self.lines = self._text.count("\n") + 1

    def error(self, line: int, problem: str) -> BadInputError:
        return BadInputError(f"{self.path}, line {line}: {problem}")

    def candidate_headers(self) -> Iterator[tuple[int, str, list[str]]]:
        """Each of the first lines, split by each delimiter."""
        for number, line in enumerate(islice(self._lines(), _HEADER_WITHIN_LINES), start=1):
            for delimiter in _DELIMITERS:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                yield number, delimiter, [cell.strip() for cell in cells]

    def rows_below(
        self, header_line: int, delimiter: str, needed: int
    ) -> Iterator[tuple[int, list[str]]]:
        """Without blank rows, or the header where files joined end to end repeat it."""
        reader = csv.reader(
            islice(self._lines(), header_line - 1, None), delimiter=delimiter, skipinitialspace=True
        )
        line = header_line
        try:
            header = [cell.strip() for cell in next(reader)]
            line += reader.line_num
            for row in reader:
                cells = [cell.strip() for cell in row]
                if any(cells) and cells != header:
                    if len(cells) < needed or any(cells[len(header) :]):
                        raise self.error(
                            line,
                            f"has {len(cells)} cells where the header has {len(header)}; "
                            f"complete or remove the line, and quote any cell with {delimiter!r}",
                        )
                    yield line, cells
                line = header_line + reader.line_num
        except csv.Error:
            raise self.error(line, "a quote opens here and is never closed; close it") from None

    def _lines(self) -> Iterator[str]:
        for number, match in enumerate(re.finditer(r"[^\n]*\n|[^\n]+", self._text), start=1):
            if match.end() - match.start() > _LONGEST_LINE:
                raise self.error(number, f"is over the limit of {_LONGEST_LINE:,} characters")
            yield match[0]
