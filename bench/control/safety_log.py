"""Gives the latch and the lock-outs to the log and the hook, in work that is not a schedule."""

from contextlib import AbstractContextManager

from bench.config.schema import BenchConfig
from bench.control.event_bus import EventBus
from bench.control.hook import Hook
from bench.store.stores import Stores
from sequences import events

_EVENTS = (
    events.BenchLatched,
    events.BenchReset,
    events.PowerRestored,
    events.StringLockedOut,
    events.StringReleased,
    events.Logged,
)


def log_safety_events(
    config: BenchConfig, stores: Stores, bus: EventBus, hook: Hook, stall_seconds: float
) -> AbstractContextManager[None]:
    """Subscribe the log and the hook to these events, for the length of a `with` block."""

    def log(event: events.Event) -> None:
        if isinstance(event, events.Logged):
            hook.on_event(event)
            return
        # Most work logs nothing, and need not wait for this import.
        from bench.control.log_writer import LogWriter

        LogWriter(config, stores, bus.publish).on_event(event)

    return bus.subscribe(log, stall_seconds=stall_seconds, only=_EVENTS)
