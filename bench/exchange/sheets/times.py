"""Reads a column of times, where only the column as a whole tells the day from the month."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, available_timezones

from bench.exchange.sheets import cells

Order = Literal["dmy", "mdy"]
_LOCAL = re.compile(
    r"(\d{1,4})[/.-](\d{1,2})[/.-](\d{1,4})\.?"
    r"(?:[ T,_-]+(\d{1,2})[:.h_-](\d\d)(?:[:._-](\d\d))?(?:[.,:](\d+))? ?(?:([ap])\.? ?m\.?)?)?",
    re.IGNORECASE | re.ASCII,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[+-]\d\d:\d\d)?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[ T_-]?(\d\d)(\d\d)(\d\d)?)?", re.ASCII)
_ZONE = re.compile(
    r"\s*\(?(?:(?:UTC|GMT|(?<=\d)Z)?\s*(?:([+-])(\d\d?):?(\d\d)?)?|([A-Z]{2,4}T))\)?$", re.ASCII
)
_CLOCK = re.compile(r"\d{1,2}[:h]\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[ap]\.? ?m\.?)?", re.IGNORECASE)
# Only names that mean one thing everywhere.
_HOURS = {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11}
_HOURS |= {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_MONTHS = (
    "jan|ene|gen feb|fev mar|mrz apr|abr|avr may|mai|mag jun|juin|giu jul|juil|lug aug|ago|aou "
    "sep|set oct|okt|ott|out nov dec|dez|dic"
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)


class TimeError(ValueError):
    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


@dataclass(frozen=True)
class Times:
    """`order` is the one that was needed, if any. For each time, `is_local` says that it named
    no zone, and `is_swappable` that the other order would have made it another."""

    moments: list[datetime]
    is_local: list[bool]
    is_swappable: list[bool]
    order: Order | None

    @property
    def seconds(self) -> list[float]:
        return [moment.timestamp() for moment in self.moments]

    def assumptions(self, zone: tzinfo) -> list[str]:
        first = "month" if self.order == "mdy" else "day"
        dates = f"dates were taken to have the {first} first; --dates dmy or mdy changes that"
        local = f"times with no zone were taken as {zone}; --timezone changes that"
        return [dates] * any(self.is_swappable) + [local] * any(self.is_local)


def read(written: Sequence[str], zone: tzinfo, order: Order | None, likely: Order = "mdy") -> Times:
    """Of the two orders, it takes the one that fits, or else that spans less time."""
    if written and re.match(r"\d\d?\.\d\d?\.", written[0]):
        likely = "dmy"
    orders: list[Order] = [order] if order else [likely, "dmy" if likely == "mdy" else "mdy"]
    if all(map(_ISO.fullmatch, written)):
        del orders[1:]
    readings, errors = {}, []
    for each in orders:
        try:
            readings[each] = _read(written, zone, each)
        except TimeError as error:
            errors.append(error)
    if not readings:
        raise max(errors, key=lambda error: error.row)
    if not written:
        return Times([], [], [], None)
    chosen = min(readings, key=lambda each: max(readings[each][0]) - min(readings[each][0]))
    moments, is_local = readings[chosen]
    swappable = [
        len(set(ways)) > 1 for ways in zip(*(m for m, _ in readings.values()), strict=True)
    ]
    return Times(moments, is_local, swappable, chosen if errors or any(swappable) else None)


def zone_named(text: str) -> tzinfo:
    """From `Europe/Madrid` or `UTC+2`. A bare offset may leave out summer time."""
    if re.match("UTC|GMT", text) and (zone := _without_zone(f"0:00 {text}")[1]):
        return zone
    if text in available_timezones():
        return ZoneInfo(text)
    raise ValueError(text)


def is_clock(cell: str) -> bool:
    """Whether it is a time of day with no date."""
    return bool(_CLOCK.fullmatch(_without_zone(cell)[0]))


def is_time(cell: str) -> bool:
    try:
        read([cell], UTC, None)
    except TimeError:
        return False
    return True


def joined(parts: Sequence[str]) -> str:
    """A date and a time of day may have a cell each."""
    parts = [part for part in parts if not cells.is_missing(part)]
    if len(parts) > 1:
        clock = next(filter(is_clock, parts), None)
        date = next(filter(is_time, parts), None)
        if date and clock and ":" not in (date := re.sub(r"[ T]00:00(:00)?$", "", date)):
            return f"{date} {clock}"
        return date or parts[0]
    return "".join(parts)


def _read(written: Sequence[str], zone: tzinfo, order: str) -> tuple[list[datetime], list[bool]]:
    moments: list[datetime] = []
    local = []
    for row, cell in enumerate(written):
        try:
            moment, is_local = _one(cell, zone, order)
        except (ValueError, OverflowError):
            problem = f"{cell[:40]!r} is no date; write it like 2026-04-15 13:05"
            raise TimeError(row, problem if cell else "is empty; give every row a time") from None
        # When the clocks go back, a log shows the same hour twice.
        if is_local and moments and moment < moments[-1]:
            moment = max(moment, moment.astimezone(zone).replace(fold=1).astimezone(UTC))
        moments.append(moment)
        local.append(is_local)
    return moments, local


def _one(cell: str, zone: tzinfo, order: str) -> tuple[datetime, bool]:
    if len(cell) > 80:
        raise ValueError
    if _ISO.fullmatch(cell) and (found := cells.time(cell, zone)):
        return found
    if re.fullmatch(r"1\d{9}(\.\d*|\d{3})?", cell):
        return datetime.fromtimestamp(float(cell) / (1e3 if float(cell) > 1e11 else 1), UTC), False
    if re.fullmatch(r"[34]\d{4}[.,]\d+", cell):
        since = timedelta(seconds=round(float(cell.replace(",", ".")) * 86400))
        return (_SPREADSHEET_EPOCH + since).replace(tzinfo=zone).astimezone(UTC), True
    text, named = _without_zone(" ".join(cell.split()))
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    if (parts := _LOCAL.fullmatch(text) or _LOCAL.fullmatch(_month_as_number(text))) is None:
        if found := cells.time(cell, zone):
            return found
        raise ValueError
    a, b, c, hour, minute, second = (int(part or 0) for part in parts.groups()[:6])
    year, month, day = (
        (a, b, c) if len(parts[1]) == 4 else (c, b, a) if order == "dmy" else (c, a, b)
    )
    if parts[8]:
        hour = hour % 12 + 12 * (parts[8].lower() == "p")
    micro = int((parts[7] or "0")[:6].ljust(6, "0"))
    year += 2000 * (year < 100)
    if not 1900 <= year < 2200:
        raise ValueError
    moment = datetime(year, month, day, hour, minute, second, micro, named or zone)
    return moment.astimezone(UTC), named is None


def _without_zone(text: str) -> tuple[str, tzinfo | None]:
    found = _ZONE.search(text[:80]) if ":" in text else None
    if not found or not found[0].strip() or ":" not in text[: found.start()]:
        return text, None
    sign, hours, minutes, name = found.groups()
    if name and name not in _HOURS:
        return text[: found.start()], None
    offset = timedelta(hours=_HOURS.get(name) or int(hours or 0), minutes=int(minutes or 0))
    if offset > timedelta(hours=14):
        return text, None
    return text[: found.start()], timezone(-offset if sign == "-" else offset)


def _month_as_number(text: str) -> str:
    """`Wed, 15 April 2026 1:05 PM` as `2026-4-15 1:05 pm`."""
    text = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    clock = _CLOCK.search(text)
    date = text.replace(clock[0], " ") if clock else text
    months = [
        number
        for word in re.findall(r"[a-z]{3,}", date)
        for number, starts in enumerate(_MONTHS.split(), start=1)
        if re.match(starts, word)
    ]
    numbers = re.findall(r"\d+", date)
    if not months or len(numbers) != 2:
        return ""
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    year = year if len(year) == 4 else f"20{year}"
    return f"{year}-{months[-1]}-{day} {clock[0] if clock else ''}".strip()
