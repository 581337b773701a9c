"""Parses IEEE 488.2 and SCPI program messages. Bad text raises `ScpiError`."""

import re
from collections.abc import Iterator
from functools import lru_cache

from sim_instruments.scpi.errors import ErrorCode, ScpiError

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([A-Za-z]*)")
_NOTATION_NODE = re.compile(r"(\[?):?([A-Za-z*]+)(\d*)\]?")
_MAX_CHANNEL_RANGE = 1000  # Channels. Chosen by judgement.
# A schedule sends the same few messages a million times a year, so their parts are cached.
_CACHE_SIZE = 256


@lru_cache(maxsize=_CACHE_SIZE)
def _split(text: str, separator: str) -> tuple[str, ...]:
    """Split at each separator that is not inside quotes or a channel list."""
    parts, start, awaited = [], 0, ""
    for index, character in enumerate(text):
        if awaited:
            if character == awaited:
                awaited = ""
        elif character in "\"'(":
            awaited = ")" if character == "(" else character
        elif character == separator:
            parts.append(text[start:index].strip())
            start = index + 1
    if awaited:
        raise ScpiError(ErrorCode.SYNTAX_ERROR)
    return (*parts, text[start:].strip())


def commands(message: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Yield each command's full header, in capitals with a leading colon, and its parameters.

    A header with no leading colon is relative to the parent of the one before it. A common command
    such as `*CLS` leaves that path alone.
    """
    path = ""
    for unit in filter(None, _split(message, ";")):
        header, *rest = unit.split(maxsplit=1)
        header = header.upper()
        if header.lstrip(":").startswith("*"):
            header = ":" + header.lstrip(":")
        else:
            if not header.startswith(":"):
                header = f"{path}:{header}"
            path = header.rpartition(":")[0]
        yield header, _split(rest[0], ",") if rest else ()


def header_pattern(notation: str) -> re.Pattern[str]:
    """Compile a manual's notation, such as `[SOURce1]:VOLTage[:LEVel]?`, to match full headers."""
    pattern = ""
    for optional, name, suffix in _NOTATION_NODE.findall(notation):
        forms = f"{re.escape(_short_form(name))}|{re.escape(name.upper())}"
        # A numeric suffix of 1 may be left out.
        node = f":(?:{forms}){'1?' if suffix == '1' else suffix}"
        pattern += f"(?:{node})?" if optional else node
    return re.compile(pattern + (r"\?" if notation.endswith("?") else ""))


def _short_form(name: str) -> str:
    return "".join(character for character in name if not character.islower())


def number(
    text: str, low: float, high: float, default: float | None = None, unit: str = ""
) -> float:
    """Parse a number from `low` to `high`, or MIN, MAX or DEF. It may end in `unit`."""
    named = {"MIN": low, "MINIMUM": low, "MAX": high, "MAXIMUM": high}
    if default is not None:
        named |= {"DEF": default, "DEFAULT": default}
    if text.upper() in named:
        return named[text.upper()]
    match = _NUMBER.fullmatch(text)
    if not match or match[2].upper() not in ("", unit):
        raise ScpiError(ErrorCode.DATA_TYPE_ERROR)
    if not low <= float(match[1]) <= high:
        raise ScpiError(ErrorCode.DATA_OUT_OF_RANGE)
    return float(match[1])


def keyword(text: str, *choices: str) -> str:
    """Return the short form of the choice that `text` spells, in its short or long form."""
    for choice in choices:
        if text.upper() in (_short_form(choice), choice.upper()):
            return _short_form(choice)
    raise ScpiError(ErrorCode.ILLEGAL_PARAMETER_VALUE)


def unquote(text: str) -> str:
    """Return a string parameter without its single or double quotes."""
    if len(text) < 2 or text[0] != text[-1] or text[0] not in "\"'":
        raise ScpiError(ErrorCode.DATA_TYPE_ERROR)
    return text[1:-1]


def function_name(text: str) -> str:
    """Return the keyword in a quoted measurement function, such as VOLT in `"VOLT:DC"`."""
    return unquote(text).upper().removesuffix(":DC")


def boolean(text: str) -> bool:
    """Parse ON, OFF, 1 or 0."""
    return keyword(text, "ON", "OFF", "1", "0") in ("ON", "1")


def channel_list(text: str) -> list[int]:
    """Parse a channel list such as `(@101, 103:105)`."""
    match = re.fullmatch(r"\(\s*@([\d\s,:]*)\)", text)
    if not match:
        raise ScpiError(ErrorCode.SYNTAX_ERROR)
    channels: list[int] = []
    for item in filter(None, "".join(match[1].split()).split(",")):
        if not re.fullmatch(r"\d{1,5}(:\d{1,5})?", item):
            raise ScpiError(ErrorCode.SYNTAX_ERROR)
        first, _, last = item.partition(":")
        span = range(int(first), int(last or first) + 1)
        if not 0 < len(span) <= _MAX_CHANNEL_RANGE:
            raise ScpiError(ErrorCode.DATA_OUT_OF_RANGE)
        channels += span
    return channels
