"""What the app may say of the bench: its state, its contactors, its latch and its lock-outs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Self

from bench.config.schema import BenchConfig
from bench.control.remote import RunStatus
from bench.workspace import Workspace
from instruments.errors import StateUnknownError
from instruments.rig.memory import Latch, Lockout
from instruments.rig.rig import RigState, RigStatus
from instruments.rig.wiring import Contact, StringWiring
from sequences.events import BenchLatched, BenchReset, RigStatusChanged

# The safe state of a free bench, and of a latched one.
SAFE_STATES = (RigState.SAFE, RigState.LATCHED)
LOCKOUT_MARK = "⊘"


@dataclass(frozen=True)
class StoredHolds:
    """The latch and the lock-outs, by string, as they are on disk. Any process may change them."""

    latch: Latch | None = None
    lockouts: Mapping[str, Lockout] = field(default_factory=dict)

    @classmethod
    def read(cls, workspace: Workspace) -> Self:
        """Read them. It opens no link."""
        return cls(workspace.latch(), {held.string: held for held in workspace.lockouts()})


class BenchStatus:
    """Joins what the app's jobs report, what another process reports, and what is stored.

    Attributes:
        config: The open workspace's bench.toml.
        holds: The stored latch and lock-outs.
        other_process: The status of the process that holds the bench, if it is not this one.
        unknown_error: Why the state is unknown. It is kept until a safe state is next confirmed.
        confirmed_at: When the job that last confirmed the state ended. None while one watches it.
    """

    def __init__(self) -> None:
        self.config, self.holds = BenchConfig(), StoredHolds()
        self.other_process: RunStatus | None = None
        self.unknown_error: StateUnknownError | None = None
        self.confirmed_at: datetime | None = None
        self._reported: RigStatus | None = None
        # A job's latch is known before it is stored, and even if it cannot be.
        self._reported_latch: Latch | None = None
        self._confirmed_open: set[str] = set()

    @property
    def is_live(self) -> bool:
        """Whether the instruments are real."""
        return bool(self.config.instruments) and not self.config.simulation

    @property
    def latch(self) -> Latch | None:
        """When and why the bench latched, or None if it is not latched."""
        return self.holds.latch or self._reported_latch

    @property
    def state(self) -> RigState:
        """The state that is confirmed now. One that disagrees with the latch is UNKNOWN."""
        state = self._claimed_state()
        if self.unknown_error or (state is RigState.SAFE and self.latch):
            return RigState.UNKNOWN
        return state

    def describe(self) -> str:
        """Return the state as the end of a sentence, such as "the bench is safe"."""
        if self.state is RigState.SAFE:
            return "the bench is safe"
        if self.state is RigState.LATCHED:
            return "the bench is LATCHED, with every contactor open"
        return "the bench is NOT confirmed safe"

    def describe_confirmed(self) -> str:
        """Return a sentence on the state that a job confirmed as it ended, while that is fresh."""
        if self.confirmed_at and self._status and self.state in SAFE_STATES:
            return f"T{self.describe()[1:]}."
        return ""

    def label(self, string: str) -> str:
        """Return a string's name, after a mark if it is locked out."""
        return f"{LOCKOUT_MARK} {string}" if string in self.holds.lockouts else string

    def is_closed(self, string: StringWiring, contact: Contact) -> bool | None:
        """Return the position of one of a string's contactors, or None if it is not known."""
        if status := self._status:
            is_in_doubt = self.state is not status.state
            return None if is_in_doubt else status.positions.get(contact)
        if self.state is not RigState.SAFE:
            return False if self.state is RigState.LATCHED else None
        if string.name not in self.holds.lockouts:
            return contact == string.inverter
        # The other process may not have acted on the lock-out yet.
        return None if self.other_process and string.name not in self._confirmed_open else False

    def on_job_event(self, event: object) -> None:
        """Take in an event of one of the app's jobs."""
        match event:
            case RigStatusChanged(status):
                self._reported, self.confirmed_at, self.other_process = status, None, None
                if status.state in SAFE_STATES:
                    self.unknown_error = None
            case BenchLatched(time, problem):
                self._reported_latch = Latch(datetime.fromtimestamp(time, UTC), problem)
            case BenchReset():
                self._reported_latch = None
            case StoredHolds():
                self._set_holds(event)

    def on_job_ended(self, has_held_bench: bool, error: BaseException | None) -> None:
        """Start to age what a job confirmed, since nothing watches the bench after it."""
        if has_held_bench:
            self.confirmed_at = datetime.now(UTC)
            state = self._claimed_state()
            if self.holds.latch or state is RigState.SAFE:
                self._reported_latch = None
            if state in SAFE_STATES:
                self.unknown_error = None
        if isinstance(error, StateUnknownError):
            self.unknown_error = error

    def on_answered(self, opened: str | None = None) -> None:
        """Note that the bench's holder has confirmed its state, and the string `opened` is open."""
        self.unknown_error = None
        if opened:
            self._confirmed_open.add(opened)

    def on_polled(self, holds: StoredHolds, other: RunStatus | None) -> None:
        """Take in what is stored now, and the status of any other process that holds the bench."""
        has_moved = holds != self.holds or other != self.other_process
        if has_moved and self.confirmed_at:
            # What the app last confirmed says nothing of a bench that another has moved since.
            self._reported = self._reported_latch = self.confirmed_at = None
        if other is None:
            self._confirmed_open.clear()
        elif other != self.other_process and other.state in SAFE_STATES:
            self.unknown_error = None
        self.other_process = other
        self._set_holds(holds)

    def _set_holds(self, holds: StoredHolds) -> None:
        self.holds = holds
        self._confirmed_open &= holds.lockouts.keys()

    @property
    def _status(self) -> RigStatus | None:
        """A job's last report, until it is older than a running job would let it become."""
        if self.is_live and self.confirmed_at:
            age = (datetime.now(UTC) - self.confirmed_at).total_seconds()
            if not 0 <= age <= self.config.safety.check_seconds:
                return None
        return self._reported

    def _claimed_state(self) -> RigState:
        if self.other_process:
            reported = self.other_process.state
            return RigState(reported) if reported in set(RigState) else RigState.UNKNOWN
        if status := self._status:
            return status.state
        if self.is_live:
            return RigState.UNKNOWN
        # A simulated bench is made anew, in its safe state, for each job.
        return RigState.LATCHED if self.latch else RigState.SAFE
