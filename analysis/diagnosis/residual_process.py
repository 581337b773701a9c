"""A GP for how one quantity departs from the physical model, over irradiance and temperature.

Its covariance is a linear trend in physical terms, plus a smooth local part, plus noise that
grows as the light falls. With no data it gives the prior, which is how a datasheet alone works.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize

from analysis.arrays import Floats
from analysis.diagnosis.gaussian_process import Posterior, squared_exponential
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP

_TEMP_SCALE = 25.0
# The settings are ln(local sd), ln(noise sd at 1000 W/m²), and the power of 1000/G in the noise.
_SETTING_SPREADS = np.array([0.7, 0.7, 0.35])
_USUAL_NOISE_POWER = 0.5
# Of a normal distribution, in variances.
_MEDIAN_SQUARED_ERROR = 0.455


@dataclass(frozen=True)
class Prior:
    """Standard deviations before any data. `trend` is for 1, ln G, ln² G, ΔT and ΔT ln G.

    `drift` is never learnt away: sensors wander from day to day, which a short baseline hides.
    """

    trend: tuple[float, float, float, float, float]
    local: float
    noise: float
    drift: float

    def settings(self) -> Floats:
        return np.array([np.log(self.local), np.log(self.noise), _USUAL_NOISE_POWER])


def coordinates(irradiance: Floats, module_temp: Floats) -> Floats:
    """ln(G / 1000 W/m²) and (T − 25 °C) / 25 K, in which the length scale is 1."""
    return np.column_stack(
        [np.log(irradiance / STC_IRRADIANCE), (module_temp - STC_TEMP) / _TEMP_SCALE]
    )


class ResidualProcess:
    def __init__(self, prior: Prior, settings: Floats, seen: Floats, residuals: Floats) -> None:
        self._prior, self.settings, self._seen, self._residuals = prior, settings, seen, residuals
        covariance = self._covariance(seen, seen) + np.diag(self._noise_sd(seen) ** 2)
        self._posterior = Posterior(covariance, residuals)

    @classmethod
    def fit(cls, prior: Prior, seen: Floats, residuals: Floats) -> Self:
        """The most probable settings. Their prior stops a few traces making it overconfident."""
        usual = prior.settings()

        def cost(shift: Floats) -> float:
            process = cls(prior, usual + shift * _SETTING_SPREADS, seen, residuals)
            return float(0.5 * shift @ shift - process._posterior.log_likelihood())

        best = minimize(
            cost, np.zeros(3), method="L-BFGS-B", bounds=[(-5, 5), (-5, 5), (-1.4, 3)], tol=1e-4
        )
        return cls(prior, usual + best.x * _SETTING_SPREADS, seen, residuals)

    def predict(self, at: Floats) -> tuple[Floats, Floats]:
        """The mean (points, outputs), and the standard deviation of a new measurement."""
        cross = self._covariance(at, self._seen)
        prior_variance = np.sum(self._trend(at) ** 2, axis=1) + np.exp(2 * self.settings[0])
        variance = prior_variance - self._posterior.explained_variance(cross)
        variance += self._noise_sd(at) ** 2 + self._prior.drift**2
        return self._posterior.mean(cross), np.sqrt(variance)

    def surprise(self) -> Floats:
        """How many standard deviations each seen point lies from what the others predict."""
        mean, variance = self._posterior.leave_one_out()
        error = np.mean((self._residuals - mean) ** 2, axis=1)
        # Outliers inflate the fitted noise and so hide each other. The median error sees past them.
        variance *= min(float(np.median(error / variance)) / _MEDIAN_SQUARED_ERROR, 1.0)
        return np.asarray(np.sqrt(error / (variance + self._prior.drift**2)))

    def _trend(self, at: Floats) -> Floats:
        light, heat = at.T
        terms = np.column_stack([np.ones(len(at)), light, light**2, heat, heat * light])
        return np.asarray(terms * self._prior.trend)

    def _covariance(self, a: Floats, b: Floats) -> Floats:
        local = np.exp(2 * self.settings[0]) * squared_exponential(a, b)
        return np.asarray(self._trend(a) @ self._trend(b).T + local)

    def _noise_sd(self, at: Floats) -> Floats:
        return np.asarray(np.exp(self.settings[1] - self.settings[2] * at[:, 0]))
