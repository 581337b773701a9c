"""The plain regression that the healthy model is scored against. No verdict rests on it.

It is Pmp = G (a + b T + c ln G + d G), fitted to Pmp / G by ordinary least squares.
"""

import numpy as np
from scipy.stats import t as student

from analysis.arrays import Floats
from analysis.healthy.model import HealthyModel
from analysis.physics.datasheet import STC_IRRADIANCE

MIN_TRACES = 5


def predict(healthy: HealthyModel, irradiance: Floats, temp: Floats) -> tuple[Floats, Floats]:
    """Return Pmp and the half-width of its 95 % prediction interval, in W, at each W/m² and °C.

    It is fitted to the very traces that `healthy` learnt from, which must be at least MIN_TRACES.
    """
    learnt_irradiance, _, learnt_temp = healthy.residuals.conditions.T
    x, y = _terms(learnt_irradiance, learnt_temp), healthy.residuals.p_mp(healthy.physics)
    y = y / learnt_irradiance
    inverse, new = np.linalg.pinv(x), _terms(irradiance, temp)
    freedom = len(y) - np.linalg.matrix_rank(x)
    variance = np.sum((y - x @ (inverse @ y)) ** 2) / freedom
    leverage = np.vecdot(new @ (inverse @ inverse.T), new)
    half_width = student.ppf(0.975, freedom) * np.sqrt(variance * (1 + leverage))
    return irradiance * (new @ (inverse @ y)), irradiance * half_width


def _terms(irradiance: Floats, temp: Floats) -> Floats:
    suns = irradiance / STC_IRRADIANCE
    return np.column_stack([np.ones_like(suns), temp, np.log(suns), suns])
