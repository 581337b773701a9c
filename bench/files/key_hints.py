"""Finds what an unknown key of a TOML table was meant to be. In any doubt it gives no hint.

A wrong hint is worse than none: a user who follows it has a file that loads and means something
else. So a key is suggested only if this table has it, the file lacks it, the value suits it, and
the unknown key is a slip of the fingers for it or another name for the same thing in the same unit.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from pydantic import BaseModel

from bench.files.key_names import (
    NEVER_A_HOME,
    OTHER_NAMES,
    PLAIN_WORDS,
    SELF_EXPLAINING,
    UNIT_SUFFIXES,
)

# A part of a model's JSON schema.
_Schema = Mapping[str, Any]
# In a shorter word, such as the sc of i_sc, one wrong letter makes another word.
_MIN_LETTERS_FOR_A_TYPO = 4


class KeyHints:
    """Hints for the files that one pydantic model describes."""

    def __init__(self, model: type[BaseModel]) -> None:
        self._root = model.model_json_schema()
        self._tables = list(self._tables_in(self._root, "", ()))
        self._known_keys = {key for _, keys in self._tables for key in keys}

    def hint(self, location: Sequence[str | int], value: object, present: Collection[str]) -> str:
        """Return the cure for the unknown key at pydantic's `location`, or "" if none is sure.

        `present` has the keys that its table has in the file.
        """
        key, own_keys = str(location[-1]), self._keys_at(location[:-1])
        meant = self._keys_meant(key, own_keys)
        suitable = [own for own in meant if self._suits(value, own_keys[own])]
        if len(suitable) == 1 and suitable[0] not in present:
            return f"did you mean {suitable[0]}?"
        if meant or not SELF_EXPLAINING.fullmatch(key):
            return ""
        homes = dict.fromkeys(
            name
            for name, keys in self._tables
            if key in keys and NEVER_A_HOME not in name and self._suits(value, keys[key])
        )
        return f"it belongs in {' or '.join(homes)}" if homes else ""

    def _keys_meant(self, key: str, own_keys: Collection[str]) -> list[str]:
        """Return the keys of a table that `key` may stand for, by the surest rule that has any."""
        words = _words(key)
        letters = "".join(words)
        same = [own for own in own_keys if letters in _names_of(own)]
        if same or key in self._known_keys:
            return same or [own for own in own_keys if key in (own + "s", own.removesuffix("s"))]
        return [own for own in own_keys if _is_typo(words, _words(own))]

    def _keys_at(self, location: Sequence[str | int]) -> dict[str, _Schema]:
        """Return the keys of the table at an error's location, which has the tags of unions."""
        nodes = list(self._alternatives(self._root))
        for part in location:
            children = (child for node in nodes if (child := _child(node, part)))
            nodes = [each for child in children for each in self._alternatives(child)]
        return {key: each for node in nodes for key, each in node.get("properties", {}).items()}

    def _alternatives(self, node: _Schema) -> Iterator[_Schema]:
        """Yield the types that a value may have. A tagged union counts as one."""
        if "$ref" in node:
            yield from self._alternatives(self._root["$defs"][node["$ref"].rpartition("/")[2]])
        elif "anyOf" in node:
            for option in node["anyOf"]:
                yield from self._alternatives(option)
        else:
            yield node

    def _suits(self, value: object, node: _Schema) -> bool:
        return any(_is_of_type(value, option) for option in self._alternatives(node))

    def _tables_in(
        self, node: _Schema, path: str, above: tuple[_Schema, ...]
    ) -> Iterator[tuple[str, Mapping[str, _Schema]]]:
        """Yield each table in and below `node`: what messages call it, and its keys."""
        for each in self._alternatives(node):
            if any(each is outer for outer in above):
                continue
            inner = [(option, path) for option in each.get("oneOf", ())]
            if keys := each.get("properties"):
                yield _table_name(path, keys), keys
                inner += [(child, f"{path}.{key}".lstrip(".")) for key, child in keys.items()]
            if isinstance(entry := each.get("additionalProperties"), dict):
                inner.append((entry, f"{path}.NAME"))
            if entry := each.get("items"):
                inner.append((entry, f"{path}[]"))
            for child, child_path in inner:
                yield from self._tables_in(child, child_path, (*above, each))


@cache
def hints_for(model: type[BaseModel]) -> KeyHints:
    """Return a model's hints. Its schema is slow to build, so it is built once."""
    return KeyHints(model)


def _child(node: _Schema, part: str | int) -> _Schema | None:
    if union := node.get("discriminator"):
        chosen = union["mapping"].get(part)
        return {"$ref": chosen} if isinstance(chosen, str) else None
    child = node.get("items") if isinstance(part, int) else node.get("properties", {}).get(part)
    child = child or node.get("additionalProperties")
    return child if isinstance(child, dict) else None


def _table_name(path: str, keys: Mapping[str, _Schema]) -> str:
    if step := keys.get("do", {}).get("const"):
        return f"a {step} step"
    if kind := keys.get("kind", {}).get("const"):
        return f"a fault of the kind {kind}"
    if path.startswith("steps[]"):
        return f"a step's {path.rpartition('[].')[2]}"
    if path.endswith("[]"):
        return f"an entry of {path.replace('[]', '')}"
    return f"[{path.replace('[]', '')}]" if path else "the lines above the first table"


def _is_of_type(value: object, node: _Schema) -> bool:
    kind = node.get("type", "object")
    if "enum" in node or "const" in node:
        return value in node.get("enum", [node.get("const")])
    if isinstance(value, bool):
        return bool(kind == "boolean")
    if isinstance(value, int | float):
        is_in_range = node.get("minimum", value) <= value <= node.get("maximum", value)
        return is_in_range and (kind == "number" or (kind == "integer" and isinstance(value, int)))
    if isinstance(value, list | dict):
        return bool(kind == ("array" if isinstance(value, list) else "object"))
    # One name may stand for a list of names.
    return bool(node.get("items", node).get("type") == "string")


def _words(key: str) -> list[str]:
    """Split a key into its words in lower case, whether written as v_oc, v-oc or baudRate."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", "_", key).lower())


def _names_of(key: str) -> set[str]:
    """Return a key's own name and its other names, each as its bare letters."""
    names = {key, *OTHER_NAMES.get(key, "").split()}
    suffixes = [""]
    for pattern, units in UNIT_SUFFIXES.items():
        if re.search(pattern, key):
            suffixes += units.split()
    return {"".join(_words(name)) + suffix for name in names for suffix in suffixes}


def _is_typo(typed: Sequence[str], meant: Sequence[str]) -> bool:
    """Return whether two keys differ by one slip in one word, which does not make another word."""
    if len(typed) != len(meant):
        return False
    different = [(one, other) for one, other in zip(typed, meant, strict=True) if one != other]
    if len(different) != 1:
        return False
    ((one, other),) = different
    if one in PLAIN_WORDS or any(letter.isdigit() for letter in one):
        return False
    is_plural = len(one) > 2 and len(other) > 2 and one.removesuffix("s") == other.removesuffix("s")
    return is_plural or (len(other) >= _MIN_LETTERS_FOR_A_TYPO and _is_one_slip(one, other))


def _is_one_slip(one: str, other: str) -> bool:
    """Return whether one letter is added, dropped or changed, or two neighbours are swapped.

    Another first letter makes another word too often, as in height and weight, to count.
    """
    starts_alike = one[0] == other[0]
    while one and other and one[0] == other[0]:
        one, other = one[1:], other[1:]
    is_swap = one[:2] == other[1::-1] and one[2:] == other[2:]
    return is_swap or (starts_alike and (one[1:] in (other, other[1:]) or one == other[1:]))
