"""The layout of a file of traces. It is the same for one trace and for thousands."""

import json
import math
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from analysis.curves.trace import Trace
from bench.store import hdf5

_KIND = "ivbench traces"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def write(folder: Path, traces: Sequence[Trace]) -> None:
    with hdf5.create(folder, _KIND) as file:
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

        elapsed = [
            np.full(t.voltage.size, np.nan) if t.elapsed is None else t.elapsed for t in traces
        ]
        hdf5.put(points, "voltage", np.concatenate([trace.voltage for trace in traces]), "V")
        hdf5.put(points, "current", np.concatenate([trace.current for trace in traces]), "A")
        hdf5.put(points, "elapsed", np.concatenate(elapsed), "s")


def read(path: Path) -> list[Trace]:
    with hdf5.opened(path, _KIND) as file:
        heads = file["traces"]
        ids, names, strings, labels, flags, provenance = (
            hdf5.get_text(heads, column)
            for column in ("id", "name", "string", "label", "flags", "provenance")
        )
        times, irradiance, module_temp = (
            [None if math.isnan(value) else value for value in heads[column][()].tolist()]
            for column in ("time", "irradiance", "module_temp")
        )
        ends = [0, *np.cumsum(heads["point_count"][()]).tolist()]
        voltage, current, elapsed = (
            file["points"][c][()] for c in ("voltage", "current", "elapsed")
        )
        if not ends[-1] == voltage.size == current.size:
            raise ValueError("its point counts do not add up")
        return [
            Trace(
                strings[row],
                voltage[start:end],
                current[start:end],
                time=_time(times[row]),
                irradiance=irradiance[row],
                module_temp=module_temp[row],
                name=names[row] or None,
                label=labels[row] or None,
                elapsed=None if math.isnan(elapsed[start]) else elapsed[start:end],
                recorded_flags=tuple(flags[row].split()),
                provenance=json.loads(provenance[row]),
                id=ids[row],
            )
            for row, (start, end) in enumerate(pairwise(ends))
        ]


def latest_time(path: Path) -> float:
    """In seconds since 1970; minus infinity if no trace has a time."""
    with hdf5.opened(path, _KIND) as file:
        return float(np.fmax.reduce(file["traces/time"][()], initial=-np.inf))


def _time(seconds: float | None) -> datetime | None:
    return None if seconds is None else _EPOCH + timedelta(seconds=seconds)
