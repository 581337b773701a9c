"""Exports traces as CSV or HDF5, with every digit needed to read the same numbers back."""

import csv
import io
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, TextIO, get_args

from analysis.curves.trace import Trace, batches, precompute_key_points
from analysis.quantities import other_quantities
from bench.errors import BadInputError
from bench.files.atomic import atomic_write, checked_output_path
from bench.report import records
from bench.store import exchange_csv, names, trace_file

ExportFormat = Literal["csv", "summary", "hdf5"]
_SUMMARY_COLUMNS = (
    *("id", "name", "string", "time", "irradiance", "module_temp", "label", "points"),
    *("i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor", "flags"),
    *("area", "j_sc", "j_mp", "efficiency"),
    *(quantity.name for quantity in other_quantities()),
)
# Beyond this, the traces of an export wait on disk. Chosen by judgement.
_MAX_WAITING_BYTES = 16 << 20


def export_traces(path: Path, traces: Iterable[Trace], file_format: ExportFormat | None) -> int:
    """Write traces to a file, whole or not at all, and return how many were written.

    With no `file_format`, a name ending in .h5 or .hdf5 gets HDF5, and any other the exchange CSV.
    """
    suffix = path.suffix.lower()
    if not file_format:
        file_format = "hdf5" if suffix in (".h5", ".hdf5") else "csv"
    if file_format not in get_args(ExportFormat):
        raise BadInputError(f"there is no format {file_format!r}; use csv, summary or hdf5")
    if suffix in (".xlsx", ".xls"):
        raise BadInputError(f"{path}: workbooks are not written; end the name in .csv or .h5")
    with atomic_write(checked_output_path(path)) as target:
        if file_format == "hdf5":
            rows = trace_file.new_rows(list(traces), names.next_timestamp())
            if not rows:
                raise BadInputError(f"{path}: there are no traces to write; check the filters")
            target.write(trace_file.serialize(rows).getbuffer())
            return len(rows)
        text = io.TextIOWrapper(target, encoding="utf-8", newline="")
        write = write_summary if file_format == "summary" else write_csv
        count = write(traces, text)
        text.detach()
    return count


def write_summary(traces: Iterable[Trace], target: TextIO) -> int:
    """Write a CSV with one row of key points per trace, and return the number of traces."""
    output, count = csv.writer(target, lineterminator="\n"), 0
    output.writerow(_SUMMARY_COLUMNS)
    for batch in batches(traces):
        precompute_key_points(batch)
        for trace in batch:
            record = records.trace_record(trace) | {"flags": " ".join(trace.flags)}
            row = (record[key] for key in _SUMMARY_COLUMNS)
            output.writerow(exchange_csv.escape(v) if isinstance(v, str) else v for v in row)
        count += len(batch)
    return count


def write_csv(traces: Iterable[Trace], target: TextIO) -> int:
    """Write the exchange CSV, with one row per point, and return the number of traces."""
    # The header depends on every trace, and they may not fit in memory, so they wait in a file.
    with tempfile.SpooledTemporaryFile(_MAX_WAITING_BYTES) as waiting:
        filled: set[str] = set()
        count = 0
        for name, trace in _with_unique_names(traces):
            optional = _optional_cells(trace)
            filled.update(optional)
            pickle.dump(
                (_leading_cells(name, trace), trace.voltage, trace.current, optional), waiting
            )
            count += 1
        columns = [column for column in exchange_csv.OPTIONAL_COLUMNS if column in filled]
        output = csv.writer(target, lineterminator="\n")
        output.writerow([*exchange_csv.COLUMNS, *columns])
        waiting.seek(0)
        for _ in range(count):
            leading, voltage, current, optional = pickle.load(waiting)
            trailing = [optional.get(column) for column in columns]
            points = zip(voltage.tolist(), current.tolist(), strict=True)
            output.writerows((*leading, *point, *trailing) for point in points)
    return count


def _with_unique_names(traces: Iterable[Trace]) -> Iterator[tuple[str, Trace]]:
    """Name each trace, by its id if need be: curves that share a name would be read back as one."""
    used_names = set()
    for trace in traces:
        key = trace.string, trace.name
        yield trace.name if trace.name and key not in used_names else trace.id, trace
        used_names.add(key)


def _leading_cells(name: str, trace: Trace) -> tuple[object, ...]:
    return (
        exchange_csv.escape(name),
        trace.time.isoformat().replace("+00:00", "Z") if trace.time else None,
        exchange_csv.escape(trace.string),
        trace.irradiance,
        trace.module_temp,
        exchange_csv.escape(trace.label or ""),
    )


def _optional_cells(trace: Trace) -> dict[str, object]:
    """Return what a trace has for the optional columns, by their headings."""
    kinds = exchange_csv.sweep_kinds(trace.recorded_flags)
    cells = {
        **{each.column: trace.other_conditions.get(each.name) for each in other_quantities()},
        exchange_csv.AREA: trace.area,
        exchange_csv.SWEEP_KIND: " ".join(kinds) or None,
    }
    return {column: cell for column, cell in cells.items() if cell is not None}
