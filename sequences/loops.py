"""Fills in a loop's values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from analysis.physics.faults import Fault
from sequences.steps import For, as_written

Values = Mapping[str, Any]
ALL_STRINGS, WIRED_FAULTS = "all", "wired"
_PLACEHOLDER = re.compile(r"\$([A-Za-z_]\w*)")


class LoopError(Exception):
    def __init__(self, name: str, problem: str) -> None:
        super().__init__(problem)
        self.name = name


def combinations(
    loop: For, outer: Values, relay_faults: Mapping[str, Sequence[Fault]]
) -> Iterator[Values]:
    """The first name changes slowest. `relay_faults` has every string of the bench."""

    def extend(values: Values, names: list[str]) -> Iterator[Values]:
        if not names:
            yield values
            return
        for value in _choices(names[0], loop.each[names[0]], values, relay_faults):
            yield from extend({**values, names[0]: value}, names[1:])

    for name in loop.each:
        if not _PLACEHOLDER.fullmatch(f"${name}") or name in outer:
            raise LoopError(name, "name it with letters and _, and unlike the loops around it")
        if name not in {*_used(loop.steps), *_used(loop.each)}:
            raise LoopError(name, f'no step uses it; write "${name}" where its value belongs')
    return extend(outer, list(loop.each))


def filled(written: Any, values: Values) -> Any:
    """A whole "$name" becomes the value itself; within other text, its spelling."""
    if isinstance(written, list):
        return [filled(each, values) for each in written]
    if isinstance(written, dict):
        return {key: filled(each, values) for key, each in written.items()}
    if not isinstance(written, str):
        return written
    if (whole := _PLACEHOLDER.fullmatch(written)) and whole[1] in values:
        return values[whole[1]]
    return _PLACEHOLDER.sub(lambda found: spelt(values.get(found[1], found[0])), written)


def spelt(value: Any) -> str:
    return " ".join(map(spelt, value.values())) if isinstance(value, dict) else str(value)


def _choices(
    name: str, given: Any, values: Values, relay_faults: Mapping[str, Sequence[Fault]]
) -> list[Any]:
    if given == ALL_STRINGS:
        return list(relay_faults)
    if given == WIRED_FAULTS:
        string = values.get("string")
        if not isinstance(string, str) or string not in relay_faults:
            raise LoopError(
                name, "needs a loop over `string` before it, with strings of this bench"
            )
        return [as_written(fault) for fault in relay_faults[string]]
    if not (isinstance(given, list) and given):
        raise LoopError(
            name,
            f'give a list of values, "{ALL_STRINGS}" for every string, or "{WIRED_FAULTS}" for '
            "the string's relay faults",
        )
    return [filled(each, values) for each in given]


def _used(written: Any) -> Iterator[str]:
    if isinstance(written, str):
        yield from _PLACEHOLDER.findall(written)
    elif isinstance(written, list | dict):
        for each in written.values() if isinstance(written, dict) else written:
            yield from _used(each)
