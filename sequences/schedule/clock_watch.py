"""Notices when the computer's clock is set, by comparing it with the monotonic clock."""

import sys
import time

from instruments.clock import Clock

# A smaller step is a time server's correction, and moves no slot by much. Chosen by judgement.
MIN_JUMP_SECONDS = 60.0


class ClockWatch:
    """Tells the clock's jumps from the time that has really passed, which includes a suspend."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._offset, self._suspended = self._read()

    def has_jumped(self) -> bool:
        """Return whether `take_jump` would give a jump now."""
        return bool(self._jump_to(*self._read()))

    def take_jump(self) -> float:
        """Return the seconds by which the clock was set ahead since the last call; 0 for none."""
        reading = self._read()
        jump = self._jump_to(*reading)
        self._offset, self._suspended = reading
        return jump

    def _read(self) -> tuple[float, float]:
        return self._clock.now() - self._clock.monotonic(), _seconds_suspended()

    def _jump_to(self, offset: float, suspended: float) -> float:
        step = offset - self._offset
        # A virtual clock stands still during a suspend, so that explains no more than the step.
        step -= min(suspended - self._suspended, max(step, 0.0))
        return step if abs(step) >= MIN_JUMP_SECONDS else 0.0


def _seconds_suspended() -> float:
    """Return the seconds since the computer started that its monotonic clock has not counted."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME) - time.clock_gettime(time.CLOCK_MONOTONIC)
    # Elsewhere a suspend either counts as time, or is taken for a jump.
    return 0.0
