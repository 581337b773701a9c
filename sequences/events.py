"""What the runner tells whoever listens."""

from collections.abc import Callable
from dataclasses import dataclass

from analysis.curves.trace import Trace
from analysis.physics.faults import Fault
from instruments.rig.sensors import Conditions
from sequences.limits import Outcome


@dataclass(frozen=True)
class SweepStarted:
    string: str
    conditions: Conditions


@dataclass(frozen=True)
class PointMeasured:
    voltage: float
    current: float


@dataclass(frozen=True)
class TraceTaken:
    trace: Trace


@dataclass(frozen=True)
class FaultInjected:
    string: str
    fault: Fault


@dataclass(frozen=True)
class FaultsCleared:
    """With a `fault`, only that one."""

    string: str
    fault: Fault | None = None


@dataclass(frozen=True)
class Waiting:
    seconds: float
    irradiance: float | None = None


@dataclass(frozen=True)
class Checked:
    """A trace has been held to its step's limits."""

    trace: Trace
    outcomes: list[Outcome]

    @property
    def passed(self) -> bool:
        return all(outcome.passed for outcome in self.outcomes)


@dataclass(frozen=True)
class Checkpoint:
    """How many actions are done, and when the wait that is next will end, if it has begun. A
    sweep needs none, since its stored trace says which action it was."""

    done: int = 0
    wait_ends: float | None = None


@dataclass(frozen=True)
class Paused:
    """The bench is confirmed safe."""


@dataclass(frozen=True)
class Resumed:
    pass


@dataclass(frozen=True)
class Notice:
    text: str


Event = (
    SweepStarted
    | PointMeasured
    | TraceTaken
    | FaultInjected
    | FaultsCleared
    | Waiting
    | Checked
    | Checkpoint
    | Paused
    | Resumed
    | Notice
)
Emit = Callable[[Event], None]
