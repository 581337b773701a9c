"""Sets one string's traces beside its healthy curve: the step that training and judging share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.curves import flags
from analysis.curves.trace import Trace, measure_together
from analysis.diagnosis.features import Departures
from analysis.healthy import physical
from analysis.healthy.baseline import curves_of
from analysis.healthy.model import Delivery, Form, HealthyModel
from analysis.physics.datasheet import STC_IRRADIANCE, USUAL_TEMP

# A string is dead below this fraction of its healthy current.
_DEAD_CURRENT = 0.03
_FEWEST_DEAD_POINTS = 5
# With no temperature, any Voc that these can explain is taken as healthy.
_COLDEST, _HOTTEST = -25.0, 80.0
# What guessing the temperature adds to the scatter of each of a Form's columns.
_GUESSED_TEMP_SD = np.array([0.01, 0.005, 0.0, 0.003, 0.001])


@dataclass(frozen=True)
class Comparison:
    """An entry for each trace. `output` means something only where `is_priced`.

    `departures` and `form` have a row for each trace that `is_judged`.
    """

    flags: list[tuple[str, ...]]
    output: Delivery
    is_priced: Bools
    is_dead: Bools
    is_judged: Bools
    departures: Departures
    form: Form

    @classmethod
    def of(cls, traces: Sequence[Trace], healthy: HealthyModel) -> Self:
        measure_together(traces)
        found = [trace.flags for trace in traces]
        irradiance, temp, i_sc = np.array(
            [(t.irradiance, t.module_temp, t.key_points.i_sc) for t in traces], dtype=float
        ).T
        in_range = np.array([_OUT_OF_RANGE.isdisjoint(each) for each in found])
        has_light = ~np.isnan(irradiance) & in_range & (not healthy.shape_only)
        has_temp = ~np.isnan(temp) & in_range & (not healthy.shape_only)
        temp = np.where(has_temp, temp, USUAL_TEMP)
        output = healthy.output(np.where(has_light, irradiance, STC_IRRADIANCE), temp)

        is_sound = np.array([not flags.spoils(each) for each in found])
        is_dead = np.zeros(len(traces), dtype=bool)
        for row in np.flatnonzero(has_light & ~(i_sc > 2 * _DEAD_CURRENT * output.i_sc)).tolist():
            is_dead[row] = _is_dead(traces[row], healthy, output.i_sc[row])
        own_light = physical.effective_irradiance(healthy.physics, i_sc, temp)
        is_dark = is_sound & ~has_light & (own_light < flags.LOWEST_IRRADIANCE)
        is_judged = is_sound & ~is_dead & ~is_dark
        is_priced = has_light & has_temp

        for row in np.flatnonzero(is_dark).tolist():
            found[row] += (flags.LOW_LIGHT,)
        for row in np.flatnonzero(is_judged & ~is_priced).tolist():
            found[row] += (flags.SHAPE_ONLY,)
        if not healthy.traces_learnt:
            found = [(*each, flags.DATASHEET_REFERENCE) for each in found]

        points = [traces[row].key_points for row in np.flatnonzero(is_judged).tolist()]
        measured = curves_of(points)
        form = _form(healthy, measured, temp[is_judged], has_temp[is_judged])
        i_sc_sd = np.hypot(output.i_sc_sd, np.where(has_temp, 0.0, 0.015))[is_judged]
        noise = np.array([each.profile_noise for each in points])
        healthy_i_sc = np.where(has_light, output.i_sc, np.nan)[is_judged]
        departures = Departures.of(measured, noise, healthy_i_sc, i_sc_sd, form)
        return cls(found, output, is_priced, is_dead, is_judged, departures, form)


_OUT_OF_RANGE = frozenset({flags.LOW_LIGHT, flags.IMPLAUSIBLE_CONDITIONS})


def _form(healthy: HealthyModel, measured: physical.Curves, temp: Floats, has_temp: Bools) -> Form:
    """A missing temperature is read off Voc."""
    if has_temp.all():
        return healthy.form(measured.i_sc, temp)
    cold, hot = (healthy.form(measured.i_sc, np.full_like(temp, t)).v_oc for t in (10.0, 60.0))
    guess = np.clip(10 + 50 * (cold - measured.v_oc) / (cold - hot), _COLDEST, _HOTTEST)
    form = healthy.form(measured.i_sc, np.where(has_temp, temp, guess))
    return replace(form, sd=np.hypot(form.sd, np.outer(~has_temp, _GUESSED_TEMP_SD)))


def _is_dead(trace: Trace, healthy: HealthyModel, i_sc: float) -> bool:
    """No current at a voltage where a healthy string gives nearly all of it.

    Drifting light cannot explain that, but a tracer that drew nothing can.
    """
    physics = healthy.physics
    v_oc = physics.a_ref * np.log(physics.I_L_ref / physics.I_o_ref)
    loaded = np.abs(trace.voltage) < 0.45 * v_oc
    tracer_failed = flags.spoils(set(trace.recorded_flags) - {flags.IRRADIANCE_DRIFT})
    if loaded.sum() < _FEWEST_DEAD_POINTS or tracer_failed:
        return False
    # The highest tenth is left out as noise.
    return bool(np.quantile(np.abs(trace.current[loaded]), 0.9) < _DEAD_CURRENT * i_sc)
