"""Translates a string's traces to standard test conditions (STC), after IEC 60891:2021.

The correction coefficients are fitted to the curves that the string's healthy model predicts.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from analysis.arrays import Floats
from analysis.curves import flags, shape
from analysis.curves.key_points import batch_key_points
from analysis.curves.points import usable_points
from analysis.curves.trace import Trace, precompute_key_points
from analysis.healthy import sunlight
from analysis.healthy.baseline import MAX_HEALTHY_STEP
from analysis.healthy.light import LightModel
from analysis.healthy.model import HealthyModel
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP
from analysis.physics.translation import (
    PROCEDURES,
    SILICON_GAP,
    ZERO_CELSIUS,
    Coefficients,
    MeasuredCurve,
)

# Flags for a result that should not be trusted.
DIM, STEPPED, UNCERTAIN_IRRADIANCE = "dim_for_translation", "stepped", "uncertain_irradiance"
# In W/m². IEC 61829 asks for this much of a curve that is to be translated.
_MIN_IRRADIANCE = 700.0

# The numbers below were chosen by judgement.
# An irradiance is uncertain if its standard deviation is over this fraction of it.
_MAX_IRRADIANCE_SD = 0.01
# The temperature coefficients are measured over this many K above STC.
_TEMP_STEP = 25
# B1 and B2 are fitted at these values of ln(1000 W/m² / G), which span 820 to 250 W/m².
_LOG_IRRADIANCE_RATIOS = np.linspace(0.2, 1.4, 4)
# Rs and kappa are fitted at these irradiances (W/m²) and temperatures (°C).
_FIT_CONDITIONS = list(product((600.0, 800.0, 1100.0), (25.0, 50.0)))
# Where the fit of kappa starts, in percent of Voc/Isc per K.
_START_KAPPA = 0.03
# The horizontal leg lies below this fraction of Voc, and the vertical one below this of Isc.
_HORIZONTAL_LEG_END, _VERTICAL_LEG_END = 0.5, 0.85
_MIN_HORIZONTAL_LEG_POINTS, _MIN_VERTICAL_LEG_POINTS = 3, 5


@dataclass(frozen=True)
class Translated:
    """A trace, its translation, and the healthy Pmp at STC in W.

    `at_stc` is None where the trace is invalid, or lacks its conditions or a healthy model.
    """

    trace: Trace
    at_stc: Trace | None
    healthy_p_mp: float | None
    flags: tuple[str, ...]


def translate(
    traces: Sequence[Trace], healthy: HealthyModel | None, procedure: int
) -> list[Translated]:
    """Translate one string's traces by the standard's procedure 1, 2 or 4."""
    precompute_key_points(traces)
    if healthy is None or healthy.shape_only:
        return [Translated(t, None, None, (*t.flags, flags.NO_HEALTHY_REFERENCE)) for t in traces]
    coefficients, p_mp = _fit_coefficients(healthy, procedure), healthy.p_mp_stc
    results = [
        _translate(trace, healthy.light, gain, coefficients, procedure, p_mp)
        for trace, gain in zip(traces, _sun_gains(traces, healthy).tolist(), strict=True)
    ]
    precompute_key_points(result.at_stc for result in results if result.at_stc)
    return results


def _sun_gains(traces: Sequence[Trace], healthy: HealthyModel) -> Floats:
    """Return the share of each irradiance that the string can use, against that in one sun.

    It corrects for reflection and the spectrum, and is 1 where the sun is not known.
    """
    terms, irradiance = healthy.sun.terms_of(traces), healthy.light.irradiance(traces)
    rows = sunlight.has_sun(terms) & (irradiance >= flags.MIN_IRRADIANCE)
    temp = np.array([trace.module_temp for trace in traces], dtype=float)
    rows &= np.array([flags.is_plausible_temp(value) for value in temp.tolist()], dtype=bool)
    gains, lit, temp = np.ones(len(traces)), irradiance[rows], temp[rows]
    if rows.any():
        in_one_sun = healthy.predict_output(np.full_like(lit, STC_IRRADIANCE), temp).i_sc
        i_sc = healthy.predict_output(lit, temp, sun=terms[rows]).i_sc
        gains[rows] = i_sc / in_one_sun * STC_IRRADIANCE / lit
    return gains


def _translate(
    trace: Trace,
    light: LightModel,
    sun_gain: float,
    coefficients: Coefficients,
    procedure: int,
    p_mp: float,
) -> Translated:
    points, temp, result_flags = trace.key_points, trace.module_temp, light.flags_of(trace)
    if (
        trace.irradiance is None
        or temp is None
        or points.i_sc is None
        or flags.any_invalidating(result_flags)
    ):
        return Translated(trace, None, p_mp, result_flags)
    v, i = usable_points(trace.voltage, trace.current)
    irradiance = float(light.irradiance([trace])[0])
    if trace.irradiance_uncertainty > _MAX_IRRADIANCE_SD * irradiance:
        result_flags += (UNCERTAIN_IRRADIANCE,)
    if irradiance < _MIN_IRRADIANCE:
        result_flags += (DIM,)
    depth = shape.step_depth(np.array([points.profile]), np.array([points.profile_noise]))[0]
    if depth > MAX_HEALTHY_STEP:
        result_flags += (STEPPED,)
    elif procedure == 4 and (series := _series_resistance(v, i, points.i_sc)):
        coefficients = replace(coefficients, series=series)
    v, i = PROCEDURES[procedure](
        MeasuredCurve(v, i, points.i_sc, sun_gain * irradiance, temp), coefficients
    )
    name = f"{trace.name or trace.id} at STC"
    at_stc = Trace(trace.string, v, i, trace.time, STC_IRRADIANCE, STC_TEMP, name)
    return Translated(trace, at_stc, p_mp, result_flags)


@lru_cache(maxsize=256)
def _fit_coefficients(healthy: HealthyModel, procedure: int) -> Coefficients:
    """Find the coefficients from a family of curves, as the standard does: the predicted ones."""
    stc = _predicted(healthy, STC_IRRADIANCE, STC_TEMP)
    hot = _predicted(healthy, STC_IRRADIANCE, STC_TEMP + _TEMP_STEP)
    v_oc = float(stc.voltage[-1])
    alpha = (hot.i_sc - stc.i_sc) / _TEMP_STEP
    beta = float(hot.voltage[-1] - stc.voltage[-1]) / _TEMP_STEP
    x = _LOG_IRRADIANCE_RATIOS
    dim_v_oc = [_predicted(healthy, g, STC_TEMP).voltage[-1] for g in STC_IRRADIANCE / np.exp(x)]
    b1, b2 = np.linalg.lstsq(np.column_stack([x, x**2]), v_oc / np.array(dim_v_oc) - 1)[0].tolist()
    silicon_cells = healthy.layout.cells_in_series if healthy.physics.spread == 1 else 0
    gap = silicon_cells * SILICON_GAP or _v_mp_at_zero_kelvin(stc, hot)
    start = Coefficients(stc.i_sc, v_oc, alpha, beta, healthy.physics.R_s, 0.0, b1, b2, gap)
    if procedure == 4:
        return start

    # Rs and kappa are those that bring every curve of the family to the same Pmp at STC.
    family = [_predicted(healthy, *conditions) for conditions in _FIT_CONDITIONS]
    ohm = v_oc / stc.i_sc

    def candidate(guess: Floats) -> Coefficients:
        return replace(start, series=float(guess[0] * ohm), kappa=float(guess[1] * ohm / 100))

    def p_mp_errors(guess: Floats) -> Floats:
        translated = [PROCEDURES[procedure](curve, candidate(guess)) for curve in family]
        p_mp = [p.p_mp or 0.0 for p in batch_key_points([(stc.voltage, stc.current), *translated])]
        return np.array([power / p_mp[0] - 1 for power in p_mp[1:]])

    guess = [start.series / ohm, _START_KAPPA]
    return candidate(least_squares(p_mp_errors, guess, diff_step=[0.05, 0.05], max_nfev=8).x)


def _predicted(healthy: HealthyModel, irradiance: float, temp: float) -> MeasuredCurve:
    voltage, current = healthy.curve(irradiance, temp)
    return MeasuredCurve(voltage, current, float(current[0]), irradiance, temp)


def _v_mp_at_zero_kelvin(stc: MeasuredCurve, hot: MeasuredCurve) -> float:
    """Extrapolate Vmp along the slope of Pmp. It stands in for the band gap times the cells."""
    stc_points, hot_points = batch_key_points(
        [(stc.voltage, stc.current), (hot.voltage, hot.current)]
    )
    v_mp = stc_points.v_mp or float(stc.voltage[-1])
    hot_v_mp = v_mp * (hot_points.p_mp or 1) / (stc_points.p_mp or 1) * stc.i_sc / hot.i_sc
    return v_mp + (v_mp - hot_v_mp) / _TEMP_STEP * (STC_TEMP + ZERO_CELSIUS)


def _series_resistance(v: Floats, i: Floats, i_sc: float) -> float | None:
    """Fit Rs in Ω to the curve's vertical leg, for procedure 4. Return None if that fails.

    There, V = Voc − Rs I + n Ns Vth ln(1 − (I + V/Rsh) / Isc).
    """
    horizontal = v < _HORIZONTAL_LEG_END * v.max()
    if np.unique(v[horizontal]).size < _MIN_HORIZONTAL_LEG_POINTS:
        return None
    shunt_conductance = max(-np.polyfit(v[horizontal], i[horizontal], 1)[0], 0.0)
    drawn = (i + v * shunt_conductance) / i_sc
    vertical = (i >= 0) & (drawn < _VERTICAL_LEG_END)
    if vertical.sum() < _MIN_VERTICAL_LEG_POINTS:
        return None
    terms = np.column_stack([np.ones(vertical.sum()), -i[vertical], np.log1p(-drawn[vertical])])
    series = float(np.linalg.lstsq(terms, v[vertical])[0][1])
    return series if series > 0 else None
