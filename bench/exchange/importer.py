"""Adds curves and operating points from files to the store: all of them or none, and none twice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from analysis.curves.trace import Trace
from analysis.monitoring.snapshots import Snapshots
from bench.exchange.options import ImportOptions
from bench.exchange.sources import read_all
from bench.store.points import PointStore
from bench.store.query import Query
from bench.store.traces import TraceStore


@dataclass(frozen=True)
class Imported:
    """`relabelled` counts those of `already_stored` that came with a new label. `points` has
    the operating points that were added."""

    added: list[Trace]
    already_stored: int
    relabelled: int
    points: Snapshots


def import_files(
    store: TraceStore,
    points: PointStore,
    paths: Sequence[Path],
    options: ImportOptions,
    warn: Callable[[str], None],
    on_progress: Callable[[float], None],
    dry_run: bool = False,
) -> Imported:
    incoming, logs = read_all(paths, options, warn, on_progress)
    if logs and options.label:
        warn("operating points take no label; monitor's --baseline-until says which were healthy")
    new_points = _not_yet_stored(Snapshots.joined(logs), points)
    known = {trace.id: trace for trace in store.read(_possible_twins(incoming))} if incoming else {}
    added, labels = [], {}
    for trace in incoming:
        twin = known.get(trace.id) or _exported_as(trace, known)
        if twin is None:
            added.append(trace)
            known[trace.id] = trace
        elif trace.label not in (None, twin.label):
            labels[twin.id] = trace.label
    if not dry_run:
        store.add(added)
        store.relabel(labels)
        store.merge()
        points.add(new_points)
    return Imported(added, len(incoming) - len(added), len(labels), new_points)


def _not_yet_stored(log: Snapshots, points: PointStore) -> Snapshots:
    if not len(log):
        return log
    stored = points.between(log.time[0], log.time[-1] + 1)
    blank = replace(log, values=np.full_like(log.values, np.nan))
    before, after = Snapshots.joined([stored, blank]), Snapshots.joined([stored, log])
    is_new = (np.isnan(before.values) & ~np.isnan(after.values)).any(axis=(1, 2))
    return log.only(np.isin(log.time, after.time[is_new]))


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
