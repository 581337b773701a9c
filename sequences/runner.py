"""Performs a plan's actions on the bench, and publishes what happens."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial, reduce
from itertools import chain, islice
from typing import Any, assert_never

from instruments.errors import BenchError
from sequences.actions import Action, ClearFault, HeldFaults, SweepString, faults_after
from sequences.events import Checkpoint, LimitsChecked, Notice, Paused, Resumed, WaitStarted
from sequences.irradiance_wait import IrradianceState, wait_for_irradiance
from sequences.limits import ApplyModels
from sequences.plan import Plan
from sequences.session import Session
from sequences.steps import Inject, Prompt, SweepKeys, Track, Wait
from sequences.stop import StoppedError
from sequences.sweep.acquisition import SweepInterruptedError
from sequences.track.records import TrackProgress
from sequences.tracker import Tracker, holding_tracer

_FROM_THE_START = Checkpoint()
_NumberedAction = tuple[int, Action]


class Runner:
    """Runs one plan. Each trace gets `provenance`, and the number of its action."""

    def __init__(
        self, session: Session, apply_models: ApplyModels, provenance: Mapping[str, Any]
    ) -> None:
        self._session, self._apply_models, self._provenance = session, apply_models, provenance
        self._rig, self._faults, self._stop = session.rig, session.faults, session.stop
        self._watch = session.watch
        self._held: HeldFaults = []
        self._wait_ends: float | None = None
        self._tracked = TrackProgress()

    def run(self, plan: Plan, start: Checkpoint = _FROM_THE_START) -> None:
        """Perform the actions from `start`. However it ends, the rig has sought its safe state.

        Only a run that ends well asks for its hand-placed faults to be removed. Otherwise they
        stay on record.
        """
        self._held = reduce(faults_after, islice(plan.actions, start.done), HeldFaults())
        self._wait_ends, self._tracked = start.wait_ends, start.track or TrackProgress()
        remaining: Iterator[_NumberedAction] = islice(enumerate(plan.actions), start.done, None)
        # A run that needs a locked-out string is refused at its start, not hours later.
        strings = () if start.done else plan.strings
        while paused_at := self._run_until_paused(remaining, strings, plan.tracked_strings):
            self._session.publish(Paused())
            self._wait_while_paused()
            remaining, strings = chain([paused_at], remaining), ()
        for string, fault in self._held:
            if not fault.made_by_relay:
                self._faults.clear(string, fault)

    def _wait_while_paused(self) -> None:
        self._watch.wait_until(lambda: not self._stop.is_paused or self._stop.is_ending())
        if self._stop.is_ending():
            self._rig.make_safe()
            raise StoppedError
        self._session.publish(Resumed())

    def _run_until_paused(
        self, remaining: Iterator[_NumberedAction], strings: Iterable[str], tracked: Iterable[str]
    ) -> _NumberedAction | None:
        """Return the action that is next after a pause, or None at the plan's end."""
        with self._rig.control():
            for string in strings:
                self._rig.require_released(string)
            for string in tracked:
                holding_tracer(self._rig, string)
            for number, action in remaining:
                self._watch.poll()
                self._stop.check_between_sweeps()
                if self._stop.is_paused:
                    return number, action
                if not isinstance(action, ClearFault):
                    self._restore_held_faults()
                if not self._perform(number, action):
                    self._stop.check_between_sweeps()
                    return number, action
                self._held = faults_after(self._held, action)
                if not isinstance(action, SweepString):
                    self._session.publish(Checkpoint(number + 1))
            self._stop.check()
        return None

    def _restore_held_faults(self) -> None:
        """Inject the held faults again, since the safe state of a pause opens every relay."""
        for string, fault in self._held:
            if fault not in self._faults.active_on(string):
                self._faults.inject(string, fault)

    def _perform(self, number: int, action: Action) -> bool:
        """Perform one action. Return False if it was interrupted, and is still to be done."""
        match action:
            case SweepString():
                return self._sweep(action.string, action.step, {"action": number})
            case Track():
                return self._track(number, action)
            case Inject():
                self._faults.inject(action.string, action.fault)
            case ClearFault():
                self._faults.clear(action.string, action.fault)
            case Wait():
                return self._wait(number, action)
            case Prompt():
                if not self._session.confirm(action.text):
                    raise BenchError(f"nobody confirmed this: {action.text}")
            case _:
                assert_never(action)
        return True

    def _let_tracer_cool(self) -> bool:
        """Wait for what is left of the cooling time. Return False if that was interrupted."""
        self._watch.sleep(
            self._session.sweeper.remaining_cooling_time(), self._stop.interrupts_waiting
        )
        return not self._stop.interrupts_waiting()

    def _sweep(self, string: str, step: SweepKeys, place: Mapping[str, int]) -> bool:
        if not self._let_tracer_cool():
            return False
        try:
            trace = self._faults.sweep(string, step.label, {**self._provenance, **place}, step)
        except SweepInterruptedError:
            return False
        if step.expect:
            checked = LimitsChecked(trace, step.expect.check(trace, self._apply_models))
            self._session.publish(checked)
            if not checked.passed and step.on_fail == "stop":
                raise BenchError(f"{string} failed its limits, and the step says to stop")
        return True

    def _track(self, number: int, step: Track) -> bool:
        def sweep(sweep_number: int) -> bool:
            return self._sweep(step.string, step, {"action": number, "track_sweep": sweep_number})

        def save(progress: TrackProgress) -> None:
            self._tracked = progress
            self._session.publish(Checkpoint(number, track=progress))

        tracker = Tracker(self._session, step, {**self._provenance, "action": number}, sweep, save)
        if not (self._let_tracer_cool() and tracker.run(self._tracked)):
            return False
        self._tracked = TrackProgress()
        return True

    def _wait(self, number: int, wait: Wait) -> bool:
        if wait.irradiance is None:
            self._wait_for_time(number, wait.duration)
        else:
            self._wait_for_irradiance(wait, wait.irradiance)
        if self._stop.interrupts_waiting():
            return False
        self._wait_ends = None
        return True

    def _wait_for_time(self, number: int, seconds: float) -> None:
        """Sleep, or after a pause or a crash, sleep for what is left of the time."""
        clock = self._watch
        if self._wait_ends is not None:
            seconds = min(max(self._wait_ends - clock.now(), 0.0), seconds)
        self._wait_ends = clock.now() + seconds
        self._session.publish(Checkpoint(number, self._wait_ends))
        self._session.publish(WaitStarted(seconds))
        clock.sleep(seconds, self._stop.interrupts_waiting)

    def _wait_for_irradiance(self, wait: Wait, min_irradiance: float) -> None:
        """Wait for steady light. After a pause or a crash, it gets its whole time limit again."""
        self._session.publish(WaitStarted(wait.duration, min_irradiance))
        state, reading = wait_for_irradiance(
            partial(self._rig.irradiance, wait.string),
            self._watch,
            min_irradiance,
            wait.steady_within,
            wait.duration,
            self._stop.interrupts_waiting,
        )
        if state is IrradianceState.GOOD or self._stop.interrupts_waiting():
            return
        last = "the sensor gives no reading" if reading is None else f"it is {reading:.0f} W/m²"
        problem = (
            f"the light was not a steady {min_irradiance:g} W/m² within the time limit; {last}"
        )
        if wait.on_timeout == "fail":
            raise BenchError(problem)
        self._session.publish(Notice(f"{problem}, and the run goes on"))
