"""Reduces a trace to the numbers that are compared between strings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags, shape
from analysis.curves.trace import Trace, precompute_key_points
from analysis.diagnosis.periods import Period, Timeline
from analysis.healthy.baseline import MAX_HEALTHY_STEP
from analysis.healthy.physical import Curves
from analysis.physics.datasheet import VOC_PER_LOG_SUN

# Strings are compared if they were swept within this time. Chosen by judgement: a hand-held
# tracer takes a minute or two for each string.
WINDOW_MINUTES = 10
WINDOW_SECONDS = 60 * WINDOW_MINUTES

# A reading's first values are its levels, and the rest are its profile. The levels are ln Isc,
# ln Voc without the part that is due to the light, and ln(fill factor).
LEVELS = 3
CURRENT, VOLTAGE, FILL_FACTOR = range(LEVELS)
VALUES = LEVELS + shape.PROFILE_BINS


class Reading(NamedTuple):
    """A whole curve with no step and no test fault. `time` is in seconds since 1970."""

    time: float
    period: Period
    values: Floats


def values_of(curves: Curves) -> Floats:
    """Return a row of levels and profile for each curve."""
    current = np.log(curves.i_sc)
    voltage = np.log(curves.v_oc) - VOC_PER_LOG_SUN * current
    fill_factor = np.log(curves.p_mp / (curves.i_sc * curves.v_oc))
    return np.column_stack([current, voltage, fill_factor, curves.profile])


def open_circuit_voltage(voltage_level: Floats, i_sc: Floats) -> Floats:
    """Return the Voc in V that a voltage level gives at this Isc in A."""
    return np.asarray(np.exp(voltage_level) * i_sc**VOC_PER_LOG_SUN)


def readings_of(traces: Sequence[Trace], timeline: Timeline) -> list[Reading]:
    """Return the readings of those traces that can be another string's reference."""
    candidates = [trace for trace in traces if trace.may_be_reference]
    precompute_key_points(candidates)
    whole = [
        (trace.time.timestamp(), trace)
        for trace in candidates
        if trace.time and not flags.any_invalidating(trace.key_points.flags)
    ]
    curves = Curves.of([trace.key_points for _, trace in whole])
    is_smooth = shape.step_depth(curves.profile, curves.profile_noise) < MAX_HEALTHY_STEP
    return [
        Reading(time, timeline.period(trace.string, time), values)
        for (time, trace), values, keep in zip(whole, values_of(curves), is_smooth, strict=True)
        if keep
    ]
