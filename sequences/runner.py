"""Performs steps on a rig. It emits events, and knows no listener."""

from collections.abc import Mapping
from collections.abc import Sequence as SequenceOf
from typing import Any, Protocol, assert_never

from analysis.physics.faults import Fault, expected_verdict
from instruments.rig.rig import Rig
from sequences import plan
from sequences.events import Emit, FaultInjected, FaultsCleared, Waiting
from sequences.steps import Action, Clear, Inject, Step, Sweep, Wait, actions
from sequences.stop import StopRequest
from sequences.sweep import Sweeper
from sequences.sweep_settings import SweepSettings


class Hands(Protocol):
    """Whatever places the faults that no relay can make."""

    def place(self, string: str, fault: Fault) -> None: ...

    def remove(self, string: str, fault: Fault) -> None: ...


class Runner:
    def __init__(
        self,
        rig: Rig,
        bench: plan.Capabilities,
        settings: SweepSettings,
        hands: Hands | None,
        emit: Emit,
        stop: StopRequest,
    ) -> None:
        self._rig, self._bench, self._hands, self._emit, self._stop = rig, bench, hands, emit, stop
        self._sweeper = Sweeper(rig, settings, emit, stop)
        self._faults: dict[str, list[Fault]] = {name: [] for name in bench.designs}

    def run(self, steps: SequenceOf[Step], provenance: Mapping[str, Any]) -> None:
        """However it ends, no fault is left injected and the rig has sought its safe state."""
        plan.check(steps, self._bench)
        try:
            with self._rig.control():
                for action in actions(steps):
                    self._stop.check()
                    self._perform(action, provenance)
                self._stop.check()
        finally:
            for string in self._faults:
                self._remove_placed(string)

    def _perform(self, action: Action, provenance: Mapping[str, Any]) -> None:
        match action:
            case Sweep():
                for string in action.string or self._faults:
                    self._stop.check()
                    self._sweep(string, action.label, provenance)
            case Inject():
                self._inject(action.string, action.fault)
            case Clear():
                for string in action.string or self._faults:
                    if self._faults[string]:
                        self._rig.clear(string)
                        self._remove_placed(string)
            case Wait():
                self._emit(Waiting(action.duration))
                self._rig.clock.sleep(action.duration, self._stop.is_requested)
            case _:
                assert_never(action)

    def _sweep(self, string: str, label: str | None, provenance: Mapping[str, Any]) -> None:
        faults = self._faults[string]
        if faults:
            label = expected_verdict(faults, self._bench.designs[string])
        injected = [fault.model_dump(exclude_none=True) for fault in faults]
        self._sweeper.sweep(string, label, {**provenance, "injected_faults": injected})

    def _inject(self, string: str, fault: Fault) -> None:
        if fault.made_by_relay:
            self._rig.inject(string, str(fault))
        elif self._hands:
            self._hands.place(string, fault)
        self._faults[string].append(fault)
        self._emit(FaultInjected(string, fault))

    def _remove_placed(self, string: str) -> None:
        faults, self._faults[string] = self._faults[string], []
        for fault in faults:
            if self._hands and not fault.made_by_relay:
                self._hands.remove(string, fault)
        if faults:
            self._emit(FaultsCleared(string))
