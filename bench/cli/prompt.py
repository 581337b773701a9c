"""Asks the operator to do something, at the terminal."""

import os
import queue
import threading

from bench.cli.output import note
from sequences.stop import StopRequest


def confirm(instruction: str, stop: StopRequest) -> bool:
    """Standard input is read on a thread, so that a signal still stops the run."""
    while True:
        note(f"{instruction} Press Enter when done, or type no.")
        lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=_read_line, args=(lines,), daemon=True).start()
        line = _wait_for(lines, stop)
        answer = line.strip().lower()
        if not line:
            note("Standard input has ended, so nobody can answer; run this in a terminal.")
        if not line or answer in (b"n", b"no"):
            return False
        if answer in (b"", b"y", b"yes", b"done"):
            return True


def _wait_for(lines: queue.SimpleQueue[bytes], stop: StopRequest) -> bytes:
    while True:
        stop.check_between_sweeps()
        try:
            return lines.get(timeout=0.1)
        except queue.Empty:
            continue


def _read_line(lines: queue.SimpleQueue[bytes]) -> None:
    """Unbuffered: a thread left blocked inside `sys.stdin` would crash the interpreter's exit."""
    line = b""
    try:
        while not line.endswith(b"\n") and (byte := os.read(0, 1)):
            line += byte
    except OSError:
        line = b""
    lines.put(line)
