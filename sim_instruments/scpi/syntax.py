"""The syntax of IEEE 488.2 and SCPI program messages."""

import re
from collections.abc import Iterator

_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([A-Za-z]*)")
_PATTERN_NODE = re.compile(r"(\[?):?([A-Za-z*]+)(\d*)\]?")
_LONGEST_CHANNEL_RANGE = 1000

_ERROR_TEXTS = {
    -100: "Command error",
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -201: "Invalid while in local",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -223: "Too much data",
    -224: "Illegal parameter value",
    -225: "Out of memory",
    -230: "Data corrupt or stale",
    -300: "Device-specific error",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
}


class ScpiError(Exception):
    def __init__(self, code: int, text: str | None = None) -> None:
        self.code, self.text = code, text or _ERROR_TEXTS[code]


def split(text: str, separator: str) -> list[str]:
    """Separators inside quotes or a channel list do not count."""
    parts, start, closer = [], 0, ""
    for index, character in enumerate(text):
        if closer:
            closer = "" if character == closer else closer
        elif character in "\"'(":
            closer = ")" if character == "(" else character
        elif character == separator:
            parts.append(text[start:index].strip())
            start = index + 1
    if closer:
        raise ScpiError(-102)
    return [*parts, text[start:].strip()]


def commands(message: str) -> Iterator[tuple[str, list[str]]]:
    """Each command's full header, in capitals with a leading colon, and its parameters."""
    path = ""
    for unit in filter(None, split(message, ";")):
        header, *rest = unit.split(maxsplit=1)
        header = header.upper()
        if header.lstrip(":").startswith("*"):
            header = ":" + header.lstrip(":")
        else:
            header = header if header.startswith(":") else f"{path}:{header}"
            path = header.rpartition(":")[0]
        yield header, split(rest[0], ",") if rest else []


def header_pattern(notation: str) -> re.Pattern[str]:
    """From a manual's notation, such as `[SOURce1]:VOLTage[:LEVel]?`."""
    pattern = ""
    for optional, name, suffix in _PATTERN_NODE.findall(notation):
        node = f":(?:{_either_form(name)}){'1?' if suffix == '1' else suffix}"
        pattern += f"(?:{node})?" if optional else node
    return re.compile(pattern + (r"\?" if notation.endswith("?") else ""))


def _either_form(name: str) -> str:
    return f"{re.escape(_short(name))}|{re.escape(name.upper())}"


def _short(name: str) -> str:
    return "".join(character for character in name if not character.islower())


def number(
    text: str, low: float, high: float, default: float | None = None, unit: str = ""
) -> float:
    named = {"MIN": low, "MINIMUM": low, "MAX": high, "MAXIMUM": high}
    if default is not None:
        named |= {"DEF": default, "DEFAULT": default}
    if text.upper() in named:
        return named[text.upper()]
    match = _NUMBER.fullmatch(text)
    if not match or match[2].upper() not in ("", unit):
        raise ScpiError(-104)
    if not low <= float(match[1]) <= high:
        raise ScpiError(-222)
    return float(match[1])


def keyword(text: str, *choices: str) -> str:
    """The short form of the choice that `text` spells."""
    for choice in choices:
        if text.upper() in (_short(choice), choice.upper()):
            return _short(choice)
    raise ScpiError(-224)


def quoted(text: str) -> str:
    if len(text) < 2 or text[0] != text[-1] or text[0] not in "\"'":
        raise ScpiError(-104)
    return text[1:-1]


def boolean(text: str) -> bool:
    return keyword(text, "ON", "OFF", "1", "0") in ("ON", "1")


def channel_list(text: str) -> list[int]:
    """From `(@101, 103:105)`."""
    match = re.fullmatch(r"\(\s*@([\d\s,:]*)\)", text)
    if not match:
        raise ScpiError(-102)
    channels: list[int] = []
    for item in filter(None, "".join(match[1].split()).split(",")):
        if not re.fullmatch(r"\d{1,5}(:\d{1,5})?", item):
            raise ScpiError(-102)
        first, _, last = item.partition(":")
        span = range(int(first), int(last or first) + 1)
        if not 0 < len(span) <= _LONGEST_CHANNEL_RANGE:
            raise ScpiError(-222)
        channels += span
    return channels
