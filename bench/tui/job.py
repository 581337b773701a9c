"""Runs work that moves the bench on a thread of its own, since instruments block."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from bench.control.attendant import Attendant
from bench.errors import BadInputError, StoreError
from instruments.errors import BenchError, StateUnknownError
from instruments.link.link import Transcript
from sequences.events import PointMeasured, RigStatusChanged, SweepStarted
from sequences.stop import StoppedError, StopRequest

logger = logging.getLogger(__name__)

# Works the bench, and returns a summary for the user.
Operation = Callable[[Attendant], str]
# The app shows these and carries on. Any other exception is a bug, and closes the app.
EXPECTED_ERRORS = (BadInputError, BenchError, OSError, StoppedError, StoreError)
_ANSWER_POLL_SECONDS = 0.02  # Chosen by judgement.


@dataclass
class OperatorPrompt:
    """An instruction to the operator. The job waits until the app sets `is_confirmed`."""

    text: str
    is_confirmed: bool | None = None


class BenchJob:
    """One operation on the bench, which starts at once on its own thread.

    Its events are queued until the app takes them, so a slow or closed terminal never holds up the
    bench. `seconds_per_point` slows a virtual clock's sweeps enough to be seen; 0 adds no delay.
    However the operation ends, the result of `last_event` is then queued as an event.
    """

    def __init__(
        self,
        title: str,
        operation: Operation,
        parent_stop: StopRequest,
        transcript: Transcript,
        seconds_per_point: float,
        last_event: Callable[[], object],
    ) -> None:
        self.title, self.stop = title, StopRequest(parent_stop)
        self.result, self.has_held_bench, self._last_event = "", False, last_event
        self.error: BaseException | None = None
        self._seconds_per_point, self._next_point_at = seconds_per_point, 0.0
        self._events: queue.SimpleQueue[object] = queue.SimpleQueue()
        attendant = Attendant(
            listener=self._on_event, stop=self.stop, confirm=self._confirm, transcript=transcript
        )
        self._thread = threading.Thread(target=self._run, args=(operation, attendant), name="bench")
        self._thread.start()

    @property
    def is_running(self) -> bool:
        """Whether the operation has yet to return or raise."""
        return self._thread.is_alive()

    @property
    def summary(self) -> str:
        """How the job ended, in words for the user."""
        if isinstance(self.error, StateUnknownError):
            return f"THE BENCH'S STATE IS UNKNOWN: treat it as live.\n{self.error}"
        if isinstance(self.error, StoppedError):
            return "Stopped."
        return f"Failed: {self.error}" if self.error else self.result

    def take_events(self) -> Iterator[object]:
        """Remove and yield the events and prompts that are queued now, oldest first."""
        for _ in range(self._events.qsize()):
            yield self._events.get()

    def stop_and_wait(self) -> None:
        """Stop the operation, and wait until it has made the bench safe."""
        self.stop.request()
        self._thread.join()

    def _run(self, operation: Operation, attendant: Attendant) -> None:
        logger.info("job %r started", self.title)
        try:
            self.result = operation(attendant)
        except BaseException as error:
            self.error = error
            if not isinstance(error, EXPECTED_ERRORS):
                logger.exception("job %r failed", self.title)
        logger.info("job %r ended: %s", self.title, self.summary)
        self._events.put(self._last_event())

    def _on_event(self, event: object) -> None:
        self._events.put(event)
        if isinstance(event, RigStatusChanged):
            self.has_held_bench = True
        elif isinstance(event, SweepStarted):
            self._next_point_at = time.perf_counter()
        elif isinstance(event, PointMeasured) and self._seconds_per_point:
            self._next_point_at += self._seconds_per_point
            time.sleep(max(self._next_point_at - time.perf_counter(), 0))

    def _confirm(self, text: str) -> bool:
        prompt = OperatorPrompt(text)
        self._events.put(prompt)
        while prompt.is_confirmed is None:
            self.stop.check_between_sweeps()
            time.sleep(_ANSWER_POLL_SECONDS)
        return prompt.is_confirmed
