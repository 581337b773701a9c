"""schedule and log."""

import getpass
import sys
from collections import Counter
from importlib import resources
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli.options import Json, ScpiLog, Since, Until, moment, open_workspace
from bench.cli.output import note, print_json
from bench.errors import BadInputError
from bench.presentation import wording

if TYPE_CHECKING:
    from bench.workspace import Workspace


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
    """Keep the in-situ schedule: trace, diagnose and alert, until stopped."""
    workspace = open_workspace(context)
    if systemd:
        workspace.bench.require_instruments()
        unit = _unit(workspace.path)
        print_json({"unit": unit}) if as_json else print(unit, end="")
    elif coming is not None:
        _list_next(workspace, coming, as_json)
    else:
        _keep(context, workspace, days, scpi_log, as_json)


def _list_next(workspace: "Workspace", count: int, as_json: bool) -> None:
    if count < 1:
        raise BadInputError(f"--next is {count}; give 1 or more")
    slot = None
    for slot in islice(workspace.next_slots(), count):
        if as_json:
            print_json({"kind": "next", "time": slot.isoformat()})
        else:
            print(wording.local_time(slot, workspace.zone, "%a %Y-%m-%d %H:%M:%S %Z"))
    if slot is None:
        note("No slot falls in daylight within a year; check [schedule] and the site's position.")


def _keep(
    context: typer.Context,
    workspace: "Workspace",
    days: float | None,
    scpi_log: Path | None,
    as_json: bool,
) -> None:
    from dataclasses import replace

    from analysis.diagnosis.result import Diagnosis
    from bench.cli.attending import Narrator, attending
    from bench.control.watchkeeper import Logged
    from bench.presentation.log_lines import line_of
    from sequences.events import TraceTaken
    from sequences.schedule.scheduler import NIGHT

    skipped: Counter[str] = Counter()
    narrator, was_night = Narrator(workspace, as_json), False

    def listener(news: object) -> None:
        nonlocal was_night
        if isinstance(news, Diagnosis):
            narrator.stored += 1
            narrator.listing.diagnosis(news)
        elif isinstance(news, Logged):
            reasons = set(news.entry.get("skipped", {}).values())
            skipped.update(reasons)
            # A traced slot has had its lines, and one line does for a night.
            is_news = news.entry["kind"] != "slot" or (
                reasons and not (was_night and NIGHT in reasons)
            )
            was_night = NIGHT in reasons
            if as_json:
                print_json(news.entry)
            elif is_news:
                print(f"{'':9}{line_of(news.entry, workspace.zone)}", flush=True)
        elif not isinstance(news, TraceTaken):
            narrator.hear(news)

    with attending(context, workspace, scpi_log) as attendant, narrator.closing_words():
        try:
            workspace.schedule(days=days, attendant=replace(attendant, listener=listener))
        finally:
            if skipped:
                counts = ", ".join(f"{n:,} {why}" for why, n in skipped.most_common())
                note(f"Slots skipped: {counts}.")


def _unit(folder: Path) -> str:
    def quoted(word: str) -> str:
        for special, spelt in (
            ("\\", "\\\\"),
            ('"', '\\"'),
            ("%", "%%"),
            ("$", "$$"),
            ("\n", "\\n"),
        ):
            word = word.replace(special, spelt)
        return f'"{word}"'

    # -P keeps the current folder from shadowing ivbench's packages.
    command = f"{quoted(sys.executable)} -P -m bench -C {quoted(str(folder.resolve()))}"
    template = resources.files("bench.config") / "templates" / "ivbench.service"
    return template.read_text(encoding="utf-8").format(user=getpass.getuser(), command=command)


def log(
    context: typer.Context,
    slots: Annotated[bool, typer.Option("--slots", help="List the slots instead.")] = False,
    still_open: Annotated[bool, typer.Option("--open", help="Only alerts still open.")] = False,
    since: Since = None,
    until: Until = None,
    as_json: Json = False,
) -> None:
    """List the schedule's alerts and outages, or its slots."""
    from bench.presentation.log_lines import line_of
    from bench.store.log import standing_alerts

    workspace = open_workspace(context)
    span = moment("--since", since, workspace), moment("--until", until, workspace)
    entries = workspace.slots(*span) if slots else workspace.events(*span)
    entry = None
    for entry in standing_alerts(entries) if still_open else entries:
        print_json(entry) if as_json else print(line_of(entry, workspace.zone))
    if entry is None:
        note("No alert is open." if still_open else "Nothing is logged for that.")
