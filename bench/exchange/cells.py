"""Reads single cells. Each function raises ValueError with the cure."""

import math
import re
from datetime import UTC, datetime, tzinfo

from analysis import verdicts
from analysis.curves.names import checked_name
from bench.exchange import columns

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "nat"})
_YEARS = range(1900, 2200)


class Numbers:
    """Where commas do not separate cells they may be the decimal mark, but a file has one mark:
    beside the other, it would be grouping thousands."""

    def __init__(self, delimiter: str) -> None:
        self._mark = "." if delimiter == "," else None

    def required(self, cell: str) -> float:
        text = cell.replace("−", "-").replace(",", ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
            shown = f"{cell[:40]!r} is not a number" if cell else "is empty"
            raise ValueError(f"{shown}; write one like 12.5, with no unit, or remove the line")
        if "." in text:
            mark = "," if "," in cell else "."
            self._mark = self._mark or mark
            if mark != self._mark:
                raise ValueError(
                    f"{cell!r} has {mark!r} where this file's decimal mark is {self._mark!r}; "
                    "use one decimal mark, and no thousands separator"
                )
        return value

    def optional(self, cell: str) -> float | None:
        return None if cell.lower() in _MISSING else self.required(cell)


def name(cell: str) -> str | None:
    return checked_name(columns.unescape(cell)) if cell else None


def label(cell: str) -> str | None:
    text = name(cell)
    return text and verdicts.canonical(text)


def time(cell: str, zone: tzinfo) -> tuple[datetime, bool] | None:
    """In UTC, and whether the cell left out its zone so that `zone` was taken."""
    if cell.lower() in _MISSING:
        return None
    try:
        written = datetime.fromisoformat(cell.upper().replace(" UTC", "Z"))
    except ValueError:
        written = None
    if written is None or written.year not in _YEARS:
        raise ValueError(
            f"{cell[:40]!r} is not an ISO 8601 time; write it like 2026-04-15T13:05:00Z"
        )
    is_local = written.tzinfo is None
    return (written.replace(tzinfo=zone) if is_local else written).astimezone(UTC), is_local
