"""Which traces to read."""

import math
from collections.abc import Set
from dataclasses import dataclass


@dataclass(frozen=True)
class Query:
    """Times are seconds since 1970; `since` is included and `until` is not. A trace with no time
    matches only if neither is given."""

    string: str | None = None
    label: str | None = None
    run: str | None = None
    since: float = -math.inf
    until: float = math.inf
    ids: Set[str] | None = None

    @property
    def takes_untimed(self) -> bool:
        return self.since == -math.inf and self.until == math.inf
