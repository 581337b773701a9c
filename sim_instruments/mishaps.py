"""The ways that a simulated bench can be asked to misbehave."""

from typing import Literal, Self

from pydantic import Field, model_validator

from analysis.physics.faults import Fault
from analysis.table import Table

_NEEDS = {
    "late_reply": "seconds",
    "split_reply": "seconds",
    "slow_release": "seconds",
    "strict_gap": "seconds",
    "compliance": "amps",
    "compliance_abort": "amps",
    "open_thermocouple": "channel",
    "welded_contact": "channel",
    "stuck_contact": "channel",
}
OF_THE_TRACER = ("trip", "compliance", "compliance_abort", "ignored_mode")


class _Spell(Table):
    """It begins `from_hour` hours after the simulation's first morning."""

    from_hour: float = Field(ge=0)
    hours: float = Field(gt=0)

    def span(self, first_morning: float) -> tuple[float, float]:
        start = first_morning + 3600 * self.from_hour
        return start, start + 3600 * self.hours


class Outage(_Spell):
    """The instrument is off the network, and keeps its state."""

    instrument: str


class NaturalFault(_Spell):
    """A fault that the controller knows nothing of."""

    string: str
    fault: Fault


class Mishap(Table):
    """Strikes as `instrument` receives its `at_message`th message, counting from 1."""

    kind: Literal[
        "late_reply",
        "split_reply",
        "garbled_reply",
        "dropped_link",
        "frozen",
        "slow_release",
        "strict_gap",
        "trip",
        "compliance",
        "compliance_abort",
        "ignored_mode",
        "open_thermocouple",
        "welded_contact",
        "stuck_contact",
    ]
    instrument: str
    at_message: int = Field(default=1, ge=1)
    seconds: float = Field(default=0, ge=0, le=3600)
    amps: float = Field(default=0, ge=0)
    channel: int = Field(default=0, ge=0)

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        if (key := _NEEDS.get(self.kind)) and not getattr(self, key):
            raise ValueError(f"{self.kind} needs the key {key}; add it")
        return self
