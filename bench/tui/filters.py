"""Parses the text that is typed into a trace filter."""

import shlex
from datetime import tzinfo
from typing import cast

from analysis import verdicts
from bench.errors import BadInputError
from bench.importer.read.cells import parse_iso_time
from bench.workspace import Filters

EXAMPLE = "S1  shunt  label:normal  since:2026-04-15  until:2026-05-01  run:ID"
# This word lists the retracted traces in place of the others.
RETRACTED = "retracted"
_KEYS = Filters.__annotations__.keys() - {RETRACTED, "include_retracted"}


def parse_filters(text: str, zone: tzinfo) -> Filters:
    """Return the filters for words such as those of `EXAMPLE`, with dates read in `zone`.

    A word with no key is a verdict if it is a built-in one, and otherwise a string's name.
    """
    try:
        return cast(Filters, dict(_parse_word(word, zone) for word in shlex.split(text)))
    except ValueError as error:
        raise BadInputError(f"the filter cannot be read: {error}") from None


def _parse_word(word: str, zone: tzinfo) -> tuple[str, object]:
    key, _, value = word.partition(":")
    if word == RETRACTED:
        return RETRACTED, True
    if key not in _KEYS or not value:
        return "verdict" if word in verdicts.BUILT_IN else "string", word
    if key not in ("since", "until"):
        return key, value
    if (parsed := parse_iso_time(value, zone)) is None:
        raise ValueError(f"{key} needs a date")
    return key, parsed[0]
