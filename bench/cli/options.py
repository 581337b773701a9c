"""Options that several commands share."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli.output import note, warn
from bench.cli.signals import Signals
from bench.errors import BadInputError

if TYPE_CHECKING:
    from analysis.curves.trace import Trace
    from bench.workspace import Workspace

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
OfString = Annotated[str | None, typer.Option("--string", metavar="S", help="Only this string.")]
WithLabel = Annotated[str | None, typer.Option("--label", metavar="L", help="Only this label.")]
OfRun = Annotated[str | None, typer.Option("--run", metavar="ID", help="Only this run.")]
WithVerdict = Annotated[
    str | None, typer.Option("--verdict", metavar="V", help="Only this verdict.")
]
ScpiLog = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Append every SCPI message to this file.")
]
Since = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="Only from this date or time, in the site's zone."),
]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Only before this date or time.")]


@dataclass
class Invocation:
    signals: Signals
    folder: Path | None = None


def open_workspace(context: typer.Context) -> "Workspace":
    from bench.workspace import Workspace

    return Workspace(context.obj.folder or ".", warn)


def select(
    workspace: "Workspace",
    on_progress: Callable[[float], None] = lambda fraction: None,
    *,
    since: str | None,
    until: str | None,
    string: str | None,
    label: str | None = None,
    run: str | None = None,
    verdict: str | None = None,
) -> Iterator["Trace"]:
    """Says so at once if there is none."""
    found = workspace.stream(
        on_progress,
        string=string,
        label=label,
        run=run,
        verdict=verdict,
        since=moment("--since", since, workspace),
        until=moment("--until", until, workspace),
    )
    if first := next(found, None):
        return chain([first], found)
    filtered = any(option is not None for option in (string, label, run, verdict, since, until))
    note("No trace matches." if filtered else "No traces here yet: sweep or import some.")
    return found


def moment(option: str, text: str | None, workspace: "Workspace") -> datetime | None:
    from bench.exchange.sheets import cells

    try:
        parsed = None if text is None else cells.time(text, workspace.zone)
    except ValueError as error:
        raise BadInputError(f"{option}: {error}") from None
    return parsed[0] if parsed else None
