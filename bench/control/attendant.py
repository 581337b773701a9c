"""Whoever watches over work on the bench."""

from collections.abc import Callable
from dataclasses import dataclass, field

from bench.control.news import News
from bench.control.operator import Confirm
from instruments.link.link import Transcript
from sequences.stop import StopRequest


@dataclass(frozen=True, kw_only=True)
class Attendant:
    """Hears of the work, may stop it, and answers its prompts. By default nobody is there."""

    listener: Callable[[News], None] = lambda event: None
    stop: StopRequest = field(default_factory=StopRequest)
    confirm: Confirm = lambda instruction: False
    transcript: Transcript | None = None
