"""What a plan would do and how long it would take, worked out without any instrument."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from instruments.rig.timing import RigTiming
from instruments.rig.wiring import Contact
from instruments.tracer import SweepTime
from sequences.actions import Action, ClearFault, HeldFaults, SweepString, faults_after
from sequences.irradiance_wait import MIN_WAIT_SECONDS, READINGS, wait_for_irradiance
from sequences.plan import Plan
from sequences.steps import Inject, Track, Wait
from sequences.sweep.options import SweepOptions

# Gives the irradiance in W/m² at so many seconds into the run, on a string or else on the first
# that has a sensor. Only a simulated bench has one.
Forecast = Callable[[float, str | None], float]
# A contact, and whether it closes.
ContactMove = tuple[Contact, bool]
# After a week of waiting, good light is assumed, so that a dry run stays quick.
_MAX_FORECAST_SECONDS = 7 * 86400


@dataclass(frozen=True)
class TimedAction:
    """One action of a dry run. `start` is in seconds from the start of the run."""

    action: Action
    start: float
    seconds: float
    moves: list[ContactMove]


@dataclass
class DryRunTotals:
    """The totals of a dry run. Times are in seconds, and leave out the time that a person takes.

    `duration` assumes good light unless there is a forecast. `longest` assumes that every wait for
    light runs to its limit. `off_inverter` is by string.
    """

    sweeps: int
    relay_moves: int = 0
    prompts: int = 0
    off_inverter: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    duration: float = 0.0
    longest: float = 0.0


@dataclass
class DryRun:
    """A plan's timeline on one bench. `cooling_time` is in seconds.

    `sweep_time` gives the tracer's share of a sweep with its own options.
    """

    plan: Plan
    timing: RigTiming
    cooling_time: float
    forecast: Forecast | None = None
    sweep_time: Callable[[SweepOptions], SweepTime] | None = None
    _totals: DryRunTotals | None = None

    def steps(self) -> Iterator[TimedAction]:
        """Yield each action with its time and its relay moves. There may be a million."""
        timeline = _Timeline(self)
        for action in self.plan.actions:
            yield timeline.add(action)
        self._totals = timeline.finish()

    @property
    def totals(self) -> DryRunTotals:
        """The counts and times of the whole run."""
        if self._totals is None:
            for _ in self.steps():
                pass
        assert self._totals
        return self._totals


@dataclass
class _DryRunClock:
    """A clock that only adds up the sleeps."""

    seconds: float = 0.0

    def now(self) -> float:
        return self.seconds

    def monotonic(self) -> float:
        return self.seconds

    def sleep(self, seconds: float, unless: Callable[[], bool] | None = None) -> None:
        self.seconds += seconds


class _Timeline:
    """Adds up the time and the relay moves of one action after another."""

    def __init__(self, dry_run: DryRun) -> None:
        self._dry_run, self._timing = dry_run, dry_run.timing
        self._clock = _DryRunClock(self._timing.safe_state())
        self._totals = DryRunTotals(dry_run.plan.sweeps)
        self._held: HeldFaults = []
        self._timings: dict[int, RigTiming] = {}
        self._cooled_at = 0.0
        self._unused_wait = 0.0
        self._forecast_left = _MAX_FORECAST_SECONDS

    def add(self, action: Action) -> TimedAction:
        """Time the next action."""
        start, held_after = self._clock.now(), faults_after(self._held, action)
        moves = self._perform(action, held_after)
        seconds = self._clock.now() - start
        for string in _with_relay_faults(self._held + held_after):
            self._add_time_off_inverter(string, seconds)
        if isinstance(action, Wait):
            self._unused_wait += max(action.duration - seconds, 0.0)
        self._totals.relay_moves += len(moves)
        self._held = held_after
        return TimedAction(action, start, seconds, moves)

    def finish(self) -> DryRunTotals:
        """Add the clearing of the faults that are still held, and return the totals."""
        for string in dict.fromkeys(string for string, _ in self._held):
            moves = self._change_faults(string, faults_after(self._held, ClearFault(string)))
            self._totals.relay_moves += len(moves)
        self._totals.duration = self._clock.now() + self._timing.safe_state()
        self._totals.longest = self._totals.duration + self._unused_wait
        return self._totals

    def _perform(self, action: Action, held_after: HeldFaults) -> list[ContactMove]:
        match action:
            case SweepString():
                return self._sweep(action.string, action.step)
            case Track():
                return self._track(action)
            case Inject() | ClearFault():
                return self._change_faults(action.string, held_after)
            case Wait(irradiance=float(min_irradiance)):
                self._wait_for_irradiance(action, min_irradiance)
            case Wait():
                self._clock.sleep(action.duration)
            case _:
                self._totals.prompts += 1
        return []

    def _sweep(self, string: str, options: SweepOptions) -> list[ContactMove]:
        moves = self._moves_to_tracer_and_back(string)
        wiring = self._timing.wiring.strings[string]
        while_producing, on_tracer = self._timing_with(options).sweep(wiring)
        self._use_tracer(string, while_producing, on_tracer + self._seconds_to_move(moves))
        return moves

    def _track(self, step: Track) -> list[ContactMove]:
        """The string is held before each sweep, and after the last unless that ends the step."""
        moves = self._moves_to_tracer_and_back(step.string)
        wiring = self._timing.wiring.strings[step.string]
        while_producing, on_tracer = self._timing_with(step).sweep(wiring)
        switching = self._seconds_to_move(moves)
        seconds, holds = step.duration + switching / 2, step.sweeps + 1
        last_sweep_end = (step.sweeps - 1) * step.sweep_interval + while_producing + on_tracer
        if step.sweeps and last_sweep_end >= step.duration:
            seconds, holds = last_sweep_end + 1.5 * switching, step.sweeps
        producing = min(step.sweeps * while_producing, seconds)
        self._use_tracer(step.string, producing, seconds - producing)
        return moves * (holds + step.sweeps)

    def _moves_to_tracer_and_back(self, string: str) -> list[ContactMove]:
        wiring = self._timing.wiring.strings[string]
        moves = [(wiring.tracer, True), (wiring.tracer, False)] if wiring.tracer else []
        # A string with a relay fault is off the inverter already, and stays off.
        if wiring.inverter and string not in _with_relay_faults(self._held):
            return [(wiring.inverter, False), *moves, (wiring.inverter, True)]
        return moves

    def _use_tracer(self, string: str, while_producing: float, off_inverter: float) -> None:
        """Let the tracer cool, and then add these seconds."""
        cooling = max(self._cooled_at - self._clock.now(), 0.0)
        self._clock.sleep(cooling + while_producing + off_inverter)
        self._cooled_at = self._clock.now() + self._dry_run.cooling_time
        if string not in _with_relay_faults(self._held):
            self._add_time_off_inverter(string, off_inverter)

    def _timing_with(self, options: SweepOptions) -> RigTiming:
        sweep_time = self._dry_run.sweep_time
        if sweep_time is None:
            return self._timing
        # A step may be repeated a million times.
        if id(options) not in self._timings:
            self._timings[id(options)] = replace(self._timing, tracer=sweep_time(options))
        return self._timings[id(options)]

    def _change_faults(self, string: str, held_after: HeldFaults) -> list[ContactMove]:
        wiring = self._timing.wiring.strings[string]
        moves = []
        for held in self._held + held_after:
            held_string, fault = held
            if held_string != string or (held in self._held) == (held in held_after):
                continue
            if fault.made_by_relay:
                moves.append((wiring.faults[str(fault)], held in held_after))
            else:
                self._totals.prompts += 1
        if not moves:
            return []
        if wiring.inverter and string not in _with_relay_faults(self._held):
            moves.insert(0, (wiring.inverter, False))
        elif wiring.inverter and string not in _with_relay_faults(held_after):
            moves.append((wiring.inverter, True))
        self._clock.sleep(
            self._timing.read_positions(self._timing.wiring.contacts_checked_for(wiring))
            + self._seconds_to_move(moves)
        )
        return moves

    def _wait_for_irradiance(self, wait: Wait, min_irradiance: float) -> None:
        clock, forecast, start = self._clock, self._dry_run.forecast, self._clock.now()
        reading_time = self._timing.conditions(self._timing.wiring.strings.get(wait.string or ""))
        if forecast is None or self._forecast_left <= 0:
            clock.sleep(MIN_WAIT_SECONDS + READINGS * reading_time)
            return

        def read() -> float:
            clock.sleep(reading_time)
            return forecast(clock.now(), wait.string)

        def is_past_forecast() -> bool:
            return clock.now() - start > self._forecast_left

        wait_for_irradiance(
            read, clock, min_irradiance, wait.steady_within, wait.duration, is_past_forecast
        )
        self._forecast_left -= round(clock.now() - start)

    def _seconds_to_move(self, moves: list[ContactMove]) -> float:
        return sum(self._timing.move(contact) for contact, _ in moves)

    def _add_time_off_inverter(self, string: str, seconds: float) -> None:
        if self._timing.wiring.strings[string].inverter:
            self._totals.off_inverter[string] += seconds


def _with_relay_faults(held: HeldFaults) -> set[str]:
    return {string for string, fault in held if fault.made_by_relay}
