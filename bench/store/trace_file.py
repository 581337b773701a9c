"""The layout of a file of traces. It is the same for one trace and for thousands."""

import io
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from analysis.arrays import Floats, Indices
from analysis.curves.trace import Trace
from bench.store import hdf5, names
from bench.store.query import Query

_KIND = "ivbench traces"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TEXTS = ("id", "name", "string", "label", "flags", "provenance")
_ROWS_AT_ONCE, _POINTS_AT_ONCE = 1024, 200_000


class Stored(NamedTuple):
    """Sorts by time, with untimed traces last, and then by when each was first stored."""

    time: float
    stored: int
    id: str
    trace: Trace


def write(folder: Path, rows: Sequence[Stored], stamp: int, replaces: Sequence[str] = ()) -> Path:
    times = sorted(row.time for row in rows if row.time < math.inf)
    first, last = (math.floor(times[0]), math.ceil(times[-1])) if times else (math.inf, -math.inf)
    holds = names.Holding(len(rows), first, last, len(times) < len(rows))
    return hdf5.save(image(rows, replaces), folder, stamp, holds)


def image(rows: Sequence[Stored], replaces: Sequence[str] = ()) -> io.BytesIO:
    rows = sorted(rows, key=lambda row: row[:3])
    traces = [row.trace for row in rows]
    with hdf5.image(_KIND) as (file, content):
        heads, points = file.create_group("traces"), file.create_group("points")
        for name in ("id", "name", "string", "label"):
            hdf5.put_text(heads, name, [getattr(trace, name) or "" for trace in traces])
        hdf5.put_text(heads, "flags", [" ".join(trace.recorded_flags) for trace in traces])
        hdf5.put_text(heads, "provenance", [json.dumps(dict(t.provenance)) for t in traces])
        for name, values, units in (
            ("time", [t.time and t.time.timestamp() for t in traces], "s since 1970-01-01 UTC"),
            ("irradiance", [trace.irradiance for trace in traces], "W/m2"),
            ("module_temp", [trace.module_temp for trace in traces], "degC"),
        ):
            hdf5.put(heads, name, np.array(values, dtype=float), units)
        hdf5.put(heads, "point_count", [trace.voltage.size for trace in traces])
        hdf5.put(heads, "stored", [row.stored for row in rows], "ns since 1970-01-01 UTC")

        elapsed = [
            np.full(t.voltage.size, np.nan) if t.elapsed is None else t.elapsed for t in traces
        ]
        hdf5.put(points, "voltage", np.concatenate([trace.voltage for trace in traces]), "V")
        hdf5.put(points, "current", np.concatenate([trace.current for trace in traces]), "A")
        hdf5.put(points, "elapsed", np.concatenate(elapsed), "s")
        if replaces:
            hdf5.put_text(file, "replaces", replaces)
    return content


def as_stored(traces: Sequence[Trace], stamp: int) -> list[Stored]:
    return [
        Stored(trace.time.timestamp() if trace.time else math.inf, stamp + row, trace.id, trace)
        for row, trace in enumerate(traces)
    ]


def read(path: Path, query: Query) -> Iterator[Stored]:
    """In order, a slice at a time. The file is not held open between slices, so that a merge may
    remove it. Labels are as first stored, and are not matched."""
    with hdf5.opened(path, _KIND) as file:
        heads = file["traces"]
        ends = np.concatenate([[0], np.cumsum(heads["point_count"][()])])
        if not ends[-1] == len(file["points/voltage"]) == len(file["points/current"]):
            raise ValueError("its point counts do not add up")
        if not (rows := _matching(heads, query)).size:
            return
        slices = _slices(rows, ends)
        first = _read_rows(file, next(slices), ends, path)
    yield from _of_run(first, query.run)
    del first
    for some in slices:
        with hdf5.opened(path, _KIND) as file:
            found = _read_rows(file, some, ends, path)
        yield from _of_run(found, query.run)


def read_whole(path: Path) -> list[Stored]:
    return list(read(path, Query()))


def write_merged(
    folder: Path, parts: list[list[Stored]], stamp: int, replaces: Sequence[str]
) -> Path:
    return write(folder, list(_by_id(parts).values()), stamp, replaces)


def is_same(merged: list[Stored], parts: list[list[Stored]]) -> bool:
    sources = _by_id(parts)
    return sorted(row.id for row in merged) == sorted(sources) and all(
        np.array_equal(
            getattr(row.trace, name), getattr(sources[row.id].trace, name), equal_nan=True
        )
        for row in merged
        for name in ("voltage", "current")
    )


def _by_id(parts: list[list[Stored]]) -> dict[str, Stored]:
    return {row.id: row for part in reversed(parts) for row in part}


def _matching(heads: h5py.Group, query: Query) -> Indices:
    times = heads["time"][()]
    matches = (times >= query.since) & (times < query.until) | np.isnan(times) & query.takes_untimed
    if query.string is not None:
        matches &= heads["string"][()] == query.string.encode(errors="replace")
    if query.ids is not None:
        matches &= [id_ in query.ids for id_ in hdf5.get_text(heads, "id")]
    rows = np.flatnonzero(matches)
    return rows[np.argsort(times[rows], kind="stable")]


def _slices(rows: Indices, ends: Indices) -> Iterator[Indices]:
    stretch = rows // _ROWS_AT_ONCE + ends[rows] // _POINTS_AT_ONCE
    return iter(np.split(rows, np.flatnonzero(np.diff(stretch)) + 1))


def _of_run(found: list[Stored], run: str | None) -> list[Stored]:
    return (
        found if run is None else [row for row in found if row.trace.provenance.get("run") == run]
    )


def _read_rows(file: h5py.File, rows: Indices, ends: Indices, path: Path) -> list[Stored]:
    heads, low, high = file["traces"], int(rows.min()), int(rows.max()) + 1
    texts = [
        [text.decode() for text in heads[name][low:high][rows - low].tolist()] for name in _TEXTS
    ]
    numbers = [
        [
            None if math.isnan(value) else value
            for value in heads[name][low:high][rows - low].tolist()
        ]
        for name in ("time", "irradiance", "module_temp")
    ]
    stored = heads["stored"][low:high][rows - low]
    columns = [file["points"][name] for name in ("voltage", "current", "elapsed")]
    voltage, current, elapsed = (column[ends[low] : ends[high]] for column in columns)
    spans = map(slice, (ends[rows] - ends[low]).tolist(), (ends[rows + 1] - ends[low]).tolist())
    found = []
    for id_, name, string, label, flags, provenance, time, light, temp, order, span in zip(
        *texts, *numbers, stored.tolist(), spans, strict=True
    ):
        trace = Trace(
            string,
            voltage[span].copy(),
            current[span].copy(),
            time=None if time is None else _EPOCH + timedelta(seconds=time),
            irradiance=light,
            module_temp=temp,
            name=name or None,
            label=label or None,
            elapsed=_known(elapsed[span]),
            recorded_flags=tuple(flags.split()),
            provenance=json.loads(provenance),
            id=id_,
        )
        found.append(Stored(math.inf if time is None else time, order, id_, trace))
    # Small columns have no checksum of their own.
    is_in_doubt = not columns[0].fletcher32 and not names.is_unchanged(path)
    if is_in_doubt and any(replace(row.trace, id="").id != row.id for row in found):
        raise ValueError("a trace does not match its id")
    return found


def _known(elapsed: Floats) -> Floats | None:
    return None if math.isnan(elapsed[0]) else elapsed.copy()
