"""Performs steps on a rig. It emits events, and knows no listener."""

from collections.abc import Mapping
from collections.abc import Sequence as SequenceOf
from typing import Any, Protocol, assert_never

from analysis.physics.faults import Fault, expected_verdict
from instruments.rig.rig import Rig
from sequences import plan
from sequences.events import Emit, FaultInjected, FaultsCleared, Waiting
from sequences.light import wait_for_steady_light
from sequences.steps import Action, Clear, Inject, Step, Sweep, Wait, actions
from sequences.stop import StopRequest
from sequences.sweep.settings import SweepSettings
from sequences.sweep.sweeper import Sweeper


class Hands(Protocol):
    """Whoever places the faults that no relay can make: an operator, or the simulated plant."""

    def placed_on(self, string: str) -> SequenceOf[Fault]:
        """Including any that an earlier run left."""

    def place(self, string: str, fault: Fault) -> None: ...

    def remove(self, string: str, fault: Fault) -> None: ...


class Runner:
    def __init__(
        self,
        rig: Rig,
        bench: plan.Capabilities,
        settings: SweepSettings,
        hands: Hands,
        emit: Emit,
        stop: StopRequest,
    ) -> None:
        self._rig, self._bench, self._hands, self._emit, self._stop = rig, bench, hands, emit, stop
        self._sweeper = Sweeper(rig, bench.designs, settings, emit, stop)
        self._placed_now: list[tuple[str, Fault]] = []

    def run(self, steps: SequenceOf[Step], provenance: Mapping[str, Any]) -> None:
        """However it ends, the rig has sought its safe state. Only a run that ends well goes on
        to ask for its placed faults to be removed; otherwise they stay on record."""
        plan.check(steps, self._bench)
        with self._rig.control():
            for action in actions(steps):
                self._stop.check()
                self._perform(action, provenance)
            self._stop.check()
        for string, fault in self._placed_now:
            if fault in self._hands.placed_on(string):
                self._hands.remove(string, fault)

    def _perform(self, action: Action, provenance: Mapping[str, Any]) -> None:
        match action:
            case Sweep():
                for string in action.string or self._bench.designs:
                    self._stop.check()
                    self._sweep(string, action.label, provenance)
            case Inject():
                self._inject(action.string, action.fault)
            case Clear():
                for string in action.string or self._bench.designs:
                    self._clear(string)
            case Wait():
                self._emit(Waiting(action.duration))
                if action.irradiance is None:
                    self._rig.clock.sleep(action.duration, self._stop.is_requested)
                else:
                    wait_for_steady_light(self._rig, action.irradiance, action.duration, self._stop)
            case _:
                assert_never(action)

    def _faults_on(self, string: str) -> list[Fault]:
        engaged = self._rig.faults_on(string)
        relayed = [fault for fault in self._bench.relay_faults[string] if str(fault) in engaged]
        return [*relayed, *self._hands.placed_on(string)]

    def _sweep(self, string: str, label: str | None, provenance: Mapping[str, Any]) -> None:
        if faults := self._faults_on(string):
            label = expected_verdict(faults, self._bench.designs[string])
        injected = [fault.model_dump(exclude_none=True) for fault in faults]
        self._sweeper.sweep(string, label, {**provenance, "injected_faults": injected})

    def _inject(self, string: str, fault: Fault) -> None:
        if fault.made_by_relay:
            self._rig.inject(string, str(fault))
        else:
            self._hands.place(string, fault)
            if (string, fault) not in self._placed_now:
                self._placed_now.append((string, fault))
        self._emit(FaultInjected(string, fault))

    def _clear(self, string: str) -> None:
        if not self._faults_on(string):
            return
        self._rig.clear(string)
        for fault in list(self._hands.placed_on(string)):
            self._hands.remove(string, fault)
        self._emit(FaultsCleared(string))
