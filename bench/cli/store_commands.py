"""import, export and traces."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bench import wording
from bench.cli.options import Json, OfString, Since, Until, WithLabel, open_workspace, select
from bench.cli.output import note, print_json, progress
from bench.errors import BadInputError


def import_(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Exchange CSV files.")],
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
    as_json: Json = False,
) -> None:
    """Store curves from CSV files: all of them, or none."""
    from bench import records

    workspace = open_workspace(context)
    with progress("Importing") as on_progress:
        imported = workspace.import_csv(
            *files, string=string, label=label, timezone=timezone, on_progress=on_progress
        )
    for trace in imported.added if as_json else ():
        print_json(records.of_trace(trace))
    summary = f"Imported {wording.count(len(imported.added), 'trace')}"
    if imported.already_stored:
        summary += f"; {imported.already_stored:,} already stored"
    if imported.relabelled:
        summary += f", {imported.relabelled:,} of them relabelled"
    (note if as_json else print)(f"{summary}.")


def export(
    context: typer.Context,
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="Standard output if left out.")
    ] = None,
    string: OfString = None,
    label: WithLabel = None,
    since: Since = None,
    until: Until = None,
    as_json: Json = False,
) -> None:
    """Write stored traces as exchange CSV."""
    from bench.exchange.writer import write_csv

    to_stdout = file is None or str(file) == "-"
    if to_stdout and as_json:
        raise BadInputError("with --json, standard output holds only JSON; name a FILE for the CSV")
    workspace = open_workspace(context)
    found = select(workspace, string, label, since, until)
    if file is None or to_stdout:
        with open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False) as target:
            write_csv(found, target)
        return
    workspace.export_csv(file, found)
    if as_json:
        print_json({"file": str(file), "traces": len(found)})
    else:
        print(f"Wrote {wording.count(len(found), 'trace')} to {file}.")


def traces(
    context: typer.Context,
    string: OfString = None,
    label: WithLabel = None,
    since: Since = None,
    until: Until = None,
    as_json: Json = False,
) -> None:
    """List stored traces with their key points."""
    from bench.cli.listing import Listing

    workspace = open_workspace(context)
    found = select(workspace, string, label, since, until)
    listing = Listing(as_json, workspace.zone, (t.string for t in found), (t.name for t in found))
    for trace in found:
        listing.trace(trace)
