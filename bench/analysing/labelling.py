"""Finds the traces that an engineer names."""

from collections import defaultdict
from collections.abc import Sequence

from analysis.curves.trace import Trace
from bench.errors import BadInputError

SHORT_ID = 8


def named(traces: Sequence[Trace], names: Sequence[str]) -> list[Trace]:
    """Each of `names` is one trace's id, the start of it that listings show, or its name."""
    known = defaultdict(list)
    for trace in traces:
        for key in {trace.id, trace.id[:SHORT_ID], trace.name}:
            known[key].append(trace)
    for name in names:
        if not known[name]:
            raise BadInputError(
                f"no trace has the id or name {name!r}; ivbench traces lists them. "
                "The label comes last"
            )
        if len(known[name]) > 1:
            some = ", ".join(f"{trace.id} on {trace.string}" for trace in known[name][:3])
            raise BadInputError(f"{name!r} names {len(known[name])} traces; give an id: {some}")
    return list({known[name][0].id: known[name][0] for name in names}.values())
