"""The commands that lay dated notes over the stored traces."""

from dataclasses import make_dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from analysis.quantities import QUANTITIES
from bench.cli import note_view
from bench.cli.option_groups import OptionGroup, TraceFilters
from bench.cli.options import Json, open_workspace, parse_time, select_traces
from bench.cli.output import print_summary
from bench.errors import BadInputError
from bench.report import formatting

if TYPE_CHECKING:
    from analysis.curves.trace import Trace
    from bench.workspace import Workspace

_NEW_VALUES = "The new values"
_Traces = Annotated[list[str] | None, typer.Argument(metavar="TRACE...", help="Ids or names.")]
_Reason = Annotated[
    str | None, typer.Option("--reason", "--note", metavar="TEXT", help="Why, for the record.")
]


def _new_value(metavar: str, help_text: str, *flags: str) -> object:
    return typer.Option(*flags, metavar=metavar, help=help_text, rich_help_panel=_NEW_VALUES)


if TYPE_CHECKING:
    _Conditions = OptionGroup
else:
    # An option for each row of the table of quantities.
    _Conditions = make_dataclass(
        "_Conditions",
        [
            (name, Annotated[float | None, _new_value("N", f"The {q.words}, in {q.unit}.")], None)
            for name, q in QUANTITIES.items()
        ],
        bases=(OptionGroup,),
    )


def amend(
    context: typer.Context,
    filters: TraceFilters,
    ids: _Traces = None,
    to_string: Annotated[
        str | None, _new_value("S", "The string that they are of.", "--to-string", "--set-string")
    ] = None,
    time: Annotated[str | None, _new_value("TIME", "When it was taken.", "--time")] = None,
    shift: Annotated[str | None, _new_value("OFFSET", "Add this to each time: 1h, -2m30s.")] = None,
    *,
    conditions: _Conditions,
    clear: Annotated[
        list[str] | None, _new_value("QUANTITY", "Take a wrong reading away, such as irradiance.")
    ] = None,
    reason: _Reason = None,
    undo: Annotated[
        str | None, typer.Option(metavar="NOTE", help="Take back an amendment, by its id.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Correct traces' string, time or conditions. Their points, ids and labels stay."""
    values = to_string, time, shift, clear, *vars(conditions).values()
    has_values = any(value is not None for value in values)
    if undo is not None and (has_values or ids or filters.is_given):
        raise BadInputError("--undo takes only an amendment's id; ivbench notes lists them")
    workspace = open_workspace(context)
    if undo is not None:
        made = workspace.undo_amendment(undo, reason=reason)
        note_view.print_notes(made, workspace.timezone, as_json, at_most=note_view.FEW)
        print_summary(
            as_json, f"Took back the amendment of {formatting.count(len(made), 'trace')}."
        )
        return
    if not has_values:
        raise BadInputError(
            "give a new value, such as --irradiance, --module-temp, --time or --to-string; "
            "--string only picks traces"
        )
    picked = _pick(workspace, filters, ids, "amend 3fa85f64 --irradiance 850")
    made = workspace.amend(
        picked,
        string=to_string,
        time=parse_time("--time", time, workspace),
        shift=shift,
        clear=[name.replace("-", "_") for name in clear or ()],
        reason=reason,
        **vars(conditions),
    )
    note_view.print_notes(made, workspace.timezone, as_json, at_most=note_view.FEW)
    print_summary(as_json, note_view.describe_amended(made, len(picked)))


def retract(
    context: typer.Context,
    filters: TraceFilters,
    ids: _Traces = None,
    reason: _Reason = None,
    as_json: Json = False,
) -> None:
    """Take traces out of every result. They stay stored, and restore brings them back."""
    workspace = open_workspace(context)
    picked = _pick(workspace, filters, ids, 'retract 3fa85f64 --reason "loose lead"')
    made = workspace.retract(picked, reason)
    note_view.print_notes(made, workspace.timezone, as_json, at_most=note_view.FEW)
    summary = note_view.describe_count("Retracted", made, len(picked), "retracted already")
    if made:
        summary += " ivbench traces --retracted lists them, and ivbench restore brings them back."
    print_summary(as_json, summary)


def restore(
    context: typer.Context,
    filters: TraceFilters,
    ids: _Traces = None,
    reason: _Reason = None,
    as_json: Json = False,
) -> None:
    """Bring retracted traces back into every result."""
    workspace = open_workspace(context)
    picked = _pick(workspace, filters, ids, "restore 3fa85f64", retracted=True)
    made = workspace.restore(picked, reason)
    note_view.print_notes(made, workspace.timezone, as_json, at_most=note_view.FEW)
    print_summary(as_json, note_view.describe_count("Restored", made, len(picked), "not retracted"))


def notes(
    context: typer.Context, filters: TraceFilters, ids: _Traces = None, as_json: Json = False
) -> None:
    """List what was amended, retracted and restored, with the values from before."""
    workspace, picked = open_workspace(context), None
    if ids or filters.is_given:
        picked = select_traces(workspace, filters, ids=ids or None, include_retracted=True)
    found = workspace.notes(picked)
    note_view.print_notes(found, workspace.timezone, as_json)
    if not found:
        print_summary(as_json, "There are no notes.")


def _pick(
    workspace: "Workspace",
    filters: TraceFilters,
    ids: list[str] | None,
    example: str,
    retracted: bool = False,
) -> "list[Trace]":
    """Return the traces that are named, retracted or not, or else those that the filters pick."""
    if ids:
        return list(select_traces(workspace, filters, ids=ids, include_retracted=True))
    if not any(vars(filters).values()):
        raise BadInputError(
            f"name the traces, as in: ivbench {example}; "
            "or pick them with --string, --label, --run, --verdict, --since or --until"
        )
    return list(select_traces(workspace, filters, retracted=retracted))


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
    note_view.print_changes(changes, workspace.timezone, as_json)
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
