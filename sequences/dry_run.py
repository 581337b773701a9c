"""What a plan would do and how long it would take, worked out without any instrument."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from instruments.rig.timing import RigTiming
from instruments.rig.wiring import Contact
from sequences.actions import Action, Held, Release, SweepOne, after
from sequences.light import LEAST_WAIT, wait_for_light
from sequences.plan import Plan
from sequences.steps import Inject, Wait

# The irradiance at so many seconds into the run. Only a simulated bench knows it.
Forecast = Callable[[float], float]
Move = tuple[Contact, bool]
_LONGEST_FORECAST = 7 * 86400


@dataclass(frozen=True)
class Rehearsed:
    """`moves` are contacts and whether each closes. Times are in seconds from the start."""

    action: Action
    start: float
    seconds: float
    moves: list[Move]


@dataclass
class _PaperClock:
    seconds: float = 0.0

    def now(self) -> float:
        return self.seconds

    def monotonic(self) -> float:
        return self.seconds

    def sleep(self, seconds: float, unless: Callable[[], bool] | None = None) -> None:
        self.seconds += seconds


@dataclass
class DryRun:
    """Go through `steps` first; the totals are then complete.

    `duration` supposes good light unless there is a forecast, and `longest` that every wait for
    light runs to its limit. Neither counts the time that a person takes.
    """

    plan: Plan
    timing: RigTiming
    cooling_time: float
    forecast: Forecast | None = None
    off_inverter: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    relay_moves: int = 0
    questions: int = 0
    duration: float = 0.0
    longest: float = 0.0

    def steps(self) -> Iterator[Rehearsed]:
        self._clock, self._cool_at, self._forecast_left = _PaperClock(), 0.0, _LONGEST_FORECAST
        self._clock.sleep(self.timing.safe_state())
        held: Held = []
        spare = 0.0
        for action in self.plan.actions:
            start, now_held = self._clock.now(), after(held, action)
            moves = self._perform(action, held, now_held)
            seconds = self._clock.now() - start
            for string in self._faulted(held) | self._faulted(now_held):
                self._add_off(string, seconds)
            if isinstance(action, Wait):
                spare += max(action.duration - seconds, 0.0)
            self.relay_moves += len(moves)
            held = now_held
            yield Rehearsed(action, start, seconds, moves)
        for string in dict.fromkeys(string for string, _ in held):
            self.relay_moves += len(
                self._perform(Release(string), held, after(held, Release(string)))
            )
        self.duration = self._clock.now() + self.timing.safe_state()
        self.longest = self.duration + spare

    def _perform(self, action: Action, held: Held, now_held: Held) -> list[Move]:
        match action:
            case SweepOne():
                return self._sweep(action.string, action.string in self._faulted(held))
            case Inject() | Release():
                return self._change_faults(action.string, held, now_held)
            case Wait(irradiance=float(least)):
                self._wait_for_light(action, least)
            case Wait():
                self._clock.sleep(action.duration)
            case _:
                self.questions += 1
        return []

    def _sweep(self, string: str, is_faulted: bool) -> list[Move]:
        wired = self.timing.wiring.strings[string]
        inverter = None if is_faulted else wired.inverter
        moves = _moves(
            (inverter, False), (wired.tracer, True), (wired.tracer, False), (inverter, True)
        )
        aside, connected = self.timing.sweep(wired)
        away = connected + sum(self.timing.move(contact) for contact, _ in moves)
        self._clock.sleep(max(self._cool_at - self._clock.now(), 0.0) + aside + away)
        self._cool_at = self._clock.now() + self.cooling_time
        if not is_faulted:
            self._add_off(string, away)
        return moves

    def _change_faults(self, string: str, held: Held, now_held: Held) -> list[Move]:
        wired = self.timing.wiring.strings[string]
        changed = [
            f
            for s, f in held + now_held
            if s == string and ((s, f) in held) != ((s, f) in now_held)
        ]
        self.questions += sum(not fault.made_by_relay for fault in changed)
        was, now = string in self._faulted(held), string in self._faulted(now_held)
        moves = _moves(
            (wired.inverter if now and not was else None, False),
            *((wired.faults[str(f)], (string, f) in now_held) for f in changed if f.made_by_relay),
            (wired.inverter if was and not now else None, True),
        )
        if moves:
            self._clock.sleep(self.timing.survey(wired.contacts))
            self._clock.sleep(sum(self.timing.move(contact) for contact, _ in moves))
        return moves

    def _wait_for_light(self, wait: Wait, least: float) -> None:
        clock, forecast, start = self._clock, self.forecast, self._clock.now()
        if forecast is None or self._forecast_left <= 0:
            clock.sleep(LEAST_WAIT + 3 * self.timing.conditions())
            return

        def read() -> float:
            clock.sleep(self.timing.conditions())
            return forecast(clock.now())

        def is_too_far() -> bool:
            return clock.now() - start > self._forecast_left

        wait_for_light(read, clock, least, wait.steady_within, wait.duration, is_too_far)
        self._forecast_left -= round(clock.now() - start)

    def _add_off(self, string: str, seconds: float) -> None:
        if self.timing.wiring.strings[string].inverter:
            self.off_inverter[string] += seconds

    @staticmethod
    def _faulted(held: Held) -> set[str]:
        return {string for string, fault in held if fault.made_by_relay}


def _moves(*wanted: tuple[Contact | None, bool]) -> list[Move]:
    return [(contact, closes) for contact, closes in wanted if contact]
