"""sweep and run: the commands that move the bench."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench import wording
from bench.cli.options import Json, open_workspace
from bench.cli.output import note, progress

if TYPE_CHECKING:
    from bench.control.run import Listener
    from bench.workspace import Workspace


def sweep(
    context: typer.Context,
    string: Annotated[str, typer.Argument(metavar="STRING", help="A string named in bench.toml.")],
    repeat: Annotated[int, typer.Option(metavar="N", help="How many traces to take.")] = 1,
    label: Annotated[
        str | None, typer.Option(metavar="L", help="Label them: normal, if known to be healthy.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Take traces of one string now."""
    workspace = open_workspace(context)
    with (
        context.obj.signals.as_stop_request() as stop,
        _narration(workspace, f"Sweeping {string}", repeat, as_json) as listener,
    ):
        workspace.sweep(string, repeat=repeat, label=label, listener=listener, stop=stop)


def run(
    context: typer.Context,
    sequence: Annotated[
        str,
        typer.Argument(metavar="SEQUENCE", help="A file, or a name in the workspace's sequences."),
    ],
    as_json: Json = False,
) -> None:
    """Run a sequence, after checking all of it against the bench."""
    from sequences.steps import count_sweeps

    workspace = open_workspace(context)
    todo, title = workspace.read_sequence(sequence), Path(sequence).stem
    planned = count_sweeps(todo, len(workspace.config.strings))
    with (
        context.obj.signals.as_stop_request() as stop,
        _narration(workspace, f"Running {title}", planned, as_json) as listener,
    ):
        workspace.run(todo, title=title, listener=listener, stop=stop)


@contextmanager
def _narration(
    workspace: "Workspace", title: str, planned: int, as_json: bool
) -> Iterator["Listener"]:
    """Prints each trace once it is stored, and at the end says if the bench is confirmed safe."""
    from bench.cli.listing import Listing
    from instruments.rig.rig import RigState, RigStatus
    from sequences.events import Event, FaultInjected, FaultsCleared, TraceTaken

    listing = Listing(as_json, workspace.zone, workspace.config.strings)
    taken, state = 0, RigState.UNKNOWN

    def listener(event: Event | RigStatus) -> None:
        nonlocal taken, state
        match event:
            case RigStatus():
                state = event.state
            case TraceTaken():
                taken += 1
                listing.trace(event.trace)
                on_progress(taken / planned)
            case FaultInjected():
                note(f"{event.string}: injected {event.fault}")
            case FaultsCleared() if state is not RigState.UNKNOWN:
                note(f"{event.string}: cleared")

    try:
        with progress(title) as on_progress:
            yield listener
    finally:
        if state is RigState.SAFE:
            kind = "simulated bench" if workspace.config.simulation else "bench"
            note(f"{wording.count(taken, 'trace')} stored. The {kind} is safe.")
