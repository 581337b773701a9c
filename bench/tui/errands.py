"""Reading and analysing, off the interface's thread."""

import queue
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

_Result = TypeVar("_Result")
# Long work calls this now and then, with the fraction done. It may raise, to end the work.
Pulse = Callable[[float], None]
_BREATH_SECONDS = 0.002


class _SupersededError(Exception):
    pass


class Errands:
    """One errand of each name runs at a time, and only the last one asked for is answered."""

    def __init__(self, on_error: Callable[[Exception], None]) -> None:
        self._on_error = on_error
        self._latest: dict[str, object] = {}
        self._turns: dict[str, threading.Lock] = {}
        self._answers: queue.SimpleQueue[tuple[str, object, Callable[[], None]]] = (
            queue.SimpleQueue()
        )
        self._threads: list[threading.Thread] = []
        self.progress: dict[str, float] = {}

    def ask(
        self, name: str, work: Callable[[Pulse], _Result], then: Callable[[_Result], Any]
    ) -> None:
        """`then` is called by `deliver`, on the interface's thread."""
        self._latest[name] = ticket = object()
        turn = self._turns.setdefault(name, threading.Lock())

        def pulse(done: float) -> None:
            if self._latest.get(name) is not ticket:
                raise _SupersededError
            self.progress[name] = done
            time.sleep(_BREATH_SECONDS)

        def run() -> None:
            with turn:
                try:
                    pulse(0.0)
                    result = work(pulse)
                    self._answers.put((name, ticket, lambda: then(result)))
                except _SupersededError:
                    pass
                except Exception as error:
                    self._answers.put((name, ticket, lambda caught=error: self._on_error(caught)))  # type: ignore[misc]

        self._threads = [thread for thread in self._threads if thread.is_alive()]
        self._threads.append(threading.Thread(target=run, name=name, daemon=True))
        self._threads[-1].start()

    def is_busy(self, name: str) -> bool:
        return name in self._latest

    def deliver(self) -> None:
        for _ in range(self._answers.qsize()):
            name, ticket, act = self._answers.get()
            if self._latest.get(name) is ticket:
                del self._latest[name]
                self.progress.pop(name, None)
                act()

    def close(self) -> None:
        """HDF5 must not be in use when the interpreter exits."""
        self._latest.clear()
        for thread in self._threads:
            thread.join()
