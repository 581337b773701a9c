"""Pause, resume and abort from another process, through two small files in the workspace."""

import contextlib
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from bench.control.lock import is_held
from bench.errors import StoreError
from bench.files.atomic import new_file
from instruments.errors import BenchError
from sequences.stop import StopRequest

Request = Literal["pause", "resume", "abort"]
_REQUEST, _STATE = ".request", ".state"
_POLL_SECONDS = 0.1
_PATIENCE = 120.0


@contextlib.contextmanager
def listening(root: Path, stop: StopRequest) -> Iterator[None]:
    """For the holder of the bench's lock."""
    done = threading.Event()
    actions = {"pause": stop.pause, "resume": stop.resume, "abort": stop.abort}

    def listen() -> None:
        while not done.wait(_POLL_SECONDS):
            with contextlib.suppress(OSError):
                taken = (root / _REQUEST).replace(root / f"{_REQUEST}.taken")
                actions.get(_text_of(taken), lambda: None)()
                taken.unlink()

    _remove(root / _REQUEST)
    report(root, paused=False)
    thread = threading.Thread(target=listen, name="requests", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        _remove(root / _STATE)


def report(root: Path, paused: bool) -> None:
    """`paused` means that the bench is confirmed safe."""
    _remove(root / _STATE)
    with contextlib.suppress(StoreError), new_file(root / _STATE) as file:
        file.write(b"paused" if paused else b"running")


def ask(root: Path, request: Request) -> None:
    """Returns once it has been done."""
    if not (is_held(root) and _text_of(root / _STATE)):
        raise BenchError(f"no sequence or schedule is running in {root}")
    with new_file(root / _REQUEST) as file:
        file.write(request.encode())
    wanted = {"pause": "paused", "resume": "running"}.get(request)
    deadline = time.monotonic() + _PATIENCE
    while is_held(root):
        if not (root / _REQUEST).exists() and _text_of(root / _STATE) == wanted:
            return
        if time.monotonic() > deadline:
            raise BenchError(
                f"the {request} was asked for, but has not happened in {_PATIENCE:g} s; the run "
                "may be at a prompt, or the bench's state unknown. Do not take it to be safe"
            )
        time.sleep(_POLL_SECONDS)
    if wanted:
        raise BenchError(f"the run ended before it could {request}; its own output says how")


def _text_of(path: Path) -> str:
    try:
        return path.read_text(encoding="ascii", errors="replace").strip()
    except OSError:
        return ""


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
