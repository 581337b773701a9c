"""Finds the traces that a user names on the command line."""

from collections import defaultdict
from collections.abc import Sequence

from analysis.curves.trace import Trace
from bench.errors import BadInputError

# Listings show this many characters of a trace's id.
SHORT_ID_LENGTH = 8
_MAX_MATCHES_SHOWN = 3


def find_by_name(traces: Sequence[Trace], names: Sequence[str]) -> list[Trace]:
    """Return the trace that each name stands for, without repeats.

    A name is a trace's id, its short id or its name. Raises BadInputError unless it fits just one.
    """
    by_name = defaultdict(list)
    for trace in traces:
        for key in {trace.id, trace.id[:SHORT_ID_LENGTH], trace.name}:
            by_name[key].append(trace)
    by_id = {}
    for name in names:
        matches = by_name[name]
        if not matches:
            raise BadInputError(
                f"no trace has the id or name {name!r}; ivbench traces lists them, and with "
                "--retracted those that are retracted"
            )
        if len(matches) > 1:
            shown = ", ".join(f"{t.id} on {t.string}" for t in matches[:_MAX_MATCHES_SHOWN])
            raise BadInputError(f"{name!r} names {len(matches)} traces; give an id: {shown}")
        by_id[matches[0].id] = matches[0]
    return list(by_id.values())
