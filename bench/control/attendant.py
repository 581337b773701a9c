"""Whoever watches over work on the bench."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from bench.control.operator import Confirm
from instruments.link.link import Transcript
from instruments.rig.rig import RigStatus
from sequences.events import Event
from sequences.stop import StopRequest

if TYPE_CHECKING:
    from analysis.diagnosis.result import Diagnosis
    from bench.control.sequence_run import RunStarted
    from bench.control.watchkeeper import Logged

    News = Event | RigStatus | RunStarted | Diagnosis | Logged

Listener = Callable[["News"], None]


@dataclass(frozen=True)
class Attendant:
    """Hears of the work, may stop it, and answers its prompts. By default nobody is there."""

    listener: Listener = lambda event: None
    stop: StopRequest = field(default_factory=StopRequest)
    confirm: Confirm = lambda instruction: False
    transcript: Transcript | None = None
