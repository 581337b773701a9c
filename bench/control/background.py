"""Hands output to another thread, so a blocked pipe, disk or callback cannot stall the bench."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, ParamSpec, Self, TypeVar

logger = logging.getLogger(__name__)

_Item = TypeVar("_Item")
_Arguments = ParamSpec("_Arguments")

# All chosen by judgement. A working disk or terminal takes a batch in much less than this.
STALL_SECONDS = 2.0
# A callback is waited for this long, so a quick one stays in step with the bench.
_CALLBACK_SECONDS = 0.25
_MAX_WAITING_CALLS = 100_000
_POLL_SECONDS = 0.05


class BackgroundQueue(Generic[_Item]):
    """Gives items to `deliver`, in order and in batches, on a thread of its own.

    `limit` and `batch_size` are in the units of `put`'s `size`. Items are dropped while `limit` is
    waiting, and `on_dropped` is told how many once the queue moves again or is closed. Neither
    function may raise.
    """

    def __init__(
        self,
        deliver: Callable[[list[_Item]], None],
        on_dropped: Callable[[int], None],
        limit: int,
        batch_size: int = 1,
    ) -> None:
        self._deliver, self._on_dropped = deliver, on_dropped
        self._limit, self._batch_size = limit, batch_size
        self._items: deque[tuple[_Item, int]] = deque()
        # The backlog includes the batch that is being delivered.
        self._backlog = self._dropped = 0
        self._busy_since = 0.0
        self._is_closed = False
        self._changed = threading.Condition()
        self._thread = _DeliveryThread(target=self._run, name="output", daemon=True)
        self._thread.start()

    def put(self, item: _Item, size: int = 1) -> None:
        """Queue an item, or drop it if the queue is full. It never waits."""
        with self._changed:
            if self._backlog >= self._limit:
                self._dropped += 1
                return
            if not self._backlog:
                self._busy_since = time.monotonic()
            self._items.append((item, size))
            self._backlog += size
            self._changed.notify_all()

    def wait(
        self,
        stall_seconds: float = math.inf,
        give_up: Callable[[], bool] = lambda: False,
        backlog: int = 0,
    ) -> bool:
        """Wait until no more than `backlog` is left, and return True.

        Return False once one batch has taken `stall_seconds`, or `give_up` returns true.
        """
        with self._changed:
            while self._backlog > backlog:
                if give_up() or time.monotonic() - self._busy_since >= stall_seconds:
                    return False
                self._changed.wait(_POLL_SECONDS)
        return True

    def close(self, stall_seconds: float, give_up: Callable[[], bool] = lambda: False) -> bool:
        """Wait as `wait` does, and drop what is left. Return whether the thread has ended."""
        has_caught_up = self.wait(stall_seconds, give_up)
        with self._changed:
            self._is_closed = True
            dropped, self._dropped = self._dropped + len(self._items), 0
            if self._backlog > sum(size for _, size in self._items):
                dropped += 1
            self._items.clear()
            self._changed.notify_all()
        if has_caught_up:
            self._thread.join(STALL_SECONDS)
        if dropped:
            self._on_dropped(dropped)
        return has_caught_up

    def _run(self) -> None:
        while batch := self._next_batch():
            self._deliver([item for item, _ in batch])
            with self._changed:
                self._backlog -= sum(size for _, size in batch)
                self._busy_since = time.monotonic()
                dropped = 0
                if not self._items:
                    dropped, self._dropped = self._dropped, 0
                self._changed.notify_all()
            if dropped:
                self._on_dropped(dropped)

    def _next_batch(self) -> list[tuple[_Item, int]]:
        """Wait for items, and take a batch of them. Return none once the queue is closed."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self._is_closed)
            batch, total = [], 0
            while self._items and total < self._batch_size:
                batch.append(self._items.popleft())
                total += batch[-1][1]
            return batch


class _DeliveryThread(threading.Thread):
    """The thread of a `BackgroundQueue`."""


def has_unfinished_output() -> bool:
    """Return whether any queue is still open, or was closed while its thread was blocked."""
    return any(isinstance(thread, _DeliveryThread) for thread in threading.enumerate())


class Callback(Generic[_Arguments]):
    """A script's function, such as its `warn` or its `transcript`. Calling this calls it."""

    def __init__(self, function: Callable[_Arguments, object]) -> None:
        self._function = function
        self._queue: BackgroundQueue[Callable[[], object]] | None = None

    def __call__(self, /, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> None:
        if (queue := self._queue) is None:
            self._function(*args, **kwargs)
            return
        # One that is behind is not waited for, so a slow function cannot slow every message.
        is_in_step = queue.wait(stall_seconds=0)
        queue.put(lambda: self._function(*args, **kwargs))
        if is_in_step:
            queue.wait(_CALLBACK_SECONDS)

    @contextmanager
    def in_background(self) -> Iterator[Self]:
        """Within the block, run the function on another thread, so that no call blocks or fails.

        If it raised, the block raises that error at its end, unless it has one of its own.
        """
        if self._queue:  # Another thread's session, which holds the bench, has begun a block.
            yield self
            return
        errors: list[BaseException] = []

        def call(calls: list[Callable[[], object]]) -> None:
            try:
                calls[0]()
            except BaseException as error:
                if not errors:
                    errors.append(error)

        def log_dropped(count: int) -> None:
            logger.warning("%d calls of %r were dropped while it blocked", count, self._function)

        queue = self._queue = BackgroundQueue(call, log_dropped, _MAX_WAITING_CALLS)
        try:
            yield self
        finally:
            self._queue = None
            queue.close(STALL_SECONDS)
        if errors:
            raise errors[0]
