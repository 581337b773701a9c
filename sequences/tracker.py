"""Performs a `track` step: holds the string, stores its operating points, and sweeps at times."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from analysis.curves.flags import CURRENT_LIMITED
from analysis.quantities import QUANTITIES
from instruments.errors import InterlockError
from instruments.rig.rig import Rig
from instruments.rig.sensors import Conditions
from instruments.tracer import HoldingTracer, SweepLimits
from sequences.events import Notice, OperatingPointsTaken, TrackEnded, TrackStarted
from sequences.session import Session
from sequences.steps import Track
from sequences.sweep.conditions import with_typed
from sequences.sweep.quality import is_at_limit
from sequences.track.follower import PeakFollower
from sequences.track.held_input import MAX_ON_SECONDS, HeldInput, InterruptedHoldError
from sequences.track.records import OperatingPoint, TrackProgress

# All of these were chosen by judgement.
# The tracker waits no longer than this for a reading to settle, however slow the sweeps are.
_MAX_SETTLE_SECONDS = 1.0
# Seconds between checks that the tracer is still on, and set up as it was.
_CONFIRM_SECONDS = 10.0
# Points are stored after this many real seconds, which is the most that a kill can lose. On a
# virtual clock, they are also stored after this many simulated ones.
_STORE_SECONDS, _STORE_VIRTUAL_SECONDS = 10.0, 600.0
# A sweep is skipped below this fraction of the worst-case Isc, which is about 15 W/m².
_MIN_SWEEP_CURRENT = 0.01
# Less than this is rounding in the clock, in seconds.
_TIME_TOLERANCE = 1e-3


def holding_tracer(rig: Rig, string: str) -> HoldingTracer:
    """Return the rig's tracer. Raise InterlockError unless it can hold this string for hours."""
    tracer = next((each for each in rig.drivers if isinstance(each, HoldingTracer)), None)
    if tracer is None:
        raise InterlockError(f"{string} cannot be tracked: the tracer cannot hold a voltage")
    worst_case = rig.wiring.strings[string].worst_case
    if worst_case.power > (watts := tracer.continuous_power(worst_case)):
        raise InterlockError(
            f"{string} cannot be tracked: cold and bright it gives {worst_case.power:.5g} W, but "
            f"{tracer.name} takes at most {watts:.5g} W for long; use a larger instrument or a "
            "smaller string"
        )
    return tracer


class Tracker:
    """Performs what is left of one `track` step. The caller must hold `Rig.control`.

    `sweep` takes the sweep with this number, and returns False if it was interrupted before its
    start. `save` is given the progress whenever all its points are stored.
    """

    def __init__(
        self,
        session: Session,
        step: Track,
        provenance: Mapping[str, Any],
        sweep: Callable[[int], bool],
        save: Callable[[TrackProgress], None],
    ) -> None:
        self._session, self._step, self._provenance = session, step, provenance
        self._sweep, self._save = sweep, save
        self._rig, self._watch, self._stop = session.rig, session.watch, session.stop
        self._progress = TrackProgress()
        self._unstored: list[OperatingPoint] = []
        self._warned_of: set[str] = set()
        # When the step's time was zero, by the clock's `monotonic`; then, in the step's time, when
        # the next point is due.
        self._origin = self._point_due = 0.0
        # When the points were last stored, by the real clock and by the bench's.
        self._stored_at = (-math.inf, -math.inf)

    def run(self, progress: TrackProgress) -> bool:
        """Carry on from `progress`. Return False if a pause or a stop came before the end."""
        step, is_finished = self._step, False
        self._progress, self._origin = progress, self._watch.monotonic() - progress.seconds
        self._session.publish(TrackStarted(step.string, step.duration, progress.seconds))
        if self._session.sweeper.settings.cooling_time:
            text = "bench.toml gives the tracer a cooling_time, but it has no rest while it tracks"
            self._warn("cooling", f"{text}; make sure that it can take this power for long")
        try:
            while not (is_finished := self._is_finished()):
                # Other processes' requests are served here, with the string off the tracer.
                self._watch.poll()
                if self._stop.interrupts_waiting():
                    break
                if self._hold():
                    self._take_sweep()
        finally:
            self._session.sweeper.last_sweep_end = self._watch.now()
            self._store()
            self._announce_end(is_finished)
        return is_finished

    def _announce_end(self, is_finished: bool) -> None:
        done = self._progress
        # A slow search or sensor may take the step past its duration.
        seconds = max(done.seconds, done.held_seconds)
        figures = seconds, done.held_seconds, done.energy_wh, done.points, done.sweeps_skipped
        self._session.publish(TrackEnded(self._step.string, is_finished, *figures))

    def _elapsed(self) -> float:
        return self._watch.monotonic() - self._origin

    def _is_finished(self) -> bool:
        has_last_point = self._point_due > self._step.duration
        return has_last_point and self._progress.next_sweep >= self._step.sweeps

    def _seconds_until(self, elapsed: float) -> float:
        seconds = elapsed - self._elapsed()
        return seconds if seconds > _TIME_TOLERANCE else 0.0

    def _seconds_to_sweep(self) -> float:
        if self._progress.next_sweep >= self._step.sweeps:
            return math.inf
        due = self._seconds_until(self._progress.next_sweep * self._step.sweep_interval)
        return max(due, self._session.sweeper.remaining_cooling_time())

    def _hold(self) -> bool:
        """Hold the string until the step ends or is interrupted, or else until it is to be swept.

        Return whether it is to be swept.
        """
        rig, string = self._rig, self._step.string
        settings = self._session.sweeper.settings.with_options(self._step)
        settle_time = min(settings.settle_time, _MAX_SETTLE_SECONDS)
        locked_out = set(rig.memory.lockouts)

        def is_interrupted() -> bool:
            is_wanted = self._watch.requests() or rig.memory.lockouts.keys() != locked_out
            return bool(is_wanted) or self._stop.interrupts_waiting()

        wiring, tracer = rig.wiring.strings[string], holding_tracer(rig, string)
        held = HeldInput(tracer, wiring, self._watch, settle_time, is_interrupted)
        limits = SweepLimits(current=settings.current_limit)
        with (
            rig.on_tracer(string, settle_time, MAX_ON_SECONDS, limits=limits),
            suppress(InterruptedHoldError),
            held.turned_on(),
        ):
            try:
                return self._follow(held)
            finally:
                self._count_energy(held)
        if rig.memory.lockouts.keys() != locked_out:
            rig.look()
        return False

    def _follow(self, held: HeldInput) -> bool:
        def confirm_bench() -> None:
            self._rig.look()
            held.confirm_on()

        step, confirm_due = self._step, self._elapsed() + _CONFIRM_SECONDS
        follower = PeakFollower(held, self._watch, 60 * step.search_every_minutes, confirm_bench)
        while True:
            follower.update()
            is_point_due = not self._seconds_until(self._point_due)
            if is_point_due or not self._seconds_until(confirm_due):
                held.confirm_on()
                confirm_due = self._elapsed() + _CONFIRM_SECONDS
            if is_point_due:
                self._take_point(held, follower)
            if not self._seconds_to_sweep() and self._can_sweep(held):
                return True
            if self._is_finished():
                return False
            self._store_if_due(held)
            seconds_to_work = min(self._seconds_to_sweep(), self._seconds_until(self._point_due))
            held.wait(min(seconds_to_work, follower.seconds_to_next_reading))

    def _can_sweep(self, held: HeldInput) -> bool:
        """Skip the sweep that is due if the string is dark, since a source-meter would drive it."""
        if held.measure().current >= _MIN_SWEEP_CURRENT * held.worst_case.current:
            return True
        self._pass_sweep(skipped=1)
        self._warn("dark", f"{self._step.string} gives almost no current, so sweeps are skipped")
        return False

    def _take_sweep(self) -> None:
        self._store()
        if self._sweep(self._progress.next_sweep):
            self._warned_of.discard("dark")
            self._pass_sweep(skipped=0)

    def _pass_sweep(self, skipped: int) -> None:
        """Go on to the first sweep whose time has not yet passed."""
        step, progress = self._step, self._progress
        following = progress.next_sweep + 1
        on_time = min(math.ceil(self._elapsed() / step.sweep_interval), step.sweeps - 1)
        if overdue := max(on_time - following, 0):
            self._warn("overdue", "some sweeps are skipped, since the one before ends too late")
        skipped += progress.sweeps_skipped + overdue
        self._progress = replace(progress, next_sweep=following + overdue, sweeps_skipped=skipped)

    def _take_point(self, held: HeldInput, follower: PeakFollower) -> None:
        step = self._step
        conditions = with_typed(self._rig.conditions(step.string), step.typed_conditions)
        sample = follower.measure()
        self._count_energy(held)
        self._unstored.append(
            OperatingPoint(
                step.string,
                datetime.fromtimestamp(self._watch.now(), UTC),
                sample.voltage,
                sample.current,
                self._progress.energy_wh,
                {name: value for name, value in conditions.values.items() if value is not None},
                abs(sample.current - follower.last.current) / max(sample.current, held.min_current),
                self._point_provenance(conditions, sample.current),
            )
        )
        self._progress = replace(self._progress, points=self._progress.points + 1)
        intervals = (self._elapsed() + _TIME_TOLERANCE) // step.every_seconds
        self._point_due = (intervals + 1) * step.every_seconds
        if self._seconds_until(step.duration):
            self._point_due = min(self._point_due, step.duration)

    def _point_provenance(self, conditions: Conditions, current: float) -> dict[str, Any]:
        """Return what a point records of its origin, and warn of each sensor that has failed."""
        string, sources, flags = self._step.string, {}, set()
        for name, reading in conditions.readings.items():
            if reading.problem:
                flags.add(str(reading.problem))
                text = f"operating points of {string} lack the {QUANTITIES[name].words}"
                self._warn(name, f"{text}: {reading.detail}")
            else:
                sources[name] = reading.source
        limit = self._session.sweeper.settings.with_options(self._step).current_limit
        if is_at_limit(np.array(current), limit):
            flags.add(CURRENT_LIMITED)
            text = f"{string} is held at the current limit of {limit:g} A, below its maximum power"
            self._warn(CURRENT_LIMITED, f"{text}; raise current_limit, or leave it out")
        faults = self._session.faults.active_on(string)
        return {
            **self._provenance,
            "instruments": self._rig.identities,
            "injected_faults": [fault.model_dump(exclude_none=True) for fault in faults],
            "sources": sources,
            "flags": sorted(flags),
        }

    def _count_energy(self, held: HeldInput) -> None:
        seconds, energy_wh = held.take_energy()
        self._progress = replace(
            self._progress,
            held_seconds=self._progress.held_seconds + seconds,
            energy_wh=self._progress.energy_wh + energy_wh,
        )

    def _store_if_due(self, held: HeldInput) -> None:
        real, virtual = self._stored_at
        is_old = time.monotonic() - real >= _STORE_SECONDS
        if is_old or self._watch.monotonic() - virtual >= _STORE_VIRTUAL_SECONDS:
            self._count_energy(held)
            self._store()

    def _store(self) -> None:
        self._progress = replace(self._progress, seconds=min(self._elapsed(), self._step.duration))
        if self._unstored:
            self._session.publish(OperatingPointsTaken(self._unstored, self._progress.seconds))
            self._unstored = []
        self._save(self._progress)
        self._stored_at = time.monotonic(), self._watch.monotonic()

    def _warn(self, topic: str, text: str) -> None:
        """Publish a notice, but only the first on each topic."""
        if topic not in self._warned_of:
            self._warned_of.add(topic)
            self._session.publish(Notice(text))
