"""The commands that make the bench safe, hold it so, and give it back."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from bench.cli.options import Json, ScpiLog, open_workspace
from bench.cli.output import note, print_result

if TYPE_CHECKING:
    from bench.workspace import Workspace

Strings = Annotated[
    list[str], typer.Argument(metavar="STRING...", help="Strings named in bench.toml.")
]


def safe(
    context: typer.Context,
    faults_removed: Annotated[
        bool,
        typer.Option("--faults-removed", help="Confirm that every fault placed by hand is gone."),
    ] = False,
    scpi_log: ScpiLog = None,
    as_json: Json = False,
) -> None:
    """Turn the tracer off, remove faults, and put the strings on the inverter."""
    from bench.cli.event_printer import print_notice
    from bench.cli.terminal import terminal_attendant

    workspace = open_workspace(context, use_last_good=True)
    with terminal_attendant(context, workspace, scpi_log, print_notice) as attendant:
        workspace.make_safe(faults_removed=faults_removed, attendant=attendant)
    _print_state(workspace, as_json)


def pause(context: typer.Context, as_json: Json = False) -> None:
    """Pause a running sequence or schedule. The bench is made safe after the current sweep."""
    workspace = open_workspace(context, use_last_good=True)
    workspace.pause()
    _print_state(workspace, as_json, "Paused. ", state="paused")


def resume(context: typer.Context, as_json: Json = False) -> None:
    """Go on after a pause. Relay faults that were held are put back."""
    open_workspace(context, use_last_good=True).resume()
    print_result(as_json, {"state": "running"}, "Resumed.")


def abort(context: typer.Context, as_json: Json = False) -> None:
    """End a running sequence or schedule. The bench is made safe after the current sweep."""
    from bench.cli.event_printer import print_notice
    from bench.cli.terminal import terminal_attendant

    workspace = open_workspace(context, use_last_good=True)
    with terminal_attendant(context, workspace, None, print_notice) as attendant:
        workspace.abort(attendant=attendant)
    _print_state(workspace, as_json)


def lockout(
    context: typer.Context,
    strings: Strings,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Who is doing what.")],
    scpi_log: ScpiLog = None,
    as_json: Json = False,
) -> None:
    """Open strings' contactors, and hold them open until release."""
    from bench.cli.event_printer import print_notice
    from bench.cli.terminal import terminal_attendant
    from bench.report import holds

    workspace = open_workspace(context, use_last_good=True)
    with terminal_attendant(context, workspace, scpi_log, print_notice) as attendant:
        lockouts = workspace.lockout(*strings, reason=reason, attendant=attendant)
    for held in lockouts:
        print_result(as_json, holds.lockout_record(held), str(held))
    wiring = [workspace.config.strings[string] for string in strings]
    contacts = [contact for own in wiring for contact in (own.tracer, own.inverter) if contact]
    if all(own.tracer for own in wiring) and all(contact.aux for contact in contacts):
        outcome = "The contactors are confirmed open, but the"
    else:
        outcome = "The drives are released, but the strings are NOT confirmed disconnected. The"
    note(
        f"{outcome} modules are live, and this is no padlock. "
        "Isolate, lock and test before anyone touches the wiring."
    )


def release(
    context: typer.Context, strings: Strings, scpi_log: ScpiLog = None, as_json: Json = False
) -> None:
    """End strings' lock-out, and put them back on the inverter."""
    from bench.cli.event_printer import print_notice
    from bench.cli.terminal import terminal_attendant

    workspace = open_workspace(context)
    with terminal_attendant(context, workspace, scpi_log, print_notice) as attendant:
        workspace.release(*strings, attendant=attendant)
    _print_state(workspace, as_json, f"Released {', '.join(strings)}. ", released=strings)


def reset(context: typer.Context, scpi_log: ScpiLog = None, as_json: Json = False) -> None:
    """Show why the bench latched, check it, and let it close contacts again."""
    from bench.cli.event_printer import print_notice
    from bench.cli.terminal import terminal_attendant
    from bench.report import holds

    workspace = open_workspace(context)
    if shown := workspace.latch():
        note(holds.describe_cause(shown, workspace.timezone))
    with terminal_attendant(context, workspace, scpi_log, print_notice) as attendant:
        cleared = workspace.reset(attendant=attendant)
    if cleared and not shown:
        note(holds.describe_cause(cleared, workspace.timezone))
    outcome = "The latch is reset. " if cleared else "It was not latched. "
    _print_state(workspace, as_json, outcome, reset=holds.latch_record(cleared))


def _print_state(workspace: "Workspace", as_json: bool, first: str = "", **keys: Any) -> None:
    """Print the state that was just confirmed, after the text `first` or with the JSON `keys`."""
    from bench.cli.event_printer import warn_of_placed_faults
    from bench.report import holds

    latch, lockouts = workspace.latch(), workspace.lockouts()
    placed = warn_of_placed_faults(workspace)
    record = {
        "state": "latched" if latch else "safe",
        "placed_faults": [fault.model_dump(exclude_none=True) for fault in placed],
        "latch": holds.latch_record(latch),
        "lockouts": list(map(holds.lockout_record, lockouts)),
    }
    text = first + holds.describe_state(latch, lockouts, workspace.timezone)
    print_result(as_json, record | keys, text)
