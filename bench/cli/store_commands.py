"""import, export, traces, label and verify."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from bench.cli.option_groups import Picks, Reading
from bench.cli.options import Json, open_workspace, select
from bench.cli.output import note, print_json, progress
from bench.errors import BadInputError
from bench.presentation import wording


def import_(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="Text files, workbooks or folders of them."),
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
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Store curves or operating points from files. It takes all of them, or none."""
    from bench.cli.listing import Listing

    workspace = open_workspace(context)
    with progress("Importing") as on_progress:
        imported = workspace.import_files(
            *files,
            string=string,
            label=label,
            timezone=timezone,
            dates=dates,
            points=points,
            dry_run=dry_run,
            on_progress=on_progress,
            **reading.hints,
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
    picks: Picks,
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="Standard output if left out.")
    ] = None,
    form: Annotated[
        Literal["csv", "summary", "hdf5"] | None,
        typer.Option("--format", help="If left out, hdf5 for a FILE ending in .h5, or else csv."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write stored traces as CSV, a summary table or HDF5."""
    from bench.exchange.writer import write_csv, write_summary

    to_stdout = file is None or str(file) == "-"
    if to_stdout and as_json:
        raise BadInputError("with --json, standard output holds only JSON; name a FILE for the CSV")
    if to_stdout and form == "hdf5":
        raise BadInputError("HDF5 is not text; name a FILE for it")
    workspace = open_workspace(context)
    found = select(workspace, picks)
    if file is None or to_stdout:
        with open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False) as target:
            (write_summary if form == "summary" else write_csv)(found, target)
        return
    written = workspace.export(file, found, format=form)
    if as_json:
        print_json({"file": str(file), "traces": written})
    else:
        print(f"Wrote {wording.count(written, 'trace')} to {file}.")


def traces(
    context: typer.Context,
    picks: Picks,
    as_json: Json = False,
) -> None:
    """List stored traces with their key points."""
    from bench.cli.listing import Listing

    workspace = open_workspace(context)
    found = select(workspace, picks)
    listing, found = Listing.to_fit(found, as_json, workspace.zone)
    for trace in found:
        listing.trace(trace)


def label(
    context: typer.Context,
    picks: Picks,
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
    from analysis.curves.trace import measure_together
    from analysis.verdicts import BUILT_IN, canonical
    from bench.analysing import labelling
    from bench.presentation import records

    names = list(words or [])
    new = names.pop() if names and not clear else None
    if (new is None and not clear) or not (names or any(vars(picks).values())):
        raise BadInputError(
            "name the traces and then the label, as in: ivbench label 3fa85f64 mismatch; "
            "or pick them with --string, --label, --run, --verdict, --since or --until"
        )
    workspace = open_workspace(context)
    found = list(select(workspace, picks))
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
