"""The commands that lay dated notes over the stored traces."""

from collections.abc import Sequence
from datetime import tzinfo
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli.options import Json, open_workspace, parse_time
from bench.cli.output import print_result, print_summary
from bench.errors import BadInputError
from bench.report import formatting

if TYPE_CHECKING:
    from bench.store.changes import Change


def change(
    context: typer.Context,
    strings: Annotated[list[str] | None, typer.Argument(metavar="STRING...")] = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="When it took effect; now if left out.")
    ] = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="What was changed.")] = None,
    list_only: Annotated[bool, typer.Option("--list", help="List the recorded changes.")] = False,
    undo: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Take back a change that was a mistake.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Record that strings or their sensors changed. Each period has its own healthy model."""
    _check_change_options(bool(strings), at is not None or note is not None, list_only, bool(undo))
    workspace = open_workspace(context)
    if list_only:
        changes = workspace.changes(include_undone=True)
        changes = [each for each in changes if not strings or each.string in strings]
        summary = "" if changes else "No change is recorded."
    elif undo:
        changes = workspace.undo_change(*undo)
        summary = f"Took back {formatting.count(len(changes), 'change')}."
    else:
        changes = workspace.change(*strings or (), at=parse_time("--at", at, workspace), note=note)
        summary = (
            f"A new period starts for {', '.join(each.string for each in changes)}. Label healthy "
            "traces of it normal, and run ivbench train."
        )
    _print_changes(changes, workspace.timezone, as_json)
    if summary:
        print_summary(as_json, summary)


def _check_change_options(has_strings: bool, has_details: bool, lists: bool, undoes: bool) -> None:
    if undoes and (has_strings or has_details or lists):
        raise BadInputError("--undo takes only a change's id; ivbench change --list lists them")
    if lists and has_details:
        raise BadInputError("--list records nothing; leave out --at and --note, or --list")
    if not (has_strings or lists or undoes):
        raise BadInputError(
            'name the strings, as in: ivbench change s1 --note "new reference cell"; or give --list'
        )


def _print_changes(changes: "Sequence[Change]", zone: tzinfo, as_json: bool) -> None:
    from bench.report.records import change_record

    for each in changes:
        text = f"{each.id}  {formatting.local_time(each.time, zone)}  {each.string}"
        text += f"  {each.note}" if each.note else ""
        text += f"  [undone {formatting.local_time(each.undone, zone)}]" if each.undone else ""
        print_result(as_json, change_record(each), text)
