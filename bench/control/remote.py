"""Requests to the process that holds the bench, and its answers, through files in the workspace.

A request is an empty file named `<token>.<request>`. The holder answers by renaming it to
`<token>.<the rig's state>.answer`, which works on a full disk too.
"""

import contextlib
import secrets
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal, get_args

from bench.control.lock import is_locked
from bench.control.stored_memory import StoredMemory
from bench.errors import StoreError
from bench.files.atomic import atomic_write
from bench.store.bench_state import BenchState
from instruments.errors import BenchError, StateUnknownError
from instruments.rig.rig import Rig, RigState
from sequences.events import Event, Paused, Resumed
from sequences.stop import StopRequest
from sequences.watch import LookRequest, Watch

Request = Literal["pause", "resume", "abort", "look", "reset"]
_REQUESTS, _RUN_STATE_FILE, _RIG_STATE_FILE = ".requests", ".state", ".rig"
_PAUSED, _RUNNING = "paused", "running"
_POLL_SECONDS = 0.1
# Chosen by judgement, to be longer than a slow sweep and the safe state after it.
_TIMEOUT_SECONDS = 120.0
# Chosen by judgement: how long the end of the work waits for the files to be tidied.
_TIDY_SECONDS = 2.0
# A holder that has not polled its watch for three times the longest `check_seconds` has hung.
_STALE_SECONDS = 90.0


@dataclass(frozen=True)
class RunStatus:
    """What a running sequence or schedule last reported. `state` is the rig's."""

    state: str
    is_paused: bool


@dataclass
class _Pending:
    """A request that was taken. `answer` is the rig's state and its problem, once it is served."""

    request: str
    answer: tuple[RigState, str] | None = None


class RequestServer:
    """Takes other processes' requests, on a thread of its own. Hold the bench's lock first.

    With `pause_store`, a pause that is requested is kept there until the work is resumed.
    """

    def __init__(
        self,
        root: Path,
        stop: StopRequest,
        rig: Rig,
        watch: Watch,
        memory: StoredMemory,
        pause_store: BenchState | None,
    ) -> None:
        self._root, self._stop, self._rig = root, stop, rig
        self._memory, self._pause_store = memory, pause_store
        self._is_pause_stored = bool(pause_store and pause_store.is_paused())
        if self._is_pause_stored:
            stop.pause()
        # Replaced whole, never changed, since the bench's thread reads it.
        self._pending: dict[Path, _Pending] = {}
        self._new_lockouts: _Pending | None = None
        self._is_paused = False
        self._shown: dict[str, str] = {}
        self._watch, self._shown_polls = watch, watch.polls
        watch.requests = self._look_requests

    def on_event(self, event: Event) -> None:
        """Note whether the work is paused. It writes nothing."""
        if isinstance(event, Paused | Resumed):
            self._is_paused = isinstance(event, Paused)

    def _look_requests(self) -> list[LookRequest]:
        """Return the requests that the bench's thread can serve now."""
        return [
            LookRequest(partial(self._set_answer, pending), reset=pending.request == "reset")
            for pending in (*self._pending.values(), self._new_lockouts)
            if pending and not pending.answer and self._can_serve(pending.request)
        ]

    @contextlib.contextmanager
    def serving(self, shows_status: bool) -> Iterator[None]:
        """Serve for the length of a block. Work with `shows_status` can be paused and aborted."""
        done = threading.Event()

        def serve() -> None:
            # One that was left by a killed process must not act now. A live sender asks again.
            for path in self._files():
                _remove(path)
            self._tidy()
            while True:
                is_last = done.is_set()
                self._serve_once(shows_status)
                if is_last:
                    break
                done.wait(_POLL_SECONDS)
            self._tidy()

        thread = threading.Thread(target=serve, name="requests", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join(_TIDY_SECONDS)

    def _serve_once(self, shows_status: bool) -> None:
        paths = [path for path in self._files() if path.suffix[1:] in get_args(Request)]
        # After the listing, so that a request finds the lock-outs that were stored before it.
        if self._memory.refresh_lockouts():
            self._new_lockouts = _Pending("look")
        self._pending = {path: self._pending.get(path) or self._take(path) for path in paths}
        if not self._stop.is_paused:
            self._store_pause(False)  # A script or the app may have resumed it.
        answers = {path: self._answer_to(pending) for path, pending in self._pending.items()}
        if shows_status:
            self._show(_RIG_STATE_FILE, self._rig.state)
            self._show(_RUN_STATE_FILE, _PAUSED if self._is_paused else _RUNNING)
            if self._shown_polls != (polls := self._watch.polls):
                self._shown_polls = polls
                with contextlib.suppress(OSError):
                    (self._root / _RIG_STATE_FILE).touch()
        for path, answer in answers.items():
            if answer:
                self._send_answer(path, *answer)

    def _take(self, path: Path) -> _Pending:
        request = path.suffix[1:]
        if request == "abort":
            self._stop.abort()
        elif request in ("pause", "resume"):
            self._stop.is_paused = request == "pause"
            self._store_pause(self._stop.is_paused)
        return _Pending(request)

    def _store_pause(self, is_paused: bool) -> None:
        if self._pause_store and is_paused != self._is_pause_stored:
            self._is_pause_stored = is_paused
            try:
                self._pause_store.write_paused(is_paused)
            except StoreError as error:
                self._memory.warn(f"{error}. A restart will not know whether it was paused")

    def _can_serve(self, request: str) -> bool:
        if request == "pause":
            cannot_pause = self._rig.state is RigState.UNKNOWN and not self._rig.is_in_control
            return self._stop.is_paused and (self._is_paused or cannot_pause)
        return request in ("look", "reset")

    def _set_answer(self, pending: _Pending, error: BenchError | None) -> None:
        state = self._rig.state
        pending.answer = state, str(error) if error and state is RigState.UNKNOWN else ""

    def _answer_to(self, pending: _Pending) -> tuple[RigState, str] | None:
        if pending.request == "resume" and not self._is_paused:
            return self._rig.state, ""
        if pending.request == "pause" and not self._stop.is_paused:
            return RigState.UNKNOWN, "someone resumed the work, so it is not paused"
        return pending.answer

    def _send_answer(self, path: Path, state: RigState, problem: str) -> None:
        self._memory.wait_until_stored()  # The sender goes on to read the latch.
        if problem:
            with contextlib.suppress(OSError), path.open("r+b") as file:
                file.write(problem.encode(errors="replace"))
        with contextlib.suppress(OSError):
            path.replace(path.with_suffix(f".{state.name}.answer"))

    def _files(self) -> list[Path]:
        try:
            return sorted((self._root / _REQUESTS).iterdir())
        except OSError:
            return []

    def _show(self, name: str, text: str) -> None:
        if self._shown.get(name) != text:
            self._shown[name] = text
            try:
                with atomic_write(self._root / name) as file:
                    file.write(text.encode())
            except StoreError:
                # An empty file says "running" and "unknown", and a full disk may still take it.
                with contextlib.suppress(OSError):
                    (self._root / name).write_bytes(b"")

    def _tidy(self) -> None:
        _remove(self._root / _RUN_STATE_FILE)
        _remove(self._root / _RIG_STATE_FILE)
        # Made by the holder, so that it can answer a sender who is another user.
        with contextlib.suppress(OSError):
            (self._root / _REQUESTS).mkdir(exist_ok=True)


def run_status(root: Path) -> RunStatus | None:
    """Return the status of the sequence or schedule that holds the bench, if one does."""
    if not ((root / _RUN_STATE_FILE).exists() and is_locked(root)):
        return None
    state = RigState.UNKNOWN.value
    with contextlib.suppress(OSError):
        if time.time() - (root / _RIG_STATE_FILE).stat().st_mtime < _STALE_SECONDS:
            state = _read(root / _RIG_STATE_FILE) or state
    return RunStatus(state, _read(root / _RUN_STATE_FILE) == _PAUSED)


def pause(root: Path) -> bool:
    """Pause the running work, and wait until it has asked the instruments. False if it ended."""
    _require_running(root)
    return send_request(root, "pause") is not None


def resume(root: Path) -> None:
    """Let the running work go on, or a paused schedule when it is next started."""
    state = BenchState(root)
    if state.is_paused() and not is_locked(root):
        state.write_paused(False)
        return
    _require_running(root)
    if send_request(root, "resume") is None:
        raise BenchError("the run ended before it could resume; its own output says how")


def abort(root: Path, stop: StopRequest | None) -> None:
    """End the running work, and wait until it has. `stop` ends only this wait."""
    _require_running(root)
    send_request(root, "abort", stop)


def _require_running(root: Path) -> None:
    if run_status(root) is None:
        raise BenchError(f"no sequence or schedule is running in {root}")


def send_request(root: Path, request: Request, stop: StopRequest | None = None) -> RigState | None:
    """Ask the process that holds the bench, and wait for the rig's state in answer.

    Return None if that process ends first, as it does for an abort. Raise StateUnknownError if it
    does not answer, or cannot confirm the state. `stop` ends only this wait.
    """
    path = root / _REQUESTS / f"{secrets.token_hex(8)}.{request}"
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    try:
        while True:
            is_held, is_waiting = is_locked(root), path.exists()
            for answer in path.parent.glob(f"{path.stem}.*.answer"):
                return _state_in(answer, request)
            if not is_held:
                return None
            if not is_waiting:
                _create(path)
            if time.monotonic() > deadline:
                raise StateUnknownError(
                    f"the process that holds the bench has not answered in {_TIMEOUT_SECONDS:g} s; "
                    "it may be hung"
                )
            if stop:
                stop.check()
            time.sleep(_POLL_SECONDS)
    finally:
        _remove(path)


def _state_in(answer: Path, request: Request) -> RigState:
    state, problem = RigState[answer.suffixes[0][1:]], _read(answer)
    _remove(answer)
    if state is RigState.UNKNOWN and request != "resume":
        raise StateUnknownError(problem or "the process that holds the bench cannot confirm it")
    return state


def _create(path: Path) -> None:
    try:
        path.parent.mkdir(exist_ok=True)
        path.touch()
    except OSError as error:
        raise StateUnknownError(
            f"the process that holds the bench cannot be asked, since {path.parent} cannot be "
            f"written ({error.strerror}); Ctrl-C or SIGTERM stops it, and makes the bench safe"
        ) from None


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace").strip()
    except OSError:
        return ""


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
