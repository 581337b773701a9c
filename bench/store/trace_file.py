"""Reads and writes one HDF5 file of traces. The layout is the same for one trace and thousands.

The group `traces` has a row for each trace. The group `points` has all their points, end to end.

A quantity other than irradiance and module temperature has a column for other programs to read.
ivbench reads it from the provenance, which every version copies whole when it merges files. So a
version that does not know a quantity still reads the file, and loses nothing.
"""

import io
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from analysis.arrays import Indices
from analysis.curves.trace import Trace
from analysis.quantities import IRRADIANCE, MODULE_TEMP, QUANTITIES
from bench.store import hdf5, names
from bench.store.errors import DamagedFileError, UnknownContentError, as_damage
from bench.store.query import Query

KIND = "ivbench traces"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TEXT_COLUMNS = ("id", "name", "string", "label", "flags", "provenance")
_NUMBER_COLUMNS = ("time", "irradiance", "module_temp", "stored")
_OTHER_CONDITIONS = "other_conditions"
_POINT_UNITS = {"voltage": "V", "current": "A", "elapsed": "s"}
# A reader holds about this much of a file in memory. Chosen by judgement.
_ROWS_PER_BATCH, _POINTS_PER_BATCH = 1024, 200_000


class TraceRow(NamedTuple):
    """A trace with the fields that order it in the store.

    `time` is in seconds since 1970, and +inf if the trace has none, so that it comes last.
    `stored_ns` is when the trace was first stored, in ns since 1970.
    """

    time: float
    stored_ns: int
    id: str
    trace: Trace

    @property
    def sort_key(self) -> tuple[float, int, str]:
        """The fields that rows are ordered by."""
        return self.time, self.stored_ns, self.id


def new_rows(traces: Sequence[Trace], timestamp: int) -> list[TraceRow]:
    """Make rows of new traces, stored 1 ns apart from `timestamp` so that they keep their order."""
    return [
        TraceRow(trace.time.timestamp() if trace.time else math.inf, stored_ns, trace.id, trace)
        for stored_ns, trace in enumerate(traces, start=timestamp)
    ]


def write(
    folder: Path, rows: Sequence[TraceRow], timestamp: int, replaces: Sequence[str] = ()
) -> Path:
    """Write rows as a new file of the store. `replaces` names the files merged into it."""
    times = [row.time for row in rows if row.time < math.inf]
    first, last = math.inf, -math.inf
    if times:
        first, last = math.floor(min(times)), math.ceil(max(times))
    summary = names.FileSummary(len(rows), first, last, has_untimed=len(times) < len(rows))
    return hdf5.save(serialize(rows, replaces), folder, timestamp, summary)


def serialize(rows: Sequence[TraceRow], replaces: Sequence[str] = ()) -> io.BytesIO:
    """Return the bytes of an HDF5 file that holds these rows, in order."""
    rows = sorted(rows, key=lambda row: row.sort_key)
    with hdf5.in_memory_file(KIND) as (file, content):
        _write_table(file.create_group("traces"), rows)
        _write_points(file.create_group("points"), [row.trace for row in rows])
        if replaces:
            hdf5.write_text(file, "replaces", replaces)
    return content


def _write_table(table: h5py.Group, rows: Sequence[TraceRow]) -> None:
    traces = [row.trace for row in rows]
    text_columns = zip(*map(_text_cells, traces), strict=True)
    for name, texts in zip(_TEXT_COLUMNS, text_columns, strict=True):
        hdf5.write_text(table, name, texts)
    times = np.array([row.time for row in rows])
    hdf5.write_array(
        table, "time", np.where(np.isinf(times), np.nan, times), "s since 1970-01-01 UTC"
    )
    conditions = [trace.conditions for trace in traces]
    for name, quantity in QUANTITIES.items():
        values = np.array([each.get(name) for each in conditions], float)
        if quantity in (IRRADIANCE, MODULE_TEMP) or not np.isnan(values).all():
            hdf5.write_array(table, name, values, quantity.ascii_unit)
    hdf5.write_array(table, "point_count", [trace.voltage.size for trace in traces])
    hdf5.write_array(table, "stored", [row.stored_ns for row in rows], "ns since 1970-01-01 UTC")


def _text_cells(trace: Trace) -> tuple[str, ...]:
    """Return a trace's texts, in the order of _TEXT_COLUMNS."""
    stored = dict(trace.provenance)
    if trace.other_conditions:
        stored[_OTHER_CONDITIONS] = {name: float(v) for name, v in trace.other_conditions.items()}
    flags, provenance = " ".join(trace.recorded_flags), json.dumps(stored)
    return trace.id, trace.name or "", trace.string, trace.label or "", flags, provenance


def _write_points(points: h5py.Group, traces: Sequence[Trace]) -> None:
    for name, units in _POINT_UNITS.items():
        arrays = []
        for trace in traces:
            values = getattr(trace, name)
            arrays.append(np.full(trace.voltage.size, np.nan) if values is None else values)
        hdf5.write_array(points, name, np.concatenate(arrays), units)


def read(path: Path, query: Query, refuse_unknown: bool = False) -> Iterator[TraceRow]:
    """Yield the rows that match a query, in order, reading a batch at a time.

    The file is closed between batches, so that a merge may remove it. Labels are as first stored,
    and the query's label is not applied.
    """
    with hdf5.open_file(path, KIND) as file:
        if refuse_unknown:
            _refuse_unknown_datasets(file, path)
        table = file["traces"]
        point_counts = hdf5.dataset(table, "point_count", hdf5.INTEGERS)[()].astype(int)
        if (point_counts < 1).any():
            raise DamagedFileError("a trace has no points")
        # Row n has the points from offsets[n] up to offsets[n + 1].
        offsets = np.concatenate([[0], np.cumsum(point_counts)])
        indices = _matching_indices(table, len(point_counts), query)
        if not indices.size:
            return
        first_batch, *later_batches = _split_into_batches(indices, offsets)
        rows = _read_rows(file, first_batch, offsets, path)
    yield from _filter_by_run(rows, query.run)
    for batch in later_batches:
        with hdf5.open_file(path, KIND) as file:
            rows = _read_rows(file, batch, offsets, path)
        yield from _filter_by_run(rows, query.run)


def read_all(path: Path) -> list[TraceRow]:
    """Read every row of a file."""
    return list(read(path, Query()))


def read_to_merge(path: Path) -> list[TraceRow]:
    """Read every row of a file. Raises UnknownContentError if the rows would not be all of it."""
    return list(read(path, Query(), refuse_unknown=True))


def _refuse_unknown_datasets(file: h5py.File, path: Path) -> None:
    known = {
        "/": {"traces", "points", "replaces"},
        "traces": {*_TEXT_COLUMNS, *_NUMBER_COLUMNS, *QUANTITIES, "point_count"},
        "points": set(_POINT_UNITS),
    }
    for group, datasets in known.items():
        if unknown := sorted(set(file[group]) - datasets):
            raise UnknownContentError(f"{path} has {unknown[0]}, which this ivbench does not know")


def _matching_indices(table: h5py.Group, row_count: int, query: Query) -> Indices:
    """Return the indices of the rows that match the query's times, string and ids, by time."""
    shape = (row_count,)
    times = hdf5.dataset(table, "time", hdf5.NUMBERS, shape)[()]
    if np.isinf(times).any():
        raise DamagedFileError("a trace's time is infinite")
    matches = (times >= query.since) & (times < query.until)
    if query.includes_untimed:
        matches |= np.isnan(times)
    if query.string is not None:
        strings = hdf5.dataset(table, "string", hdf5.TEXT, shape)[()]
        matches &= strings == query.string.encode(errors="replace")
    indices = np.flatnonzero(matches)
    if query.ids is not None and indices.size:
        low, high = indices[0], indices[-1] + 1
        ids = hdf5.decode(hdf5.dataset(table, "id", hdf5.TEXT, shape)[low:high][indices - low])
        indices = indices[[trace_id in query.ids for trace_id in ids]]
    return indices[np.argsort(times[indices], kind="stable")]


def _split_into_batches(indices: Indices, offsets: Indices) -> list[Indices]:
    batch_numbers = indices // _ROWS_PER_BATCH + offsets[indices] // _POINTS_PER_BATCH
    return np.split(indices, np.flatnonzero(np.diff(batch_numbers)) + 1)


def _filter_by_run(rows: list[TraceRow], run: str | None) -> list[TraceRow]:
    return [row for row in rows if run is None or row.trace.provenance.get("run") == run]


def _read_rows(file: h5py.File, indices: Indices, offsets: Indices, path: Path) -> list[TraceRow]:
    table, table_shape = file["traces"], (len(offsets) - 1,)
    # HDF5 reads one slice far faster than scattered rows.
    low, high = int(indices.min()), int(indices.max()) + 1

    def column(name: str, kinds: str) -> Any:
        return hdf5.dataset(table, name, kinds, table_shape)[low:high][indices - low]

    columns: list[list[Any]] = [hdf5.decode(column(name, hdf5.TEXT)) for name in _TEXT_COLUMNS]
    columns += [column(name, hdf5.NUMBERS).tolist() for name in _NUMBER_COLUMNS]

    group, points_shape = file["points"], (int(offsets[-1]),)
    datasets = [hdf5.dataset(group, name, hdf5.NUMBERS, points_shape) for name in _POINT_UNITS]
    points = [dataset[offsets[low] : offsets[high]] for dataset in datasets]
    starts, ends = offsets[indices] - offsets[low], offsets[indices + 1] - offsets[low]

    rows = []
    for start, end, *cells in zip(starts.tolist(), ends.tolist(), *columns, strict=True):
        rows.append(_parse_row(cells, [values[start:end].copy() for values in points]))
    # Small datasets have no checksum of their own, so the file's checksum and the ids stand in.
    if not (datasets[0].fletcher32 or names.matches_checksum(path)):
        _check_ids(rows)
    return rows


def _parse_row(cells: list[Any], points: list[Any]) -> TraceRow:
    """Make a row from its cells of the text and number columns, and its arrays of points."""
    trace_id, name, string, label, flags, provenance_json, *numbers, stored_ns = cells
    seconds, irradiance, module_temp = (None if math.isnan(value) else value for value in numbers)
    voltage, current, elapsed = points
    with as_damage(ValueError, RecursionError, OverflowError):
        provenance = json.loads(provenance_json)
        time = None if seconds is None else _EPOCH + timedelta(seconds=seconds)
    if not isinstance(provenance, dict):
        raise DamagedFileError("a trace's provenance is not a JSON object")
    others = provenance.pop(_OTHER_CONDITIONS, {})
    if not (isinstance(others, dict) and all(isinstance(v, float) for v in others.values())):
        raise DamagedFileError("a trace's other conditions are not numbers")
    trace = Trace(
        string,
        voltage,
        current,
        time=time,
        irradiance=irradiance,
        module_temp=module_temp,
        name=name or None,
        label=label or None,
        elapsed=None if math.isnan(elapsed[0]) else elapsed,
        recorded_flags=tuple(flags.split()),
        provenance=provenance,
        id=trace_id,
        other_conditions=others,
    )
    return TraceRow(math.inf if seconds is None else seconds, stored_ns, trace_id, trace)


def _check_ids(rows: list[TraceRow]) -> None:
    for row in rows:
        # A trace that is given no id computes it from its content.
        if replace(row.trace, id="").id != row.id:
            raise DamagedFileError("a trace does not match its id")


def write_merged(
    folder: Path, sources: list[list[TraceRow]], timestamp: int, replaces: Sequence[str]
) -> Path:
    """Write the rows of several files as one file, each trace once."""
    return write(folder, list(_rows_by_id(sources).values()), timestamp, replaces)


def is_same(merged: list[TraceRow], sources: list[list[TraceRow]]) -> bool:
    """Whether the merged rows are the sources' traces, once each, with points and conditions."""
    expected = _rows_by_id(sources)
    if sorted(row.id for row in merged) != sorted(expected):
        return False
    if any(
        row.trace.conditions.keys() != expected[row.id].trace.conditions.keys() for row in merged
    ):
        return False
    return all(
        np.array_equal(
            getattr(row.trace, name), getattr(expected[row.id].trace, name), equal_nan=True
        )
        for row in merged
        for name in ("voltage", "current")
    )


def _rows_by_id(sources: list[list[TraceRow]]) -> dict[str, TraceRow]:
    """Of a trace that is in two files, keep the earlier file's row."""
    return {row.id: row for rows in reversed(sources) for row in rows}
