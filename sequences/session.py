"""What the runner and the scheduler need of a `bench.control.session.BenchSession`."""

from typing import Protocol

from instruments.rig.rig import Rig
from sequences.events import Event
from sequences.fault_injector import FaultInjector
from sequences.stop import StopRequest
from sequences.sweep.sweeper import Sweeper
from sequences.watch import Watch


class Session(Protocol):
    """A bench that this process holds."""

    rig: Rig
    stop: StopRequest
    watch: Watch
    sweeper: Sweeper
    faults: FaultInjector

    def publish(self, event: Event) -> None:
        """Send an event to the subscribers."""

    def confirm(self, instruction: str) -> bool:
        """Give the operator an instruction. Return whether it was carried out."""
