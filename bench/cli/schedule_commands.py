"""schedule and log."""

from itertools import islice
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli.option_groups import Span
from bench.cli.options import Json, ScpiLog, open_workspace, times_of
from bench.cli.output import note, print_json
from bench.errors import BadInputError
from bench.presentation import wording

if TYPE_CHECKING:
    from bench.internal import InternalWorkspace

_SLOT_FORM = "%a %Y-%m-%d %H:%M:%S %Z"


def schedule(
    context: typer.Context,
    days: Annotated[float | None, typer.Option(metavar="N", help="Stop after N days.")] = None,
    coming: Annotated[
        int | None, typer.Option("--next", metavar="N", help="Only list the next N slots.")
    ] = None,
    systemd: Annotated[
        bool, typer.Option("--systemd", help="Only print a systemd unit for it.")
    ] = False,
    scpi_log: ScpiLog = None,
    as_json: Json = False,
) -> None:
    """Trace, diagnose and alert on schedule, until stopped."""
    from bench.cli.attending import attending
    from bench.cli.narrators import ScheduleNarrator
    from bench.config.service import systemd_unit

    workspace = open_workspace(context)
    if systemd:
        workspace.bench.require_instruments()
        unit = systemd_unit(workspace.path)
        print_json({"unit": unit}) if as_json else print(unit, end="")
    elif coming is not None:
        _list_next(workspace, coming, as_json)
    else:
        if first := next(workspace.next_slots(by_night_too=True), None):
            when = wording.local_time(first, workspace.zone, _SLOT_FORM)
            note(f"The first slot is at {when}. Ctrl-C stops the schedule, safely.")
        narrator = ScheduleNarrator(workspace, as_json)
        with attending(context, workspace, scpi_log, narrator) as attendant:
            workspace.schedule(days=days, attendant=attendant)


def _list_next(workspace: "InternalWorkspace", count: int, as_json: bool) -> None:
    if count < 1:
        raise BadInputError(f"--next is {count}; give 1 or more")
    slot = None
    for slot in islice(workspace.next_slots(), count):
        if as_json:
            print_json({"kind": "next", "time": slot.isoformat()})
        else:
            print(wording.local_time(slot, workspace.zone, _SLOT_FORM))
    if slot is None:
        note("No slot falls in daylight within a year; check [schedule] and the site's position.")


def log(
    context: typer.Context,
    span: Span,
    slots: Annotated[bool, typer.Option("--slots", help="List the slots instead.")] = False,
    still_open: Annotated[bool, typer.Option("--open", help="Only alerts still open.")] = False,
    as_json: Json = False,
) -> None:
    """List the schedule's alerts and outages, or its slots."""
    from bench.presentation.log_lines import line_of
    from bench.store.log import standing_alerts

    workspace = open_workspace(context)
    entries = (workspace.slots if slots else workspace.events)(**times_of(span, workspace))
    entry = None
    for entry in standing_alerts(entries) if still_open else entries:
        print_json(entry) if as_json else print(line_of(entry, workspace.zone))
    if entry is None:
        note("No alert is open." if still_open else "Nothing is logged for that.")
