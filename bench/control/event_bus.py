"""Delivers a session's events to its subscribers, so that none can stall the bench."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from sequences.events import Event, PointMeasured
from sequences.stop import StoppedError, StopRequest

logger = logging.getLogger(__name__)

Subscriber = Callable[[Event], None]
# A subscriber that is this many events behind gets no more single points. The trace has them all.
_MAX_BACKLOG_WITH_POINTS = 10_000
_POLL_SECONDS = 0.05


@dataclass(eq=False)
class _Subscription:
    """Subscribers that share one thread. They are working on the first event of `backlog`."""

    subscribers: Sequence[Subscriber]
    stall_seconds: float
    only: tuple[type[Event], ...]
    backlog: deque[Event] = field(default_factory=deque)
    busy_since: float = 0.0
    is_closed: bool = False
    error: BaseException | None = None

    def is_working(self) -> bool:
        """Return whether they have an event to finish, and have not stalled on it."""
        return bool(self.backlog) and time.monotonic() - self.busy_since < self.stall_seconds


class EventBus:
    """One stream of events. Any thread may publish, and all subscriptions see the same order."""

    def __init__(self, stop: StopRequest) -> None:
        self._stop = stop
        self._blocking: list[Subscriber] = []
        self._subscriptions: list[_Subscription] = []
        self._changed = threading.Condition()

    def subscribe_blocking(self, subscriber: Subscriber) -> None:
        """Add a subscriber that `publish` waits for. This is for what must be on disk first.

        If it raises, so does `publish`, and nobody after it gets the event.
        """
        self._blocking.append(subscriber)

    @contextmanager
    def subscribe(
        self,
        *subscribers: Subscriber,
        stall_seconds: float,
        only: tuple[type[Event], ...] = (Event,),
    ) -> Iterator[None]:
        """Deliver events of the types `only` to these subscribers, in order, on a shared thread.

        If one raises, the work is aborted after the current sweep, and the block then raises that
        error, unless the bench has one of its own.

        The block ends once they have had every event. But after an error or a stop, it does not
        wait for subscribers that have stalled: that have spent `stall_seconds` on one event.
        """
        subscription = _Subscription(subscribers, stall_seconds, only)
        thread = threading.Thread(
            target=self._deliver, args=(subscription,), name="events", daemon=True
        )
        with self._changed:
            self._subscriptions.append(subscription)
        thread.start()
        stopped, has_ended_well = None, False
        try:
            yield
            has_ended_well = True
        except StoppedError as error:
            stopped = error
        finally:
            with self._changed:
                subscription.is_closed = True
                self._changed.notify_all()
            while thread.is_alive():
                thread.join(_POLL_SECONDS)
                has_stalled = subscription.backlog and not subscription.is_working()
                if has_stalled and (self._stop.is_requested() or not has_ended_well):
                    logger.warning("%d events were not delivered", len(subscription.backlog))
                    break
        if reason := subscription.error or stopped:
            raise reason

    def publish(self, event: Event) -> None:
        """Give an event to the blocking subscribers, then queue it for all the others."""
        for subscriber in self._blocking:
            subscriber(event)
        with self._changed:
            for subscription in self._subscriptions:
                if not isinstance(event, subscription.only):
                    continue
                backlog = subscription.backlog
                if not backlog:
                    subscription.busy_since = time.monotonic()
                if len(backlog) < _MAX_BACKLOG_WITH_POINTS or not isinstance(event, PointMeasured):
                    backlog.append(event)
                self._changed.notify_all()

    def catch_up(self) -> None:
        """Wait until the subscribers have had every event. It skips one that has stalled.

        Call it only where the bench has time: before a prompt, or before a virtual clock jumps.
        """
        with self._changed:
            while any(subscription.is_working() for subscription in self._subscriptions):
                if self._stop.is_ending():
                    return
                self._changed.wait(_POLL_SECONDS)

    def _deliver(self, subscription: _Subscription) -> None:
        while (event := self._next_event(subscription)) is not None:
            for subscriber in subscription.subscribers:
                try:
                    subscriber(event)
                except BaseException as error:
                    logger.info("a subscriber failed on %s", type(event).__name__, exc_info=True)
                    subscription.error = subscription.error or error
                    self._stop.abort()
            with self._changed:
                subscription.backlog.popleft()
                subscription.busy_since = time.monotonic()
                self._changed.notify_all()

    def _next_event(self, subscription: _Subscription) -> Event | None:
        """Wait for an event. Return None once the subscription is closed and has had them all."""
        with self._changed:
            self._changed.wait_for(lambda: subscription.backlog or subscription.is_closed)
            if subscription.backlog:
                return subscription.backlog[0]
            self._subscriptions.remove(subscription)
            return None
