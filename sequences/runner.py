"""Performs a plan on a rig. It emits events, and knows no listener."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import chain, islice
from typing import Any, assert_never

from instruments.errors import BenchError
from instruments.rig.rig import Rig
from sequences.actions import Action, Held, Release, SweepOne, after
from sequences.events import Checked, Checkpoint, Emit, Notice, Paused, Resumed, Waiting
from sequences.faults_in_place import FaultsInPlace
from sequences.light import Light, wait_for_light
from sequences.limits import Judge, Judgement
from sequences.plan import Plan
from sequences.steps import Inject, Prompt, Wait
from sequences.stop import StopRequest
from sequences.sweep.sweeper import Sweeper

_FROM_THE_START = Checkpoint()
_Numbered = tuple[int, Action]


@dataclass(frozen=True)
class Helpers:
    """`confirm` puts a prompt to the operator, and `judge` diagnoses a trace for its limits."""

    confirm: Callable[[str], bool] = lambda text: False
    judge: Judge = lambda trace: Judgement()


class Runner:
    def __init__(
        self,
        rig: Rig,
        sweeper: Sweeper,
        faults: FaultsInPlace,
        helpers: Helpers,
        emit: Emit,
        stop: StopRequest,
    ) -> None:
        self._rig, self._sweeper, self._faults, self._helpers = rig, sweeper, faults, helpers
        self._emit, self._stop = emit, stop
        self._held: Held = []
        self._wait_ends: float | None = None

    def run(
        self, plan: Plan, provenance: Mapping[str, Any], start: Checkpoint = _FROM_THE_START
    ) -> None:
        """However it ends, the rig has sought its safe state. Only a run that ends well goes on
        to ask for its placed faults to be removed; otherwise they stay on record."""
        self._held = reduce(after, islice(plan.actions, start.done), Held())
        self._wait_ends = start.wait_ends
        waiting: Iterator[_Numbered] = islice(enumerate(plan.actions), start.done, None)
        while paused_at := self._until_paused(waiting, provenance):
            self._emit(Paused())
            self._stop.wait_while_paused()
            self._emit(Resumed())
            waiting = chain([paused_at], waiting)
        for string, fault in self._held:
            if not fault.made_by_relay:
                self._faults.release(string, fault)

    def _until_paused(
        self, waiting: Iterator[_Numbered], provenance: Mapping[str, Any]
    ) -> _Numbered | None:
        """Leaving the rig's control releases every relay, so they are put back on the way in."""
        with self._rig.control():
            is_restored = False
            for number, action in waiting:
                self._stop.check_between_sweeps()
                if self._stop.is_paused:
                    return number, action
                if not (is_restored or isinstance(action, Release)):
                    is_restored = self._restore()
                if not self._perform(number, action, provenance):
                    self._stop.check_between_sweeps()
                    return number, action
                self._held = after(self._held, action)
                if not isinstance(action, SweepOne):
                    self._emit(Checkpoint(number + 1))
            self._stop.check()
        return None

    def _restore(self) -> bool:
        for string, fault in self._held:
            if fault not in self._faults.on(string):
                self._faults.inject(string, fault)
        return True

    def _perform(self, number: int, action: Action, provenance: Mapping[str, Any]) -> bool:
        """False if it was interrupted, and is still to be done."""
        match action:
            case SweepOne():
                return self._sweep(action, {**provenance, "action": number})
            case Inject():
                self._faults.inject(action.string, action.fault)
            case Release():
                self._faults.release(action.string, action.fault)
            case Wait():
                return self._wait(number, action)
            case Prompt():
                if not self._helpers.confirm(action.text):
                    raise BenchError(f"nobody confirmed this: {action.text}")
            case _:
                assert_never(action)
        return True

    def _sweep(self, action: SweepOne, provenance: Mapping[str, Any]) -> bool:
        self._rig.clock.sleep(self._sweeper.cooling_left(), self._stop.interrupts_waiting)
        if self._stop.interrupts_waiting():
            return False
        trace = self._faults.sweep(self._sweeper, action.string, action.step.label, provenance)
        if action.step.expect:
            checked = Checked(trace, action.step.expect.check(trace, self._helpers.judge))
            self._emit(checked)
            if not checked.passed and action.step.on_fail == "stop":
                raise BenchError(f"{action.string} failed its limits, and the step says to stop")
        return True

    def _wait(self, number: int, wait: Wait) -> bool:
        clock, interrupted = self._rig.clock, self._stop.interrupts_waiting
        left = wait.duration
        # A wait for light that is taken up again gets its whole time limit.
        if wait.irradiance is None:
            if self._wait_ends is not None:
                left = min(max(self._wait_ends - clock.now(), 0.0), left)
            self._wait_ends = clock.now() + left
            self._emit(Checkpoint(number, self._wait_ends))
        self._emit(Waiting(left, wait.irradiance))
        if wait.irradiance is None:
            clock.sleep(left, interrupted)
        else:
            self._wait_for_light(wait, wait.irradiance)
        if interrupted():
            return False
        self._wait_ends = None
        return True

    def _wait_for_light(self, wait: Wait, least: float) -> None:
        interrupted = self._stop.interrupts_waiting
        light, reading = wait_for_light(
            self._rig.irradiance,
            self._rig.clock,
            least,
            wait.steady_within,
            wait.duration,
            interrupted,
        )
        if light is Light.GOOD or interrupted():
            return
        last = "the sensor gives no reading" if reading is None else f"it is {reading:.0f} W/m²"
        problem = f"the light was not a steady {least:g} W/m² within the time limit; {last}"
        if wait.on_timeout == "fail":
            raise BenchError(problem)
        self._emit(Notice(f"{problem}, and the run goes on"))
