"""What a rig knows beyond its instruments: the latch, the lock-outs, and its last drives."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from instruments.rig.wiring import Channel

# By channel: True (closed), False (open), or None if the rig may have been moving it.
Drives = Mapping[Channel, bool | None]


@dataclass(frozen=True)
class Latch:
    """Why, and since when, the bench may close nothing until it is reset."""

    time: datetime
    problem: str


@dataclass(frozen=True)
class Lockout:
    """Why, and since when, a string's contactors are held open."""

    string: str
    time: datetime
    reason: str

    def __str__(self) -> str:
        return f"{self.string} is locked out since {self.time:%Y-%m-%d %H:%M %Z}: {self.reason}"


class RigMemory:
    """Holds these for one process. `bench.control.stored_memory` also keeps them on disk.

    The rig calls it on the way to the safe state, so no method may raise or wait for long.

    Attributes:
        latch: The latch, or None.
        lockouts: The lock-outs by string. Another thread may replace the whole mapping.
        drives: Where the drive channels were left, which the next controller must find.
    """

    def __init__(self) -> None:
        self.latch: Latch | None = None
        self.lockouts: Mapping[str, Lockout] = {}
        self.drives: Drives = {}

    def set_latch(self, latch: Latch) -> None:
        """Latch the bench."""
        self.latch = latch

    def clear_latch(self, latch: Latch) -> None:
        """Record that this latch was reset."""
        self.latch = None

    def save_drives(self, drives: Drives, *, before_moving: bool = False) -> None:
        """Record the drives. `before_moving` asks that it is stored before this returns."""
        self.drives = drives

    def note_applied(self) -> None:
        """Record that the rig has acted on the latch and the lock-outs as they now are."""

    def note_power_cut(self) -> None:
        """Record that a switch lost power, and that the bench goes on with no latch."""

    def warn(self, text: str) -> None:
        """Pass on something that the rig's user should know."""
