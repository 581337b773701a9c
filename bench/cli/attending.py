"""The terminal as the bench's attendant: signals, prompts, the SCPI log and running commentary."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import typer

from bench import wording
from bench.cli.listing import Listing
from bench.cli.output import note, progress, warn
from bench.cli.prompt import confirm
from bench.control.attendant import Attendant
from bench.control.transcript import transcript_to
from bench.workspace import Workspace
from instruments.rig.rig import RigState, RigStatus
from sequences.events import Event, FaultInjected, FaultsCleared, TraceTaken


@contextmanager
def attending(context: typer.Context, scpi_log: Path | None) -> Iterator[Attendant]:
    with (
        context.obj.signals.as_stop_request() as stop,
        transcript_to(scpi_log) if scpi_log else nullcontext() as transcript,
    ):
        yield Attendant(stop=stop, confirm=partial(confirm, stop=stop), transcript=transcript)


@contextmanager
def narration(
    workspace: Workspace, attendant: Attendant, title: str, planned: int, as_json: bool
) -> Iterator[Attendant]:
    """Prints each trace once it is stored, and at the end says if the bench is confirmed safe."""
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
            case FaultsCleared():
                note(f"{event.string}: cleared")

    try:
        with progress(title) as on_progress:
            yield replace(attendant, listener=listener)
    finally:
        if state is RigState.SAFE:
            kind = "simulated bench" if workspace.config.simulation else "bench"
            note(f"{wording.count(taken, 'trace')} stored. The {kind} is safe.")
            note_placed_faults(workspace)


def note_placed_faults(workspace: Workspace) -> None:
    for placed in workspace.placed_faults():
        warn(
            f"{placed.string} is on record as having this, and its traces are labelled so: "
            f"{placed.fault}. Once it is gone, run ivbench safe --faults-removed"
        )
