"""What a `track` step measures, and how far it has got."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

SECONDS_PER_HOUR = 3600


@dataclass(frozen=True)
class OperatingPoint:
    """One reading of a string that is held at its maximum power point, in V and A.

    Attributes:
        energy_wh: The energy that the step had taken from the string by then.
        conditions: Each quantity that was measured or typed, such as `irradiance`, by name.
        drift: The fraction by which the current moved while the conditions were read.
        provenance: The run, its action, the instruments, the injected faults, the conditions'
            `sources`, and the `flags` of any sensor that failed.
    """

    string: str
    time: datetime
    voltage: float
    current: float
    energy_wh: float
    conditions: Mapping[str, float] = field(default_factory=dict)
    drift: float = 0.0
    provenance: Mapping[str, Any] = field(default_factory=dict)

    @property
    def power(self) -> float:
        """The power out of the string, in W."""
        return self.voltage * self.current


@dataclass(frozen=True)
class TrackProgress:
    """How much of a `track` step is done.

    Attributes:
        seconds: The time that has counted towards its duration. A pause does not count.
        held_seconds: The part of that time in which the string was held, and not swept or switched.
        energy_wh: The energy that the tracer took meanwhile.
        points: The number of operating points.
        next_sweep: The number of the next sweep. Sweep n is due after n intervals.
        sweeps_skipped: How many were left out, in the dark or because they were overdue.
    """

    seconds: float = 0.0
    held_seconds: float = 0.0
    energy_wh: float = 0.0
    points: int = 0
    next_sweep: int = 0
    sweeps_skipped: int = 0
