"""A thread that runs blocking calls, so that the caller can give up on them.

pyvisa's timeout does not cover a reply that arrives byte by byte, a peer that stops reading, or a
name lookup. A call cannot be cancelled, but its thread can be abandoned.
"""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class Worker:
    """A daemon thread that runs one call at a time.

    On that thread, `on_idle` runs after each `idle_seconds` without a call, and `on_stop` runs
    last.
    """

    def __init__(
        self,
        name: str,
        idle_seconds: float | None,
        on_idle: Callable[[], None],
        on_stop: Callable[[], None],
    ) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._calls = queue.SimpleQueue()
        self._idle_seconds = idle_seconds
        self._on_idle = on_idle
        self._on_stop = on_stop
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def call(self, function: Callable[[], _Result], timeout: float) -> _Result:
        """Run `function` and return its result. Raises TimeoutError after `timeout` seconds."""
        future: Future[_Result] = Future()
        self._calls.put((function, future))
        try:
            return future.result(timeout)
        except TimeoutError:
            raise TimeoutError(f"no answer within {timeout:.3g} s") from None
        finally:
            # A command that has not started must not reach the instrument later.
            future.cancel()

    def stop(self, timeout: float) -> None:
        """Ask the thread to end, and from another one wait up to `timeout` seconds for it."""
        self._calls.put(None)
        if threading.current_thread() is not self._thread:
            self._thread.join(timeout)

    def _run(self) -> None:
        while True:
            try:
                call = self._calls.get(timeout=self._idle_seconds)
            except queue.Empty:
                self._on_idle()
                continue
            if call is None:
                self._on_stop()
                return
            function, future = call
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)
