"""Adds curves from files to the store: all of them or none, and none twice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from analysis.curves.trace import Trace
from bench.exchange.reader import ImportOptions, read_csv
from bench.store.query import Query
from bench.store.traces import TraceStore


@dataclass(frozen=True)
class Imported:
    """`relabelled` counts those of `already_stored` that came with a new label."""

    added: list[Trace]
    already_stored: int
    relabelled: int


def import_files(
    store: TraceStore,
    paths: Sequence[Path],
    options: ImportOptions,
    warn: Callable[[str], None],
    on_progress: Callable[[float], None],
) -> Imported:
    def progress(files_done: int, fraction: float) -> None:
        on_progress((files_done + fraction) / len(paths))

    incoming = [
        trace
        for done, path in enumerate(paths)
        for trace in read_csv(path, options, warn, partial(progress, done))
    ]
    known = {trace.id: trace for trace in store.read(_possible_twins(incoming))}
    added, labels = [], {}
    for trace in incoming:
        twin = known.get(trace.id) or _exported_as(trace, known)
        if twin is None:
            added.append(trace)
            known[trace.id] = trace
        elif trace.label not in (None, twin.label):
            labels[twin.id] = trace.label
    store.add(added)
    store.relabel(labels)
    store.merge()
    return Imported(added, len(incoming) - len(added), len(labels))


def _possible_twins(incoming: Sequence[Trace]) -> Query:
    ids = {key for trace in incoming for key in (trace.id, trace.name) if key}
    times = [trace.time.timestamp() for trace in incoming if trace.time]
    if not times or len(times) < len(incoming):
        return Query(ids=ids)
    return Query(since=min(times) - 1, until=max(times) + 1, ids=ids)


def _exported_as(trace: Trace, known: dict[str, Trace]) -> Trace | None:
    """A trace with no name of its own is exported under its id."""
    twin = known.get(trace.name or "")
    is_same = twin and twin.string == trace.string and np.array_equal(twin.current, trace.current)
    return twin if is_same else None
