"""Pause, resume and abort from another process, through small files in the workspace."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal

from bench.control.lock import is_held
from bench.errors import StoreError
from bench.files.atomic import new_file
from instruments.errors import BenchError
from sequences.stop import StopRequest

Request = Literal["pause", "resume", "abort"]
_REQUEST, _STATE, _RIG = ".request", ".state", ".rig"
_POLL_SECONDS = 0.1
_PATIENCE = 120.0


@contextlib.contextmanager
def listening(root: Path, stop: StopRequest, rig_state: Callable[[], str]) -> Iterator[None]:
    """For the holder of the bench's lock. It also tells followers the rig's state."""
    done = threading.Event()
    actions = {"pause": stop.pause, "resume": stop.resume, "abort": stop.abort}

    def listen() -> None:
        told = ""
        while not done.wait(_POLL_SECONDS):
            if (state := rig_state()) != told:
                with contextlib.suppress(StoreError), new_file(root / _RIG) as file:
                    file.write(state.encode())
                told = state
            with contextlib.suppress(OSError):
                taken = (root / _REQUEST).replace(root / f"{_REQUEST}.taken")
                actions.get(_text_of(taken), lambda: None)()
                taken.unlink()

    _remove(root / _REQUEST)
    _remove(root / _RIG)
    report(root, paused=False)
    thread = threading.Thread(target=listen, name="requests", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        _remove(root / _STATE)
        _remove(root / _RIG)


def followed(root: Path) -> tuple[str, bool] | None:
    """The rig's state and whether it is paused, if a sequence or a schedule holds the bench."""
    if not (state := _text_of(root / _STATE)) or not is_held(root):
        return None
    return _text_of(root / _RIG) or "unknown", state == "paused"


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
