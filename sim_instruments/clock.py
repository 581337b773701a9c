"""Time as the simulated bench sees it."""

import threading
import time
from collections.abc import Callable
from typing import Protocol


class TimeSource(Protocol):
    def now(self) -> float:
        """Seconds since 1970 UTC."""

    def sleep(self, seconds: float) -> None: ...


class RealTime:
    """Runs at the true pace, from a chosen moment."""

    def __init__(self, start: float) -> None:
        self._offset = start - time.perf_counter()

    def now(self) -> float:
        return self._offset + time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)


class VirtualClock:
    """Sleeping moves it on at once. It counts microseconds, so that sums do not drift."""

    def __init__(self, start: float) -> None:
        self._microseconds = round(start * 1e6)
        self._lock = threading.Lock()

    def now(self) -> float:
        return self._microseconds / 1e6

    def sleep(self, seconds: float) -> None:
        with self._lock:
            self._microseconds += round(max(seconds, 0.0) * 1e6)


class ControllerClock:
    """The controller's view of a virtual clock.

    A setting gets no reply, so time could jump while it is still in the socket. `catch_up` lets
    the instruments act on what was sent first, which makes a run repeatable.
    """

    def __init__(self, clock: VirtualClock, catch_up: Callable[[], None]) -> None:
        self._clock, self._catch_up = clock, catch_up

    def now(self) -> float:
        return self._clock.now()

    def monotonic(self) -> float:
        return self._clock.now()

    def sleep(self, seconds: float, unless: Callable[[], bool] | None = None) -> None:
        self._catch_up()
        if not (unless and unless()):
            self._clock.sleep(seconds)
