"""Asking a run to pause or to stop."""


class StoppedError(Exception):
    """The run was asked to stop, and did."""


class StopRequest:
    """Flags that ask a run to stop or pause. A signal handler or another thread may set them.

    The run polls them, so no SCPI exchange is cut in half. A stop or an abort stays set. A stop
    that is requested of the `parent` is requested of this too.
    """

    def __init__(self, parent: "StopRequest | None" = None) -> None:
        self._parent = parent
        self._requested = False
        self._aborted = False
        self.is_paused = False

    def request(self) -> None:
        """Stop at once, even in the middle of a sweep."""
        self._requested = True

    def abort(self) -> None:
        """Stop once the current sweep has finished."""
        self._aborted = True

    def pause(self) -> None:
        """Pause in the safe state, once the current sweep has finished."""
        self.is_paused = True

    def resume(self) -> None:
        """Go on after a pause."""
        self.is_paused = False

    def is_requested(self) -> bool:
        """Return whether the run must stop at once."""
        return self._requested or (self._parent is not None and self._parent.is_requested())

    def is_ending(self) -> bool:
        """Return whether the run must stop, at once or after the current sweep."""
        return self.is_requested() or self._aborted

    def interrupts_waiting(self) -> bool:
        """Return whether a wait must end early, for a stop or for a pause."""
        return self.is_ending() or self.is_paused

    def check(self) -> None:
        """Raise StoppedError if the run must stop at once."""
        if self.is_requested():
            raise StoppedError

    def check_between_sweeps(self) -> None:
        """Raise StoppedError if the run was stopped or aborted."""
        if self.is_ending():
            raise StoppedError
