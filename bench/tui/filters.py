"""Reads what is typed into a filter."""

import shlex
from datetime import tzinfo
from typing import Any

from analysis import verdicts
from bench.errors import BadInputError
from bench.exchange.sheets import cells
from bench.workspace import Filters

HINT = "S1  shunt  label:normal  since:2026-04-15  until:2026-05-01  run:ID"


def filters_of(text: str, zone: tzinfo) -> Filters:
    """A bare word is a verdict if it is one of ours, and otherwise a string."""
    found: Any = {}
    try:
        for word in shlex.split(text):
            key, _, value = word.partition(":")
            if key not in Filters.__annotations__ or not value:
                key, value = "verdict" if word in verdicts.BUILT_IN else "string", word
            moment = cells.time(value, zone) if key in ("since", "until") else None
            found[key] = moment[0] if moment else value
            if key in ("since", "until") and not moment:
                raise ValueError(f"{key} needs a date")
    except ValueError as error:
        raise BadInputError(f"the filter cannot be read: {error}") from None
    filters: Filters = found
    return filters
