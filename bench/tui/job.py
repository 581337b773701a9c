"""Work that runs beside the app, on a thread of its own, since instruments block."""

import queue
import threading
from collections.abc import Callable, Iterator

from bench.demo import DemoEvent
from sequences.stop import StopRequest

Work = Callable[[Callable[[DemoEvent], None]], str]


class Job:
    """`work` gets a listener, and returns a closing line. The app collects the events when it
    draws, so a slow or closed screen never holds up the bench."""

    def __init__(self, work: Work, stop: StopRequest) -> None:
        self.stop = stop
        self.outcome = ""
        self.error: BaseException | None = None
        self._events: queue.SimpleQueue[DemoEvent] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, args=(work,), name="bench")

    def start(self) -> None:
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def new_events(self) -> Iterator[DemoEvent]:
        for _ in range(self._events.qsize()):
            yield self._events.get()

    def finish(self) -> None:
        """Stop the work, and wait until it has made the bench safe."""
        self.stop.request()
        if self.is_running:
            self._thread.join()

    def _run(self, work: Work) -> None:
        try:
            self.outcome = work(self._events.put)
        except BaseException as error:
            self.error = error
