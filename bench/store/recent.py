"""The last few traces of a large store, without reading all of it."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta

from analysis.curves.trace import Trace
from bench.store.traces import TraceStore

_DAYS_BACK = [4**n for n in range(8)]


def last_of(
    store: TraceStore,
    count: int,
    read_since: Callable[[datetime | None], Iterable[Trace]],
    since: datetime | None,
    until: datetime | None,
) -> list[Trace]:
    """It reads ever further back. Traces with no time come last, and no span finds them."""
    if (newest := store.latest_time()) > -math.inf and not store.has_untimed():
        end = min(filter(None, (until, datetime.fromtimestamp(newest + 1, UTC))))
        for start in (end - timedelta(days) for days in _DAYS_BACK):
            if since and start <= since:
                break
            if len(found := deque(read_since(start), maxlen=count)) == count:
                return list(found)
    return list(deque(read_since(since), maxlen=count))
