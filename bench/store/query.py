"""The filter that selects stored traces."""

import math
from collections.abc import Set
from dataclasses import dataclass


@dataclass(frozen=True)
class Query:
    """Selects the traces that match every field that is set.

    Times are seconds since 1970; `since` is included and `until` is not. Retracted traces are left
    out, unless `retracted` is True, for only those, or None, for both kinds.
    """

    string: str | None = None
    label: str | None = None
    run: str | None = None
    since: float = -math.inf
    until: float = math.inf
    ids: Set[str] | None = None
    retracted: bool | None = False

    @property
    def includes_untimed(self) -> bool:
        """Whether a trace with no time can match. It can only if neither time is set."""
        return self.since == -math.inf and self.until == math.inf
