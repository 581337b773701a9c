"""Reading and analysing, off the interface's thread."""

import queue
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

_Result = TypeVar("_Result")
# Long work calls this now and then, with the fraction done. It may raise, to end the work.
Pulse = Callable[[float], None]
_SECONDS_TO_ANSWER_A_KEY = 0.12
# How long a busy thread keeps the interpreter, in seconds. Short turns keep an instrument's reply
# from waiting. Long ones favour drawing, since numpy and HDF5 give theirs up at every call.
_SHORT_TURN, _LONG_TURN = 0.0005, 0.015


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
        self._resume_at, self._usual_turn = 0.0, sys.getswitchinterval()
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
            time.sleep(max(self._resume_at - time.monotonic(), 0))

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

    def give_way(self) -> None:
        """Errands share the interpreter with the screen, so they wait while it answers a key."""
        self._resume_at = time.monotonic() + _SECONDS_TO_ANSWER_A_KEY
        sys.setswitchinterval(_LONG_TURN)

    @property
    def is_giving_way(self) -> bool:
        return time.monotonic() < self._resume_at

    def cancel(self, name: str) -> bool:
        """False if there was none to cancel."""
        return self._latest.pop(name, None) is not None

    def is_busy(self, name: str) -> bool:
        return name in self._latest

    def deliver(self) -> None:
        if not self.is_giving_way:
            sys.setswitchinterval(_SHORT_TURN)
        for _ in range(self._answers.qsize()):
            name, ticket, act = self._answers.get()
            if self._latest.get(name) is ticket:
                del self._latest[name]
                self.progress.pop(name, None)
                act()

    def close(self) -> None:
        """HDF5 must not be in use when the interpreter exits."""
        self._latest.clear()
        sys.setswitchinterval(self._usual_turn)
        for thread in self._threads:
            thread.join()
