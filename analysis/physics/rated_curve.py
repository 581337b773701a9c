"""Lays a single-diode curve through a datasheet's Isc, maximum power point and Voc.

Voltages are in units of Voc, currents of Isc, and resistances of their ratio.
"""

from typing import NamedTuple

import numpy as np

# The search tries these fractions of the wanted n Ns Vth in turn, each with these fractions of
# the largest possible series resistance.
_THERMAL_STEPS = np.geomspace(1, 0.25, 29)
_SERIES_STEPS = np.linspace(0, 0.98, 2000)
# Chosen by judgement: the least series resistance and shunt conductance of any module.
MIN_RESISTIVE_LOSS = 1e-3


class RatedCurve(NamedTuple):
    """n Ns Vth, the series resistance and the shunt conductance."""

    thermal: float
    series: float
    conductance: float


def through_ratings(v_mp: float, i_mp: float, thermal: float) -> RatedCurve | None:
    """Return the curve that peaks at this point, with the nearest n Ns Vth up to `thermal`.

    A square curve needs a sharper knee than is typical. Return None if no diode peaks there.
    """
    series = MIN_RESISTIVE_LOSS + _SERIES_STEPS * min(1 - v_mp, v_mp) / i_mp
    junction = v_mp + i_mp * series
    for a in (thermal * _THERMAL_STEPS).tolist():
        # For each Rs, the three points are linear in the conductance and the diode's current at
        # Voc. The slope at the peak then picks Rs.
        at_sc, at_mp = np.exp((series - 1) / a), np.exp((junction - 1) / a)
        determinant = (1 - at_sc) * (1 - junction) - (1 - at_mp) * (1 - series)
        diode = (1 - junction - i_mp * (1 - series)) / determinant
        conductance = (i_mp * (1 - at_sc) - (1 - at_mp)) / determinant
        is_past_peak = diode * at_mp / a + conductance > i_mp / (v_mp - i_mp * series)
        best = int(np.argmax(is_past_peak))
        if best > 0 and diode[best] > 0 and conductance[best] >= MIN_RESISTIVE_LOSS:
            return RatedCurve(a, float(series[best]), float(conductance[best]))
    return None
