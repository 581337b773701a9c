"""Settings that are only stored and read back, declared a line each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from sim_instruments.scpi import syntax


@dataclass(frozen=True)
class Setting:
    name: str
    default: Any
    parse: Callable[[str], Any]
    show: Callable[[Any], str] = str


def number(name: str, low: float, high: float, default: float) -> Setting:
    parse = partial(syntax.number, low=low, high=high, default=default)
    return Setting(name, default, parse, "{:.6E}".format)


def switch(name: str, default: bool = False, words: tuple[str, str] = ("0", "1")) -> Setting:
    return Setting(name, default, syntax.boolean, lambda is_on: words[is_on])


def choice(name: str, *choices: str) -> Setting:
    """The first is the default."""
    return Setting(
        name, syntax.keyword(choices[0], *choices), lambda text: syntax.keyword(text, *choices)
    )
