"""Finds the latest traces of a large store without reading all of it."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta

from analysis.curves.trace import Trace
from bench.store.traces import TraceStore

# The spans that are tried in turn, from a day to 45 years. Chosen by judgement.
_LOOKBACK_DAYS = [4**power for power in range(8)]


def latest_traces(
    store: TraceStore,
    count: int,
    read_since: Callable[[datetime | None], Iterable[Trace]],
    since: datetime | None,
    until: datetime | None,
) -> list[Trace]:
    """Return the last `count` traces of `read_since(since)`, reading ever further back in time.

    Traces with no time come last and are in no span, so a store that has any is read whole.
    """
    if (latest := store.latest_time()) > -math.inf and not store.has_untimed():
        end = datetime.fromtimestamp(latest, UTC)
        if until:
            end = min(end, until)
        for days in _LOOKBACK_DAYS:
            start = end - timedelta(days)
            if since and start <= since:
                break
            if len(traces := deque(read_since(start), maxlen=count)) == count:
                return list(traces)
    return list(deque(read_since(since), maxlen=count))
