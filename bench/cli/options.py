"""What most commands need: --json, the workspace, and the traces that were picked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from bench.cli.option_groups import Scope, Span
from bench.cli.output import note, warn
from bench.cli.signals import Signals
from bench.errors import BadInputError

if TYPE_CHECKING:
    from analysis.curves.trace import Trace
    from bench.internal import InternalWorkspace
    from bench.workspace import Filters

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
ScpiLog = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Append every SCPI message to this file.")
]


@dataclass
class Invocation:
    signals: Signals
    folder: Path | None = None


def open_workspace(context: typer.Context) -> "InternalWorkspace":
    from bench.internal import InternalWorkspace

    return InternalWorkspace(context.obj.folder or ".", warn=warn)


def select(
    workspace: "InternalWorkspace",
    scope: Scope,
    on_progress: Callable[[float], None] = lambda fraction: None,
) -> Iterator["Trace"]:
    """Says so at once if there is none."""
    filters = cast("Filters", vars(scope) | times_of(scope, workspace))
    found = workspace.stream(on_progress=on_progress, **filters)
    if first := next(found, None):
        return chain([first], found)
    note("No trace matches." if scope.is_given else "No traces here yet: sweep or import some.")
    return found


def times_of(span: Span, workspace: "InternalWorkspace") -> dict[str, datetime | None]:
    return {key: moment(f"--{key}", getattr(span, key), workspace) for key in ("since", "until")}


def moment(option: str, text: str | None, workspace: "InternalWorkspace") -> datetime | None:
    from bench.exchange.sheets import cells

    try:
        parsed = None if text is None else cells.time(text, workspace.zone)
    except ValueError as error:
        raise BadInputError(f"{option}: {error}") from None
    return parsed[0] if parsed else None
