"""The simulated plant's time, and the actions that are waiting for it."""

import heapq
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import count

from sim_instruments.clock import TimeSource


class Timeline(ABC):
    """A discrete-event simulation: `time` moves only in `advance`, which runs the timers.

    A thread must hold `lock` while it changes anything.
    """

    def __init__(self, clock: TimeSource) -> None:
        self.clock, self.lock = clock, threading.RLock()
        self.time = clock.now()
        # A heap of (due time, order of scheduling, action, owner).
        self._timers: list[tuple[float, int, Callable[[], None], object]] = []
        self._timer_order = count()
        self._is_advancing = False

    @abstractmethod
    def check_for_damage(self) -> None:
        """Look for harm. It is called after each timer."""

    def call_later(self, seconds: float, action: Callable[[], None], owner: object = None) -> None:
        """Schedule `action` for this many seconds from the plant's present time."""
        heapq.heappush(self._timers, (self.time + seconds, next(self._timer_order), action, owner))

    def cancel_timers(self, owner: object) -> None:
        """Drop the pending actions that `call_later` was given with this `owner`."""
        # A sorted list is a heap.
        self._timers = sorted(timer for timer in self._timers if timer[-1] is not owner)

    def advance(self) -> None:
        """Bring the plant's time up to the clock, and run the timers that fall due.

        Each runs in order and at its own time, so nothing needs to run between messages.
        """
        if self._is_advancing:
            return  # A timer's action happens at the timer's own time.
        now, self._is_advancing = self.clock.now(), True
        try:
            while self._timers and self._timers[0][0] <= now:
                self.time, _, action, _ = heapq.heappop(self._timers)
                action()
                self.check_for_damage()
        finally:
            self._is_advancing = False
        self.time = now

    def wait(self, seconds: float) -> None:
        """Let time pass while an instrument is busy. Time spent on simulating counts towards it."""
        if (remaining := self.time + seconds - self.clock.now()) > 0:
            self.clock.sleep(remaining)
        self.advance()
