"""Asking a run to stop."""


class StoppedError(Exception):
    """The run was asked to stop, and did."""


class StopRequest:
    """A plain flag that the run polls, so a signal handler or another thread may set it and no
    SCPI exchange is cut in half."""

    def __init__(self) -> None:
        self._requested = False

    def request(self) -> None:
        self._requested = True

    def is_requested(self) -> bool:
        return self._requested

    def check(self) -> None:
        if self._requested:
            raise StoppedError
