"""Writes traces as exchange CSV, with every digit needed to read the same numbers back."""

import csv
from collections import Counter
from collections.abc import Sequence
from typing import TextIO

from analysis.curves.trace import Trace
from bench.exchange import columns


def write_csv(traces: Sequence[Trace], target: TextIO) -> None:
    writer = csv.writer(target, lineterminator="\n")
    writer.writerow(columns.ALL)
    uses = Counter((trace.string, trace.name) for trace in traces)
    for trace in traces:
        # Curves that share a name would be read back as one.
        name = trace.name if trace.name and uses[trace.string, trace.name] == 1 else trace.id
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
