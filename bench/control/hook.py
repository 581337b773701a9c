"""The subscriber that passes logged events to the user's alert command."""

import bisect
import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping
from operator import itemgetter
from pathlib import Path
from typing import IO, Any

from bench.config.schema import Alerts
from sequences.events import Event, Logged

# Far more than a working command ever falls behind.
_MAX_WAITING = 1000
# A warning quotes this much from the end of a failed command's output.
_QUOTED_BYTES = 300
# The seconds before each further attempt at an event. Chosen by judgement, to outlast a mail
# server or a network that is down for a night.
_RETRY_SECONDS = (60, 600, 3600, 6 * 3600, 24 * 3600)

_Entry = Mapping[str, Any]


class Hook:
    """Runs the command of `[alerts]`, if there is one, for each logged event and in their order.

    It runs without a shell, in `folder`, from a thread of its own, so a slow one delays nothing.
    An event for which it fails is tried again later, with the number of the `attempt` added.
    """

    def __init__(self, settings: Alerts, folder: Path, warn: Callable[[str], None]) -> None:
        self._command, self._timeout = settings.command or [], settings.command_timeout
        self._folder, self._warn = folder, warn
        self._waiting: queue.SimpleQueue[_Entry | None] = queue.SimpleQueue()
        # Each failed entry with the monotonic time of its next attempt, soonest first.
        self._retries: list[tuple[float, _Entry]] = []
        self._running: subprocess.Popen[bytes] | None = None
        self._is_closed = False
        self._thread = threading.Thread(target=self._deliver_all, name="alert command", daemon=True)
        self._thread.start()

    def on_event(self, event: Event) -> None:
        """Queue each logged entry but a slot's. Any thread may call this."""
        if not (self._command and isinstance(event, Logged)) or event.entry["kind"] == "slot":
            return
        if self._waiting.qsize() < _MAX_WAITING:
            self._waiting.put(event.entry)
        else:
            self._warn_of(event.entry, f"is {_MAX_WAITING} events behind")

    def close(self) -> None:
        """Give all the waiting entries one timeout in total, then kill the command."""
        self._waiting.put(None)
        try:
            self._thread.join(self._timeout)
        finally:
            self._is_closed = True
            if running := self._running:
                _kill(running)
        self._thread.join(self._timeout)

    def _deliver_all(self) -> None:
        while (entry := self._next_entry()) is not None:
            try:
                problem = "was not run in time" if self._is_closed else self._deliver(entry)
            except (OSError, ValueError) as error:
                problem = f"could not be run ({error})"
            if problem:
                self._retry_later(entry)
                self._warn_of(entry, problem)

    def _next_entry(self) -> _Entry | None:
        """Wait for a new entry, or until a failed one is due. Return None once closed."""
        timeout = max(self._retries[0][0] - time.monotonic(), 0) if self._retries else None
        try:
            return self._waiting.get(timeout=timeout)
        except queue.Empty:
            return self._retries.pop(0)[1]

    def _retry_later(self, entry: _Entry) -> None:
        attempt = entry.get("attempt", 1)
        if attempt <= len(_RETRY_SECONDS) and len(self._retries) < _MAX_WAITING:
            due = time.monotonic() + _RETRY_SECONDS[attempt - 1]
            bisect.insort(
                self._retries, (due, {**entry, "attempt": attempt + 1}), key=itemgetter(0)
            )

    def _deliver(self, entry: _Entry) -> str | None:
        """Run the command with the entry on its standard input. Return what went wrong."""
        with _output_file() as output:
            self._running = process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                cwd=self._folder,
                start_new_session=True,
            )
            try:
                if self._is_closed:
                    _kill(process)
                process.communicate(json.dumps(entry).encode() + b"\n", self._timeout)
            except subprocess.TimeoutExpired:
                _kill(process)
                process.communicate()
                return f"took over {self._timeout:g} s, and was killed"
            finally:
                self._running = None
            output.seek(max(output.seek(0, os.SEEK_END) - _QUOTED_BYTES, 0))
            last_output = output.read().decode(errors="replace").strip()
        if (code := process.returncode) == 0:
            return None
        return f"exited with {code}: {last_output}" if last_output else f"exited with {code}"

    def _warn_of(self, entry: _Entry, problem: str) -> None:
        where = "is in the log" if entry.get("logged", True) else "is not in the log either"
        self._warn(f"the alert command {problem}; the {entry['kind']} event {where}")


def _output_file() -> IO[bytes]:
    """Return a file for the command's output. The command must run even if every disk is full.

    A pipe will not do, since a child that the command leaves behind could hold it open.
    """
    with contextlib.suppress(OSError):
        if sys.platform == "linux" and hasattr(os, "memfd_create"):
            return os.fdopen(os.memfd_create("alert command"), "w+b")
    try:
        return tempfile.TemporaryFile()
    except OSError:
        return Path(os.devnull).open("w+b")


def _kill(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
