"""Turns the sensors' readings around one sweep into its trace's conditions, sources and flags."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from analysis.quantities import QUANTITIES
from instruments.rig.sensors import Conditions, Reading, SensorProblem

TYPED = "typed"
# A first-order sensor covers 95 % of a step in three time constants.
_TIME_CONSTANTS_PER_RESPONSE = 3
# These were chosen by judgement. A sensor that responds within this many seconds counts as fast.
_FAST_RESPONSE_SECONDS = 2.0
# The light's slope is taken over at least this part of the sensor's time constant.
_MIN_SLOPE_SPAN = 1 / 3
# Two readings of steady light differ by up to this fraction.
_STEADY_DIFFERENCE = 0.002
# A temperature moves by at most this many K between two readings, plus this many K a second.
_MAX_TEMP_JUMP, _MAX_TEMP_RATE = 5.0, 0.5


@dataclass(frozen=True)
class TraceConditions:
    """What a trace records of its conditions. `values` has each known quantity, by name."""

    values: dict[str, float]
    flags: tuple[str, ...]
    provenance: dict[str, Any]


def with_typed(conditions: Conditions, typed: Mapping[str, float]) -> Conditions:
    """Return the conditions with the user's own values, by quantity, in place of the sensors'."""
    if not typed:
        return conditions
    readings = {name: Reading(value, TYPED) for name, value in typed.items()}
    return Conditions.of({**conditions.readings, **readings}, conditions.time)


def seconds_to_see_slope(series: Sequence[Conditions]) -> float:
    """Return how much longer a slow pyranometer must be watched, to tell if the light is moving."""
    span = series[-1].time - series[0].time
    return max(_MIN_SLOPE_SPAN * _time_constant(series[-1]) - span, 0.0)


def trace_conditions(
    before: Conditions, after: Conditions, series: Sequence[Conditions]
) -> TraceConditions:
    """Average the readings from just before and just after a sweep.

    If either reading of a sensor failed, the other is not trusted. `series` has all the readings
    that were taken for the sweep, in order.
    """
    values, after = {}, _without_jumps(before, after)
    for name, first in before.values.items():
        if first is not None and (last := after.values.get(name)) is not None:
            values[name] = round((first + last) / 2, 2)
    failed = {
        name: reading
        for conditions in (after, before)
        for name, reading in conditions.readings.items()
        if reading.problem
    }
    sources = {name: each.source for name, each in before.readings.items() if name in values}
    provenance: dict[str, Any] = {"sources": sources}
    if failed:
        provenance["sensor_problems"] = {name: each.detail for name, each in failed.items()}
    if "irradiance" in values and (uncertainty := _lag_error(series)):
        provenance["irradiance_uncertainty"] = round(uncertainty, 2)
    flags = dict.fromkeys(str(reading.problem) for reading in failed.values())
    return TraceConditions(values, tuple(flags), provenance)


def _without_jumps(before: Conditions, after: Conditions) -> Conditions:
    """Return `after`, less any temperature that has moved faster than a real one can."""
    max_change, jumps = _MAX_TEMP_JUMP + _MAX_TEMP_RATE * (after.time - before.time), {}
    for name, reading in after.readings.items():
        first, last = before.values.get(name), reading.value
        if QUANTITIES[name].unit != "°C" or first is None or last is None:
            continue
        if abs(last - first) > max_change:
            detail = f"{reading.source} jumped from {first:.1f} to {last:.1f} °C"
            jumps[name] = Reading(None, reading.source, SensorProblem.IMPLAUSIBLE, detail)
    return Conditions.of({**after.readings, **jumps}, after.time) if jumps else after


def _time_constant(conditions: Conditions) -> float:
    """Return the seconds by which a slow irradiance sensor lags; 0 for a fast one, or none."""
    reading = conditions.readings.get("irradiance")
    if reading is None or reading.response_time <= _FAST_RESPONSE_SECONDS:
        return 0.0
    return reading.response_time / _TIME_CONSTANTS_PER_RESPONSE


def _lag_error(series: Sequence[Conditions]) -> float:
    """Return how far, in W/m², a slow sensor may be behind the light: its lag times its slope."""
    lit = [each for each in series if each.irradiance is not None]
    levels = [each.irradiance for each in lit if each.irradiance is not None]
    if len(lit) < 2 or not (time_constant := _time_constant(lit[0])):
        return 0.0
    change = max(levels) - min(levels) - _STEADY_DIFFERENCE * abs(max(levels))
    span = max(lit[-1].time - lit[0].time, _MIN_SLOPE_SPAN * time_constant)
    # Over a sweep that is longer than the lag, the whole change may have come at once.
    return max(change, 0.0) * max(time_constant / span, 1.0)
