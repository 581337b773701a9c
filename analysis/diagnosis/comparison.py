"""Sets each trace beside its string's healthy curve: the step that training and judging share."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.diagnosis import features
from analysis.diagnosis.healthy import HealthyModel
from analysis.diagnosis.result import Loss
from analysis.diagnosis.summary import Expectation, Summary

# A string is dead below this fraction of its healthy current.
_DEAD_CURRENT = 0.03
_FEWEST_DEAD_POINTS = 5


@dataclass(frozen=True)
class Comparison:
    """`features` and `loss` are None where the trace cannot be judged."""

    flags: tuple[str, ...]
    expected: Expectation | None = None
    features: Floats | None = None
    loss: Loss | None = None


def compare(traces: Sequence[Trace], healthy: Mapping[str, HealthyModel]) -> list[Comparison]:
    expected = _expectations(traces, healthy)
    comparisons = []
    for trace in traces:
        found = trace.flags
        if trace.string not in healthy:
            found += (flags.NO_HEALTHY_REFERENCE,)
        elif not healthy[trace.string].traces_learnt:
            found += (flags.DATASHEET_REFERENCE,)
        comparisons.append(_compare(trace, found, expected.get(trace.id)))
    return comparisons


def _expectations(
    traces: Sequence[Trace], healthy: Mapping[str, HealthyModel]
) -> dict[str, Expectation]:
    by_string = defaultdict(list)
    for trace in traces:
        if trace.string in healthy and not flags.of_conditions(trace.irradiance, trace.module_temp):
            by_string[trace.string].append(trace)
    expected: dict[str, Expectation] = {}
    for string, group in by_string.items():
        conditions = np.array([(t.irradiance, t.module_temp) for t in group], dtype=float)
        ids = [trace.id for trace in group]
        expected.update(zip(ids, healthy[string].expect(*conditions.T), strict=True))
    return expected


def _compare(trace: Trace, found: tuple[str, ...], expected: Expectation | None) -> Comparison:
    if expected is None:
        return Comparison(found)
    if _is_dead(trace, expected.healthy):
        return Comparison(found, expected, features.no_current(), _loss(0.0, expected))
    if flags.spoils(found):
        return Comparison(found, expected)
    measured = Summary.of_points(trace.voltage, trace.current, trace.key_points)
    if measured is None:
        return Comparison((*found, flags.NO_CURVE), expected)
    row = features.departure(measured, expected)
    return Comparison(found, expected, row, _loss(measured.p_mp, expected))


def _is_dead(trace: Trace, healthy: Summary) -> bool:
    """No current at a voltage where a healthy string gives nearly all of it.

    Drifting light cannot explain that, but a tracer that drew nothing can.
    """
    loaded = np.abs(trace.voltage) < 0.5 * healthy.v_oc
    tracer_failed = flags.spoils(set(trace.recorded_flags) - {flags.IRRADIANCE_DRIFT})
    if loaded.sum() < _FEWEST_DEAD_POINTS or tracer_failed:
        return False
    # The highest tenth is left out as noise.
    return bool(np.quantile(np.abs(trace.current[loaded]), 0.9) < _DEAD_CURRENT * healthy.i_sc)


def _loss(p_mp: float, expected: Expectation) -> Loss:
    low, high = expected.p_mp_interval()
    healthy = expected.healthy.p_mp
    return Loss(healthy - p_mp, low - p_mp, high - p_mp, 100 * (1 - p_mp / healthy))
