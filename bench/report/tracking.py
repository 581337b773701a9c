"""What a `track` step measures, as text, JSON and CSV."""

import csv
import io
from collections.abc import Iterable
from datetime import tzinfo
from pathlib import Path
from typing import Any, TextIO

from analysis.quantities import QUANTITIES
from bench.errors import BadInputError
from bench.files.atomic import atomic_write, checked_output_path
from bench.report import formatting
from bench.store import exchange_csv
from sequences.events import TrackEnded, TrackStarted
from sequences.track.records import OperatingPoint

_COLUMNS = (
    *(exchange_csv.TIME, exchange_csv.STRING, exchange_csv.VOLTAGE, exchange_csv.CURRENT),
    *("power_w", "energy_wh", *(quantity.column for quantity in QUANTITIES.values())),
    *("run", "action", "injected_faults", "flags"),
)


def describe_start(event: TrackStarted) -> str:
    """Say which string is tracked, and for how long."""
    left = formatting.duration(event.seconds - event.seconds_done)
    return f"Tracking {event.string} for {left}{' more' if event.seconds_done else ''}."


def describe_point(point: OperatingPoint, zone: tzinfo) -> str:
    """Return one line with a point's readings, and the step's energy so far."""
    voltage, current, power, energy = map(
        formatting.significant, (point.voltage, point.current, point.power, point.energy_wh)
    )
    conditions = "".join(
        f", {formatting.number(point.conditions[name])} {QUANTITIES[name].unit}"
        for name in ("irradiance", "module_temp")
        if name in point.conditions
    )
    return (
        f"{formatting.local_time(point.time, zone)}  {point.string}: {power} W at {voltage} V and "
        f"{current} A{conditions}; {energy} Wh so far"
    )


def describe_end(event: TrackEnded) -> str:
    """Return one line that sums up a step."""
    time = formatting.duration(event.seconds) + ("" if event.finished else " so far")
    text = (
        f"{event.string} tracked for {time}: mean {formatting.significant(event.mean_w)} W, "
        f"{formatting.significant(event.energy_wh)} Wh, "
        f"{formatting.count(event.points, 'operating point')}"
    )
    if event.sweeps_skipped:
        text += f", {formatting.count(event.sweeps_skipped, 'sweep')} skipped"
    return f"{text}."


def point_record(point: OperatingPoint) -> dict[str, Any]:
    """Return what `run --json` prints for an operating point."""
    return {
        "kind": "operating_point",
        "string": point.string,
        "time": _iso_time(point),
        "voltage": point.voltage,
        "current": point.current,
        "power": point.power,
        "energy_wh": point.energy_wh,
        **{name: point.conditions.get(name) for name in QUANTITIES},
        **{key: point.provenance.get(key) for key in ("sources", "flags", "run")},
    }


def summary_record(event: TrackEnded) -> dict[str, Any]:
    """Return what `run --json` prints at the end of a step."""
    return {"kind": "track", **vars(event), "mean_w": event.mean_w}


def export_points(path: Path, points: Iterable[OperatingPoint]) -> int:
    """Write operating points to a CSV file, whole or not at all, and return how many."""
    if path.suffix.lower() in (".xlsx", ".xls", ".h5", ".hdf5"):
        raise BadInputError(f"{path}: operating points are written as CSV; end the name in .csv")
    with atomic_write(checked_output_path(path)) as target:
        text = io.TextIOWrapper(target, encoding="utf-8", newline="")
        count = write_points(points, text)
        text.detach()
    return count


def write_points(points: Iterable[OperatingPoint], target: TextIO) -> int:
    """Write a CSV with one row per operating point, and return how many."""
    output, count = csv.writer(target, lineterminator="\n"), 0
    output.writerow(_COLUMNS)
    for point in points:
        provenance = point.provenance
        output.writerow(
            (
                *(_iso_time(point), exchange_csv.escape(point.string)),
                *(point.voltage, point.current, point.power, point.energy_wh),
                *(point.conditions.get(name) for name in QUANTITIES),
                *(provenance.get("run"), provenance.get("action")),
                " ".join(fault["kind"] for fault in provenance.get("injected_faults", ())),
                " ".join(provenance.get("flags", ())),
            )
        )
        count += 1
    return count


def _iso_time(point: OperatingPoint) -> str:
    return point.time.isoformat().replace("+00:00", "Z")
