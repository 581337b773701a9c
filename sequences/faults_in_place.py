"""The faults on a bench's strings, whether a relay makes them or a hand."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from analysis.curves.trace import Trace
from analysis.physics.faults import Fault, expected_verdict
from instruments.rig.rig import Rig
from sequences.events import Emit, FaultInjected, FaultsCleared
from sequences.plan import Capabilities
from sequences.sweep.sweeper import Sweeper


class Hands(Protocol):
    """Whoever places the faults that no relay can make: an operator, or the simulated plant."""

    def placed_on(self, string: str) -> Sequence[Fault]:
        """Including any that an earlier run left."""

    def place(self, string: str, fault: Fault) -> None: ...

    def remove(self, string: str, fault: Fault) -> None: ...


class FaultsInPlace:
    def __init__(self, rig: Rig, bench: Capabilities, hands: Hands, emit: Emit) -> None:
        self._rig, self._bench, self._hands, self._emit = rig, bench, hands, emit

    def on(self, string: str) -> list[Fault]:
        engaged = self._rig.faults_on(string)
        relayed = [fault for fault in self._bench.relay_faults[string] if str(fault) in engaged]
        return [*relayed, *self._hands.placed_on(string)]

    def inject(self, string: str, fault: Fault) -> None:
        if fault.made_by_relay:
            self._rig.inject(string, str(fault))
        else:
            self._hands.place(string, fault)
        self._emit(FaultInjected(string, fault))

    def release(self, string: str, only: Fault | None) -> None:
        faults = [fault for fault in self.on(string) if only in (None, fault)]
        if relayed := [str(fault) for fault in faults if fault.made_by_relay]:
            self._rig.clear(string, relayed)
        for fault in faults:
            if not fault.made_by_relay:
                self._hands.remove(string, fault)
        if faults:
            self._emit(FaultsCleared(string, only))

    def sweep(
        self, sweeper: Sweeper, string: str, label: str | None, provenance: Mapping[str, Any]
    ) -> Trace:
        """A trace under a fault is labelled with the verdict that the fault should get."""
        if faults := self.on(string):
            label = expected_verdict(faults, self._bench.designs[string])
        injected = [fault.model_dump(exclude_none=True) for fault in faults]
        return sweeper.sweep(string, label, {**provenance, "injected_faults": injected})
