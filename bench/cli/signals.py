"""Signals, and a closing Windows console. While the bench is live they only ask for a stop."""

import ctypes
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from sequences.stop import StopRequest


def _numbers(names: str) -> list[int]:
    """Return those of the named signals that this platform has."""
    return [getattr(signal, name) for name in names.split() if hasattr(signal, name)]


_REQUESTS_TO_END = "SIGINT SIGTERM SIGQUIT SIGBREAK"
# By default these kill the process too. Python itself ignores SIGPIPE and SIGXFSZ, and cannot go on
# after a fault such as SIGSEGV.
_FATAL = "SIGHUP SIGABRT SIGUSR1 SIGUSR2 SIGALRM SIGVTALRM SIGPROF SIGXCPU SIGPOLL SIGPWR SIGSTKFLT"
# Ctrl-Z, and a background job's use of the terminal.
_SUSPENDING = "SIGTSTP SIGTTIN SIGTTOU"
# CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT, of Windows's HandlerRoutine.
_CONSOLE_ENDINGS = (2, 5, 6)


class Interrupted(BaseException):
    """Like KeyboardInterrupt, for any of these signals."""


class Signals:
    """The process's signal handler.

    `received` is the number of the first signal. `has_begun_work` is true from the first call of
    `as_stop_request`. With `may_interrupt` false, a signal is only recorded. `ends_with_output`
    says that the work is to be aborted if its results cannot be printed.
    """

    def __init__(self) -> None:
        self.received: int | None = None
        self.has_begun_work = False
        self.may_interrupt = True
        self.ends_with_output = False
        self._stop: StopRequest | None = None
        self._is_installed = False
        self._has_ended = threading.Event()
        self._console_handler: object = None

    def install(self) -> None:
        """Handle each signal that would end the process, and the closing of a Windows console."""
        self._is_installed = True
        fatal = _numbers(_FATAL)
        if real_time := _numbers("SIGRTMIN SIGRTMAX"):
            fatal += range(real_time[0], real_time[1] + 1)
        # One that is ignored stays so: a run started under nohup is meant to outlive its terminal.
        fatal = [number for number in fatal if signal.getsignal(number) is signal.SIG_DFL]
        for number in _numbers(_REQUESTS_TO_END) + fatal:
            signal.signal(number, self._handle)
        if windows := vars(ctypes).get("windll"):
            routine = vars(ctypes)["WINFUNCTYPE"](ctypes.c_int, ctypes.c_ulong)
            # Kept, since Windows holds only its address.
            self._console_handler = routine(self._handle_console_event)
            windows.kernel32.SetConsoleCtrlHandler(self._console_handler, True)

    @property
    def refused_to_suspend(self) -> bool:
        """Whether the work was ended by a signal that would have suspended the process."""
        return self.received in _numbers(_SUSPENDING)

    @contextmanager
    def as_stop_request(self) -> Iterator[StopRequest]:
        """Yield a stop request that signals set instead, so none can cut the safe state short."""
        stop = self._stop = StopRequest()
        self.has_begun_work = True
        if self.received:
            stop.request()
        try:
            with self._no_suspending_on_the_bench():
                yield stop
        finally:
            self._stop = None

    def abort_work(self) -> None:
        """End the work on the bench, if there is any, after its current sweep."""
        if stop := self._stop:
            stop.abort()

    def allow_console_to_close(self) -> None:
        """Say that the command has ended, and has written all that it can."""
        self._has_ended.set()

    def _handle(self, number: int, frame: FrameType | None) -> None:
        is_first = self.received is None
        self.received = self.received or number
        if self._stop:
            self._stop.request()
        elif is_first and self.may_interrupt:
            raise Interrupted

    def _handle_console_event(self, event: int) -> bool:
        """Windows calls this on a new thread, and ends the process when it returns."""
        if event not in _CONSOLE_ENDINGS:
            return False  # Ctrl-C and Ctrl-Break go on to Python's own handler.
        self.received = self.received or signal.SIGTERM
        if stop := self._stop:
            stop.request()
            self._has_ended.wait()
        return True

    @contextmanager
    def _no_suspending_on_the_bench(self) -> Iterator[None]:
        """Make Ctrl-Z a stop while a bench is held: suspended, it would stay live and locked."""
        from bench.control.lock import holds_a_bench

        numbers = _numbers(_SUSPENDING) if self._is_installed else []
        before = {number: signal.getsignal(number) for number in numbers}

        def handle(number: int, frame: FrameType | None) -> None:
            if holds_a_bench() or self.received:
                self._handle(number, frame)
                # The terminal would send it again for each try to read.
                signal.signal(number, signal.SIG_IGN)
            else:
                _raise_with(number, before[number])

        for number in numbers:
            signal.signal(number, handle)
        try:
            yield
        finally:
            for number in numbers:
                # After a signal the process is about to end, and may have a warning to give first.
                signal.signal(number, signal.SIG_IGN if self.received else before[number])


def _raise_with(number: int, handler: Callable[..., Any] | int | None) -> None:
    """Let another handler, or the system's default, act on a signal this once."""
    ours = signal.signal(number, handler)
    try:
        signal.raise_signal(number)
    finally:
        signal.signal(number, ours)
