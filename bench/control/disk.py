"""Writes to disk on a thread of its own, so that a disk that hangs cannot hold up the bench."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, Protocol, TypeVar

_Result = TypeVar("_Result")


class OnDisk(Protocol):
    """Runs a function that uses the disk, as `BenchSession.on_disk` does."""

    def __call__(self, function: Callable[[], _Result], /) -> _Result: ...


class DiskThread:
    """Runs calls one at a time, in order. One that hangs does not keep the process alive."""

    def __init__(self, name: str) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._calls = queue.SimpleQueue()
        self._last: Future[Any] | None = None
        threading.Thread(target=self._run, name=name, daemon=True).start()

    def submit(self, function: Callable[[], _Result]) -> Future[_Result]:
        """Queue a call, and return at once."""
        future: Future[_Result] = Future()
        self._last = future
        self._calls.put((function, future))
        return future

    def wait(self, seconds: float) -> bool:
        """Wait up to `seconds` for every queued call. Return whether they have all ended."""
        return self._last is None or not wait([self._last], seconds).not_done

    def close(self) -> None:
        """End the thread once it has run what is queued."""
        self._calls.put(None)

    def _run(self) -> None:
        while call := self._calls.get():
            function, future = call
            try:
                future.set_result(function())
            except BaseException as error:
                future.set_exception(error)
