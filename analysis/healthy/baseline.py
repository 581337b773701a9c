"""Selects the traces that a healthy model learns from, at a bounded cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags, shape
from analysis.curves.trace import Trace, precompute_key_points
from analysis.healthy.light import LightModel
from analysis.healthy.physical import TYPICAL_BETA, Curves
from analysis.physics.datasheet import DEFAULT_MODULE_TEMP, STC_IRRADIANCE, VOC_PER_LOG_SUN

# The numbers below were chosen by judgement.
MAX_TRACES = 500
_MAX_TRACES_EXAMINED = 4 * MAX_TRACES
# The depth of a step, as a fraction of the profile.
MAX_HEALTHY_STEP = 0.025
# A slight step in every trace is how this string is, and costs almost no power.
_MAX_STEP_IF_ALL_STEPPED = 0.06
# Without conditions, this quantile of Isc is taken as one sun, and the temperature is guessed to
# within this many K of the usual one.
_ONE_SUN_QUANTILE = 0.9
_MAX_GUESSED_TEMP_OFFSET = 30
# A trace's light is known well enough if its relative uncertainty is within this, or within this
# multiple of the best trace's.
_MAX_LIGHT_SD, _MAX_LIGHT_SD_OVER_BEST = 0.01, 2


@dataclass(frozen=True)
class Baseline:
    """A string's whole, unstepped curves with no injected fault, at front W/m² and °C.

    `left_out` counts the curves that had a step, or whose light was less well known than these.
    """

    irradiance: Floats
    module_temp: Floats
    traces: list[Trace]
    left_out: int
    conditions_guessed: bool = False

    @classmethod
    def of(cls, traces: Sequence[Trace], light: LightModel, may_guess: bool) -> Self | None:
        """Select from traces labelled `normal`, or return None if none is usable.

        If no usable trace has its conditions and `may_guess`, they are guessed from the curves.
        That still gives a reference for the shape.
        """
        valid = [trace for trace in traces if trace.may_be_reference]
        measured = [t for t in valid if None not in (t.irradiance, t.module_temp)]
        for candidates in (_in_known_light(measured, light), measured):
            selected, stepped = _without_steps(candidates)
            if selected:
                irradiance, temp = np.array([(t.irradiance, t.module_temp) for t in selected]).T
                return cls(irradiance, temp, selected, stepped + len(measured) - len(candidates))
        return cls._with_guessed_conditions(valid) if may_guess else None

    @classmethod
    def _with_guessed_conditions(cls, traces: Sequence[Trace]) -> Self | None:
        """Guess the irradiance from Isc, and the temperature from Voc."""
        selected, stepped = _without_steps(traces)
        if not selected:
            return None
        curves = Curves.of([trace.key_points for trace in selected])
        suns = curves.i_sc / np.quantile(curves.i_sc, _ONE_SUN_QUANTILE, method="higher")
        is_lit = suns * STC_IRRADIANCE >= flags.MIN_IRRADIANCE
        log_v_oc = (np.log(curves.v_oc) - VOC_PER_LOG_SUN * np.log(suns))[is_lit]
        offset = (log_v_oc - np.median(log_v_oc)) / TYPICAL_BETA
        temp = DEFAULT_MODULE_TEMP + np.clip(
            offset, -_MAX_GUESSED_TEMP_OFFSET, _MAX_GUESSED_TEMP_OFFSET
        )
        lit = list(compress(selected, is_lit))
        return cls(STC_IRRADIANCE * suns[is_lit], temp, lit, stepped, conditions_guessed=True)


def _in_known_light(traces: Sequence[Trace], light: LightModel) -> list[Trace]:
    """Leave out the traces in moving light or with no rear reading, if others are better."""
    sd = light.reading_sd(traces)
    limit = max(_MAX_LIGHT_SD, _MAX_LIGHT_SD_OVER_BEST * sd.min(initial=np.inf))
    return list(compress(traces, sd <= limit))


def _without_steps(traces: Sequence[Trace]) -> tuple[list[Trace], int]:
    """Return unstepped traces spread evenly over irradiance, and the count of stepped ones."""
    by_irradiance = sorted(traces, key=lambda trace: (trace.irradiance or 0.0, trace.id))
    examined = _evenly_spaced(by_irradiance, _MAX_TRACES_EXAMINED)
    precompute_key_points(examined)
    whole = [trace for trace in examined if not flags.any_invalidating(trace.flags)]
    curves = Curves.of([trace.key_points for trace in whole])
    depths = shape.step_depth(curves.profile, curves.profile_noise)
    max_depth = MAX_HEALTHY_STEP if np.any(depths < MAX_HEALTHY_STEP) else _MAX_STEP_IF_ALL_STEPPED
    unstepped = list(compress(whole, depths < max_depth))
    return _evenly_spaced(unstepped, MAX_TRACES), len(whole) - len(unstepped)


def _evenly_spaced(traces: Sequence[Trace], max_count: int) -> list[Trace]:
    indices = np.linspace(0, len(traces) - 1, min(len(traces), max_count)).round().astype(int)
    return [traces[index] for index in indices]
