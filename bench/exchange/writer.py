"""Writes traces as exchange CSV, with every digit needed to read the same numbers back."""

import csv
from collections.abc import Iterable
from typing import TextIO

from analysis.curves.trace import Trace
from bench.exchange import columns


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
