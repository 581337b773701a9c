"""A thread that does blocking calls for a caller who will not wait for ever.

pyvisa's timeout does not cover a reply that trickles in, a peer that stops reading, or a name
lookup. A call cannot be cancelled, but its thread can be left behind.
"""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class Worker:
    """`when_idle` runs after each `idle_seconds` without a call. `at_end` runs last."""

    def __init__(
        self,
        name: str,
        idle_seconds: float | None,
        when_idle: Callable[[], None],
        at_end: Callable[[], None],
    ) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._calls = queue.SimpleQueue()
        self._idle_seconds, self._when_idle, self._at_end = idle_seconds, when_idle, at_end
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def call(self, function: Callable[[], _Result], deadline: float) -> _Result:
        future: Future[_Result] = Future()
        self._calls.put((function, future))
        try:
            return future.result(deadline)
        except TimeoutError:
            raise TimeoutError(f"no answer within {deadline:.3g} s") from None
        finally:
            # A command that has not started must not reach the instrument later.
            future.cancel()

    def end(self, patience: float) -> None:
        self._calls.put(None)
        self._thread.join(patience)

    def _run(self) -> None:
        while True:
            try:
                call = self._calls.get(timeout=self._idle_seconds)
            except queue.Empty:
                self._when_idle()
                continue
            if call is None:
                self._at_end()
                return
            function, future = call
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)
