"""Tells the reader of a listing which of its strings are locked out."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from bench.cli.output import note

if TYPE_CHECKING:
    from analysis.curves.trace import Trace
    from bench.workspace import Workspace


def note_lockouts(workspace: "Workspace", strings: Iterable[str]) -> None:
    """Print to standard error the time and reason of each of these strings' lock-outs."""
    listed = set(strings)
    for lockout in workspace.lockouts():
        if lockout.string in listed:
            note(str(lockout))


def noting_lockouts(workspace: "Workspace", traces: Iterable["Trace"]) -> Iterator["Trace"]:
    """Yield the traces, and after the last do as `note_lockouts` for their strings."""
    strings = set()
    for trace in traces:
        strings.add(trace.string)
        yield trace
    note_lockouts(workspace, strings)
