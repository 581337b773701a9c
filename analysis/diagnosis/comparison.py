"""Compares one string's traces with its healthy model. Training and diagnosis share this step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.curves import flags
from analysis.curves.trace import Trace, precompute_key_points
from analysis.diagnosis.features import Features
from analysis.diagnosis.open_strings import OpenStringFit
from analysis.healthy import physical
from analysis.healthy.model import HealthyModel, PredictedOutput, PredictedShape
from analysis.physics.datasheet import DEFAULT_MODULE_TEMP, STC_IRRADIANCE

_OUT_OF_RANGE = frozenset({flags.LOW_LIGHT, flags.IMPLAUSIBLE_CONDITIONS, flags.DARK})

# The numbers below were chosen by judgement.
# A string is open if it gives under this fraction of its healthy Isc, at enough points below this
# fraction of its Voc. The quantile leaves out the highest currents as noise.
_MAX_OPEN_CURRENT, _MAX_OPEN_VOLTAGE = 0.03, 0.45
_MIN_OPEN_POINTS, _OPEN_CURRENT_QUANTILE = 5, 0.9
# A missing temperature is read off the line through the healthy Voc at these two, in °C.
_COLD, _HOT = 10.0, 60.0
# Any Voc that a temperature in this range can explain is then taken as healthy.
_GUESSED_TEMP_RANGE = (-25.0, 80.0)
# What a missing temperature adds to the sd of ln Isc, and to each column of `PredictedShape.sd`.
_NO_TEMP_I_SC_SD = 0.015
_NO_TEMP_SHAPE_SD = np.array([0.01, 0.005, 0.0, 0.003, 0.001])


@dataclass(frozen=True)
class Comparison:
    """Traces beside their healthy predictions, with an entry for each trace.

    `irradiance` is the effective one in W/m², and `light_sd` the standard deviation that its doubt
    adds to the logarithm. They and `output` mean something only where a trace `has_conditions`.

    From `features` on, there is a row only for each trace that `is_classified`: one that is valid,
    lit and not an open circuit. `open_probability` is the chance that its loss of current is from
    the open strings of `open_fit`, which is None for a single string.
    """

    flags: list[tuple[str, ...]]
    irradiance: Floats
    light_sd: Floats
    output: PredictedOutput
    has_conditions: Bools
    is_open_circuit: Bools
    is_classified: Bools
    features: Features
    healthy_shape: PredictedShape
    open_fit: OpenStringFit | None
    open_probability: Floats

    @classmethod
    def of(cls, traces: Sequence[Trace], healthy: HealthyModel) -> Self:
        """Predict each trace's healthy curve, and compute the features of those to classify."""
        precompute_key_points(traces)
        trace_flags = [healthy.light.flags_of(trace) for trace in traces]
        irradiance, light_sd = healthy.light.irradiance(traces), healthy.light.sd(traces)
        rows = [(trace.module_temp, trace.key_points.i_sc) for trace in traces]
        temp, i_sc = np.array(rows, dtype=float).T
        in_range = np.array([_OUT_OF_RANGE.isdisjoint(names) for names in trace_flags])
        has_irradiance = ~np.isnan(irradiance) & in_range & (not healthy.shape_only)
        has_temp = ~np.isnan(temp) & in_range & (not healthy.shape_only)
        has_conditions = has_irradiance & has_temp
        temp = np.where(has_temp, temp, DEFAULT_MODULE_TEMP)
        irradiance = np.where(has_irradiance, irradiance, STC_IRRADIANCE)
        sun = healthy.sun.terms_of(traces)
        output = healthy.predict_output(irradiance, temp, light_sd, sun)

        # Only the traces with a low or missing Isc need a look at their points.
        is_open = has_irradiance & ~(i_sc > 2 * _MAX_OPEN_CURRENT * output.i_sc)
        for index in np.flatnonzero(is_open).tolist():
            is_open[index] = gives_no_current(traces[index], healthy, output.i_sc[index])
        is_valid = np.array([not flags.any_invalidating(names) for names in trace_flags])
        effective_irradiance = physical.effective_irradiance(healthy.physics, i_sc, temp)
        is_dark = is_valid & ~has_irradiance & (effective_irradiance < flags.MIN_IRRADIANCE)
        is_classified = is_valid & ~is_open & ~is_dark

        added_flags = {
            flags.LOW_LIGHT: is_dark,
            flags.SHAPE_ONLY: is_classified & ~has_conditions,
            flags.DATASHEET_REFERENCE: np.full(len(traces), not healthy.traces_learnt),
        }
        for flag, applies in added_flags.items():
            for index in np.flatnonzero(applies).tolist():
                trace_flags[index] += (flag,)

        measured = physical.Curves.of([t.key_points for t in compress(traces, is_classified)])
        healthy_i_sc = np.where(has_irradiance, output.i_sc, np.nan)[is_classified]
        i_sc_sd = np.hypot(output.i_sc_sd, np.where(has_temp, 0.0, _NO_TEMP_I_SC_SD))[is_classified]

        def compare(connected_share: Floats | float) -> tuple[Features, PredictedShape]:
            all_connected = replace(measured, i_sc=measured.i_sc / connected_share)
            shape = _healthy_shape(
                healthy,
                all_connected,
                temp[is_classified],
                has_temp[is_classified],
                sun[is_classified],
            )
            return Features.of(measured, healthy_i_sc, i_sc_sd, shape), shape

        by_trace = trace_flags, irradiance, light_sd, output, has_conditions, is_open, is_classified
        return cls(*by_trace, *allowing_for_open_strings(compare, healthy.parallel))


def allowing_for_open_strings(
    compare: Callable[[Floats | float], tuple[Features, PredictedShape]], parallel: int
) -> tuple[Features, PredictedShape, OpenStringFit | None, Floats]:
    """Compare each curve with the shape of the strings that are most likely connected.

    `compare` takes the fraction of the strings that are connected.
    """
    dimmed, shape = compare(1.0)
    if parallel == 1:
        return dimmed, shape, None, np.zeros(len(dimmed.values))
    fit = OpenStringFit.of(dimmed, parallel)
    probability = fit.probability(dimmed, opened=compare(fit.connected_share)[0])
    return *compare(np.where(probability > 1 / 2, fit.connected_share, 1.0)), fit, probability


def _healthy_shape(
    healthy: HealthyModel, measured: physical.Curves, temp: Floats, has_temp: Bools, sun: Floats
) -> PredictedShape:
    """Predict the shape at each curve's own Isc. A missing temperature is estimated from Voc."""
    if has_temp.all():
        return healthy.predict_shape(measured.i_sc, temp, sun)
    cold_v_oc = healthy.predict_shape(measured.i_sc, np.full_like(temp, _COLD)).v_oc
    hot_v_oc = healthy.predict_shape(measured.i_sc, np.full_like(temp, _HOT)).v_oc
    guess = _COLD + (_HOT - _COLD) * (cold_v_oc - measured.v_oc) / (cold_v_oc - hot_v_oc)
    temp = np.where(has_temp, temp, np.clip(guess, *_GUESSED_TEMP_RANGE))
    shape = healthy.predict_shape(measured.i_sc, temp, sun)
    return replace(shape, sd=np.hypot(shape.sd, np.outer(~has_temp, _NO_TEMP_SHAPE_SD)))


def gives_no_current(trace: Trace, healthy: HealthyModel, healthy_i_sc: float) -> bool:
    """Tell whether there is no current at voltages where a healthy string gives nearly all of it.

    Drifting irradiance cannot explain that, but a tracer that drew nothing can.
    """
    physics = healthy.physics
    v_oc = physics.a_ref * np.log(physics.I_L_ref / physics.I_o_ref)
    is_loaded = np.abs(trace.voltage) < _MAX_OPEN_VOLTAGE * v_oc
    tracer_failed = flags.any_invalidating(set(trace.recorded_flags) - {flags.IRRADIANCE_DRIFT})
    if is_loaded.sum() < _MIN_OPEN_POINTS or tracer_failed:
        return False
    current = np.quantile(np.abs(trace.current[is_loaded]), _OPEN_CURRENT_QUANTILE)
    return bool(current < _MAX_OPEN_CURRENT * healthy_i_sc)
