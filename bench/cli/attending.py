"""The terminal as the bench's attendant: signals, prompts and the SCPI log."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import typer

from bench.cli.narrators import Narrator
from bench.cli.output import note
from bench.cli.prompt import confirm
from bench.control.attendant import Attendant
from bench.control.transcript import transcript_to
from bench.internal import InternalWorkspace


@contextmanager
def attending(
    context: typer.Context,
    workspace: InternalWorkspace,
    scpi_log: Path | None,
    narrator: Narrator | None = None,
) -> Iterator[Attendant]:
    with (
        context.obj.signals.as_stop_request() as stop,
        transcript_to(scpi_log) if scpi_log else nullcontext() as transcript,
    ):
        is_rehearsal = workspace.config.simulation and not (sys.stdin and sys.stdin.isatty())
        answer = _take_as_done if is_rehearsal else partial(confirm, stop=stop)
        attendant = Attendant(stop=stop, confirm=answer, transcript=transcript)
        try:
            yield replace(attendant, listener=narrator.hear) if narrator else attendant
        finally:
            if narrator:
                narrator.conclude()


def _take_as_done(instruction: str) -> bool:
    note(f"{instruction} (Simulated, with no terminal: taken as done.)")
    return True
