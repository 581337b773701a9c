"""Reads a TOML file into a model, and says in the user's terms where it is wrong."""

import difflib
import re
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from bench.errors import BadInputError
from bench.files.text import read_text

Place = tuple[str | int, ...]
Problem = tuple[Place, str]
_Model = TypeVar("_Model", bound=BaseModel)
_LARGEST_MB = 1
_MOST_PROBLEMS_SHOWN = 5
_MOST_PARSES = 200

_WANTED_TYPES = {
    "int_type": "a whole number, without quotes",
    "float_type": "a number, without quotes or a unit",
    "string_type": "text in quotes",
    "bool_type": "true or false, without quotes",
    "list_type": "a list in [brackets]",
    "dict_type": "a table",
    "model_type": "a table",
    "model_attributes_type": "a table",
}


class TomlFile:
    def __init__(self, path: Path, warn: Callable[[str], None], text: str | None = None) -> None:
        """`text` is what the file is about to become."""
        self.path = path
        self.text = read_text(path, _LARGEST_MB, warn) if text is None else text
        try:
            self._data = tomllib.loads(self.text)
        except RecursionError:
            raise BadInputError(f"{path}: is nested too deeply; flatten it") from None
        except ValueError as error:
            last_line = f"line {len(self.text.splitlines())}, the end"
            problem = str(error).replace("end of document", last_line)
            raise BadInputError(f"{path}: is not valid TOML: {problem}; correct it there") from None

    def as_model(self, model: type[_Model]) -> _Model:
        try:
            return model.model_validate(self._data)
        except ValidationError as error:
            raise self.invalid(error, model) from None

    def invalid(
        self, error: ValidationError, model: type[BaseModel], within: Place = (), note: str = ""
    ) -> BadInputError:
        """`within` is where the part that was validated begins."""
        # A misspelt key also makes its right spelling missing, so it is shown first.
        found = sorted(error.errors(), key=lambda e: e["type"] != "extra_forbidden")
        lines = [
            str(self.error(self._as_written((*within, *e["loc"])), _explain(e, model) + note))
            for e in found[:_MOST_PROBLEMS_SHOWN]
        ]
        return BadInputError("\n".join(lines))

    def error(self, place: Place, problem: str) -> BadInputError:
        line = self._line_of(place)
        where = f"{self.path}, line {line}" if line else str(self.path)
        key = key_of(place)
        return BadInputError(f"{where}: {key}: {problem}" if key else f"{where}: {problem}")

    def _as_written(self, location: Sequence[str | int]) -> Place:
        """Without the names of union members, which pydantic adds and the file does not have."""
        place: list[str | int] = []
        node: Any = self._data
        for index, part in enumerate(location):
            is_tag = isinstance(node, dict) and part in (node.get("do"), node.get("kind"))
            if _has(node, (part,)):
                node = node[part]
                place.append(part)
            elif index == len(location) - 1 and not (
                is_tag or part == "[key]" or isinstance(node, str)
            ):
                place.append(part)
        return tuple(place)

    def _line_of(self, place: Place) -> int | None:
        """tomllib keeps no positions, so this finds the shortest start of the file with the key."""
        while place and not _has(self._data, place):
            place = place[:-1]
        if not place:
            return None
        lines = self.text.split("\n")
        absent, present, parses = 0, len(lines), 0
        while present - absent > 1:
            middle = end = (absent + present) // 2
            # A cut inside a value that spans lines does not parse: go on to the value's end.
            while (start := _parsed(lines[:end])) is None:
                end, parses = end + 1, parses + 1
                if parses > _MOST_PARSES:
                    return None
            absent, present = (absent, middle) if _has(start, place) else (middle, present)
        return present


def key_of(place: Place) -> str:
    return "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in place).lstrip(".")


def _parsed(lines: list[str]) -> dict[str, Any] | None:
    # Closing an open list lets a list of steps, written one a line, be cut anywhere.
    for closer in ("", "\n]"):
        try:
            return tomllib.loads("\n".join(lines) + closer)
        except tomllib.TOMLDecodeError:
            continue
    return None


def _has(node: Any, place: Sequence[str | int]) -> bool:
    try:
        for part in place:
            if not isinstance(node, dict | list):
                return False
            node = node[part]  # type: ignore[index]
    except (LookupError, TypeError):
        return False
    return True


def _explain(error: ErrorDetails, model: type[BaseModel]) -> str:
    kind, context = error["type"], error.get("ctx", {})
    given = repr(error["input"])[:60]
    if kind == "extra_forbidden":
        close = difflib.get_close_matches(str(error["loc"][-1]), _keys_of(model), n=1)
        if close and close[0] != error["loc"][-1]:
            return f"unknown key; did you mean {close[0]}?"
        return "unknown key here; remove it, or move it to the table it belongs in"
    if kind == "missing":
        return "is missing; add it"
    if kind == "union_tag_not_found":
        return f"needs the key {context['discriminator']}; add it"
    if kind == "union_tag_invalid":
        key = context["discriminator"].strip("'")
        return f"{key} = {context['tag']!r} is not known; use one of {context['expected_tags']}"
    if kind == "value_error":
        return str(context["error"])
    if kind in _WANTED_TYPES:
        return f"must be {_WANTED_TYPES[kind]}, not {given}"
    if kind == "too_short":
        return "must not be empty"
    return re.sub(r"^\w+ should", "must", error["msg"]) + f", not {given}"


def _keys_of(model: type[BaseModel]) -> set[str]:
    schema = model.model_json_schema()
    tables = [schema, *schema.get("$defs", {}).values()]
    return {key for table in tables for key in table.get("properties", ())}
