"""Checks the arguments of `amend`, and works out what they change in each trace."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from numbers import Real
from typing import Any

from analysis.curves.amendments import STRING, TIME, WITHHELD, values_of
from analysis.curves.trace import Trace
from analysis.quantities import QUANTITIES
from bench.errors import BadInputError
from bench.importer.options import duration_seconds

# Any trace lies in these years, and every platform can convert them.
_FIRST_TIME, _LAST_TIME = datetime(1970, 1, 2, tzinfo=UTC), datetime(2200, 1, 1, tzinfo=UTC)


class Amendment:
    """One correction, for any number of traces. Making it raises BadInputError if it is unsound."""

    def __init__(
        self,
        string: str | None,
        time: datetime | None,
        shift: str | float | timedelta | None,
        clear: Sequence[str],
        conditions: Mapping[str, float | None],
    ) -> None:
        self._clear = [clear] if isinstance(clear, str) else list(clear)
        for name in (*self._clear, *conditions):
            if name not in QUANTITIES:
                raise BadInputError(f"{name!r} is no quantity; give one of {', '.join(QUANTITIES)}")
        self._values: dict[str, Any] = {
            name: _checked_reading(name, v) for name, v in conditions.items() if v is not None
        }
        if both := self._values.keys() & set(self._clear):
            raise BadInputError(f"{min(both)} is both given and cleared; leave one out")
        if time and shift is not None:
            raise BadInputError("give a time or a shift, not both")
        if string:
            self._values[STRING] = string
        if time:
            self._values[TIME] = _checked_time(time)
        self._shift = None if shift is None else _checked_shift(shift)
        if not (self._values or self._clear or shift is not None):
            raise BadInputError("there is nothing to amend; give a string, a time or a condition")

    def values_for(self, trace: Trace) -> dict[str, Any]:
        """Return the values that this changes in a trace. A weather log's is not its own."""
        values, present = dict(self._values), values_of(trace)
        values |= {name: WITHHELD if name in trace.joined else None for name in self._clear}
        if self._shift is not None:
            if trace.time is None:
                raise BadInputError(
                    f"the trace {trace.id} has no time to shift; give it one, or leave it out"
                )
            values[TIME] = _checked_time(trace.time + self._shift)
        return {n: v for n, v in values.items() if v != present[n] or n in trace.joined}


def _checked_reading(name: str, value: object) -> float:
    quantity = QUANTITIES[name]
    if not (isinstance(value, Real) and quantity.is_plausible(float(value))):
        raise BadInputError(
            f"the {quantity.words} is {value!r}; give {quantity.low:g} to {quantity.high:g} "
            f"{quantity.unit}, or clear it"
        )
    return float(value)


def _checked_time(time: datetime) -> str:
    if not _FIRST_TIME <= time < _LAST_TIME:
        raise BadInputError(
            f"a trace would be from the year {time.year}; give a time from {_FIRST_TIME.year} to "
            f"{_LAST_TIME.year - 1}"
        )
    return time.astimezone(UTC).isoformat()


def _checked_shift(shift: str | float | timedelta) -> timedelta:
    seconds = shift.total_seconds() if isinstance(shift, timedelta) else duration_seconds(shift)
    if math.isnan(seconds) or abs(seconds) > (_LAST_TIME - _FIRST_TIME).total_seconds():
        raise BadInputError(
            f"the shift is {shift!r}; give the time to add, like 1h, -2m30s or 365d"
        )
    return timedelta(seconds=seconds)
