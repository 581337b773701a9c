"""Locks strings out, releases them and resets the latch, whichever process holds the bench."""

from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Literal

from bench.config.bench_file import BenchFile
from bench.config.switch_channels import drives_by_string
from bench.control import remote, stored_drives
from bench.control.lock import BenchHeldError, is_locked
from bench.errors import BadInputError, StoreError
from bench.store.bench_state import BenchState
from instruments.errors import LatchedError, StateUnknownError
from instruments.rig.memory import Latch, Lockout
from instruments.rig.rig import Rig, RigState
from sequences.stop import StopRequest

if TYPE_CHECKING:
    from bench.control.session import BenchSession

# Far more than anyone types, and short enough for a line of the log.
_MAX_REASON_CHARACTERS = 1000


@dataclass(frozen=True)
class Holds:
    """Changes what holds strings off the inverter. `open_session` takes the work's purpose."""

    bench: BenchFile
    state: BenchState
    open_session: Callable[[str], AbstractContextManager["BenchSession"]]
    stop: StopRequest
    warn: Callable[[str], None]

    def lock_out(self, strings: Sequence[str], reason: str, now: float) -> None:
        """Store the lock-outs, then have the strings' contactors opened and confirmed."""
        drives = stored_drives.drive_keys_by_string(self.bench.config)
        self._require_known(strings, drives)
        reason = " ".join(reason.split())
        if not 0 < len(reason) <= _MAX_REASON_CHARACTERS:
            raise BadInputError(
                f"the reason has {len(reason):,} characters; say who is doing what, in 1 to "
                f"{_MAX_REASON_CHARACTERS:,}"
            )
        reason = reason.encode(errors="replace").decode()
        time = datetime.fromtimestamp(now, UTC)
        for string in strings:
            try:
                self.state.lock_out(Lockout(string, time, reason), drives[string])
            except StoreError as error:
                raise StoreError(f"{string} is NOT locked out: {error}") from error
            self._warn_of_wiring(string)
        is_done_here = False

        def open_contactors(rig: Rig) -> None:
            nonlocal is_done_here
            rig.make_safe(reconnect=False)
            is_done_here = True

        try:
            self._apply("lockout", "look", open_contactors)
        except BenchHeldError as error:
            problem = f"the lock-out is stored, but no contactor was opened: {error}"
            raise StateUnknownError(problem) from None
        if not (is_done_here or self.bench.config.simulation):
            self._require_recorded_open(strings)

    def release(self, strings: Sequence[str]) -> None:
        """End the lock-outs, and have the strings put back on the inverter unless it is latched."""
        self.bench.require_fit_to_switch()
        drives = stored_drives.drive_keys_by_string(self.bench.config)
        lockouts = self.state.lockouts(drives)
        self._require_known(strings, {*drives, *lockouts})
        for string in strings:
            if string in lockouts:
                self.state.release(string, drives)
            else:
                self.warn(f"{string} was not locked out")
        self._apply("release", "look", Rig.make_safe)

    def reset(self) -> Latch | None:
        """Clear the latch, and return it. Raise LatchedError if the bench latches again."""
        self.bench.require_fit_to_switch()
        if cleared := self.state.latch():
            self.state.require_writable()

        def reset(rig: Rig) -> None:
            nonlocal cleared
            cleared = rig.reset()

        if self._apply("reset", "reset", reset) is RigState.LATCHED:
            latch = self.state.latch()
            problem = f": {latch.problem}" if latch else ""
            raise LatchedError(
                f"the bench is still latched{problem}. Mend that, and reset it again"
            )
        return cleared

    def _apply(
        self, purpose: str, request: Literal["look", "reset"], work: Callable[[Rig], None]
    ) -> RigState:
        """Do the work, or ask the process that holds the bench to. Return the rig's state."""
        root = self.bench.source.path.parent
        while True:
            if is_locked(root) and (state := remote.send_request(root, request, self.stop)):
                return state
            try:
                with self.open_session(purpose) as session:
                    work(session.rig)
                    return session.rig.state
            except BenchHeldError:
                # One that works from another folder cannot be asked.
                if not is_locked(root):
                    raise

    def _require_recorded_open(self, strings: Sequence[str]) -> None:
        """The process that holds the bench may have started with another bench.toml."""
        config = self.bench.config
        try:
            recorded = stored_drives.from_file(config, self.state.drives())
        except ValueError:
            recorded = {}
        drives = [drive for name in strings for drive in drives_by_string(config)[name]]
        not_open = [drive for drive in drives if recorded.get(drive) is not False]
        if unconfirmed := [str(stored_drives.drive_key(config, drive)) for drive in not_open]:
            raise StateUnknownError(
                "the lock-out is stored, but the process that holds the bench has not recorded "
                f"drive {', '.join(unconfirmed)} as open; end it with ivbench abort"
            )

    def _require_known(self, strings: Sequence[str], known: Collection[str]) -> None:
        choices = f"{self.bench.source.path} has {', '.join(self.bench.config.strings)}"
        if not strings:
            raise BadInputError(f"name at least one string; {choices}")
        for string in strings:
            if string not in known:
                raise BadInputError(f"there is no string {string!r}, so nothing changed; {choices}")

    def _warn_of_wiring(self, string: str) -> None:
        wiring = self.bench.config.strings[string]
        if wiring.tracer is None:
            self.warn(f"{string} has no tracer contactor, so it stays wired to the tracer")
        if wiring.inverter is None and wiring.tracer:
            self.warn(f"{string} has no inverter contactor, so only the tracer is disconnected")
        if any(contact and contact.aux is None for contact in (wiring.tracer, wiring.inverter)):
            self.warn(
                f"a contactor of {string} has no auxiliary contact, so a weld would go unseen"
            )
