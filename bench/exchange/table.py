"""Finds the exchange CSV's header, and gives its rows with their line numbers."""

import csv
import difflib
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from bench.errors import BadInputError
from bench.exchange import columns
from bench.files.text import read_text

_LARGEST_MB = 500
_LONGEST_LINE = 100_000
_HEADER_WITHIN_LINES = 100
_DELIMITERS = ",;\t|"


class Table:
    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.path = path
        self._text = read_text(path, _LARGEST_MB, warn)
        self._header_line, self.delimiter, self._header = self._find_header()
        self._positions = {n: self._header.index(n) for n in columns.ALL if n in self._header}
        for name in filter(None, self._header):
            if name in columns.ALL and self._header.count(name) > 1:
                raise self.error(self._header_line, f"the column {name} appears twice; remove one")
            if name not in columns.ALL:
                absent = [known for known in columns.ALL if known not in self._header]
                close = difflib.get_close_matches(name, absent, n=1, cutoff=0.5)
                hint = f"; if it is {close[0]}, rename it" if close else ""
                warn(f"{path}, line {self._header_line}: the column {name!r} is ignored{hint}")

    def error(self, line: int, problem: str) -> BadInputError:
        return BadInputError(f"{self.path}, line {line}: {problem}")

    def rows(self, on_progress: Callable[[float], None]) -> Iterator[tuple[int, list[str]]]:
        """Cells in the order of `columns.ALL`, empty where the file has no such column."""
        lines = self._text.count("\n") + 1
        body = islice(self._lines(), self._header_line, None)
        reader = csv.reader(body, delimiter=self.delimiter, skipinitialspace=True)
        picks = [self._positions.get(name) for name in columns.ALL]
        needed, width = max(self._positions.values()) + 1, len(self._header)
        line = self._header_line + 1
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if any(cells) and not self._is_header(cells):
                    if len(cells) < needed or any(cells[width:]):
                        raise self.error(
                            line,
                            f"has {len(cells)} cells where the header has {width}; complete or "
                            f"remove the line, and quote any cell with {self.delimiter!r}",
                        )
                    yield line, ["" if pick is None else cells[pick] for pick in picks]
                line = self._header_line + reader.line_num + 1
                if line % 10_000 == 0:
                    on_progress(line / lines)
        except csv.Error:
            raise self.error(line, "a quote opens here and is never closed; close it") from None

    def _is_header(self, cells: list[str]) -> bool:
        """Files joined end to end repeat it."""
        return cells[-1].lower() == self._header[-1] and _names(cells) == self._header

    def _lines(self) -> Iterator[str]:
        for number, match in enumerate(re.finditer(r"[^\n]*\n|[^\n]+", self._text), start=1):
            if match.end() - match.start() > _LONGEST_LINE:
                raise self.error(number, f"is over the limit of {_LONGEST_LINE:,} characters")
            yield match[0]

    def _find_header(self) -> tuple[int, str, list[str]]:
        required = (columns.VOLTAGE, columns.CURRENT)
        nearest = (1, list(required))
        for number, line in enumerate(islice(self._lines(), _HEADER_WITHIN_LINES), start=1):
            for delimiter in _DELIMITERS:
                names = _names(
                    next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                )
                missing = [name for name in required if name not in names]
                if not missing:
                    return number, delimiter, names
                if len(missing) < len(nearest[1]):
                    nearest = (number, missing)
        raise self.error(
            nearest[0],
            f"the header has no {' and no '.join(nearest[1])} column; name the columns "
            f"{','.join(columns.ALL)} (only the last two are required)",
        )


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in cells]
