"""The events that a script's listener may rely on. It must ignore any others that it gets."""

from sequences.events import (
    Diagnosed,
    Event,
    FaultInjected,
    FaultsCleared,
    ItemChecked,
    Logged,
    Notice,
    OperatingPointsTaken,
    Paused,
    PointMeasured,
    Resumed,
    RunStarted,
    SweepStarted,
    TraceTaken,
    TrackEnded,
    TrackStarted,
)

__all__ = [
    "Diagnosed",
    "Event",
    "FaultInjected",
    "FaultsCleared",
    "ItemChecked",
    "Logged",
    "Notice",
    "OperatingPointsTaken",
    "Paused",
    "PointMeasured",
    "Resumed",
    "RunStarted",
    "SweepStarted",
    "TraceTaken",
    "TrackEnded",
    "TrackStarted",
]
