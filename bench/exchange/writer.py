"""Writes traces out, with every digit needed to read the same numbers back."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import Literal, TextIO

from analysis.curves.trace import Trace, batches, measure_together
from bench.errors import BadInputError
from bench.exchange import columns
from bench.files.atomic import for_writing, new_file
from bench.presentation import records
from bench.store import names, trace_file

Format = Literal["csv", "summary", "hdf5"]
_SUMMARY = (
    *("id", "name", "string", "time", "irradiance", "module_temp", "label", "points"),
    *("i_sc", "v_oc", "i_mp", "v_mp", "p_mp", "fill_factor", "flags"),
)


def export(path: Path, traces: Iterable[Trace], form: Format | None) -> int:
    form = form or ("hdf5" if path.suffix.lower() in (".h5", ".hdf5") else "csv")
    if form not in ("csv", "summary", "hdf5"):
        raise BadInputError(f"there is no format {form!r}; use csv, summary or hdf5")
    if path.suffix.lower() in (".xlsx", ".xls"):
        raise BadInputError(f"{path}: workbooks are not written; end the name in .csv or .h5")
    with new_file(for_writing(path)) as target:
        if form == "hdf5":
            if not (rows := trace_file.as_stored(list(traces), names.next_stamp())):
                raise BadInputError(f"{path}: there are no traces to write; check the filters")
            target.write(trace_file.image(rows).getbuffer())
            return len(rows)
        text = io.TextIOWrapper(target, encoding="utf-8", newline="")
        written = (write_summary if form == "summary" else write_csv)(traces, text)
        text.detach()
    return written


def write_summary(traces: Iterable[Trace], target: TextIO) -> int:
    """A row for each trace. Returns how many were written."""
    writer, written = csv.writer(target, lineterminator="\n"), 0
    writer.writerow(_SUMMARY)
    for batch in batches(traces):
        measure_together(batch)
        for trace in batch:
            record = records.of_trace(trace) | {"flags": " ".join(trace.flags)}
            row = (record[key] for key in _SUMMARY)
            writer.writerow(columns.escape(v) if isinstance(v, str) else v for v in row)
        written += len(batch)
    return written


def write_csv(traces: Iterable[Trace], target: TextIO) -> int:
    """Returns how many were written."""
    writer = csv.writer(target, lineterminator="\n")
    writer.writerow(columns.ALL)
    used, written = set(), 0
    for trace in traces:
        # Curves that share a name would be read back as one.
        name = trace.name if trace.name and (trace.string, trace.name) not in used else trace.id
        used.add((trace.string, trace.name))
        written += 1
        heading = (
            columns.escape(name),
            trace.time and trace.time.isoformat().replace("+00:00", "Z"),
            columns.escape(trace.string),
            trace.irradiance,
            trace.module_temp,
            columns.escape(trace.label or ""),
        )
        points = zip(trace.voltage.tolist(), trace.current.tolist(), strict=True)
        writer.writerows((*heading, *point) for point in points)
    return written
