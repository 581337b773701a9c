"""Finds the header of a weather log: Campbell's TOA5, NREL's MIDC, or an ordinary table."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal

from bench.importer import vocabulary as vocab
from bench.importer.extract.table import NoCurvesError
from bench.importer.headings import parse_heading, words_of
from bench.importer.read import cells, times
from bench.importer.read.delimiters import SPACES
from bench.importer.read.sheets import Row, Sheet

LogFormat = Literal["TOA5", "MIDC", "table"]
# The header is looked for in this many rows, and in this many cells of each. By judgement.
_MAX_ROWS, _MAX_COLUMNS = 100, 1000
# Under the headings there may be a row of units, and a row that says how each was processed.
_MAX_HEADER_ROWS = 3
_MIDC_DATE, _MIDC_DAY = "date (mm/dd/yyyy)", "doy"
_ZONE_NAME = re.compile(r"[A-Z]{1,3}ST|UTC|GMT", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d")
# The headings of a time that is split into numbers, in the order in which they are joined.
_SPLIT_TIMES = (
    ("year", "month", "day", "hour", "minute", "second"),
    ("year", "month", "day", "hour", "minute"),
)


@dataclass(frozen=True)
class WeatherHeader:
    """The rows above a log's data, which begin at `first_row`.

    `units` and `processing` have a cell for each of `titles`. `time_columns` has the positions of
    the time, or of the date and the time of day, or of the numbers that make them up.
    """

    format: LogFormat
    line: int
    titles: list[str]
    units: list[str]
    processing: list[str]
    time_columns: list[int]
    preamble: list[Row]
    first_row: Row

    def full_title(self, position: int) -> str:
        """Return a column's heading, with its unit if that has a row of its own."""
        title, unit = self.titles[position], self.units[position].strip("()[]- ")
        return f"{title} ({unit})" if unit else title

    def time_text(self, row: list[str]) -> str:
        """Return a row's time as one text. It is empty if a part is missing."""
        return _join_time([row[n] if n < len(row) else "" for n in self.time_columns])

    @property
    def logger(self) -> list[str]:
        """What the files of one logger share: the headings, and TOA5's station and serial."""
        environment = [row[1:4] for _, row in self.preamble if row[0] == "TOA5"]
        return [cell for row in (*environment, self.titles) for cell in row if cell]


def may_be_logger_file(sheet: Sheet) -> bool:
    """Return, quickly, whether a sheet has a mark of TOA5 or of MIDC near its top."""
    marks = {"toa5", _MIDC_DATE, _MIDC_DAY}
    top = islice(sheet.rows(), _MAX_ROWS)
    return any(_plain(cell) in marks for _, row in top for cell in row[:4])


def find_weather_header(sheet: Sheet) -> WeatherHeader | None:
    """Return the header over the first row that has a time and a reading, or None."""
    rows = [(line, row[:_MAX_COLUMNS]) for line, row in islice(sheet.rows(), _MAX_ROWS)]
    for index, (_, row) in enumerate(rows):
        if index and not _is_text(row) and _is_text(rows[index - 1][1]):
            for top in _possible_headings(rows, index):
                if header := _as_header(rows[:top], rows[top:index], rows[index]):
                    _refuse_shifted_columns(sheet, header)
                    return header
    return None


def _plain(title: str) -> str:
    return unicodedata.normalize("NFKC", title).lower()


def _is_text(row: list[str]) -> bool:
    # MIDC's raw files may head their first column with a number.
    numbers = cells.count_numbers(row[1:])
    return not numbers and not any(re.match(r"\d+[-/.:]\d", cell) for cell in row)


def _possible_headings(rows: Sequence[Row], first_data: int) -> Iterator[int]:
    """Yield the indices of the rows that may hold the headings, the likeliest first."""
    top = first_data - 1
    while top > max(first_data - _MAX_HEADER_ROWS, 0) and _is_text(rows[top - 1][1]):
        top -= 1
    wide = [n for n in range(top, first_data) if sum(map(bool, rows[n][1][1:]))]
    yield from (n for n in wide if any(map(_names_time, rows[n][1])))
    for index in reversed(wide):
        if any(heading and heading.rank >= 0 for heading in map(parse_heading, rows[index][1])):
            yield index
    yield from wide[-1:]


def _names_time(title: str) -> bool:
    words = words_of(title[:120])
    return "zone" not in words and not words.isdisjoint({*vocab.KEY_WORDS[vocab.TIME], "year"})


def _as_header(preamble: list[Row], header: list[Row], first_row: Row) -> WeatherHeader | None:
    line, titles = header[0]
    titles = _merge_date_and_time(titles, first_row[1])
    units, processing, *_ = [
        [*row, *[""] * len(titles)] for _, row in [*header[1:], *[(0, [])] * 2]
    ]
    if not (time_columns := _find_time_columns(titles, first_row[1])):
        return None
    log_format: LogFormat = "table"
    if any(row[0] == "TOA5" for _, row in preamble):
        log_format = "TOA5"
    elif _ZONE_NAME.fullmatch(titles[time_columns[-1]]) and any(
        _plain(title) in (_MIDC_DATE, _MIDC_DAY) for title in titles
    ):
        log_format = "MIDC"
    return WeatherHeader(
        log_format, line, titles, units, processing, time_columns, preamble, first_row
    )


def _merge_date_and_time(titles: list[str], row: list[str]) -> list[str]:
    """Where spaces separate the cells, a date and its time are one cell under two headings."""
    is_split = len(titles) == len(row) + 1 > 2 and all(map(_names_time, titles[:2]))
    return [" ".join(titles[:2]), *titles[2:]] if is_split and " " in row[0] else titles


def _refuse_shifted_columns(sheet: Sheet, header: WeatherHeader) -> None:
    """Spaces cannot show an empty cell, nor where a heading of several words ends."""
    line, row = header.first_row
    if sheet.delimiter == SPACES and len(row) != len(header.titles):
        raise NoCurvesError(str(sheet.width_error(line, len(row), len(header.titles))))


def _find_time_columns(titles: list[str], row: list[str]) -> list[int]:
    lower = [title.lower() for title in titles]
    if "year" in lower and _MIDC_DAY in lower[:-1]:
        return [lower.index("year"), lower.index(_MIDC_DAY), lower.index(_MIDC_DAY) + 1]
    for parts in _SPLIT_TIMES:
        if set(parts) <= set(lower):
            return list(map(lower.index, parts))
    row = row[: len(titles)]
    # A bare number is a time only under a heading that says so.
    dates = [
        n
        for n, cell in enumerate(row)
        if (_names_time(titles[n]) or not cells.is_number(cell))
        and times.is_time(cell.replace("24:00", "00:00"))
    ]
    if not dates:
        return []
    date = min(dates, key=lambda n: words_of(titles[n]).isdisjoint(("utc", "gmt")))
    clock = next((n for n, cell in enumerate(row) if times.is_time_of_day(cell)), None)
    has_clock = _CLOCK.search(_without_midnight(row[date]))
    return [date] if clock is None or has_clock else [date, clock]


def _without_midnight(date: str) -> str:
    """A workbook gives a date with the time 00:00."""
    return date.removesuffix(":00").removesuffix(":00")[:-3] if date.endswith("00:00:00") else date


def _join_time(parts: list[str]) -> str:
    if not all(parts):
        return ""
    match parts:
        case [time]:
            return time
        case [date, clock]:
            return f"{_without_midnight(date)} {clock}"
        case [year, day_of_year, hhmm]:
            return f"{year}#{day_of_year} {hhmm[:-2]:0>2}:{hhmm[-2:]:0>2}"
    return "-".join(parts[:3]) + " " + ":".join(part.zfill(2) for part in parts[3:])
