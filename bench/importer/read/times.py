"""Parses a column of times. Only the column as a whole can tell the day from the month."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from bench.importer.options import DateOrder
from bench.importer.read import cells

# Three numbers of a date, then hour, minute, second, fraction, and the a or p of am or pm.
_NUMERIC_TIME = re.compile(
    r"(\d{1,4})[/.-](\d{1,2})[/.-](\d{1,4})\.?"
    r"(?:[ T,_-]+(\d{1,2})[:.h_-](\d\d)(?:[:._-](\d\d))?(?:[.,:](\d+))? ?(?:([ap])\.? ?m\.?)?)?",
    re.IGNORECASE | re.ASCII,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[+-]\d\d:\d\d)?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[ T_-]?(\d\d)(\d\d)(\d\d)?)?", re.ASCII)
_ZONE = re.compile(
    r"\s*\(?(?:(?:UTC|GMT|(?<=\d)Z)?\s*(?:([+-])(\d\d?):?(\d\d)?)?|([A-Z]{2,4}T))\)?$", re.ASCII
)
_TIME_OF_DAY = re.compile(r"(?i)\d{1,2}[:h]\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]\.? ?m\.?)?")
# Hours ahead of UTC, only for abbreviations that mean one thing everywhere.
_ZONE_HOURS = {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11}
_ZONE_HOURS |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_MAX_UTC_OFFSET = timedelta(hours=14)  # the largest in the IANA time zone database today
_MAX_CHARACTERS = 80  # chosen by judgement
_MONTH_PREFIXES = (
    "jan|ene|gen feb|fev mar|mrz apr|abr|avr may|mai|mag jun|juin|giu jul|juil|lug aug|ago|aou "
    "sep|set oct|okt|ott|out nov dec|dez|dic"
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)


class TimeError(ValueError):
    """The cell at index `row` of a column is not a time."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


@dataclass(frozen=True)
class TimeColumn:
    """Parsed times in UTC, with what had to be assumed for each.

    `is_local` marks a time that named no zone, and `is_ambiguous` one that the other order of day
    and month would change. `order` is the order that was used, or None if it made no difference.
    """

    times: list[datetime]
    is_local: list[bool]
    is_ambiguous: list[bool]
    order: DateOrder | None

    @property
    def seconds(self) -> list[float]:
        """The times in seconds since 1970."""
        return [time.timestamp() for time in self.times]

    def assumptions(self, zone: tzinfo) -> list[str]:
        """Return a warning for each kind of assumption that was made."""
        messages = []
        if any(self.is_ambiguous):
            first = "month" if self.order == "mdy" else "day"
            messages.append(
                f"dates were taken to have the {first} first; --dates dmy or mdy changes that"
            )
        if any(self.is_local):
            messages.append(f"times with no zone were taken as {zone}; --timezone changes that")
        return messages


def parse_column(
    column: Sequence[str], zone: tzinfo, order: DateOrder | None, likely: DateOrder = "mdy"
) -> TimeColumn:
    """Parse times, using `zone` for those that name none. Raises TimeError.

    With no `order` of day and month, it takes the one that fits every cell, then the one that
    spans less time, then the `likely` one.
    """
    if not column:
        return TimeColumn([], [], [], None)
    parsed, errors = {}, []
    for candidate in [order] if order else _orders_to_try(column, likely):
        try:
            parsed[candidate], is_local = _parse_in_order(column, zone, candidate)
        except TimeError as error:
            errors.append(error)
    if not parsed:
        raise max(errors, key=lambda error: error.row)
    best = min(parsed, key=lambda candidate: max(parsed[candidate]) - min(parsed[candidate]))
    is_ambiguous = [len(set(readings)) > 1 for readings in zip(*parsed.values(), strict=True)]
    order_matters = bool(errors) or any(is_ambiguous)
    return TimeColumn(parsed[best], is_local, is_ambiguous, best if order_matters else None)


def parse_zone(text: str, abbreviations: bool = False) -> tzinfo:
    """Parse `Europe/Madrid` or `UTC+2`, or raise ValueError. An offset has no summer time.

    With `abbreviations`, a name such as `CET` is a fixed offset too.
    """
    if abbreviations and text in _ZONE_HOURS:
        return timezone(timedelta(hours=_ZONE_HOURS[text]), text)
    if re.match("UTC|GMT", text) and (zone := _split_zone(f"0:00 {text}")[1]):
        return zone
    if text in available_timezones():
        return ZoneInfo(text)
    raise ValueError(text)


def parse_offset(text: str) -> tzinfo | None:
    """Parse a fixed offset such as `UTC+1` or `UTC-07:00`, or return None for any other text."""
    return _split_zone(f"0:00 {text}")[1] if re.match(r"(UTC)?[-+]\d", text) else None


def is_time_of_day(cell: str) -> bool:
    """Return whether the cell is a time of day with no date."""
    return bool(_TIME_OF_DAY.fullmatch(_split_zone(cell)[0]))


def is_time(cell: str) -> bool:
    """Return whether the cell is a date, with or without a time of day."""
    try:
        parse_column([cell], UTC, None)
    except TimeError:
        return False
    return True


def join_date_and_time(parts: Sequence[str]) -> str:
    """Join a date and a time of day that have a cell each."""
    parts = [part for part in parts if not cells.is_missing(part)]
    if len(parts) < 2:
        return "".join(parts)
    time_of_day = next(filter(is_time_of_day, parts), None)
    date = next(filter(is_time, parts), None)
    if date and time_of_day:
        date = re.sub(r"[ T]00:00(:00)?$", "", date)
        if ":" not in date:
            return f"{date} {time_of_day}"
    return date or parts[0]


def _orders_to_try(column: Sequence[str], likely: DateOrder) -> list[DateOrder]:
    """Return the possible orders, the likelier first. Dotted dates usually have the day first."""
    if all(map(_ISO.fullmatch, column)):
        return [likely]
    if likely == "dmy" or re.match(r"\d\d?\.\d\d?\.", column[0]):
        return ["dmy", "mdy"]
    return ["mdy", "dmy"]


def _parse_in_order(
    column: Sequence[str], zone: tzinfo, order: DateOrder
) -> tuple[list[datetime], list[bool]]:
    """Return the times in UTC, and for each whether it named no zone."""
    times: list[datetime] = []
    are_local = []
    for row, cell in enumerate(column):
        try:
            time, is_local = _parse_cell(cell, zone, order)
        except (ValueError, OverflowError):
            problem = f"{cell[:40]!r} is no date; write it like 2026-04-15 13:05"
            raise TimeError(row, problem if cell else "is empty; give every row a time") from None
        # When summer time ends, a log shows one hour twice. fold=1 is the second (PEP 495).
        if is_local and times and time < times[-1]:
            time = max(time, time.astimezone(zone).replace(fold=1).astimezone(UTC))
        times.append(time)
        are_local.append(is_local)
    return times, are_local


def _parse_cell(cell: str, zone: tzinfo, order: DateOrder) -> tuple[datetime, bool]:
    if len(cell) > _MAX_CHARACTERS:
        raise ValueError
    parsed = None
    if not _ISO.fullmatch(cell):
        parsed = _parse_serial(cell, zone) or _parse_written(cell, zone, order)
    parsed = parsed or cells.parse_iso_time(cell, zone)
    if parsed is None:
        raise ValueError
    return parsed


def _parse_serial(cell: str, zone: tzinfo) -> tuple[datetime, bool] | None:
    """Parse Unix time in seconds or milliseconds, or a spreadsheet's count of days."""
    if re.fullmatch(r"1\d{9}(\.\d*|\d{3})?", cell):
        seconds = float(cell) / 1e3 if float(cell) > 1e11 else float(cell)
        return datetime.fromtimestamp(seconds, UTC), False
    if re.fullmatch(r"[34]\d{4}[.,]\d+", cell):
        elapsed = timedelta(seconds=round(float(cell.replace(",", ".")) * 86400))
        return (_SPREADSHEET_EPOCH + elapsed).replace(tzinfo=zone).astimezone(UTC), True
    return None


def _parse_written(cell: str, zone: tzinfo, order: DateOrder) -> tuple[datetime, bool] | None:
    """Parse a time such as `15.04.2026 13:05`, `20260415_1305` or `Apr 15, 2026 1:05 PM CET`."""
    text, own_zone = _split_zone(" ".join(cell.split()))
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    match = _NUMERIC_TIME.fullmatch(text) or _NUMERIC_TIME.fullmatch(_month_as_number(text))
    if match is None:
        return None
    hour, minute, second = map(int, match.groups("0")[3:6])
    if am_or_pm := match[8]:
        hour = hour % 12 + (12 if am_or_pm.lower() == "p" else 0)
    microsecond = int((match[7] or "0")[:6].ljust(6, "0"))
    year, month, day = _year_month_day(match.groups()[:3], order)
    time = datetime(year, month, day, hour, minute, second, microsecond, own_zone or zone)
    return time.astimezone(UTC), own_zone is None


def _year_month_day(numbers: Sequence[str], order: DateOrder) -> tuple[int, int, int]:
    if len(numbers[0]) == 4:
        year, month, day = map(int, numbers)
    elif order == "dmy":
        day, month, year = map(int, numbers)
    else:
        month, day, year = map(int, numbers)
    if year < 100:
        year += 2000
    if year not in cells.PLAUSIBLE_YEARS:
        raise ValueError
    return year, month, day


def _split_zone(text: str) -> tuple[str, tzinfo | None]:
    """Split the zone off the end of a time. An unknown abbreviation is dropped."""
    match = _ZONE.search(text[:_MAX_CHARACTERS]) if ":" in text else None
    if not match or not match[0].strip() or ":" not in text[: match.start()]:
        return text, None
    rest = text[: match.start()]
    sign, hours, minutes, name = match.groups("0")
    if name in _ZONE_HOURS:
        return rest, timezone(timedelta(hours=_ZONE_HOURS[name]))
    if match[4]:
        return rest, None
    offset = timedelta(hours=int(hours), minutes=int(minutes))
    if offset > _MAX_UTC_OFFSET:
        return text, None
    return rest, timezone(-offset if sign == "-" else offset)


def _month_as_number(text: str) -> str:
    """Rewrite `Wed, 15 April 2026 1:05 PM` as `2026-4-15 1:05 pm`, or return an empty string."""
    text = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    match = _TIME_OF_DAY.search(text)
    date, time_of_day = (text.replace(match[0], " "), match[0]) if match else (text, "")
    months = [
        number
        for word in re.findall(r"[a-z]{3,}", date)
        for number, prefixes in enumerate(_MONTH_PREFIXES.split(), start=1)
        if re.match(prefixes, word)
    ]
    numbers = re.findall(r"\d+", date)
    if not months or len(numbers) != 2:
        return ""
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    year = year if len(year) == 4 else f"20{year}"
    return f"{year}-{months[-1]}-{day} {time_of_day}".strip()
