"""Keeps a schedule: each slot is traced or skipped, once, and the bench is safe in between."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import chain, pairwise
from typing import Any

from instruments.errors import BenchError, InterlockError, LinkError, StateUnknownError
from instruments.rig.rig import Rig, RigState
from sequences.events import Paused, Resumed
from sequences.faults_in_place import FaultsInPlace
from sequences.light import Light, wait_for_light
from sequences.schedule.reasons import (
    COOLING,
    FAILED,
    MISSED,
    NIGHT,
    PAUSED,
    STOPPED,
    SUSPENDED,
    UNAVAILABLE,
)
from sequences.schedule.sampling import Sampling
from sequences.schedule.slots import Calendar
from sequences.stop import StoppedError, StopRequest
from sequences.sweep.sweeper import Sweeper

# The wall clock may be set, or the computer put to sleep, so no one sleep is long.
_LONGEST_NAP = 60.0
_LEAST_LATENESS = 60.0
_FAILURES_TO_SUSPEND = 3


@dataclass
class Slot:
    """What became of each string at one slot: a trace's id, or the reason for none."""

    time: float
    traced: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    detail: str | None = None


@dataclass(frozen=True)
class BenchLost:
    """The safe state cannot be confirmed. It is sought again every minute."""

    problem: str


@dataclass(frozen=True)
class BenchRegained:
    """The safe state is confirmed: at the start, or after it was lost."""


@dataclass(frozen=True)
class StringSuspended:
    string: str
    problem: str


ScheduleEvent = Slot | BenchLost | BenchRegained | StringSuspended | Paused | Resumed


class Scheduler:
    def __init__(
        self,
        rig: Rig,
        sweeper: Sweeper,
        faults: FaultsInPlace,
        calendar: Calendar,
        emit: Callable[[ScheduleEvent], None],
        stop: StopRequest,
        sampling: Sampling | None = None,
    ) -> None:
        self._sampling, self._sampled_at = sampling, -math.inf
        self._rig, self._sweeper, self._faults, self._calendar = rig, sweeper, faults, calendar
        self._emit, self._stop, self._clock = emit, stop, rig.clock
        self._settings = calendar.settings
        # Least lately traced first, so that none starves when a slot is too short for all.
        self._strings = list(dict.fromkeys(self._settings.strings or rig.wiring.strings))
        self._failures: Counter[str] = Counter()
        self._lost: str | None = None
        self._is_paused = False

    def run(
        self, prepare: Callable[[], float], until: float, provenance: Mapping[str, Any]
    ) -> None:
        """It ends safe or raises StateUnknownError. `prepare` is called once the safe state has
        been sought, and gives the time after which slots are due."""
        try:
            self._start()
            for time, following in self._slots(prepare()):
                self._idle_until(min(time, until), provenance)
                if time > until:
                    break
                self._keep(Slot(time), following, provenance)
        finally:
            self._rig.make_safe()

    def _slots(self, after: float) -> Iterator[tuple[float, float]]:
        return pairwise(chain(self._calendar.after(after), [math.inf] * 2))

    def _start(self) -> None:
        """An instrument that is away is waited for. One that is too small is refused."""
        try:
            with self._rig.control():
                pass
        except (StateUnknownError, LinkError) as error:
            self._note_state(error)
        else:
            self._emit(BenchRegained())

    def _idle_until(self, moment: float, provenance: Mapping[str, Any]) -> None:
        while True:
            self._stop.check_between_sweeps()
            self._note_pause()
            if (left := moment - self._clock.now()) <= 1e-3:
                return
            if self._sampling and (due := self._sample_due(self._sampling.seconds)) < left:
                if due <= 1e-3:
                    self._sample(self._sampling, provenance)
                    continue
                left = due
            self._clock.sleep(min(left, _LONGEST_NAP), self._has_news)
            if self._lost:
                self._seek_safety()

    def _sample_due(self, seconds: float) -> float:
        return min(self._sampled_at + seconds - self._clock.now(), seconds)

    def _sample(self, sampling: Sampling, provenance: Mapping[str, Any]) -> None:
        """An alarm's sweeps belong to no slot."""
        self._sampled_at = now = self._clock.now()
        if self._lost or self._is_paused or self._calendar.is_night(now):
            return
        try:
            suspects = sampling.lookout.suspects(sampling.snapshot(self._rig))
            if strings := [s for s in suspects if self._failures[s] < _FAILURES_TO_SUSPEND]:
                with self._rig.control():
                    for string in strings:
                        self._stop.check_between_sweeps()
                        self._sweep(string, Slot(now), {**provenance, "alarm": _utc(now)})
        except BenchError:
            self._seek_safety()
        finally:
            sampling.lookout.conclude()
        # However long that took, the bench gets a rest before the next.
        self._sampled_at = max(now, self._clock.now() - sampling.seconds / 2)

    def _has_news(self) -> bool:
        return self._stop.is_ending() or self._stop.is_paused != self._is_paused

    def _note_pause(self) -> None:
        if self._stop.is_paused != self._is_paused:
            self._is_paused = not self._is_paused
            if not self._is_paused:
                self._emit(Resumed())
            elif not self._lost:
                self._emit(Paused())

    def _seek_safety(self) -> None:
        try:
            self._rig.make_safe()
        except StateUnknownError as error:
            self._note_state(error)
        else:
            self._note_state(None)

    def _note_state(self, error: BenchError | None) -> None:
        was_lost, is_lost = self._lost, self._rig.status.state is RigState.UNKNOWN
        self._lost = str(error) if is_lost else None
        if self._lost and not was_lost:
            self._emit(BenchLost(self._lost))
        elif was_lost and not is_lost:
            self._emit(BenchRegained())
            if self._is_paused:
                self._emit(Paused())

    def _keep(self, slot: Slot, following: float, provenance: Mapping[str, Any]) -> None:
        """The slot is reported however this ends."""
        reason = FAILED
        try:
            reason = self._reason_to_pass(slot, following) or self._trace(
                slot, following, provenance
            )
        except StoppedError:
            reason = STOPPED
            raise
        except BenchError as error:
            slot.detail = str(error)
            self._note_state(error)
            reason = UNAVAILABLE if self._lost or isinstance(error, LinkError) else FAILED
        finally:
            left = [name for name in self._strings if name not in slot.traced]
            slot.skipped = dict.fromkeys(left, reason) | slot.skipped
            self._emit(slot)

    def _reason_to_pass(self, slot: Slot, following: float) -> str | None:
        latest = slot.time + max(60 * self._settings.wait_minutes, _LEAST_LATENESS)
        if self._calendar.is_night(slot.time):
            return NIGHT
        if self._clock.now() >= min(latest, following):
            return MISSED
        if self._is_paused:
            return PAUSED
        slot.detail = self._lost
        return UNAVAILABLE if self._lost else None

    def _trace(self, slot: Slot, following: float, provenance: Mapping[str, Any]) -> str:
        """Returns why any string that is left was not traced."""
        provenance = {**provenance, "slot": _utc(slot.time)}
        patience = 60 * self._settings.wait_minutes
        with self._rig.control():
            for string in list(self._strings):
                if self._failures[string] >= _FAILURES_TO_SUSPEND:
                    slot.skipped[string] = SUSPENDED
                    continue
                cooling = self._sweeper.cooling_left()
                if self._clock.now() + cooling >= following:
                    return COOLING if cooling else MISSED
                self._clock.sleep(cooling, self._stop.interrupts_waiting)
                # The strings follow each other within seconds, unless the load has to cool.
                if self._settings.checks_light and (cooling or not slot.traced):
                    began = self._clock.now()
                    if dim := self._await_light(slot, min(patience, following - began)):
                        return dim
                    patience -= self._clock.now() - began
                self._stop.check_between_sweeps()
                if self._stop.is_paused:
                    return PAUSED
                self._sweep(string, slot, provenance)
        return FAILED

    def _await_light(self, slot: Slot, longest: float) -> str | None:
        least, steady = self._settings.min_irradiance, self._settings.steady_within
        interrupted = self._stop.interrupts_waiting
        light, reading = wait_for_light(
            self._rig.irradiance, self._clock, least, steady, longest, interrupted
        )
        if light is Light.GOOD or interrupted():
            return None
        slot.detail = None if reading is None else f"{reading:.0f} W/m²"
        return light.value

    def _sweep(self, string: str, slot: Slot, provenance: Mapping[str, Any]) -> None:
        self._strings.sort(key=string.__eq__)
        try:
            slot.traced[string] = self._faults.sweep(self._sweeper, string, None, provenance).id
            self._failures[string] = 0
        except (LinkError, StateUnknownError):
            raise
        except BenchError as error:
            # The rig is safe again. A trip or a bad contact must not be provoked for months.
            slot.skipped[string], slot.detail = FAILED, str(error)
            is_unsafe = isinstance(error, InterlockError)
            self._failures[string] += _FAILURES_TO_SUSPEND if is_unsafe else 1
            if self._failures[string] >= _FAILURES_TO_SUSPEND:
                self._emit(StringSuspended(string, str(error)))


def _utc(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat()
