"""Picks the traces that a healthy model learns from, at a cost that has a bound."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags, shape
from analysis.curves.key_points import KeyPoints
from analysis.curves.trace import Trace, measure_together
from analysis.healthy.physical import USUAL_BETA, Curves
from analysis.physics.datasheet import STC_IRRADIANCE, USUAL_TEMP, VOC_PER_LOG_SUN

MOST_TRACES = 500
_MOST_LOOKED_AT = 4 * MOST_TRACES
DEEPEST_HEALTHY_STEP = 0.025
# A slight step in every trace is how this string is; it costs no power to speak of.
_DEEPEST_IF_ALL_ARE = 0.06


@dataclass(frozen=True)
class Baseline:
    """Whole, unstepped curves with no injected fault. Where none has its conditions, they are
    guessed from the curves, which still gives a reference for the shape."""

    irradiance: Floats
    module_temp: Floats
    points: list[KeyPoints]
    stepped: int
    conditions_guessed: bool = False

    @classmethod
    def of(cls, traces: Sequence[Trace], may_guess: bool) -> Self | None:
        sound = [t for t in traces if not (t.has_injected_fault or flags.spoils(t.noted_flags))]
        known = [t for t in sound if t.irradiance is not None and t.module_temp is not None]
        chosen, stepped = _smooth(known)
        if chosen:
            conditions = np.array([(t.irradiance, t.module_temp) for t in chosen])
            return cls(conditions[:, 0], conditions[:, 1], [t.key_points for t in chosen], stepped)
        chosen, stepped = _smooth(sound if may_guess else [])
        if not (points := [trace.key_points for trace in chosen]):
            return None
        curves = curves_of(points)
        suns = curves.i_sc / np.quantile(curves.i_sc, 0.9, method="higher")
        lit = suns * STC_IRRADIANCE >= flags.LOWEST_IRRADIANCE
        v_oc = (np.log(curves.v_oc) - VOC_PER_LOG_SUN * np.log(suns))[lit]
        temp = USUAL_TEMP + np.clip((v_oc - np.median(v_oc)) / USUAL_BETA, -30, 30)
        lit_points = [each for each, is_lit in zip(points, lit, strict=True) if is_lit]
        return cls(STC_IRRADIANCE * suns[lit], temp, lit_points, stepped, conditions_guessed=True)


def curves_of(points: Sequence[KeyPoints]) -> Curves:
    """Each must have a profile."""
    figures = np.array([(p.i_sc, p.v_oc, p.p_mp) for p in points], dtype=float).reshape(-1, 3)
    profiles = np.array([p.profile for p in points]).reshape(-1, shape.PROFILE_BINS)
    return Curves(figures[:, 0], figures[:, 1], figures[:, 2], profiles)


def _smooth(traces: Sequence[Trace]) -> tuple[list[Trace], int]:
    """Spread evenly over irradiance; and how many were passed over for a step."""
    by_light = sorted(traces, key=lambda trace: (trace.irradiance or 0.0, trace.id))
    looked_at = _thinned(by_light, _MOST_LOOKED_AT)
    measure_together(looked_at)
    whole = [t for t in looked_at if t.key_points.profile is not None and not flags.spoils(t.flags)]
    points = [trace.key_points for trace in whole]
    depths = shape.step_depth(
        curves_of(points).profile, np.array([p.profile_noise for p in points])
    )
    deepest = DEEPEST_HEALTHY_STEP if np.any(depths < DEEPEST_HEALTHY_STEP) else _DEEPEST_IF_ALL_ARE
    smooth = [t for t, depth in zip(whole, depths, strict=True) if depth < deepest]
    return _thinned(smooth, MOST_TRACES), len(whole) - len(smooth)


def _thinned(traces: Sequence[Trace], most: int) -> list[Trace]:
    picks = np.linspace(0, len(traces) - 1, min(len(traces), most)).round().astype(int)
    return [traces[pick] for pick in picks]
