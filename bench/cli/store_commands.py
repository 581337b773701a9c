"""The commands `import`, `export`, `traces`, `label` and `verify`."""

import sys
from collections.abc import Mapping
from datetime import tzinfo
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TextIO

import typer

from bench.cli import note_view, weather_view
from bench.cli.lockout_notes import noting_lockouts
from bench.cli.option_groups import ImportHints, TraceFilters, WeatherOptions
from bench.cli.options import Json, open_workspace, parse_time_range, select_traces
from bench.cli.output import print_json, print_result, print_summary, progress
from bench.errors import BadInputError
from bench.report import formatting

if TYPE_CHECKING:
    from analysis.curves.trace import Trace
    from bench.importer.pipeline import ImportResult
    from bench.store.verify import FileCheck
    from bench.workspace import Workspace


def import_(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="Text files, workbooks or folders of them."),
    ],
    string: Annotated[
        list[str] | None,
        typer.Option(
            metavar="S",
            help="Put every curve on this string. For a weather log, repeat it at will.",
        ),
    ] = None,
    label: Annotated[
        str | None, typer.Option(metavar="L", help="Give every curve this label.")
    ] = None,
    timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="For times with no zone; the site's if left out."),
    ] = None,
    dates: Annotated[
        Literal["dmy", "mdy"] | None, typer.Option(help="How to read 1/5/2022.")
    ] = None,
    points: Annotated[bool, typer.Option("--points", help="They are operating points.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what was understood, and store nothing.")
    ] = False,
    as_json: Json = False,
    *,
    import_hints: ImportHints,
    weather_options: WeatherOptions,
) -> None:
    """Store curves, operating points or weather logs from files. It takes all, or none."""
    workspace, strings = open_workspace(context), string or []
    with progress("Importing") as on_progress:
        imported = workspace.import_files(
            *files,
            string=strings[0] if len(strings) == 1 else None,
            strings=strings if len(strings) > 1 else None,
            label=label,
            timezone=timezone,
            dates=dates,
            points=points,
            dry_run=dry_run,
            on_progress=on_progress,
            **import_hints.hints,
            **vars(weather_options),
        )
    if as_json or dry_run:
        _list_imported(imported.added, workspace.timezone, as_json, with_sources=dry_run)
    if as_json and len(imported.points):
        print_json({"kind": "points", "times": len(imported.points)})
    note_view.print_notes(imported.amended, workspace.timezone, as_json, at_most=note_view.FEW)
    verb = "Would import" if dry_run else "Imported"
    for log in imported.weather:
        print_result(
            as_json, weather_view.record(log), weather_view.describe(log, workspace.timezone)
        )
    summary = f"{verb} {_describe_import(imported)}."
    remarks = (
        *note_view.describe_import(imported, dry_run),
        *weather_view.describe_join(imported, dry_run),
    )
    print_summary(as_json, " ".join([summary, *remarks]))


def _list_imported(added: "list[Trace]", zone: tzinfo, as_json: bool, with_sources: bool) -> None:
    from bench.cli.listing import Listing

    listing, measured = Listing.to_fit(added, as_json, zone)
    for source, group in groupby(measured, lambda trace: _describe_source(trace.provenance)):
        if with_sources:
            print_summary(as_json, source)
        for trace in group:
            listing.trace(trace)


def _describe_import(imported: "ImportResult") -> str:
    parts, times = [], len(imported.points)
    if imported.added or not (times or imported.weather):
        parts.append(formatting.count(len(imported.added), "trace"))
    if times:
        strings = ", ".join(sorted({meter.string or "array" for meter in imported.points.metered}))
        parts.append(f"operating points at {formatting.count(times, 'time')}, of {strings}")
    stored_logs = sum(log.already_stored for log in imported.weather)
    if imported.weather:
        parts.append(formatting.count(len(imported.weather) - stored_logs, "weather log"))
    summary = " and ".join(parts)
    if stored_logs:
        summary += f"; {formatting.count(stored_logs, 'log')} already stored"
    if imported.already_stored:
        summary += f"; {imported.already_stored:,} already stored"
    if imported.relabelled:
        summary += f", {imported.relabelled:,} of them relabelled"
    return summary


def _describe_source(provenance: Mapping[str, Any]) -> str:
    voltage, current = provenance.get("columns", ("voltage_v", "current_a"))
    file = provenance.get("imported_from", "swept")
    return f"{file}: voltage from {voltage!r}, current from {current!r}"


def export(
    context: typer.Context,
    filters: TraceFilters,
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="Standard output if left out.")
    ] = None,
    file_format: Annotated[
        Literal["csv", "summary", "hdf5", "points"] | None,
        typer.Option("--format", help="If left out, hdf5 for a FILE ending in .h5, or else csv."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write stored traces as CSV, a summary table or HDF5; or a track step's points as CSV."""
    from bench.report.export import write_csv, write_summary

    to_stdout = file is None or str(file) == "-"
    if to_stdout and as_json:
        raise BadInputError("with --json, standard output holds only JSON; name a FILE for the CSV")
    if to_stdout and file_format == "hdf5":
        raise BadInputError("HDF5 is not text; name a FILE for it")
    workspace = open_workspace(context)
    if file_format == "points":
        _export_points(workspace, filters, None if to_stdout else file, as_json)
        return
    selected = select_traces(workspace, filters)
    if file is None or to_stdout:
        with _csv_output() as target:
            write = write_summary if file_format == "summary" else write_csv
            write(selected, target)
        return
    written = workspace.export(file, selected, format=file_format)
    text = f"Wrote {formatting.count(written, 'trace')} to {file}."
    print_result(as_json, {"file": str(file), "traces": written}, text)


def _export_points(
    workspace: "Workspace", filters: TraceFilters, file: Path | None, as_json: bool
) -> None:
    from bench.report.tracking import write_points

    if filters.label or filters.verdict:
        raise BadInputError("operating points have no label or verdict; leave that filter out")
    span = parse_time_range(filters, workspace)
    points = workspace.tracked_points(string=filters.string, run=filters.run, **span)
    if file is None:
        with _csv_output() as target:
            write_points(points, target)
        return
    written = workspace.export_points(file, points)
    text = f"Wrote {formatting.count(written, 'operating point')} to {file}."
    print_result(as_json, {"file": str(file), "points": written}, text)


def _csv_output() -> TextIO:
    return open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False)


def traces(
    context: typer.Context,
    filters: TraceFilters,
    retracted: Annotated[
        bool, typer.Option("--retracted", help="List the retracted traces instead.")
    ] = False,
    as_json: Json = False,
) -> None:
    """List stored traces with their key points."""
    from bench.cli.listing import Listing

    workspace = open_workspace(context)
    selected = select_traces(workspace, filters, retracted=retracted)
    listing, selected = Listing.to_fit(selected, as_json, workspace.timezone)
    for trace in noting_lockouts(workspace, selected):
        listing.trace(trace)


def label(
    context: typer.Context,
    filters: TraceFilters,
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="TRACE|LABEL",
            help="Ids or names, then a verdict's name or a class of your own.",
        ),
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Take the label off instead.")] = False,
    as_json: Json = False,
) -> None:
    """Label traces for the next training, by id, name or filter."""
    ids = list(words or [])
    new_label = ids.pop() if ids and not clear else None
    has_label = clear or new_label is not None
    if not (has_label and (ids or any(vars(filters).values()))):
        raise BadInputError(
            "name the traces and then the label, as in: ivbench label 3fa85f64 mismatch; "
            "or pick them with --string, --label, --run, --verdict, --since or --until"
        )
    workspace = open_workspace(context)
    try:
        selected = list(select_traces(workspace, filters, ids=ids or None))
    except BadInputError as error:
        raise BadInputError(f"{error}. The label comes last" if ids else str(error)) from None
    changed = workspace.label(selected, new_label)
    _print_labelled(selected, changed, new_label, as_json)


def _print_labelled(
    selected: "list[Trace]", changed: int, new_label: str | None, as_json: bool
) -> None:
    from analysis.curves.trace import precompute_key_points
    from analysis.verdicts import BUILT_IN, canonical
    from bench.report import records

    if new_label is not None:
        new_label = canonical(new_label)
    if as_json:
        precompute_key_points(selected)
        for trace in selected:
            print_json(records.trace_record(trace) | {"label": new_label})
    count = formatting.count(changed, "trace")
    if new_label is None:
        summary = f"Took the label off {count}."
    elif new_label in BUILT_IN:
        summary = f"Labelled {count} {new_label}."
    else:
        summary = f"Labelled {count} {new_label}, a class of your own."
    if changed:
        summary += " Run ivbench train to learn from it."
    print_summary(as_json, summary)


def verify(context: typer.Context, as_json: Json = False) -> None:
    """Read every stored file through, and name what is damaged or missing."""
    workspace = open_workspace(context)
    with progress("Verifying") as on_progress:
        checks = workspace.verify(on_progress=on_progress)
    for check in checks:
        if as_json or check.problem:
            print_result(as_json, vars(check), _describe_check(check))
    print_summary(as_json, _describe_checks(checks))
    if any(check.status != "ok" for check in checks):
        raise typer.Exit(1)


def _describe_check(check: "FileCheck") -> str:
    heading = "NOTE" if check.status == "ok" else check.status.upper()
    return formatting.escape_controls(f"{heading}: {check.problem}")


def _describe_checks(checks: "list[FileCheck]") -> str:
    statuses = [check.status for check in checks if check.status != "missing"]
    files, sentences = formatting.count(len(statuses), "file"), []
    if bad := sum(status != "ok" for status in statuses):
        sentences.append(
            f"{bad:,} of {files} cannot be trusted. The rest are whole, and stay readable. "
            "Restore a damaged file from a backup, or move it out of the workspace."
        )
    if len(statuses) < len(checks):
        sentences.append(
            f"Records are missing from the {files} checked. Restore them from a backup, or move "
            "the file that names them out of the workspace."
        )
    return " ".join(sentences) or f"{files} checked: all are whole, and nothing is missing."
