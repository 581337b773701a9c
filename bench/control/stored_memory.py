"""The rig's memory, kept in `state/` so that it outlives the process, and announced as events."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from zoneinfo import ZoneInfo

from bench.config.schema import BenchConfig
from bench.control import stored_drives
from bench.control.disk import DiskThread
from bench.errors import StoreError
from bench.store.bench_state import BenchState, DrivesFile
from instruments.clock import Clock
from instruments.rig.memory import Drives, Latch, Lockout, RigMemory
from sequences import events

# The longest that a move waits for its record to be stored. Chosen by judgement.
_RECORD_SECONDS = 1.0


def read_lockouts(state: BenchState, config: BenchConfig) -> dict[str, Lockout]:
    """Return the stored lock-outs by string, with their times in the site's zone."""
    zone, drives = ZoneInfo(config.site.timezone), stored_drives.drive_keys_by_string(config)
    return {
        string: Lockout(string, lockout.time.astimezone(zone), lockout.reason)
        for string, lockout in state.lockouts(drives).items()
    }


class StoredMemory(RigMemory):
    """Starts from what is stored, and writes each change on `disk`. Hold the bench's lock first.

    A write that fails is warned of. The next controller then finds the drives moved, and latches.
    """

    def __init__(
        self,
        state: BenchState,
        config: BenchConfig,
        clock: Clock,
        disk: DiskThread,
        publish: events.Publish,
    ) -> None:
        super().__init__()
        self._state, self._config, self._clock = state, config, clock
        self._disk, self._publish = disk, publish
        self._has_warned = self._is_disk_slow = False
        self.latch, self.lockouts = state.latch(), read_lockouts(state, config)
        self._unannounced_latch: Latch | None = None
        try:
            stored = state.drives()
        except ValueError as error:
            stored = DrivesFile()
            if not self.latch:
                problem = f"{error}, so it is not known whether anyone has moved a contactor"
                now = datetime.fromtimestamp(clock.now(), UTC)
                self.latch = self._unannounced_latch = Latch(now, problem)
                self._write(partial(state.write_latch, self.latch))
            self._write(state.forget_drives)
        self._announced = stored.locked_out
        # A simulated plant is new each time.
        if not config.simulation:
            self.drives = stored_drives.from_file(config, stored)

    def refresh_lockouts(self) -> bool:
        """Read the lock-outs again, from any thread. Return whether they have changed."""
        lockouts = read_lockouts(self._state, self._config)
        has_changed = lockouts.keys() != self.lockouts.keys()
        self.lockouts = lockouts
        return has_changed

    def wait_until_stored(self) -> None:
        """Wait, for a moment at most, until every change is on disk."""
        self._disk.wait(_RECORD_SECONDS)

    def set_latch(self, latch: Latch) -> None:
        super().set_latch(latch)
        self._write(partial(self._state.write_latch, latch))
        self._publish(events.BenchLatched(latch.time.timestamp(), latch.problem))

    def clear_latch(self, latch: Latch) -> None:
        super().clear_latch(latch)
        self._write(partial(self._state.write_latch, None))
        self._publish(events.BenchReset(self._clock.now(), latch.problem))

    def save_drives(self, drives: Drives, *, before_moving: bool = False) -> None:
        super().save_drives(drives)
        if self._config.simulation:
            return
        self._write_drives()
        if before_moving:
            # A disk that has hung is waited for once, not at each step of the safe state.
            self._is_disk_slow = not self._disk.wait(0 if self._is_disk_slow else _RECORD_SECONDS)

    def note_power_cut(self) -> None:
        self._publish(events.PowerRestored(self._clock.now()))

    def warn(self, text: str) -> None:
        self._publish(events.Notice(text))

    def note_applied(self) -> None:
        if latch := self._unannounced_latch:
            self._unannounced_latch = None
            self._publish(events.BenchLatched(latch.time.timestamp(), latch.problem))
        before, lockouts, now = self._announced, self.lockouts, self._clock.now()
        if set(before) == lockouts.keys():
            return
        self._announced = list(lockouts)
        for string in before:
            if string not in lockouts:
                self._publish(events.StringReleased(now, string))
        for string, lockout in lockouts.items():
            if string not in before:
                self._publish(events.StringLockedOut(now, string, lockout.reason))
        self._write_drives()

    def _write_drives(self) -> None:
        stored = stored_drives.to_file(self._config, self.drives, self._announced)
        self._write(partial(self._state.write_drives, stored))

    def _write(self, write: Callable[[], None]) -> None:
        def write_or_warn() -> None:
            try:
                write()
            except StoreError as error:
                if not self._has_warned:
                    self._has_warned = True
                    self.warn(f"{error}. Meanwhile, a restart may latch the bench")

        self._disk.submit(write_or_warn)
