"""Reads single cells. Each function raises ValueError with the cure."""

import math
import re
from datetime import UTC, datetime, tzinfo

from analysis import verdicts
from analysis.curves.names import checked_name
from bench.exchange import columns

_DIGITS = r"[-+−]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(_DIGITS, re.ASCII)
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,' \xa0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_WITH_UNIT = re.compile(
    r"([-+−]?[.,]?\d(?:[\d.,']|[ \xa0\u202f](?=\d{3}))*(?:[eE][+-]?\d+)?)[\s\xa0\u202f]*(.*)",
    re.ASCII,
)
_MISSING = frozenset(
    {"", "nan", "na", "n/a", "#n/a", "null", "none", "nat", "=na()", "#nv", "-", "--", "---"}
)
_LIST_PADDING = re.compile(r"np\.float\d*|array|dtype=\w+|^c(?=\()")
_YEARS = range(1900, 2200)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def number_or_nan(cell: str) -> float:
    """For a glance at a cell, with either decimal mark."""
    return float(cell.replace(",", ".").replace("−", "-")) if is_number(cell) else math.nan


def number_and_unit(cell: str) -> tuple[str, str] | None:
    found = _WITH_UNIT.fullmatch(cell[:200])
    return (found[1], found[2]) if found else None


def listed(cell: str) -> list[str]:
    """The items of a cell such as `[0, 1.5]`, `0,5;1,5` or `V*I#0*5#1*4`."""
    cell = _LIST_PADDING.sub("", cell)
    commas = re.findall(r"(?<![\d,])\d+,\d+(?![\d,])", cell)
    is_decimal = "." not in cell and len(commas) == cell.count(",") and not re.search(r"\(", cell)
    return re.findall(r"[^\s;|#*:/()\[\]{}'\"" + "," * (not is_decimal) + "]+", cell)


def is_list(cell: str) -> bool:
    if len(cell) < 5 or is_number(cell) or re.match(r"\d+[-/:]\d|\d+\.\d+\.\d", cell[:12]):
        return bool(re.match(r"\d+:[\d.]+[;|]", cell))
    if len(cell) < 60 and re.search(r"\d:\d\d|[A-Za-z]{3}\W+\d+\W+\d{4}", cell):
        return False
    items = listed(cell[:400])
    numbers = sum(map(is_number, items))
    return numbers >= 3 and numbers >= len(items) - 3 - sum(map(is_missing, items))


class Numbers:
    """A file has one decimal mark: beside it, the other would be grouping thousands."""

    def __init__(self, mark: str | None = None) -> None:
        self.mark = mark

    def required(self, cell: str) -> float:
        if _NUMBER.fullmatch(cell):
            text, mark = cell, "," if "," in cell else "." if "." in cell else None
        elif (grouped := _GROUPED.fullmatch(cell)) and (grouped[2] or grouped[1] not in ".,"):
            text, mark = cell.replace(grouped[1], ""), grouped[2]
        else:
            text, mark = "nan", None
        if not math.isfinite(value := float(text.replace(",", ".").replace("−", "-"))):
            shown = f"{cell[:40]!r} is not a number" if cell else "is empty"
            raise ValueError(f"{shown}; write one like 12.5, or remove the line")
        if mark and mark != self.mark:
            if self.mark:
                raise ValueError(
                    f"{cell[:40]!r} has {mark!r} where this file's decimal mark is {self.mark!r}; "
                    "use one decimal mark, and no thousands separator"
                )
            self.mark = mark
        return value

    def optional(self, cell: str) -> float | None:
        return None if is_missing(cell) else self.required(cell)

    def in_prose(self, text: str) -> float:
        """A preamble need not use the table's mark, except where it could group thousands."""
        grouped = _GROUPED.fullmatch(text)
        if grouped and not grouped[2] and self.mark not in (None, grouped[1]):
            text = text.replace(grouped[1], "")
        return Numbers().required(text)


def name(cell: str) -> str | None:
    return checked_name(columns.unescape(cell)) if cell else None


def label(cell: str) -> str | None:
    text = name(cell)
    return text and verdicts.canonical(text)


def time(cell: str, zone: tzinfo) -> tuple[datetime, bool] | None:
    """In UTC, and whether the cell left out its zone so that `zone` was taken."""
    if is_missing(cell):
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
