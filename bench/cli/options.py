"""What most commands need: --json, the workspace, and the traces that were picked."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from bench.cli.option_groups import TimeRange, UnbiasedFilters
from bench.cli.output import note, warn
from bench.cli.signals import Signals
from bench.errors import BadInputError

if TYPE_CHECKING:
    from analysis.curves.trace import Trace
    from bench.workspace import Filters, Workspace

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
ScpiLog = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Append every SCPI message to this file.")
]


@dataclass
class Invocation:
    """What the process, and the options before the command, give every command."""

    signals: Signals
    folder: Path | None = None
    verbose: bool = False


def verbose_logging(
    context: typer.Context, path: Path | None = None
) -> AbstractContextManager[None]:
    """With --verbose, log everything to `path`, or else to standard error."""
    if not context.obj.verbose:
        return nullcontext()
    from bench.cli.logs import logging_to

    return logging_to(path, verbose=True)


def open_workspace(context: typer.Context, use_last_good: bool = False) -> "Workspace":
    """Open the workspace that -C names, or else the current folder."""
    from bench.workspace import Workspace

    return Workspace(context.obj.folder or ".", warn=warn, use_last_good=use_last_good)


def select_traces(
    workspace: "Workspace",
    filters: UnbiasedFilters,
    on_progress: Callable[[float], None] = lambda fraction: None,
    ids: list[str] | None = None,
    retracted: bool = False,
    include_retracted: bool = False,
) -> Iterator["Trace"]:
    """Yield the traces that the options pick. If there are none, say so at once."""
    keywords = vars(filters) | parse_time_range(filters, workspace) | {"ids": ids}
    keywords |= {"retracted": retracted, "include_retracted": include_retracted}
    traces = workspace.stream(on_progress=on_progress, **cast("Filters", keywords))
    if first := next(traces, None):
        return chain([first], traces)
    if retracted:
        note("No retracted trace matches." if filters.is_given else "No trace is retracted.")
    elif filters.is_given:
        note("No trace matches.")
    elif next(workspace.stream(retracted=True), None):
        note("Every trace here is retracted; ivbench traces --retracted lists them.")
    else:
        note("No traces here yet: sweep or import some.")
    return traces


def parse_time_range(span: TimeRange, workspace: "Workspace") -> dict[str, datetime | None]:
    """Return --since and --until as keywords for the workspace."""
    return {
        key: parse_time(f"--{key}", getattr(span, key), workspace) for key in ("since", "until")
    }


def parse_time(option: str, text: str | None, workspace: "Workspace") -> datetime | None:
    """Read an option's time in the site's zone. An error names the option."""
    from bench.importer.read import cells

    try:
        parsed = None if text is None else cells.parse_iso_time(text, workspace.timezone)
    except ValueError as error:
        raise BadInputError(f"{option}: {error}") from None
    return parsed[0] if parsed else None
