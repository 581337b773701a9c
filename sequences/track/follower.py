"""Keeps a held string at its global maximum power point, through clouds, shade and night."""

import math
from collections.abc import Callable

from instruments.clock import Clock
from sequences.track.climb import HillClimb
from sequences.track.held_input import HeldInput
from sequences.track.search import Sample, find_maximum

# All of these were chosen by judgement, and checked with benchmarks/tracking.py.
# Seconds between readings. A source-meter is read more often, since it drives a string that has
# gone dark until its next reading.
_LOAD_READING_SECONDS, _SOURCE_READING_SECONDS, _DARK_READING_SECONDS = 2.0, 0.5, 3.0
# It climbs after this many seconds, or once two readings of the current differ by this fraction.
_CLIMB_SECONDS, _CURRENT_STEP = 12.0, 0.03
# A peak that is not reached in this many climbing steps is searched for.
_MAX_CLIMB_STEPS = 4
# A load starts its search at this fraction of Voc, which is just below a healthy string's Vmp.
_START_FRACTION = 0.75
# The curve may have changed shape if the current jumps by the first fraction from one reading to
# the next, or if it or the voltage have moved by the others since the last search.
_CURRENT_JUMP, _CURRENT_CHANGE, _VOLTAGE_CHANGE = 0.1, 0.1, 0.03
# The least seconds from one search to the next, after a jump and after a slow change.
_SECONDS_AFTER_JUMP, _SECONDS_AFTER_CHANGE = 4.0, 30.0
# Unless the current jumps, at most this fraction of the time goes on searches.
_MAX_SEARCH_SHARE = 0.1
# A dark string is searched again once its Voc or Isc has grown by this factor. On a load, its Voc
# must also be above this fraction of the worst case.
_DAWN_FACTOR, _MIN_V_OC = 1.05, 0.05


class PeakFollower:
    """Decides, from one reading to the next, whether to search, to climb or to stay.

    A dark string rests where no power flows: open on a load, and at 0 V on a source-meter.

    Attributes:
        last: The last reading at the voltage that is held.
    """

    def __init__(
        self,
        held: HeldInput,
        clock: Clock,
        search_seconds: float,
        confirm_bench: Callable[[], None],
    ) -> None:
        self.last = Sample(held.resting_level, 0.0, 0.0)
        self._held, self._clock, self._search_seconds = held, clock, search_seconds
        self._confirm_bench, self._climb = confirm_bench, HillClimb()
        # What the last search found; None if the string was dark.
        self._peak: Sample | None = None
        self._searched_at, self._search_took, self._climb_at = -math.inf, 0.0, 0.0
        self._has_jumped, self._darkest = False, 0.0

    @property
    def seconds_to_next_reading(self) -> float:
        """How long the string may be left alone."""
        if self._peak is None:
            return _DARK_READING_SECONDS
        return _SOURCE_READING_SECONDS if self._held.is_source else _LOAD_READING_SECONDS

    def update(self) -> None:
        """Take one reading, and move the voltage if it should move."""
        sample = self._held.measure()
        if self._peak is None:
            self._wait_for_light(sample)
        else:
            self._follow(sample, self._peak)

    def measure(self) -> Sample:
        """Take a reading that may be stored. If it is unexpected, the bench is confirmed first."""
        sample = self._held.measure()
        if self._peak and self._is_unexpected(sample):
            self._confirm_bench()
        return sample

    def _is_lost(self, sample: Sample) -> bool:
        return sample.current < self._held.min_current or sample.level != self.last.level

    def _is_unexpected(self, sample: Sample) -> bool:
        """The cause may as well be a contactor that has moved, or a tracer that has tripped."""
        jump = abs(sample.current - self.last.current) - self._held.min_current
        # A trip between the readings of current and voltage shows in the voltage alone.
        is_let_go = sample.voltage > (1 + _VOLTAGE_CHANGE) * self.last.voltage
        return self._is_lost(sample) or is_let_go or jump > _CURRENT_JUMP * self.last.current

    def _wait_for_light(self, sample: Sample) -> None:
        light, least = sample.voltage, _MIN_V_OC * self._held.worst_case.voltage
        if self._held.is_source:
            light, least = sample.current, self._held.min_current
        is_due = self._since_search() >= _SECONDS_AFTER_CHANGE
        self.last = sample
        self._darkest = min(self._darkest, light)
        is_dawn = light > least and (is_due or light > _DAWN_FACTOR * self._darkest)
        if is_dawn or self._searched_at == -math.inf:
            self._search(sample)

    def _follow(self, sample: Sample, peak: Sample) -> None:
        if self._is_unexpected(sample):
            self._confirm_bench()
            self._has_jumped = True
        has_moved = abs(sample.current - self.last.current) > _CURRENT_STEP * self.last.current
        is_lost, self.last = self._is_lost(sample), sample
        is_due = self._since_search() >= self._seconds_between_searches(sample, peak)
        if is_due or is_lost:
            self._search(sample)
        elif has_moved or self._clock.monotonic() >= self._climb_at:
            self._climb_peak()

    def _since_search(self) -> float:
        return self._clock.monotonic() - self._searched_at

    def _seconds_between_searches(self, sample: Sample, peak: Sample) -> float:
        if self._has_jumped:
            return _SECONDS_AFTER_JUMP
        seconds = self._search_seconds
        current_change = abs(sample.current / peak.current - 1)
        if (
            current_change > _CURRENT_CHANGE
            or abs(self.last.level / peak.level - 1) > _VOLTAGE_CHANGE
        ):
            seconds = min(seconds, _SECONDS_AFTER_CHANGE)
        return max(seconds, self._search_took / _MAX_SEARCH_SHARE)

    def _search(self, sample: Sample) -> None:
        held, started = self._held, self._clock.monotonic()
        start = sample.level
        if self._peak is None or sample.current < held.min_current:
            start = 0.0 if held.is_source else _START_FRACTION * max(sample.voltage, 0.0)
        self._peak = find_maximum(held.measure_at, start, held.worst_case, held.min_current)
        self.last = held.measure_at(self._peak.level if self._peak else held.resting_level)
        self._has_jumped = False
        if self._peak is None:
            self._confirm_bench()
        self._darkest = self.last.current if held.is_source else self.last.voltage
        self._searched_at = self._climb_at = self._clock.monotonic()
        self._search_took = self._searched_at - started

    def _climb_peak(self) -> None:
        held, level = self._held, self.last.level
        for _ in range(_MAX_CLIMB_STEPS):
            better, is_far = self._climb.step(held.measure_at, level, held.min_current)
            if better is None:
                self._confirm_bench()
                self._search(held.measure())
                return
            level = min(better, held.worst_case.voltage)
            if not is_far:
                break
        self.last = held.measure_at(level)
        self._has_jumped |= is_far
        self._climb_at = self._clock.monotonic() + _CLIMB_SECONDS
