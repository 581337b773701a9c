"""Parsers for instruments' replies. Each raises ValueError for text of another form."""

import re

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(k?)([A-Za-z]*)")
_ERROR = re.compile(r'([+-]?\d+)\s*,\s*"?(.*?)"?')
_IDENTITY = re.compile(r"[A-Za-z](?:[ -+\--~]*,){3}[ -~]*")
_SWITCH_WORDS = {"ON": True, "1": True, "OFF": False, "0": False}
_OVERFLOW = 1e30


def number(reply: str, unit: str = "") -> float:
    """`43.5`, `+4.35E+01`, or with `unit`, `43.50V` and `1.5kW`."""
    match = _NUMBER.fullmatch(reply.strip())
    if not match or match[3].upper() not in ("", unit.upper()) or (match[2] and not match[3]):
        raise ValueError(f"expected a number, got {reply!r}")
    return float(match[1]) * (1000 if match[2] else 1)


def numbers(reply: str, count: int, separator: str = ",") -> list[float]:
    fields = reply.split(separator)
    if len(fields) != count:
        raise ValueError(f"expected {count} values, got {reply[:80]!r}")
    return [number(field) for field in fields]


def reading(value: float) -> float | None:
    """None for the 9.9E37 that stands for an overload or an open sensor."""
    return value if abs(value) < _OVERFLOW else None


def integer(reply: str) -> int:
    value = number(reply)
    if not value.is_integer():
        raise ValueError(f"expected a whole number, got {reply!r}")
    return int(value)


def on_off(reply: str) -> bool:
    try:
        return _SWITCH_WORDS[reply.strip().upper()]
    except KeyError:
        raise ValueError(f"expected ON or OFF, got {reply!r}") from None


def error(reply: str) -> tuple[int, str]:
    """`-222,"Data out of range"`; number 0 means that the queue is empty."""
    match = _ERROR.fullmatch(reply)
    if not match:
        raise ValueError(f"expected an error queue entry, got {reply!r}")
    return int(match[1]), match[2]


def is_identity(reply: str) -> bool:
    """Maker, model, serial number and version."""
    return _IDENTITY.fullmatch(reply) is not None


def word(reply: str) -> str:
    if not reply.isalnum():
        raise ValueError(f"expected a word, got {reply!r}")
    return reply.upper()
