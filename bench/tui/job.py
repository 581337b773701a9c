"""Work on the bench, on a thread of its own, since instruments block."""

import queue
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from bench.control.attendant import Attendant
from instruments.errors import StateUnknownError
from instruments.link.link import Transcript
from sequences.events import PointMeasured, SweepStarted
from sequences.stop import StoppedError, StopRequest

Work = Callable[[Attendant], str]
_POLL_SECONDS = 0.02


@dataclass
class Question:
    text: str
    answer: bool | None = None


class Job:
    """`work` returns a closing line. The app collects the news when it draws, so a slow or closed
    screen never holds up the bench. With `seconds_a_point`, a virtual clock's sweeps are slowed
    down enough to be seen."""

    def __init__(
        self,
        title: str,
        work: Work,
        parent: StopRequest,
        transcript: Transcript,
        seconds_a_point: float,
    ) -> None:
        self.title, self.stop = title, StopRequest(parent)
        self.outcome = ""
        self.error: BaseException | None = None
        self._seconds_a_point, self._due = seconds_a_point, 0.0
        self._news: queue.SimpleQueue[object] = queue.SimpleQueue()
        attendant = Attendant(
            listener=self._hear, stop=self.stop, confirm=self._ask, transcript=transcript
        )
        self._thread = threading.Thread(target=self._run, args=(work, attendant), name="bench")
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    @property
    def closing_line(self) -> str:
        if isinstance(self.error, StateUnknownError):
            return f"THE BENCH'S STATE IS UNKNOWN: treat it as live.\n{self.error}"
        if isinstance(self.error, StoppedError):
            return "Stopped."
        return f"Failed: {self.error}" if self.error else self.outcome

    def news(self) -> Iterator[object]:
        for _ in range(self._news.qsize()):
            yield self._news.get()

    def finish(self) -> None:
        """Stop the work, and wait until it has made the bench safe."""
        self.stop.request()
        self._thread.join()

    def _run(self, work: Work, attendant: Attendant) -> None:
        try:
            self.outcome = work(attendant)
        except BaseException as error:
            self.error = error

    def _hear(self, news: object) -> None:
        self._news.put(news)
        if isinstance(news, SweepStarted):
            self._due = time.perf_counter()
        elif isinstance(news, PointMeasured) and self._seconds_a_point:
            self._due += self._seconds_a_point
            time.sleep(max(self._due - time.perf_counter(), 0))

    def _ask(self, text: str) -> bool:
        self._news.put(question := Question(text))
        while question.answer is None:
            self.stop.check_between_sweeps()
            time.sleep(_POLL_SECONDS)
        return question.answer
