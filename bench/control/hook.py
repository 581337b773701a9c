"""Hands events to the user's command, on a thread of its own, so that the bench never waits."""

import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

_MOST_WAITING = 1000
_SHOWN_BYTES = 300


class Hook:
    """The command is run without a shell, in `folder`, once for each event and in their order."""

    def __init__(
        self, command: Sequence[str], timeout: float, folder: Path, warn: Callable[[str], None]
    ) -> None:
        self._command, self._timeout, self._folder, self._warn = command, timeout, folder, warn
        self._waiting: queue.SimpleQueue[Mapping[str, Any] | None] = queue.SimpleQueue()
        self._running: subprocess.Popen[bytes] | None = None
        self._given_up = False
        self._thread = threading.Thread(target=self._serve, name="alert command", daemon=True)
        self._thread.start()

    def send(self, event: Mapping[str, Any]) -> None:
        if self._waiting.qsize() < _MOST_WAITING:
            self._waiting.put(event)
        else:
            self._fail(event, f"is {_MOST_WAITING} events behind")

    def close(self) -> None:
        """What is still waiting gets one timeout between them."""
        self._waiting.put(None)
        try:
            self._thread.join(self._timeout)
        finally:
            self._given_up = True
            if running := self._running:
                _kill(running)
        self._thread.join(self._timeout)

    def _serve(self) -> None:
        while (event := self._waiting.get()) is not None:
            try:
                problem = "was not run in time" if self._given_up else self._deliver(event)
            except (OSError, ValueError) as error:
                problem = f"could not be run ({error})"
            if problem:
                self._fail(event, problem)

    def _deliver(self, event: Mapping[str, Any]) -> str | None:
        # Files, not pipes: a child that the command leaves behind could hold a pipe open.
        with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as said:
            given.write(json.dumps(event).encode() + b"\n")
            given.seek(0)
            self._running = process = subprocess.Popen(
                self._command,
                stdin=given,
                stdout=said,
                stderr=said,
                cwd=self._folder,
                start_new_session=True,
            )
            try:
                if self._given_up:
                    _kill(process)
                code = process.wait(self._timeout)
            except subprocess.TimeoutExpired:
                _kill(process)
                process.wait()
                return f"took over {self._timeout:g} s, and was killed"
            finally:
                self._running = None
            said.seek(max(said.seek(0, os.SEEK_END) - _SHOWN_BYTES, 0))
            last_words = said.read().decode(errors="replace").strip()
        return f"exited with {code}{last_words and ': '}{last_words}" if code else None

    def _fail(self, event: Mapping[str, Any], problem: str) -> None:
        self._warn(f"the alert command {problem}; the {event['kind']} event is in the log")


def _kill(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
