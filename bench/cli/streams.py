"""Standard output and standard error, written by other threads so that they cannot block the bench.

A command that only lists data waits for a slow reader, and fails if its output does. Once a command
has begun work on the bench, no write waits or fails.
"""

import errno
import io
import math
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TextIO

from bench.cli.output import note, warn
from bench.cli.signals import Signals
from bench.control.background import STALL_SECONDS, BackgroundQueue

# All chosen by judgement. The limit holds the JSON of about a year of a four-string schedule.
_MAX_WAITING_BYTES, _BATCH_BYTES = 32_000_000, 8192
# A listing runs no further ahead of its reader than this, which is what a pipe holds.
_LISTING_AHEAD_BYTES = 65_536
# After a signal, each stream has this long to take what is left.
_LAST_WRITE_SECONDS = 2.0
_RETRY_SECONDS = 0.02


class _Destination:
    """A terminal, pipe or file, and the bytes that wait for it. `error` is its last failure."""

    def __init__(self, name: str, stream: TextIO, on_error: Callable[[OSError], None]) -> None:
        self._name, self._on_error = name, on_error
        # Unbuffered, since a thread that blocks in a buffer would keep the buffer's lock.
        self._file: Any = getattr(stream.buffer, "raw", stream.buffer)
        self.error: OSError | None = None
        self.queue = BackgroundQueue(
            self._write, self._warn_of_dropped, _MAX_WAITING_BYTES, _BATCH_BYTES
        )

    def _write(self, batch: list[bytes]) -> None:
        if hasattr(signal, "pthread_sigmask"):
            # After `stty tostop`, a background job's write would suspend the process.
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTOU])
        data = memoryview(b"".join(batch))
        try:
            while data:
                if (written := self._file.write(data)) is None:
                    time.sleep(_RETRY_SECONDS)  # The parent left the pipe in non-blocking mode.
                data = data[written or 0 :]
        except OSError as error:
            is_first, self.error = self.error is None, error
            if is_first:
                self._on_error(error)

    def _warn_of_dropped(self, count: int) -> None:
        warn(f"{self._name} was not being read, so {count:,} or more of its lines were dropped")


class _QueuedFile(io.RawIOBase):
    """Stands in for a standard stream's file. `before_write` may wait, or raise."""

    def __init__(
        self, stream: TextIO, destination: _Destination, before_write: Callable[[], object]
    ) -> None:
        self._stream, self._queue, self._before_write = stream, destination.queue, before_write
        self.name = stream.name

    def write(self, data: Any) -> int:
        if data:
            self._before_write()
            self._queue.put(bytes(data), len(data))
        return len(data)

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._stream.fileno()

    def isatty(self) -> bool:
        return self._stream.isatty()


class _PacedFile(_QueuedFile):
    """A file for the app, which must not draw ahead of a slow terminal, nor hang on a dead one."""

    def flush(self) -> None:
        self._before_write()


class Streams:
    """Replaces the process's standard streams, until `close`."""

    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self._was_stdout_closed = sys.stdout is None
        _reopen_closed_streams()
        stdout, stderr = sys.stdout, sys.stderr
        self._originals = {"stdout": stdout, "stderr": stderr}
        self._out = self._err = _Destination("standard output", stdout, self._on_stdout_error)
        # Streams that go to one place share a queue, which keeps their lines in order.
        if self._was_stdout_closed or not _is_same_file(stdout, stderr):
            self._err = _Destination("standard error", stderr, lambda error: None)
        sys.stdout = _as_text(_QueuedFile(stdout, self._out, self._wait_if_listing), stdout)
        sys.stderr = _as_text(_QueuedFile(stderr, self._err, lambda: None), stderr)
        # Textual draws on these two.
        vars(sys).update(
            __stdout__=self._paced(stdout, self._out), __stderr__=self._paced(stderr, self._err)
        )

    def close(self, is_urgent: bool) -> bool:
        """Wait until all is written, or a signal comes. Return False if needed output has failed.

        If `is_urgent`, standard output is given up once it stalls. Standard error is not.
        """
        self._flush()
        if self._out is not self._err:
            self._out.queue.close(STALL_SECONDS if is_urgent else math.inf, self._signal_deadline())
        error = self._out.error
        # A reader that leaves a listing, as `head` does, has all that it wants.
        if error and not self._signals.has_begun_work and error.errno != errno.EPIPE:
            note(f"error: standard output could not be written ({error.strerror})")
        self._err.queue.close(math.inf, self._signal_deadline())
        vars(sys).update(self._originals)
        vars(sys).update({f"__{name}__": stream for name, stream in self._originals.items()})
        return not (self._out.error and self._needs_stdout())

    def has_raised(self, error: BaseException) -> bool:
        """Return whether `error` is standard output's own, which `close` will explain."""
        return error is self._out.error

    def _flush(self) -> None:
        with suppress(OSError):
            sys.stdout.flush()
        sys.stderr.flush()

    def _needs_stdout(self) -> bool:
        if not self._signals.has_begun_work:
            return True
        return self._signals.ends_with_output and not self._was_stdout_closed

    def _wait_if_listing(self) -> None:
        if not self._signals.has_begun_work:
            self._out.queue.wait(give_up=self._is_signalled, backlog=_LISTING_AHEAD_BYTES)
            if self._out.error:
                raise self._out.error

    def _on_stdout_error(self, error: OSError) -> None:
        if not self._signals.has_begun_work or self._was_stdout_closed:
            return
        outcome = "the work goes on"
        if self._needs_stdout():
            outcome = "the work ends after this sweep"
            self._signals.abort_work()
        warn(f"standard output cannot be written ({error.strerror}); {outcome}")

    def _paced(self, stream: TextIO, destination: _Destination) -> TextIO:
        def wait() -> None:
            destination.queue.wait(STALL_SECONDS, self._is_signalled)

        return _as_text(_PacedFile(stream, destination, wait), stream, line_buffering=False)

    def _is_signalled(self) -> bool:
        return self._signals.received is not None

    def _signal_deadline(self) -> Callable[[], bool]:
        """Return a function that turns true a short time after it first sees a signal."""
        deadline = math.inf

        def has_passed() -> bool:
            nonlocal deadline
            if self._is_signalled():
                deadline = min(deadline, time.monotonic() + _LAST_WRITE_SECONDS)
            return time.monotonic() > deadline

        return has_passed


def _reopen_closed_streams() -> None:
    """Fill descriptors 0 to 2, or an instrument's socket would get one, and with it our output.

    They are opened for reading, so that a write still fails.
    """
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            opened = os.open(os.devnull, os.O_RDONLY)
            if opened != descriptor:
                os.dup2(opened, descriptor)
                os.close(opened)
            file = io.FileIO(descriptor, "w" if descriptor else "r", closefd=False)
            setattr(sys, name, io.TextIOWrapper(file, "utf-8"))


def _is_same_file(first: TextIO, second: TextIO) -> bool:
    first_status, second_status = os.fstat(first.fileno()), os.fstat(second.fileno())
    if not first_status.st_ino:  # Windows numbers neither its pipes nor its console.
        return first.isatty() and second.isatty()
    return os.path.samestat(first_status, second_status)


def _as_text(file: _QueuedFile, like: TextIO, line_buffering: bool = True) -> TextIO:
    # Whole lines are queued, so whole lines are dropped. A narrow code page must not end a run.
    return io.TextIOWrapper(file, like.encoding, "replace", line_buffering=line_buffering)
