"""The terminal as the bench's attendant: its signals, the operator's prompts and the SCPI log."""

import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import typer

from bench.cli.output import note, warn
from bench.control.attendant import Attendant
from bench.control.scpi_log import open_scpi_log
from bench.workspace import Workspace
from sequences.events import Event
from sequences.stop import StopRequest

_POLL_SECONDS = 0.1


@contextmanager
def terminal_attendant(
    context: typer.Context,
    workspace: Workspace,
    scpi_log: Path | None,
    listener: Callable[[Event], None] | None = None,
) -> Iterator[Attendant]:
    """Yield an attendant that stops on a signal, and puts prompts to the terminal."""
    with (
        context.obj.signals.as_stop_request() as stop,
        open_scpi_log(scpi_log, warn) if scpi_log else nullcontext() as transcript,
    ):
        confirm: Callable[[str], bool] = partial(_ask, stop=stop)
        if workspace.config.simulation and not (sys.stdin and sys.stdin.isatty()):
            confirm = _take_as_done
        yield Attendant(listener=listener, stop=stop, confirm=confirm, transcript=transcript)


def _take_as_done(instruction: str) -> bool:
    note(f"{instruction} (Simulated, with no terminal: taken as done.)")
    return True


def _ask(instruction: str, stop: StopRequest) -> bool:
    """Show an instruction until the operator answers yes or no."""
    while True:
        note(f"{instruction} Press Enter when done, or type no.")
        line = _wait_for_line(stop)
        stop.check()  # A background job that reads the terminal gets a signal, and no line.
        if not line:
            note("Standard input has ended, so nobody can answer; run this in a terminal.")
            return False
        answer = line.strip().lower()
        if answer in (b"n", b"no"):
            return False
        if answer in (b"", b"y", b"yes", b"done"):
            return True


def _wait_for_line(stop: StopRequest) -> bytes:
    """Read a line of standard input on a thread, so that a signal still stops the run."""
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_read_line, args=(lines,), daemon=True).start()
    while True:
        stop.check_between_sweeps()
        try:
            return lines.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            continue


def _read_line(lines: queue.SimpleQueue[bytes]) -> None:
    # Unbuffered: a thread left blocked inside `sys.stdin` would crash the interpreter's exit.
    line = b""
    try:
        while not line.endswith(b"\n") and (byte := os.read(0, 1)):
            line += byte
    except OSError:
        line = b""
    lines.put(line)
