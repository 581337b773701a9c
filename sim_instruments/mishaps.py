"""A failure, or a person's action, that the simulated bench can be asked to have."""

import math
from dataclasses import dataclass, replace
from typing import Self

# These kinds are over as soon as they have acted.
_ONE_OFFS = (
    "late_reply",
    "split_reply",
    "garbled_reply",
    "dropped_link",
    "trip",
    "reset",
    "hand_move",
    "hand_input",
)
# These last for `seconds`, or for good if that is 0. So does a power cycle, but 0 is an instant.
_PERIODS = ("emergency_stop", "zero_sensor", "frozen_sensor")
TRACER_KINDS = ("trip", "compliance", "compliance_abort", "ignored_mode", "hand_input")


@dataclass(frozen=True)
class Mishap:
    """An event that begins when `instrument` receives message number `at_message`, from 1.

    With `at_hour`, it begins that many hours after the simulation's clock starts instead. With no
    `instrument`, it is the tracer for a mishap of the tracer, and else the one with `channel`.
    A sensor's mishap with no `channel` happens to all that its instrument measures.

    docs/instruments.md lists the kinds, and which of `seconds`, `amps` and `channel` each uses.
    `Port` acts on those of the link, `TracerDevice` on those of the tracer, and `SimulatedBench`
    on the rest.
    """

    kind: str
    instrument: str | None = None
    at_message: int = 1
    seconds: float = 0.0
    amps: float = 0.0
    channel: int | None = None
    at_hour: float | None = None

    @property
    def duration(self) -> float:
        """How long it is in force, in s; infinite if it never ends."""
        if self.kind == "power_cycle" or (self.kind in _PERIODS and self.seconds):
            return self.seconds
        return 0.0 if self.kind in _ONE_OFFS else math.inf

    def remainder(self, elapsed: float) -> Self | None:
        """Return what is left of it `elapsed` seconds after it began, or None if it is over."""
        if self.duration == math.inf:
            return self
        return replace(self, seconds=self.duration - elapsed) if elapsed < self.duration else None
