"""A string's traces at standard test conditions, with coefficients from its healthy model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.optimize import least_squares

from analysis.arrays import Floats
from analysis.curves import flags, shape
from analysis.curves.key_points import key_points_of
from analysis.curves.points import usable_points
from analysis.curves.trace import Trace, measure_together
from analysis.healthy.baseline import DEEPEST_HEALTHY_STEP
from analysis.healthy.model import HealthyModel
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP
from analysis.physics.translation import KELVIN, PROCEDURES, SILICON_GAP, Coefficients, Measured

DIM, STEPPED = "dim_for_translation", "stepped"
# IEC 61829 asks for this much light of a curve that is to be translated.
_LEAST_IRRADIANCE = 700.0
_FAMILY = list(product((600.0, 800.0, 1100.0), (25.0, 50.0)))


@dataclass(frozen=True)
class Translated:
    """`at_stc` is None where the trace is spoilt, or lacks its conditions or a healthy model."""

    trace: Trace
    at_stc: Trace | None
    healthy_p_mp: float | None
    flags: tuple[str, ...]


def translate(
    traces: Sequence[Trace], healthy: HealthyModel | None, procedure: int
) -> list[Translated]:
    """All of `traces` are of one string."""
    measure_together(traces)
    if healthy is None or healthy.shape_only:
        return [Translated(t, None, None, (*t.flags, flags.NO_HEALTHY_REFERENCE)) for t in traces]
    known = coefficients(healthy, procedure)
    p_mp = float(healthy.output(np.array([STC_IRRADIANCE]), np.array([STC_TEMP])).p_mp[0])
    translated = [_translate(trace, known, procedure, p_mp) for trace in traces]
    measure_together(each.at_stc for each in translated if each.at_stc)
    return translated


def _translate(trace: Trace, known: Coefficients, procedure: int, p_mp: float) -> Translated:
    points, light, temp = trace.key_points, trace.irradiance, trace.module_temp
    if light is None or temp is None or points.i_sc is None or flags.spoils(trace.flags):
        return Translated(trace, None, p_mp, trace.flags)
    depth = shape.step_depth(np.array([points.profile]), np.array([points.profile_noise]))[0]
    is_stepped = bool(depth > DEEPEST_HEALTHY_STEP)
    v, i = usable_points(trace.voltage, trace.current)
    if procedure == 4 and not is_stepped:
        known = replace(known, series=_own_series(v, i, points.i_sc, known.series))
    v, i = PROCEDURES[procedure](Measured(v, i, points.i_sc, light, temp), known)
    name = f"{trace.name or trace.id} at STC"
    at_stc = Trace(trace.string, v, i, trace.time, STC_IRRADIANCE, STC_TEMP, name)
    cautions = [DIM] * (light < _LEAST_IRRADIANCE) + [STEPPED] * is_stepped
    return Translated(trace, at_stc, p_mp, (*trace.flags, *cautions))


@lru_cache(maxsize=256)
def coefficients(healthy: HealthyModel, procedure: int) -> Coefficients:
    """Found as the standard finds them, from a family of curves: here, the predicted ones."""

    def predicted(irradiance: float, temp: float) -> Measured:
        voltage, current = healthy.curve(irradiance, temp)
        return Measured(voltage, current, float(current[0]), irradiance, temp)

    stc, hot = predicted(STC_IRRADIANCE, STC_TEMP), predicted(STC_IRRADIANCE, STC_TEMP + 25)
    v_oc, beta = float(stc.voltage[-1]), float(hot.voltage[-1] - stc.voltage[-1]) / 25
    dimness = np.linspace(0.2, 1.4, 4)
    fall = [v_oc / predicted(g, STC_TEMP).voltage[-1] - 1 for g in STC_IRRADIANCE / np.exp(dimness)]
    b1, b2 = np.linalg.lstsq(np.column_stack([dimness, dimness**2]), fall)[0].tolist()
    # Without a count of cells, the slope of Pmp shows what the voltage would be at 0 K.
    cool, warm = key_points_of([(stc.voltage, stc.current), (hot.voltage, hot.current)])
    v_mp = cool.v_mp or v_oc
    warm_v_mp = v_mp * (warm.p_mp or 1) / (cool.p_mp or 1) * stc.i_sc / hot.i_sc
    gap = healthy.layout.cells_in_series * SILICON_GAP
    gap = gap or v_mp + (v_mp - warm_v_mp) / 25 * (STC_TEMP + KELVIN)
    alpha = (hot.i_sc - stc.i_sc) / 25
    known = Coefficients(stc.i_sc, v_oc, alpha, beta, healthy.physics.R_s, 0.0, b1, b2, gap)
    if procedure == 4:
        return known

    family, ohm = [predicted(*conditions) for conditions in _FAMILY], v_oc / stc.i_sc

    def tried(guess: Floats) -> Coefficients:
        return replace(known, series=float(guess[0] * ohm), kappa=float(guess[1] * ohm / 100))

    def misfit(guess: Floats) -> Floats:
        moved = [PROCEDURES[procedure](curve, tried(guess)) for curve in family]
        peaks = [p.p_mp or 0.0 for p in key_points_of([(stc.voltage, stc.current), *moved])]
        return np.array([peak / peaks[0] - 1 for peak in peaks[1:]])

    start = [known.series / ohm, 0.03]
    return tried(least_squares(misfit, start, diff_step=[0.05, 0.05], max_nfev=8).x)


def _own_series(v: Floats, i: Floats, i_sc: float, otherwise: float) -> float:
    """From the vertical leg, where V = Voc − Rs I + n Ns Vth ln(1 − (I + V/Rsh) / Isc)."""
    plateau = v < 0.5 * v.max()
    if np.unique(v[plateau]).size < 3:
        return otherwise
    drawn = (i + v * max(-np.polyfit(v[plateau], i[plateau], 1)[0], 0.0)) / i_sc
    leg = (i >= 0) & (drawn < 0.85)
    if leg.sum() < 5:
        return otherwise
    terms = np.column_stack([np.ones(leg.sum()), -i[leg], np.log1p(-drawn[leg])])
    series = float(np.linalg.lstsq(terms, v[leg])[0][1])
    return series if series > 0 else otherwise
