"""Whoever watches over work on the bench."""

from collections.abc import Callable
from dataclasses import dataclass, field

from bench.control.operator import Confirm
from instruments.link.link import Transcript
from instruments.rig.rig import RigStatus
from sequences.events import Event
from sequences.stop import StopRequest

Listener = Callable[[Event | RigStatus], None]


@dataclass(frozen=True)
class Attendant:
    """Hears of the work, may stop it, and places faults by hand. By default nobody is there."""

    listener: Listener = lambda event: None
    stop: StopRequest = field(default_factory=StopRequest)
    confirm: Confirm = lambda instruction: False
    transcript: Transcript | None = None
