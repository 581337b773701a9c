"""The latch and the lock-outs, in words and as JSON."""

from collections.abc import Sequence
from datetime import UTC, tzinfo
from typing import Any

from bench.report import formatting
from instruments.rig.memory import Latch, Lockout


def latch_record(latch: Latch | None) -> dict[str, Any] | None:
    """Return a latch's JSON keys, or None for no latch."""
    if latch is None:
        return None
    return {"time": latch.time.astimezone(UTC).isoformat(), "problem": latch.problem}


def lockout_record(lockout: Lockout) -> dict[str, Any]:
    """Return a lock-out's JSON keys."""
    time = lockout.time.astimezone(UTC).isoformat()
    return {"string": lockout.string, "time": time, "reason": lockout.reason}


def describe_cause(latch: Latch, zone: tzinfo) -> str:
    """Say when and why the bench latched."""
    return f"It latched at {formatting.local_time(latch.time, zone)}: {latch.problem}."


def describe_state(
    latch: Latch | None, lockouts: Sequence[Lockout], zone: tzinfo, bench: str = "bench"
) -> str:
    """Describe a bench whose safe state was just confirmed, with a line for each lock-out."""
    text = f"The {bench} is safe."
    if latch:
        text = (
            f"The {bench} is LATCHED, with the tracer off and every contactor open. "
            f"{describe_cause(latch, zone)} "
            "See that nobody is working on it, then run ivbench reset"
        )
    return "\n".join([text, *map(str, lockouts)])
