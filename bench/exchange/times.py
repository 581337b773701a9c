"""Reads a column of times, where only the column as a whole tells the day from the month."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, tzinfo
from typing import Literal

from bench.exchange import cells

Order = Literal["dmy", "mdy"]
_LOCAL = re.compile(
    r"(\d{1,4})[/.-](\d{1,2})[/.-](\d{1,4})"
    r"(?:[ T,]+(\d{1,2}):(\d\d)(?::(\d\d))?(?:[.,](\d+))? ?([ap]m)?)?",
    re.IGNORECASE | re.ASCII,
)


class TimeError(ValueError):
    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


def seconds(
    written: Sequence[str], zone: tzinfo, order: Order | None, assume: Callable[[str], None]
) -> list[float]:
    """Since 1970. Of the two orders, it takes the one that fits, or else that spans less time."""
    readings, errors = {}, []
    for each in [order] if order else ["mdy", "dmy"]:
        try:
            readings[each] = _read(written, zone, each)
        except TimeError as error:
            errors.append(error)
    if not readings:
        raise max(errors, key=lambda error: error.row)
    chosen = min(readings, key=lambda each: max(readings[each][0]) - min(readings[each][0]))
    times, is_local = readings[chosen]
    if any(other != times for other, _ in readings.values()):
        first = "month" if chosen == "mdy" else "day"
        assume(f"dates were taken to have the {first} first; --dates dmy or mdy changes that")
    if is_local:
        assume(f"times with no zone were taken as {zone}; --timezone changes that")
    return times


def _read(written: Sequence[str], zone: tzinfo, order: str) -> tuple[list[float], bool]:
    times: list[float] = []
    any_local = False
    for row, cell in enumerate(written):
        try:
            moment, is_local = _one(cell, zone, order)
        except ValueError as error:
            raise TimeError(row, str(error)) from None
        time = moment.timestamp()
        # When the clocks go back, a log shows the same hour twice.
        if is_local and times and time < times[-1]:
            time = max(time, moment.astimezone(zone).replace(fold=1).timestamp())
        any_local |= is_local
        times.append(time)
    return times, any_local


def _one(cell: str, zone: tzinfo, order: str) -> tuple[datetime, bool]:
    if (parts := _LOCAL.fullmatch(cell)) is None:
        if found := cells.time(cell, zone):
            return found
        raise ValueError("is empty; give every row a time")
    a, b, c, hour, minute, second = (int(part or 0) for part in parts.groups()[:6])
    year, month, day = (
        (a, b, c) if len(parts[1]) == 4 else (c, b, a) if order == "dmy" else (c, a, b)
    )
    if parts[8]:
        hour = hour % 12 + 12 * (parts[8].lower() == "pm")
    micro = int((parts[7] or "0")[:6].ljust(6, "0"))
    try:
        moment = datetime(year + 2000 * (year < 100), month, day, hour, minute, second, micro, zone)
        if not 1900 <= moment.year < 2200:
            raise ValueError
    except ValueError:
        raise ValueError(f"{cell[:40]!r} is no date; write it like 2026-04-15 13:05") from None
    return moment.astimezone(UTC), True
