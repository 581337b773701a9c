"""Manual control: one command at a time, with injected faults held in between."""

import queue
import threading
from collections.abc import Callable, Sequence

from bench.control.session import BenchSession
from sequences.actions import ClearFault, SweepString
from sequences.plan import Plan
from sequences.steps import Clear, Inject, Step, Sweep

ManualCommand = Sweep | Inject | Clear
_POLL_SECONDS = 0.05


class ManualCommandQueue:
    """`Sweep`, `Inject` and `Clear` steps for `Workspace.run_manual`. Any thread may add more."""

    def __init__(self, *commands: ManualCommand) -> None:
        self._commands: queue.SimpleQueue[ManualCommand] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._is_closed = False
        self.put(*commands)

    def put(self, *commands: ManualCommand) -> bool:
        """Add commands. Return False, and add none, if manual control has already ended."""
        for command in commands:
            if not isinstance(command, ManualCommand) or getattr(command, "expect", None):
                raise TypeError(f"{command!r} is no manual command; give it to Workspace.run")
        with self._lock:
            if self._is_closed:
                return False
            for command in commands:
                self._commands.put(command)
            return True

    def _take(self, session: BenchSession, keep_waiting: bool) -> ManualCommand | None:
        """Return the next command. If there is none, wait for one or else close the queue."""
        stop = session.stop
        while True:
            session.watch.poll_through_outage()
            # There is nothing to resume, so a pause from another process ends manual control.
            if stop.is_paused:
                stop.abort()
            stop.check_between_sweeps()
            with self._lock:
                if self._commands.empty() and not keep_waiting:
                    self._is_closed = True
                    return None
            try:
                return self._commands.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue


def run_manual(
    session: BenchSession,
    commands: ManualCommandQueue,
    make_plan: Callable[[Sequence[Step]], Plan],
) -> None:
    """Run queued commands. Return when the queue is empty and every injected fault is cleared."""
    provenance = session.provenance(session.new_run_id("manual"), "manual")
    faults, faulted_strings = session.faults, set[str]()
    with session.rig.control():
        while command := commands._take(session, keep_waiting=bool(faulted_strings)):
            session.watch.require_known_state()
            for action in make_plan([command]).actions:
                session.stop.check_between_sweeps()
                match action:
                    case SweepString():
                        faults.sweep(action.string, action.step.label, provenance, action.step)
                    case Inject() if action.fault not in faults.active_on(action.string):
                        faults.inject(action.string, action.fault)
                        faulted_strings.add(action.string)
                    case ClearFault():
                        faults.clear(action.string, None)
                        faulted_strings.discard(action.string)
