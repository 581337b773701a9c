"""Time, passed in so that a simulated day can take seconds."""

import time
from collections.abc import Callable
from typing import Protocol

_POLL_SECONDS = 0.05


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since 1970 UTC, for time stamps."""

    def monotonic(self) -> float:
        """Seconds that never step back, for intervals."""

    def sleep(self, seconds: float, unless: Callable[[], bool] | None = None) -> None:
        """Wait, returning early once `unless` is true."""


class SystemClock:
    def now(self) -> float:
        return time.time()

    def monotonic(self) -> float:
        return time.perf_counter()

    def sleep(self, seconds: float, unless: Callable[[], bool] | None = None) -> None:
        end = self.monotonic() + seconds
        while (left := end - self.monotonic()) > 0 and not (unless and unless()):
            time.sleep(min(left, _POLL_SECONDS))
