"""Turns the times of a weather log into UTC. A stamp is a time as written, in s since 1970."""

import re
from array import array
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats
from bench.importer import vocabulary as vocab
from bench.importer.extract.metadata import parse_fields
from bench.importer.extract.weather_table import WeatherHeader
from bench.importer.options import DateOrder, ImportOptions
from bench.importer.read import times
from bench.importer.read.sheets import Sheet

# A date, a time of day, and perhaps a zone.
_DATE_AND_CLOCK = re.compile(
    r"(.*?\d\.?)[ T,]+(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?)(Z|[ +-].*)?"
)
_ZONE_IN_HEADING = re.compile(
    r"(?:UTC|GMT) ?(?:[+-]\d\d?(?::?\d\d)?)?|(?<![A-Z])[A-Z]{2,4}T(?![A-Z])"
)
# Hours ahead of UTC of the zones of MIDC's stations, which elsewhere may mean other zones.
_MIDC_ZONES = {"AST": -4, "CST": -6, "AKST": -9, "HST": -10}
# Every zone changes its offset at a multiple of this many seconds.
_ZONE_STEP = 900
_DAY = 86400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class LogTimes(NamedTuple):
    """Each row's time in UTC and its stamp, the zone used, and whether the file gave it."""

    time: Floats
    stamp: Floats
    zone: str
    is_zone_stated: bool


class TimeParser:
    """Collects a log's times row by row. Each distinct date is parsed only once."""

    def __init__(self, sheet: Sheet, header: WeatherHeader, options: ImportOptions) -> None:
        self._sheet, self._header, self._options = sheet, header, options
        # The number of each distinct date, and the line on which each was first seen.
        self._dates: dict[str, int] = {}
        self._date_lines = array("q")
        self._date_of_row, self._seconds_of_row = array("q"), array("d")

    def add(self, line: int, text: str) -> None:
        """Take the next row's time."""
        day, seconds = text, 0.0
        if (match := _DATE_AND_CLOCK.fullmatch(text)) and (clock := _seconds_of_day(match[2])) >= 0:
            day, seconds = f"{match[1]} 00:00{match[3] or ''}", clock
        number = self._dates.setdefault(day, len(self._dates))
        if number == len(self._date_lines):
            self._date_lines.append(line)
        self._date_of_row.append(number)
        self._seconds_of_row.append(seconds)

    def finish(self) -> LogTimes:
        """Return the times, and warn of what was assumed. Raises BadInputError for a bad one."""
        sheet, header, rows = self._sheet, self._header, np.array(self._date_of_row)
        titles = " ".join(header.full_title(n) for n in header.time_columns)
        order = self._options.dates or _stated_order(titles)
        try:
            texts = list(map(_from_day_of_year, self._dates))
            days = times.parse_column(texts, UTC, order, sheet.likely_date_order)
        except times.TimeError as error:
            title = header.titles[header.time_columns[0]]
            raise sheet.error(self._date_lines[error.row], f"{title}: {error}") from None
        if any(days.is_ambiguous):
            sheet.warn(f"{sheet.location}: {days.assumptions(UTC)[0]}")
        stamp = np.array(days.seconds)[rows] + np.array(self._seconds_of_row)
        time, is_local, zone = stamp.copy(), np.array(days.is_local)[rows], "their own zone"
        stated = self._stated_zone(titles)
        if is_local.any():
            time[is_local], zone = self._to_utc(stamp[is_local], stated)
        is_stated = bool(stated) or not is_local.any()
        return LogTimes(time + self._options.clock_offset_seconds, stamp, zone, is_stated)

    def _stated_zone(self, titles: str) -> tzinfo | None:
        """Return the zone that a time's heading names, or a line above the table."""
        fields = parse_fields(self._header.preamble, self._sheet.delimiter, self._options)
        stated = [str(field.value) for field in fields if field.heading.meaning == vocab.ZONE]
        # A word that is no zone's name is passed over.
        in_heading = _ZONE_IN_HEADING.findall(titles.upper())
        for name in in_heading + stated:
            if self._header.format == "MIDC" and name in _MIDC_ZONES:
                return timezone(timedelta(hours=_MIDC_ZONES[name]))
            with suppress(ValueError):
                return times.parse_zone(name, abbreviations=True)
        return None

    def _to_utc(self, stamp: Floats, stated: tzinfo | None) -> tuple[Floats, str]:
        zone, location = stated or self._options.zone, self._sheet.location
        first, second, summer = _offsets(stamp, zone)
        is_repeat = _is_second_pass(stamp, first > second)
        standard = first - summer
        if _keeps_standard_time(stamp, first, second, is_repeat):
            name = f"standard time in {zone}"
            problem = f"the times run on when summer time begins or ends, so were taken as {name}"
            self._sheet.warn(f"{location}: {problem}; --timezone changes that")
            return stamp - standard, name
        if not stated:
            advice = "--timezone changes that"
            if summer.any():
                fixed = timezone(timedelta(seconds=standard[0]))
                advice = f"if the logger keeps standard time all year, give --timezone {fixed}"
            self._sheet.warn(f"{location}: times with no zone were taken as {zone}; {advice}")
        return stamp - np.where(is_repeat, second, first), str(zone)


@lru_cache(maxsize=_DAY + 1)
def _seconds_of_day(clock: str) -> float:
    """Parse a time of day, of which 24:00 is the end. Return -1 if it is none."""
    digits = clock.rstrip("AaPpMm ")
    hour, minute, second, *_ = [*map(float, digits.replace(",", ".").split(":")), 0.0]
    if digits != clock:
        hour = hour % 12 + (12 if "p" in clock.lower() else 0)
    seconds = 3600 * hour + 60 * minute + second
    return seconds if minute < 60 and second < 61 and seconds <= _DAY else -1


def _from_day_of_year(text: str) -> str:
    """Rewrite MIDC's year and day, which were joined as `2026#60`, as a date."""
    if match := re.fullmatch(r"([12]\d{3})#(\d{1,3})( .*)", text):
        day = date(int(match[1]), 1, 1) + timedelta(int(match[2]) - 1)
        if day.year == int(match[1]):
            return f"{day}{match[3]}"
    return text


def _stated_order(titles: str) -> DateOrder | None:
    if re.search(r"(?i)mm[/.-]dd[/.-]y", titles):
        return "mdy"
    return "dmy" if re.search(r"(?i)(dd|tt)[/.-]mm[/.-][yj]", titles) else None


def _offsets(stamp: Floats, zone: tzinfo) -> tuple[Floats, Floats, Floats]:
    """Return each stamp's seconds ahead of UTC by fold 0 and 1 (PEP 495), and the summer part.

    The first is the larger in the hour that autumn repeats, and the smaller in spring's lost hour.
    """
    steps, step_of_row = np.unique(stamp // _ZONE_STEP, return_inverse=True)
    table = []
    for step in steps.tolist():
        local = (_EPOCH + timedelta(seconds=step * _ZONE_STEP)).replace(tzinfo=zone)
        spans = local.utcoffset(), local.replace(fold=1).utcoffset(), local.dst()
        table.append([span.total_seconds() if span else 0.0 for span in spans])
    first, second, summer = np.array(table)[step_of_row].T
    return first, second, summer


def _is_second_pass(stamp: Floats, is_ambiguous: np.ndarray) -> np.ndarray:
    """Mark the rows of each repeated hour from where the stamps step back."""
    is_second = np.zeros(len(stamp), bool)
    rows = np.flatnonzero(is_ambiguous)
    is_newest_first = stamp[0] > stamp[-1] and np.median(np.diff(stamp)) < 0
    rows = rows[::-1] if is_newest_first else rows
    for night in np.split(rows, np.flatnonzero(np.abs(np.diff(stamp[rows])) > _DAY) + 1):
        steps = np.diff(stamp[night])
        if steps.size and (steps.min() < 0 or not steps.any()):
            is_second[night[steps.argmin() + 1 :]] = True
    return is_second


def _keeps_standard_time(
    stamp: Floats, first: Floats, second: Floats, is_repeat: np.ndarray
) -> bool:
    """Whether the log has rows in spring's lost hour, or passes autumn's hour only once."""
    # An average that ends as the clocks go forward is stamped with the lost hour's first moment.
    lost = stamp[first < second]
    if (lost % 3600 > 0).any() or lost.size > 1:
        return True
    twice = stamp[first > second]
    if not twice.size or is_repeat.any():
        return False
    return bool(stamp.min() < twice.min() and twice.max() < stamp.max())
