"""The causes that a trace's loss can be put down to, once the whole record has been seen."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

RECURRING_SHADE, SOILING = "recurring_shade", "soiling"


class Cause(NamedTuple):
    """Why one trace lost power. A string's traces with one cause make one finding.

    `verdict` is that finding's, whatever the trace's own was. `is_active` tells whether the cause
    is still there at the end of the record. `lost_pct` is the percentage of the healthy Pmp that it
    took from this trace, or None if it took all that was lost.
    """

    name: str
    verdict: str
    is_active: bool
    lost_pct: float | None = None


# Takes a trace's string and time.
CauseOf = Callable[[str, datetime], Cause | None]
