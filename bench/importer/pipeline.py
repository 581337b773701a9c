"""Runs an import: reads the files, and stores the curves and the logs that are new."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Unpack

import numpy as np

from analysis.curves.amendments import TIME
from analysis.curves.trace import Trace
from analysis.monitoring.snapshots import Snapshots
from bench.errors import BadInputError
from bench.importer import corrections, duplicates
from bench.importer.convert.traces import read_curves
from bench.importer.options import Hints, ImportOptions
from bench.importer.read.sheets import TabularFile
from bench.importer.sources import read_sources
from bench.importer.weather_import import ImportedLog, WeatherImport
from bench.store.note_file import Note
from bench.store.points import PointStore
from bench.store.traces import TraceStore


@dataclass(frozen=True)
class ImportResult:
    """The result of an import: the traces and the operating `points` that were added.

    `already_stored` counts the other traces, and `relabelled` those of them with a new label.
    `weather` describes each weather log. `joined` counts the traces that take conditions from
    those logs, or the added traces that take them from any log, and `kept_own` those that have
    their own. `joined_labelled` counts the joined traces that have a label. `amended` has a note
    for each stored trace that takes new values, and `retracted` counts those that stay retracted.
    """

    added: list[Trace]
    already_stored: int
    relabelled: int
    points: Snapshots
    weather: list[ImportedLog] = field(default_factory=list)
    joined: int = 0
    kept_own: int = 0
    joined_labelled: int = 0
    amended: list[Note] = field(default_factory=list)
    retracted: int = 0


def import_files(
    store: TraceStore,
    points: PointStore,
    paths: Sequence[Path],
    options: ImportOptions,
    warn: Callable[[str], None],
    on_progress: Callable[[float], None],
    dry_run: bool = False,
    check_times: Callable[[Sequence[datetime]], None] = lambda times: None,
) -> ImportResult:
    """Add the content of files and folders to the stores: all of it or none, and nothing twice.

    `check_times` is given the new times before anything is stored.
    """
    incoming, logs, weather_logs = read_sources(paths, options, warn, on_progress)
    _check_options(options, bool(incoming), bool(logs), bool(weather_logs), warn)
    new_points = _new_points(Snapshots.merge(logs), points)
    curves = duplicates.merge_copies(incoming, warn)
    stored = duplicates.find_stored(curves, store, options.string is not None, warn)
    added = [trace for trace in curves if trace not in stored]
    new_labels = corrections.new_labels(stored)
    note_rows = corrections.amendments(stored, store.notes.current(), warn)
    notes = [row.note for row in note_rows]
    weather = WeatherImport(store, weather_logs, options.zone, warn)
    match = weather.match(added)
    check_times(_new_times(added, notes, new_points, weather.imported))
    if not dry_run:
        with weather.storing(), store.notes.adding(note_rows):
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
        notes,
        sum(found.trace.is_retracted for found in stored.values()),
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


def _new_times(
    added: Sequence[Trace], notes: Sequence[Note], points: Snapshots, logs: Sequence[ImportedLog]
) -> list[datetime]:
    """Return the time of each new or amended trace, and the last time of each log."""
    times = [trace.time for trace in added if trace.time]
    times += [datetime.fromisoformat(note.values[TIME]) for note in notes if TIME in note.values]
    times += [datetime.fromtimestamp(seconds, UTC) for seconds in points.time[-1:].tolist()]
    return times + [log.last for log in logs if not log.already_stored]


def _new_points(log: Snapshots, points: PointStore) -> Snapshots:
    """Return the rows of a log that hold a reading which the store lacks."""
    if not len(log):
        return log
    stored = points.between(log.time[0], log.time[-1] + 1)
    blank = replace(log, values=np.full_like(log.values, np.nan))
    before, after = Snapshots.merge([stored, blank]), Snapshots.merge([stored, log])
    is_new = (np.isnan(before.values) & ~np.isnan(after.values)).any(axis=(1, 2))
    return log.select(np.isin(log.time, after.time[is_new]))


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
