"""The commands `schedule` and `log`."""

from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli.option_groups import TimeRange
from bench.cli.options import Json, ScpiLog, open_workspace, parse_time_range
from bench.cli.output import note, print_result
from bench.errors import BadInputError
from bench.report import formatting

if TYPE_CHECKING:
    from bench.workspace import Workspace

_SLOT_FORMAT = "%a %Y-%m-%d %H:%M:%S %Z"


def schedule(
    context: typer.Context,
    days: Annotated[float | None, typer.Option(metavar="N", help="Stop after N days.")] = None,
    next_count: Annotated[
        int | None, typer.Option("--next", metavar="N", help="Only list the next N slots.")
    ] = None,
    systemd: Annotated[
        bool, typer.Option("--systemd", help="Only print a systemd unit for it.")
    ] = False,
    scpi_log: ScpiLog = None,
    as_json: Json = False,
) -> None:
    """Trace, diagnose and alert on schedule, until stopped."""
    try:
        workspace = open_workspace(context)
    except BadInputError:
        if not systemd and next_count is None:
            _tell_the_hook(context)
        raise
    if systemd:
        unit = workspace.systemd_unit()
        print_result(as_json, {"unit": unit}, unit.removesuffix("\n"))
    elif next_count is not None:
        _list_next(workspace, next_count, as_json)
    else:
        _run(context, workspace, days, scpi_log, as_json)


def _tell_the_hook(context: typer.Context) -> None:
    """Have the last good bench.toml's hook told why the schedule is refused. Nothing moves."""
    from bench.workspace import Workspace

    Workspace(context.obj.folder or ".", warn=lambda text: None, use_last_good=True).schedule()


def _run(
    context: typer.Context,
    workspace: "Workspace",
    days: float | None,
    scpi_log: Path | None,
    as_json: bool,
) -> None:
    from bench.cli.event_printer import SchedulePrinter
    from bench.cli.logs import logging_to
    from bench.cli.terminal import terminal_attendant

    if first := next(workspace.next_slots(include_night=True), None):
        when = formatting.local_time(first, workspace.timezone, _SLOT_FORMAT)
        note(f"The first slot is at {when}. Ctrl-C stops the schedule, safely.")
    printer = SchedulePrinter(workspace, as_json)
    with (
        logging_to(workspace.path / "log" / "schedule.log", context.obj.verbose),
        terminal_attendant(context, workspace, scpi_log, printer.on_event) as attendant,
        printer,
    ):
        workspace.schedule(days=days, attendant=attendant)


def _list_next(workspace: "Workspace", count: int, as_json: bool) -> None:
    if count < 1:
        raise BadInputError(f"--next is {count}; give 1 or more")
    slot = None
    for slot in islice(workspace.next_slots(), count):
        text = formatting.local_time(slot, workspace.timezone, _SLOT_FORMAT)
        print_result(as_json, {"kind": "next", "time": slot.isoformat()}, text)
    if slot is None:
        note("No slot falls in daylight within a year; check [schedule] and the site's position.")


def log(
    context: typer.Context,
    span: TimeRange,
    slots: Annotated[bool, typer.Option("--slots", help="List the slots instead.")] = False,
    still_open: Annotated[bool, typer.Option("--open", help="Only alerts still open.")] = False,
    as_json: Json = False,
) -> None:
    """List the schedule's alerts and outages, or its slots."""
    from bench.report.log_lines import format_entry

    workspace = open_workspace(context)
    since, until = parse_time_range(span, workspace).values()
    if slots and not still_open:
        entries = workspace.slots(since=since, until=until)
    else:
        entries = workspace.events(since=since, until=until, open_only=still_open)
    entry = None
    for entry in entries:
        print_result(as_json, entry, format_entry(entry, workspace.timezone))
    if entry is None:
        note("No alert is open." if still_open else "Nothing is logged for that.")
