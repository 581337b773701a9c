"""The bench under an operator's hand: one order at a time, with faults held in between."""

import queue
from collections.abc import Mapping
from dataclasses import dataclass, field
from threading import Lock
from typing import TYPE_CHECKING, Any

from sequences.actions import Action, Release, SweepOne
from sequences.steps import Inject
from sequences.stop import StopRequest

if TYPE_CHECKING:
    from bench.control.controller import Parts

_POLL_SECONDS = 0.05


@dataclass
class Orders:
    """Given from one thread and carried out on another. The bench is let go once none is left and
    no fault is held."""

    _waiting: "queue.SimpleQueue[Action]" = field(default_factory=queue.SimpleQueue)
    _lock: Lock = field(default_factory=Lock)
    _is_closed: bool = False

    def give(self, *actions: Action) -> bool:
        """False if it is too late."""
        with self._lock:
            for action in () if self._is_closed else actions:
                self._waiting.put(action)
            return not self._is_closed

    def carry_out(self, parts: "Parts", stop: StopRequest, provenance: Mapping[str, Any]) -> None:
        injected: set[str] = set()
        with parts.rig.control():
            while action := self._next(stop, bool(injected)):
                match action:
                    case SweepOne():
                        parts.faults.sweep(
                            parts.sweeper, action.string, action.step.label, provenance
                        )
                    case Inject() if action.fault not in parts.faults.on(action.string):
                        parts.faults.inject(action.string, action.fault)
                        injected.add(action.string)
                    case Release():
                        parts.faults.release(action.string, None)
                        injected.discard(action.string)

    def _next(self, stop: StopRequest, holds_a_fault: bool) -> Action | None:
        while True:
            # There is nothing to resume, so a pause from elsewhere makes the bench safe for good.
            if stop.is_paused:
                stop.abort()
            stop.check_between_sweeps()
            with self._lock:
                self._is_closed = self._waiting.empty() and not holds_a_fault
            if self._is_closed:
                return None
            try:
                return self._waiting.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
