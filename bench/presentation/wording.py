"""Numbers and times as people read them, the same on every screen."""

import math
import re
from datetime import datetime, tzinfo

MISSING = "-"
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def as_text(message: str) -> str:
    """Messages quote users' files, whose control characters must not act on the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda found: repr(found[0])[1:-1], message)


def number(value: float | None, decimals: int = 0) -> str:
    return MISSING if value is None else f"{value:z.{decimals}f}"


def significant(value: float | None, digits: int = 4) -> str:
    """Suits a cell's milliwatts and a string's kilowatts alike."""
    return number(value, _decimals(value or 0.0, digits))


def about(value: float, digits: int = 2) -> str:
    """Rounded even before the point: 1,234 Ω would claim too much."""
    rounded = float(f"{value:.{digits}g}")
    text = f"{rounded:,.{_decimals(rounded, digits)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def within(value: float, low: float, high: float) -> str:
    """With no more digits than the interval's width supports."""
    return number(value, _decimals(high - low, 2))


def interval(value: float, low: float, high: float, scale: float | None = None) -> str:
    """To two digits of `scale`, or else of the interval's width."""
    decimals = _decimals(scale or high - low, 2)
    return "{} ({} to {})".format(*(number(each, decimals) for each in (value, low, high)))


def probability(value: float | None) -> str:
    """Never rounded up to certainty."""
    return MISSING if value is None else f"{min(value, 0.99):.0%}"


def local_time(time: datetime | None, zone: tzinfo, form: str = "%Y-%m-%d %H:%M:%S") -> str:
    return MISSING if time is None else time.astimezone(zone).strftime(form)


def duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, second = divmod(round(seconds), 60)
    if minutes < 60:
        return f"{minutes} min {second} s".removesuffix(" 0 s")
    return f"{minutes // 60:,} h {minutes % 60} min".removesuffix(" 0 min")


def count(amount: int, noun: str) -> str:
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def _decimals(size: float, digits: int) -> int:
    return min(max(digits - 1 - math.floor(math.log10(abs(size))), 0), 6) if size else 0


def local_midnight(time: datetime, zone: tzinfo) -> datetime:
    return time.astimezone(zone).replace(hour=0, minute=0, second=0, microsecond=0)
