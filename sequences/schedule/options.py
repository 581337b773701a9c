"""What the scheduler needs from the application, besides the session and the calendar."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.monitoring.snapshots import Tap


@dataclass(frozen=True, kw_only=True)
class SchedulerOptions:
    """How one run of the schedule records its work, and shows that it is alive.

    Attributes:
        provenance: What each trace records about the run.
        taps: The channels that are read between slots, every `snapshot_seconds`.
        tick_seconds: The time between two `TimePassed` events while idle.
        on_waiting: Is called many times a second while the scheduler waits. It must not block.
        store_errors: What publishing a measurement raises if it cannot be stored.
    """

    provenance: Mapping[str, Any]
    taps: Sequence[Tap]
    snapshot_seconds: float
    tick_seconds: float
    on_waiting: Callable[[], None]
    store_errors: tuple[type[Exception], ...]
