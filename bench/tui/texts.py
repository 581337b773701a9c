"""How the app shows the log's entries, lock-outs and other long texts."""

from bench.report import formatting
from instruments.rig.memory import Lockout

# The kinds of entry that mean that the array is not safe, not producing or not watched.
URGENT_KINDS = frozenset({"bench_latched", "bench_unknown", "schedule_blind", "schedule_failed"})


def shorten(text: str, max_characters: int) -> str:
    """Return text that is safe to show on a terminal, and ends in an ellipsis if it was cut."""
    text = formatting.escape_controls(text)
    return text if len(text) <= max_characters else f"{text[: max_characters - 1]}…"


def since_and_why(lockout: Lockout) -> str:
    """Return a lock-out's time and reason, briefly enough to follow a name on one line."""
    return f"locked out {lockout.time:%m-%d %H:%M}: {lockout.reason}"
