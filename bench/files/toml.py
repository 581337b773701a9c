"""Reads a TOML file into a pydantic model, and reports errors by line and key."""

import re
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from bench.errors import BadInputError
from bench.files.key_hints import hints_for
from bench.files.text import read_text

# Where a value is in a file, such as ("strings", "S1", "faults", 0).
KeyPath = tuple[str | int, ...]
# Where something is wrong, and the message for the user.
Problem = tuple[KeyPath, str]
_Model = TypeVar("_Model", bound=BaseModel)

# These limits are chosen by judgement.
_MAX_FILE_MB = 1
_MAX_PROBLEMS_SHOWN = 5
_MAX_VALUE_CHARS_SHOWN = 60
_MAX_FAILED_PARSES = 200  # The search for a key's line then gives up.

_NO_HINT = "unknown key here; remove it, or look up this table's keys in the manual"
_EXPECTED_TYPES = {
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
    """A parsed TOML file that can name the line of any of its keys."""

    def __init__(self, path: Path, warn: Callable[[str], None], text: str | None = None) -> None:
        """Read and parse `path`. If `text` is given, it is parsed as the file's new content."""
        self.path = path
        self.text = read_text(path, _MAX_FILE_MB, warn) if text is None else text
        try:
            self._data = tomllib.loads(self.text)
        except RecursionError:
            raise BadInputError(f"{path}: is nested too deeply; flatten it") from None
        except ValueError as error:
            last_line = f"line {len(self.text.splitlines())}, the end"
            problem = str(error).replace("end of document", last_line)
            raise BadInputError(f"{path}: is not valid TOML: {problem}; correct it there") from None

    def as_model(self, model: type[_Model]) -> _Model:
        """Validate the file as `model`, or raise `BadInputError`."""
        try:
            return model.model_validate(self._data)
        except ValidationError as error:
            raise self.validation_error(error, model) from None

    def validation_error(
        self, error: ValidationError, model: type[BaseModel], within: KeyPath = (), note: str = ""
    ) -> BadInputError:
        """Turn pydantic's error into one that has a line for each problem.

        `within` is the key of a nested entry that was validated by itself. It is of the same type
        as the entries of the model's own list of that name. `note` is added to each line.
        """
        # A misspelt key also makes its right spelling missing, so it is shown first.
        details = sorted(error.errors(), key=lambda detail: detail["type"] != "extra_forbidden")
        lines = []
        for detail in details[:_MAX_PROBLEMS_SHOWN]:
            key_path = self._key_path_in_file((*within, *detail["loc"]))
            if detail["type"] == "extra_forbidden":
                location, present = (*within[-2:], *detail["loc"]), self._keys_beside(key_path)
                hint = hints_for(model).hint(location, detail["input"], present)
                problem = f"unknown key; {hint}" if hint else _NO_HINT
            else:
                problem = _explain(detail)
            lines.append(str(self.error(key_path, problem + note)))
        return BadInputError("\n".join(lines))

    def error(self, key_path: KeyPath, problem: str) -> BadInputError:
        """Return an error that names the file, the line, the key and the problem."""
        line = self._line_of(key_path)
        where = f"{self.path}, line {line}" if line else str(self.path)
        key = format_key_path(key_path)
        return BadInputError(f"{where}: {key}: {problem}" if key else f"{where}: {problem}")

    def _keys_beside(self, key_path: KeyPath) -> list[str]:
        """Return the keys that the file has in the table of this key."""
        node: Any = self._data
        for part in key_path[:-1]:
            node = node[part]
        return list(node) if isinstance(node, dict) else []

    def _key_path_in_file(self, location: Sequence[str | int]) -> KeyPath:
        """Return pydantic's error location without the union tags that it adds."""
        key_path: list[str | int] = []
        node: Any = self._data
        for index, part in enumerate(location):
            is_tag = isinstance(node, dict) and part in (node.get("do"), node.get("kind"))
            is_added = is_tag or part == "[key]" or isinstance(node, str)
            if _contains(node, (part,)):
                node = node[part]
                key_path.append(part)
            elif index == len(location) - 1 and not is_added:
                key_path.append(part)  # A key that is missing from the file.
        return tuple(key_path)

    def _line_of(self, key_path: KeyPath) -> int | None:
        """Return the line of the key, or of its nearest parent that exists.

        tomllib keeps no positions, so this bisects for the shortest prefix that has the key.
        """
        while key_path and not _contains(self._data, key_path):
            key_path = key_path[:-1]
        if not key_path:
            return None
        lines = self.text.split("\n")
        absent, present, failures = 0, len(lines), 0
        while present - absent > 1:
            middle = end = (absent + present) // 2
            # A cut inside a value that spans lines does not parse: go on to the value's end.
            while (prefix := _parse_prefix(lines[:end])) is None:
                end, failures = end + 1, failures + 1
                if failures > _MAX_FAILED_PARSES:
                    return None
            if _contains(prefix, key_path):
                present = middle
            else:
                absent = middle
        return present


def format_key_path(key_path: KeyPath) -> str:
    """Format a key for the user, as in `strings.S1.faults[1]`. List entries count from 1."""
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in key_path)
    return "".join(parts).lstrip(".")


def _parse_prefix(lines: list[str]) -> dict[str, Any] | None:
    """Parse the first lines of a file, or return None if they end inside a value."""
    # Closing an open list lets a list of steps, written one a line, be cut anywhere.
    for suffix in ("", "\n]"):
        try:
            return tomllib.loads("\n".join(lines) + suffix)
        except tomllib.TOMLDecodeError:
            continue
    return None


def _contains(node: Any, key_path: Sequence[str | int]) -> bool:
    try:
        for part in key_path:
            if not isinstance(node, dict | list):
                return False
            node = node[part]  # type: ignore[index]
    except (LookupError, TypeError):
        return False
    return True


def _explain(error: ErrorDetails) -> str:
    """Reword one of pydantic's errors in the terms of a TOML file."""
    kind, context = error["type"], error.get("ctx", {})
    value = repr(error["input"])[:_MAX_VALUE_CHARS_SHOWN]
    if kind == "missing":
        return "is missing; add it"
    if kind == "union_tag_not_found":
        return f"needs the key {context['discriminator']}; add it"
    if kind == "union_tag_invalid":
        key = context["discriminator"].strip("'")
        return f"{key} = {context['tag']!r} is not known; use one of {context['expected_tags']}"
    if kind == "value_error":
        return str(context["error"])
    if kind in _EXPECTED_TYPES:
        return f"must be {_EXPECTED_TYPES[kind]}, not {value}"
    if kind == "too_short":
        return "must not be empty"
    return re.sub(r"^\w+ should", "must", error["msg"]) + f", not {value}"
