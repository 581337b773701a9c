"""What the runner tells whoever listens."""

from collections.abc import Callable
from dataclasses import dataclass

from analysis.curves.trace import Trace
from analysis.physics.faults import Fault
from instruments.rig.sensors import Conditions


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
    string: str


@dataclass(frozen=True)
class Waiting:
    seconds: float


Event = SweepStarted | PointMeasured | TraceTaken | FaultInjected | FaultsCleared | Waiting
Emit = Callable[[Event], None]
