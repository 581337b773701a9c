"""Keeps looking at the bench while work waits, so that people's actions are noticed."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from instruments.errors import BenchError, LinkError, StateUnknownError
from instruments.rig.rig import Rig, RigState
from sequences.events import Paused, Publish, Resumed
from sequences.stop import StopRequest

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.02
# Less than this is rounding in the clock, in seconds.
_TIME_TOLERANCE = 1e-6


@dataclass(frozen=True)
class LookRequest:
    """Someone waits for the instruments to be asked, and with `reset` for the latch to be cleared.

    `answer` is called on the bench's thread, with the error if there was one. It must not wait.
    """

    answer: Callable[[BenchError | None], None]
    reset: bool = False


class Watch:
    """A `Clock` whose sleeps look at the bench every `interval` seconds, and when asked to.

    Attributes:
        interval: The seconds between looks.
        polls: Counts the calls of `poll`, so that another thread can tell that the work is alive.
        requests: Returns the requests that are waiting. One stays there until it is answered.
    """

    def __init__(self, rig: Rig, stop: StopRequest, interval: float) -> None:
        self.requests: Callable[[], Sequence[LookRequest]] = tuple
        self.interval, self.polls = interval, 0
        self._rig, self._clock, self._stop = rig, rig.clock, stop
        # What the watch in the background has acted on.
        self._has_stopped = self._has_paused = False

    def now(self) -> float:
        """Return the seconds since 1970 UTC."""
        return self._clock.now()

    def monotonic(self) -> float:
        """Return seconds that never step back."""
        return self._clock.monotonic()

    def seconds_to_look(self) -> float:
        """Return the seconds until the next look is due."""
        return max(self._rig.last_look + self.interval - self.monotonic(), 0.0)

    def is_asked(self) -> bool:
        """Return whether a request is waiting. None is served in the middle of a sweep."""
        return self._rig.state is not RigState.SWEEPING and bool(self.requests())

    def poll(self) -> bool:
        """Look at the bench if that is due or asked for, and return whether it was.

        It raises what `Rig.look` raises.
        """
        self.polls += 1
        if self.is_asked():
            self._serve(self.requests())
        elif self.seconds_to_look() <= _TIME_TOLERANCE:
            self._rig.look()
        else:
            return False
        return True

    def sleep(self, seconds: float, unless: Callable[[], bool] | None = None) -> None:
        """Wait for `seconds`, returning early once `unless()` is true.

        An instrument may be silent meanwhile, but inside `Rig.control` not at the end.
        """
        end = self.monotonic() + seconds

        def is_interrupted() -> bool:
            return bool(unless and unless())

        while True:
            step = min(max(end - self.monotonic(), 0.0), self.seconds_to_look())
            self._clock.sleep(step, lambda: is_interrupted() or self.is_asked())
            self.poll_through_outage()
            if is_interrupted() or self.monotonic() >= end - _TIME_TOLERANCE:
                break
        self.require_known_state()

    def wait_until(self, condition: Callable[[], bool]) -> None:
        """Like `sleep`, for a person or a disk. A virtual clock stands still meanwhile."""
        while not condition():
            self.poll_through_outage()
            time.sleep(_POLL_SECONDS)
        self.require_known_state()

    @contextmanager
    def in_background(self, publish: Publish | None = None) -> Iterator[None]:
        """Keep watch on another thread, while this one waits for something that is not the rig.

        A stop makes the bench safe at once. With `publish`, so does a pause, and the block then
        waits for the work to be resumed. The watch's first error is raised when the block ends.
        """
        done = threading.Event()
        errors: list[BaseException] = []

        def keep_watch() -> None:
            while not done.is_set():
                try:
                    self._watch_until(done, publish)
                except Exception as error:
                    errors.append(error)
                    del errors[1:]
                    done.wait(_POLL_SECONDS)

        self._has_stopped = self._has_paused = False
        thread = threading.Thread(target=keep_watch, name="watch", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()
        if errors:
            raise errors[0]
        if publish and self._has_paused:
            self.wait_until(lambda: not self._stop.is_paused or self._stop.is_ending())
            self._follow_pause(publish)
        self.require_known_state()

    def _watch_until(self, done: threading.Event, publish: Publish | None) -> None:
        while not done.wait(_POLL_SECONDS):
            if self._stop.is_ending() and not self._has_stopped:
                self._has_stopped = True
                self._rig.make_safe()
            if publish:
                self._follow_pause(publish)
            self.poll_through_outage()

    def _follow_pause(self, publish: Publish) -> None:
        if self._stop.is_paused == self._has_paused:
            return
        self._has_paused = not self._has_paused
        if self._has_paused:
            self._rig.make_safe()
        publish(Paused() if self._has_paused else Resumed())

    def poll_through_outage(self) -> None:
        """Poll. A silent instrument leaves the state unknown, and is tried at the next look."""
        try:
            self.poll()
        except (LinkError, StateUnknownError) as error:
            is_fatal = self._rig.is_in_control and isinstance(error, StateUnknownError)
            if is_fatal or self._rig.state is RigState.SWEEPING:
                raise
            logger.info("the bench's state is unknown for now: %s", error)

    def require_known_state(self) -> None:
        """Inside `Rig.control`, look again if the last look failed, and raise if this one does."""
        if self._rig.is_in_control and self._rig.state is RigState.UNKNOWN:
            self._rig.look()

    def _serve(self, requests: Sequence[LookRequest]) -> None:
        failure = None
        try:
            if self._rig.is_in_control:
                self._rig.look()
            elif any(request.reset for request in requests):
                self._rig.reset()
            else:
                self._rig.make_safe()
        except BenchError as error:
            failure = error
        for request in requests:
            request.answer(failure)
        if failure:
            raise failure
