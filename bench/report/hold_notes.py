"""What reports, listings and dry runs say of a stored latch or lock-out.

No instrument was asked for these, so none of them says that a contactor is open.
"""

from collections.abc import Collection, Iterable
from datetime import tzinfo

from bench.report.holds import describe_cause
from instruments.rig.memory import Latch, Lockout

NO_PADLOCK = (
    "A lock-out is no padlock, and the modules stay live. Isolate, lock and test before anyone "
    "touches the wiring."
)


def describe_latch(latch: Latch, zone: tzinfo) -> str:
    """Say that the bench is latched, why, and what to do."""
    return (
        "The bench is LATCHED: no string is swept or put on the inverter. "
        f"{describe_cause(latch, zone)} See that nobody is working on it, then run ivbench reset"
    )


def why_refused(
    strings: Collection[str], latch: Latch | None, lockouts: Iterable[Lockout], zone: tzinfo
) -> list[str]:
    """Return a line for each thing that would now refuse a run that needs these strings."""
    lines = [f"It would be refused now. {held}" for held in lockouts if held.string in strings]
    if latch:
        lines.insert(0, f"It would be refused now. {describe_latch(latch, zone)}")
    return lines
