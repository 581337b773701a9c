"""The person or program that watches over work on the bench."""

from collections.abc import Callable
from dataclasses import dataclass, field

from instruments.link.link import Transcript
from sequences.events import Event
from sequences.stop import StopRequest

# Is given an instruction for the operator, and returns whether it was carried out.
Confirm = Callable[[str], bool]


@dataclass(frozen=True, kw_only=True)
class Attendant:
    """Follows the work, may stop it, and answers its prompts. By default nobody is there.

    `listener` gets the events in order, on a thread of its own, so it cannot stall the bench.
    `transcript` gets every SCPI message, also on another thread. The bench keeps in step with it
    while it returns at once, and goes on without it if it blocks.
    """

    listener: Callable[[Event], None] | None = None
    stop: StopRequest = field(default_factory=StopRequest)
    confirm: Confirm = lambda instruction: False
    transcript: Transcript | None = None
