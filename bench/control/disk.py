"""Writes to disk on a thread of its own, so that a disk that hangs cannot hold up the bench."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import closing, contextmanager
from typing import Any, Protocol, TypeVar

from sequences.stop import StopRequest

logger = logging.getLogger(__name__)

_Result = TypeVar("_Result")
POLL_SECONDS = 0.5
# A disk that takes longer than this over one trace, or one merge of the store, has hung. After a
# stop, it is given up on sooner. Both are chosen by judgement.
_HUNG_SECONDS, _HUNG_SECONDS_AFTER_STOP = 60.0, 5.0


class OnDisk(Protocol):
    """Runs a function that uses the disk, as `BenchSession.on_disk` does."""

    def __call__(self, function: Callable[[], _Result], /) -> _Result: ...


class DiskThread:
    """Runs calls one at a time, in order. One that hangs does not keep the process alive."""

    def __init__(self, name: str) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._calls = queue.SimpleQueue()
        self._last: Future[Any] | None = None
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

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
        if self.wait(0):
            self._thread.join()

    def _run(self) -> None:
        while call := self._calls.get():
            function, future = call
            try:
                future.set_result(function())
            except BaseException as error:
                future.set_exception(error)


@contextmanager
def disk_thread(name: str, stop: StopRequest) -> Iterator[DiskThread]:
    """Yield a thread for writing. What it has not yet written is waited for when the block ends."""
    with closing(DiskThread(name)) as disk:
        try:
            yield disk
        finally:
            started = time.monotonic()
            while not disk.wait(POLL_SECONDS):
                if time.monotonic() - started > deadline(stop):
                    logger.warning("the last write to the %s did not end", name)
                    break


def deadline(stop: StopRequest) -> float:
    """Return the seconds after which a write that has not ended counts as hung."""
    return _HUNG_SECONDS_AFTER_STOP if stop.is_requested() else _HUNG_SECONDS
