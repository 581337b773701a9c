"""Notices a schedule that hangs, and tells systemd for as long as it does not.

The messages are those of sd_notify(3): datagrams to the socket that $NOTIFY_SOCKET names.
"""

import logging
import os
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bench.config.schema import BenchConfig
from sequences import events

logger = logging.getLogger(__name__)

# As WatchdogSec in the unit. It also applies with no systemd.
_DEFAULT_SECONDS = 300.0
# The numbers below were chosen by judgement.
# systemd advises a message at least twice in each period.
_CHECKS_PER_PERIOD = 5
# With both instruments silent, a search for the safe state was measured at 10 timeouts.
_TIMEOUTS_IN_A_ROW = 20
# A list sweep is silent from start to end. The sweeper gives one up before a point takes this many
# times its settling and reading time, in seconds.
_LIST_FACTOR, _READING_SECONDS = 4, 0.25
# No training takes this long, even on a small computer.
_TRAINING_SECONDS = 3600.0
_BENCH, _SUBSCRIBERS = "the bench", "the diagnosis and the log"


class Watchdog:
    """Watches the thread that drives the bench, and that of the schedule's subscribers.

    `on_hang` is called from a third thread, once for each hang, with the problem in words.
    """

    def __init__(
        self, config: BenchConfig, is_training: Callable[[], bool], on_hang: Callable[[str], None]
    ) -> None:
        self._is_training, self._on_hang = is_training, on_hang
        period = _systemd_period() or _DEFAULT_SECONDS
        self._interval = period / _CHECKS_PER_PERIOD
        timeouts = (_TIMEOUTS_IN_A_ROW * entry.timeout for entry in config.instruments.values())
        self._limit = max([period, *timeouts])
        point_seconds = _LIST_FACTOR * (config.sweep.settle_time + _READING_SECONDS)
        self._sweep_seconds = config.sweep.total_points * point_seconds
        self._is_sweeping = False
        self._bench_thread = threading.get_ident()
        # The seconds for which each busy thread has shown no progress. They are counted in checks,
        # so that a process that was stopped or suspended as a whole has not hung.
        self._silent = {_BENCH: 0.0, _SUBSCRIBERS: 0.0}
        self._are_subscribers_busy = False

    def bench_is_alive(self) -> None:
        """Note that the bench's thread is making progress, or is waiting as it should."""
        self._silent[_BENCH] = 0.0

    def on_published(self, event: events.Event) -> None:
        """Take each event of the bench's thread as progress. This is a blocking subscriber."""
        if threading.get_ident() == self._bench_thread:
            self.bench_is_alive()
            if isinstance(event, events.SweepStarted | events.TraceTaken | events.TimePassed):
                self._is_sweeping = isinstance(event, events.SweepStarted)

    def before_subscribers(self, event: events.Event) -> None:
        """Note that the subscribers start on an event."""
        self._silent[_SUBSCRIBERS], self._are_subscribers_busy = 0.0, True

    def after_subscribers(self, event: events.Event) -> None:
        """Note that the subscribers have finished an event."""
        self._are_subscribers_busy = False

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Tell systemd that the schedule has started, and watch it until the block ends."""
        done = threading.Event()
        thread = threading.Thread(target=self._watch, args=(done,), name="watchdog", daemon=True)
        _notify("READY=1")
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
            _notify("STOPPING=1")

    def _watch(self, done: threading.Event) -> None:
        was_hung, training_seconds = False, 0.0
        _notify("WATCHDOG=1")
        while not done.wait(self._interval):
            training_seconds = training_seconds + self._interval if self._is_training() else 0.0
            if 0 < training_seconds < _TRAINING_SECONDS:
                self._silent = dict.fromkeys(self._silent, 0.0)
            problem = self._check()
            if not problem:
                _notify("WATCHDOG=1")
            elif not was_hung:
                self._on_hang(problem)
            was_hung = bool(problem)

    def _check(self) -> str | None:
        """Count one interval, and return the problem if a thread hangs."""
        self._silent[_BENCH] += self._interval
        if self._are_subscribers_busy:
            self._silent[_SUBSCRIBERS] += self._interval
            if self._silent[_SUBSCRIBERS] > self._limit:
                return _describe_hang(_SUBSCRIBERS, self._silent[_SUBSCRIBERS])
        if self._silent[_BENCH] > self._limit + (self._sweep_seconds if self._is_sweeping else 0):
            return _describe_hang(_BENCH, self._silent[_BENCH])
        return None


def _describe_hang(work: str, seconds: float) -> str:
    return f"it hangs, with no progress by {work} for {seconds:.0f} s; restart it"


def _systemd_period() -> float | None:
    """Return the seconds after which systemd gives this process up, if it watches it."""
    microseconds, pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    if microseconds.isdecimal() and os.environ.get("WATCHDOG_PID", pid) == pid:
        return int(microseconds) / 1e6
    return None


def _notify(message: str) -> None:
    """Send a message to systemd, if it started this process. This never blocks or raises."""
    address = os.environ.get("NOTIFY_SOCKET")
    if sys.platform == "win32" or not address:
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            # A leading @ stands for Linux's abstract namespace.
            sender.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)
    except OSError as error:
        logger.warning("systemd could not be sent %s: %s", message, error)
