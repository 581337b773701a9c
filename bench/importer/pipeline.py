"""Runs an import: reads the files, and stores the curves and the logs that are new."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC
from pathlib import Path
from typing import Unpack

import numpy as np

from analysis.curves.trace import Trace
from analysis.monitoring.snapshots import Snapshots
from bench.errors import BadInputError
from bench.importer.convert.traces import read_curves
from bench.importer.options import Hints, ImportOptions
from bench.importer.read.sheets import TabularFile
from bench.importer.sources import read_sources
from bench.importer.vocabulary import IRRADIANCE, MODULE_TEMP
from bench.importer.weather_import import ImportedLog, WeatherImport
from bench.store.points import PointStore
from bench.store.query import Query
from bench.store.traces import TraceStore


@dataclass(frozen=True)
class ImportResult:
    """The result of an import: the traces and the operating `points` that were added.

    `already_stored` counts the other traces, and `relabelled` those of them with a new label.
    `weather` describes each weather log. `joined` counts the traces that take conditions from
    those logs, or the added traces that take them from any log, and `kept_own` those that have
    their own. `joined_labelled` counts the joined traces that have a label.
    """

    added: list[Trace]
    already_stored: int
    relabelled: int
    points: Snapshots
    weather: list[ImportedLog] = field(default_factory=list)
    joined: int = 0
    kept_own: int = 0
    joined_labelled: int = 0


def import_files(
    store: TraceStore,
    points: PointStore,
    paths: Sequence[Path],
    options: ImportOptions,
    warn: Callable[[str], None],
    on_progress: Callable[[float], None],
    dry_run: bool = False,
) -> ImportResult:
    """Add the content of files and folders to the stores: all of it or none, and nothing twice."""
    incoming, logs, weather_logs = read_sources(paths, options, warn, on_progress)
    _check_options(options, bool(incoming), bool(logs), bool(weather_logs), warn)
    new_points = _new_points(Snapshots.merge(logs), points)
    added, new_labels = _new_traces(incoming, store, warn)
    weather = WeatherImport(store, weather_logs, options.zone, warn)
    match = weather.match(added)
    if not dry_run:
        with weather.storing():
            store.add(added)
        store.relabel(new_labels)
        store.merge()
        points.add(new_points)
    return ImportResult(
        weather.join(added),
        len(incoming) - len(added),
        len(new_labels),
        new_points,
        weather.imported,
        match.joined,
        match.kept_own,
        match.labelled,
    )


def _check_options(
    options: ImportOptions,
    has_curves: bool,
    has_points: bool,
    has_weather: bool,
    warn: Callable[[str], None],
) -> None:
    """Refuse an option that would seem to have been applied, and warn of one that means nothing."""
    if options.strings and (has_curves or has_points):
        raise BadInputError("only a weather log can be for several strings; give --string once")
    if (options.clock_offset_seconds or options.stamps) and not has_weather:
        raise BadInputError("--clock-offset and --stamps are for weather logs, and no file is one")
    if has_points and options.label:
        warn("operating points take no label; monitor's --baseline-until says which were healthy")
    if has_weather and options.label and not has_curves:
        warn("a weather log takes no label; ivbench label labels the traces")


def _new_traces(
    incoming: Sequence[Trace], store: TraceStore, warn: Callable[[str], None]
) -> tuple[list[Trace], dict[str, str]]:
    """Return the traces that are not stored yet, and the new labels of the others, by id."""
    known = _possible_duplicates(incoming, store)
    added, new_labels, richer = [], {}, 0
    for trace in incoming:
        duplicate = known.get(trace.id) or _exported_original(trace, known)
        if duplicate is None:
            added.append(trace)
            known[trace.id] = trace
            continue
        if trace.label not in (None, duplicate.label):
            new_labels[duplicate.id] = trace.label
        has_new_condition = trace.other_conditions.keys() - duplicate.other_conditions.keys()
        richer += bool(has_new_condition or trace.area not in (None, duplicate.area))
    if richer:
        warn(
            f"the files give an area or a condition that curves already stored ({richer:,}) do not "
            "have; a stored curve does not change"
        )
    return added, new_labels


def _new_points(log: Snapshots, points: PointStore) -> Snapshots:
    """Return the rows of a log that hold a reading which the store lacks."""
    if not len(log):
        return log
    stored = points.between(log.time[0], log.time[-1] + 1)
    blank = replace(log, values=np.full_like(log.values, np.nan))
    before, after = Snapshots.merge([stored, blank]), Snapshots.merge([stored, log])
    is_new = (np.isnan(before.values) & ~np.isnan(after.values)).any(axis=(1, 2))
    return log.select(np.isin(log.time, after.time[is_new]))


def _possible_duplicates(incoming: Sequence[Trace], store: TraceStore) -> dict[str, Trace]:
    """Return, by id, the stored traces whose id is an incoming trace's id or name."""
    if not incoming:
        return {}
    ids = {key for trace in incoming for key in (trace.id, trace.name) if key}
    if store.has_weather():
        ids.update(key for trace in incoming for key in _ids_before_a_join(trace))
    query = Query(ids=ids)
    seconds = [trace.time.timestamp() for trace in incoming if trace.time]
    if len(seconds) == len(incoming):
        query = replace(query, since=min(seconds) - 1, until=max(seconds) + 1)
    return {trace.id: trace for trace in store.read(query)}


def _exported_original(trace: Trace, known: dict[str, Trace]) -> Trace | None:
    """Find the trace that this one is an export of. A nameless trace is exported under its id."""
    other = known.get(trace.name or "")
    if other and other.string == trace.string and np.array_equal(other.current, trace.current):
        return other
    if known and trace.time:
        for key, names in _ids_before_a_join(trace).items():
            if key in known and names <= set(known[key].joined):
                return known[key]
    return None


def _ids_before_a_join(trace: Trace) -> dict[str, set[str]]:
    """Return the ids that an exported trace may have here, each with what a log then gave it."""
    choices = ({IRRADIANCE}, {MODULE_TEMP}, {IRRADIANCE, MODULE_TEMP})
    return {replace(trace, provenance={"joined": names}, id="").id: names for names in choices}


def read_untimed_curves(
    path: Path, warn: Callable[[str], None], **hints: Unpack[Hints]
) -> list[Trace]:
    """Return a file's curves, for a use that ignores their times. Nothing is stored."""

    def warn_unless_about_times(message: str) -> None:
        if "--timezone" not in message and "--dates" not in message:
            warn(message)

    options = ImportOptions(UTC, **hints)
    file = TabularFile(path, warn_unless_about_times, options.encoding)
    return read_curves(file, options, warn, lambda done: None)
