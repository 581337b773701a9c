"""Finds the highest of a curve's power peaks, with few readings far from it.

A string's current never rises with its voltage. So between two readings, the power is at most the
lower one's current times the upper one's voltage. The search splits the gap with the highest such
bound, until no gap can beat the best reading (branch and bound).
"""

import bisect
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from instruments.tracer import Envelope

# All of these were chosen by judgement, and checked with benchmarks/tracking.py.
# No peak that is missed is more than this fraction above the one that is found.
_TOLERANCE = 0.01
# Only a noisy meter needs this many.
_MAX_PROBES = 60
# Steps above the highest reading, as fractions of the worst-case Voc. They are short, so that a
# source-meter stops before Voc. The long one is for the flat start of the curve, up to `_FLAT_END`.
_SHORT_STEP, _LONG_STEP, _FLAT_END = 0.025, 0.15, 0.4
# The curve is flat while it keeps this fraction of its highest current.
_FLAT_CURRENT = 0.9
# A reading with this multiple of the best power is better, whatever the light has done.
_CLEAR_GAIN = 1.03
# A string that gives no more than this fraction of its worst-case Voc is dark or shorted.
_MIN_VOLTAGE = 0.005


class Sample(NamedTuple):
    """The voltage (V) and current (A) that were measured with the tracer set to `level` volts."""

    level: float
    voltage: float
    current: float

    @property
    def power(self) -> float:
        """The power out of the string, in W."""
        return self.voltage * self.current


# Sets the tracer to a voltage, lets it settle, and measures.
MeasureAt = Callable[[float], Sample]


def find_maximum(
    measure_at: MeasureAt, start: float, worst_case: Envelope, min_current: float
) -> Sample | None:
    """Search the curve from the voltage `start`, and return its point of highest power.

    Between probes it returns to the best point, whose current shows how the light has moved. All
    currents are scaled to the light at the start. It returns None as soon as that point has less
    than `min_current` amperes, which means that the string is dark.
    """
    best = measure_at(start)
    if best.current < min_current:
        return None
    samples, light = [best], 1.0
    for _ in range(_MAX_PROBES):
        if (level := _next_level(samples, best.power, worst_case)) is None:
            break
        probe, light_before = measure_at(level), light
        if probe.power / light < _CLEAR_GAIN * best.power or probe.current < min_current:
            if (current := measure_at(best.level).current) < min_current:
                return None
            light = current / best.current
        probe = probe._replace(current=2 * probe.current / (light_before + light))
        bisect.insort(samples, probe)
        if probe.power > best.power and probe.current * light >= min_current:
            best = probe
    if best.voltage < _MIN_VOLTAGE * worst_case.voltage:
        return None
    # At its current limit, a tracer that is set to 0 V holds a higher voltage.
    return best._replace(level=best.level or best.voltage)


def _next_level(samples: list[Sample], best_power: float, worst_case: Envelope) -> float | None:
    """Return a voltage in the gap that may hold the most power; None if none can hold more."""
    ends = Sample(0.0, 0.0, worst_case.current), Sample(worst_case.voltage, worst_case.voltage, 0.0)
    gaps = [
        (low.current * high.voltage, low, high)
        for low, high in pairwise([ends[0], *samples, ends[1]])
        if high.level > (1 + _TOLERANCE) * low.level
    ]
    bound, low, high = max(gaps, default=(0.0, *ends))
    to_beat = (1 + _TOLERANCE) * max(best_power, 0.0)
    if bound <= to_beat:
        return None
    if high is ends[1]:
        is_flat = low.current >= _FLAT_CURRENT * samples[0].current
        is_far_from_v_oc = is_flat and low.level < _FLAT_END * high.level
        step = _LONG_STEP if is_far_from_v_oc else _SHORT_STEP
        return min(low.level + step * high.level, high.level)
    # Up to this voltage, the gap cannot beat the best.
    excluded_below = high.level * to_beat / bound * (1 - _TOLERANCE / 10)
    return max((low.level + high.level) / 2, excluded_below)
