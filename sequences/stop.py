"""Asking a run to pause or to stop."""

import time

_POLL_SECONDS = 0.02


class StoppedError(Exception):
    """The run was asked to stop, and did."""


class StopRequest:
    """Plain flags that the run polls, so a signal handler or another thread may set them and no
    SCPI exchange is cut in half.

    `request` stops even a sweep. `abort` and `pause` let the sweep in hand finish. A request
    of the `parent` is one of this too.
    """

    def __init__(self, parent: "StopRequest | None" = None) -> None:
        self._parent = parent
        self._requested = self._aborted = self.is_paused = False

    def request(self) -> None:
        self._requested = True

    def abort(self) -> None:
        self._aborted = True

    def pause(self) -> None:
        self.is_paused = True

    def resume(self) -> None:
        self.is_paused = False

    def is_requested(self) -> bool:
        return self._requested or bool(self._parent and self._parent.is_requested())

    def is_ending(self) -> bool:
        return self.is_requested() or self._aborted

    def interrupts_waiting(self) -> bool:
        return self.is_ending() or self.is_paused

    def check(self) -> None:
        if self.is_requested():
            raise StoppedError

    def check_between_sweeps(self) -> None:
        if self.is_ending():
            raise StoppedError

    def wait_while_paused(self) -> None:
        """By the wall clock, since it waits for a person. A virtual clock stands still."""
        while self.is_paused and not self.is_ending():
            time.sleep(_POLL_SECONDS)
        self.check_between_sweeps()
