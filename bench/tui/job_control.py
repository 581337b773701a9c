"""Keeps Textual from suspending the process while it holds the bench."""

import signal
from types import FrameType

from bench.control.lock import holds_a_bench

_SUSPENDING = ("SIGTSTP", "SIGTTIN", "SIGTTOU")


class JobControl:
    """Remembers the process's handlers of the suspending signals, which Textual replaces."""

    def __init__(self) -> None:
        numbers = [getattr(signal, name) for name in _SUSPENDING if hasattr(signal, name)]
        handlers = {number: signal.getsignal(number) for number in numbers}
        self._process = {number: each for number, each in handlers.items() if callable(each)}
        self._textual: dict[int, object] = {}

    def take_back(self) -> None:
        """Put this ahead of Textual's handlers, once Textual has taken the terminal."""
        if not self._process:
            return
        self._wrap()
        resume = signal.getsignal(signal.SIGCONT)

        def on_continue(number: int, frame: FrameType | None) -> None:
            if callable(resume):
                resume(number, frame)  # It takes the terminal, and the signals, again.
                self._wrap()

        signal.signal(signal.SIGCONT, on_continue)

    def _wrap(self) -> None:
        for number in self._process:
            if (replaced := signal.signal(number, self._handle)) != self._handle:
                self._textual[number] = replaced

    def _handle(self, number: int, frame: FrameType | None) -> None:
        textual = self._textual.get(number)
        if callable(textual) and not holds_a_bench():
            textual(number, frame)  # It restores the terminal, and then suspends the process.
        else:
            self._process[number](number, frame)
