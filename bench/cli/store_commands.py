"""import, export, traces, label and verify."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from bench.cli.options import (
    Json,
    OfRun,
    OfString,
    Since,
    Until,
    WithLabel,
    WithVerdict,
    open_workspace,
    select,
)
from bench.cli.output import note, print_json, progress
from bench.errors import BadInputError
from bench.presentation import wording

_IN_DOUBT = "Where a file leaves it in doubt"
_Column = Annotated[
    str | None,
    typer.Option(
        metavar="COLUMN", help="Its heading, or number from 1.", rich_help_panel=_IN_DOUBT
    ),
]
_Unit = Annotated[
    str | None,
    typer.Option(metavar="UNIT", help="Such as mV, mA or mA/cm2.", rich_help_panel=_IN_DOUBT),
]


def import_(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Text files, workbooks or folders of them."),
    ],
    string: Annotated[
        str | None, typer.Option(metavar="S", help="Put every curve on this string.")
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
    voltage_column: _Column = None,
    current_column: _Column = None,
    irradiance_column: _Column = None,
    temperature_column: _Column = None,
    voltage_unit: _Unit = None,
    current_unit: _Unit = None,
    area: Annotated[
        float | None,
        typer.Option(metavar="CM2", help="For a current density.", rich_help_panel=_IN_DOUBT),
    ] = None,
    pairs: Annotated[
        Literal["vi", "iv"] | None,
        typer.Option(help="The order of points listed in a cell.", rich_help_panel=_IN_DOUBT),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as cp1250.", rich_help_panel=_IN_DOUBT)
    ] = None,
    as_json: Json = False,
) -> None:
    """Store curves or operating points from a tracer's files: all of them, or none."""
    from bench.cli.listing import Listing

    workspace = open_workspace(context)
    with progress("Importing") as on_progress:
        imported = workspace.import_csv(
            *files,
            string=string,
            label=label,
            timezone=timezone,
            dates=dates,
            points=points,
            dry_run=dry_run,
            on_progress=on_progress,
            voltage_column=voltage_column,
            current_column=current_column,
            irradiance_column=irradiance_column,
            temperature_column=temperature_column,
            voltage_unit=voltage_unit,
            current_unit=current_unit,
            area=area,
            pairs=pairs,
            encoding=encoding,
        )
    if as_json or dry_run:
        listing, added = Listing.to_fit(imported.added, as_json, workspace.zone)
        source = ""
        for trace in added:
            if dry_run and source != (source := _source(trace.provenance)):
                (note if as_json else print)(wording.as_text(source))
            listing.trace(trace)
    verb = "Would import" if dry_run else "Imported"
    summary = f"{verb} {wording.count(len(imported.added), 'trace')}"
    if moments := len(imported.points):
        places = ", ".join(sorted({place.string or "array" for place in imported.points.metered}))
        summary = f"{summary} and" if imported.added else verb
        summary += f" operating points at {wording.count(moments, 'time')}, of {places}"
        if as_json:
            print_json({"kind": "points", "times": moments})
    if imported.already_stored:
        summary += f"; {imported.already_stored:,} already stored"
    if imported.relabelled:
        summary += f", {imported.relabelled:,} of them relabelled"
    (note if as_json else print)(f"{summary}.")


def _source(provenance: Mapping[str, Any]) -> str:
    voltage, current = provenance.get("columns", ("voltage_v", "current_a"))
    file = provenance.get("imported_from", "swept")
    return f"{file}: voltage from {voltage!r}, current from {current!r}"


def export(
    context: typer.Context,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Standard output if left out.")
    ] = None,
    string: OfString = None,
    label: WithLabel = None,
    since: Since = None,
    until: Until = None,
    run: OfRun = None,
    verdict: WithVerdict = None,
    form: Annotated[
        Literal["csv", "summary", "hdf5"] | None,
        typer.Option("--format", help="If left out, hdf5 for a FILE ending in .h5, or else csv."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write stored traces as exchange CSV, a summary table or one HDF5 file."""
    from bench.exchange.writer import write_csv, write_summary

    to_stdout = file is None or str(file) == "-"
    if to_stdout and as_json:
        raise BadInputError("with --json, standard output holds only JSON; name a FILE for the CSV")
    if to_stdout and form == "hdf5":
        raise BadInputError("HDF5 is not text; name a FILE for it")
    workspace = open_workspace(context)
    found = select(
        workspace, string=string, label=label, since=since, until=until, run=run, verdict=verdict
    )
    if file is None or to_stdout:
        with open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False) as target:
            (write_summary if form == "summary" else write_csv)(found, target)
        return
    written = workspace.export(file, found, form)
    if as_json:
        print_json({"file": str(file), "traces": written})
    else:
        print(f"Wrote {wording.count(written, 'trace')} to {file}.")


def traces(
    context: typer.Context,
    string: OfString = None,
    label: WithLabel = None,
    since: Since = None,
    until: Until = None,
    run: OfRun = None,
    verdict: WithVerdict = None,
    as_json: Json = False,
) -> None:
    """List stored traces with their key points."""
    from bench.cli.listing import Listing

    workspace = open_workspace(context)
    found = select(
        workspace, string=string, label=label, since=since, until=until, run=run, verdict=verdict
    )
    listing, found = Listing.to_fit(found, as_json, workspace.zone)
    for trace in found:
        listing.trace(trace)


def label(
    context: typer.Context,
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[TRACE]... LABEL",
            help="Ids or names, then a verdict's name or a class of your own.",
        ),
    ] = None,
    string: OfString = None,
    old: WithLabel = None,
    since: Since = None,
    until: Until = None,
    run: OfRun = None,
    verdict: WithVerdict = None,
    clear: Annotated[bool, typer.Option("--clear", help="Take the label off instead.")] = False,
    as_json: Json = False,
) -> None:
    """Label traces for the next training, by id, name or filter."""
    from analysis.curves.trace import measure_together
    from analysis.verdicts import BUILT_IN, canonical
    from bench.analysing import labelling
    from bench.presentation import records

    names = list(words or [])
    new = names.pop() if names and not clear else None
    if (new is None and not clear) or not any([*names, string, old, since, until, run, verdict]):
        raise BadInputError(
            "name the traces and then the label, as in: ivbench label 3fa85f64 mismatch; "
            "or pick them with --string, --label, --run, --verdict, --since or --until"
        )
    workspace = open_workspace(context)
    found = list(
        select(
            workspace, string=string, label=old, since=since, until=until, run=run, verdict=verdict
        )
    )
    found = labelling.named(found, names) if names else found
    changed, new = workspace.label(found, new), new and canonical(new)
    if as_json:
        measure_together(found)
        for trace in found:
            print_json(records.of_trace(trace) | {"label": new})
    summary = f"Took the label off {wording.count(changed, 'trace')}"
    if new:
        summary = f"Labelled {wording.count(changed, 'trace')} {new}"
        summary += ", a class of your own" * (new not in BUILT_IN)
    (note if as_json else print)(
        f"{summary}.{' Run ivbench train to learn from it.' * bool(changed)}"
    )


def verify(context: typer.Context, as_json: Json = False) -> None:
    """Read every stored file through, and name any that is damaged."""
    workspace, files, bad = open_workspace(context), 0, 0
    with progress("Verifying") as on_progress:
        for checked in workspace.verify(on_progress):
            files += 1
            bad += checked.status != "ok"
            if as_json:
                print_json(vars(checked))
            elif checked.problem:
                print(wording.as_text(f"{checked.status.upper()}: {checked.problem}"), flush=True)
    summary = f"{wording.count(files, 'file')} checked: all are whole."
    if bad:
        summary = (
            f"{bad:,} of {wording.count(files, 'file')} cannot be trusted. The rest are whole, and "
            "stay readable. Restore a damaged file from a backup, or move it out of the workspace."
        )
    (note if as_json else print)(summary)
    raise typer.Exit(bool(bad))
