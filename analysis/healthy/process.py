"""A GP for how one quantity departs from the physical model, over irradiance and temperature.

Its covariance is a linear trend in physical terms, plus a smooth local part, plus noise that grows
as the light falls. With no data it gives the prior, which is how a datasheet alone works.

It is held in weight space (Rasmussen and Williams, 2006, section 2.1), the local part as a grid of
bumps that add up to a squared-exponential kernel. A prediction's cost then does not grow with the
traces learnt. scikit-learn's GP has neither that nor a noise for each point; a test compares them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize

from analysis.arrays import Bools, Floats
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP

_TEMP_SCALE = 25.0
_TREND_TERMS = 5
_SPACING = 0.8
_LIGHT_BUMPS, _HEAT_BUMPS = np.arange(-3.2, 1.7, _SPACING), np.arange(-2.8, 3.7, _SPACING)
_BUMP_HEIGHT = _SPACING * np.sqrt(2 / np.pi)
# The settings are ln(local sd), ln(noise sd at 1000 W/m²), and the power of 1000/G in the noise.
_SETTING_SPREADS = np.array([0.7, 0.7, 0.35])
_SETTING_BOUNDS = [(-5, 6), (-5, 5), (-1.4, 3)]
_USUAL_NOISE_POWER = 0.5


@dataclass(frozen=True)
class Prior:
    """Standard deviations before any data. `trend` is for 1, ln G, ln² G, ΔT and ΔT ln G.

    `drift` is never learnt away: sensors wander from day to day, which a short baseline hides.
    """

    trend: tuple[float, ...]
    local: float
    noise: float
    drift: float

    def settings(self) -> Floats:
        return np.array([np.log(self.local), np.log(self.noise), _USUAL_NOISE_POWER])


def basis(irradiance: Floats, module_temp: Floats) -> Floats:
    """A row for each point. The length scales are a factor of e in irradiance, and 25 K."""
    light = np.log(irradiance / STC_IRRADIANCE)[:, np.newaxis]
    heat = ((module_temp - STC_TEMP) / _TEMP_SCALE)[:, np.newaxis]
    by_light, by_heat = np.exp(-((light - _LIGHT_BUMPS) ** 2)), np.exp(-((heat - _HEAT_BUMPS) ** 2))
    bumps = _BUMP_HEIGHT * by_light[:, :, np.newaxis] * by_heat[:, np.newaxis]
    bumps = bumps.reshape(len(light), _LIGHT_BUMPS.size * _HEAT_BUMPS.size)
    return np.hstack([np.ones_like(light), light, light**2, heat, heat * light, bumps])


class ResidualProcess:
    """`seen` is rows of `basis`. The columns of `residuals` share one covariance."""

    def __init__(self, prior: Prior, settings: Floats, seen: Floats, residuals: Floats) -> None:
        self._prior, self.settings, self._seen, self._residuals = prior, settings, seen, residuals
        self._spread = np.full(seen.shape[1], np.exp(settings[0]))
        self._spread[:_TREND_TERMS] = prior.trend
        noise = self._noise_sd(seen)[:, np.newaxis]
        whitened = seen * self._spread / noise
        precision = whitened.T @ whitened + np.eye(seen.shape[1])
        self._log_determinant = float(np.linalg.slogdet(precision)[1])
        self._covariance = np.linalg.inv(precision) * np.outer(self._spread, self._spread)
        self._weights = self._covariance @ (seen.T @ (residuals / noise**2))

    @classmethod
    def fit(cls, prior: Prior, seen: Floats, residuals: Floats, start: Floats) -> Self:
        """The most probable settings. Their prior stops a few traces making it overconfident."""
        usual = prior.settings()

        def cost(shift: Floats) -> tuple[float, Floats]:
            misfit, slope = cls(prior, usual + shift * _SETTING_SPREADS, seen, residuals)._misfit()
            return misfit + 0.5 * float(shift @ shift), slope * _SETTING_SPREADS + shift

        first = (start - usual) / _SETTING_SPREADS
        best = minimize(cost, first, jac=True, method="L-BFGS-B", bounds=_SETTING_BOUNDS, tol=1e-5)
        return cls(prior, usual + best.x * _SETTING_SPREADS, seen, residuals)

    def mean(self, at: Floats) -> Floats:
        return np.asarray(at @ self._weights)

    def sd(self, at: Floats) -> Floats:
        """Of a new measurement."""
        variance = self._doubt(at) + self._noise_sd(at) ** 2 + self._prior.drift**2
        return np.asarray(np.sqrt(variance))

    def surprise(self, at: Floats, residuals: Floats, is_seen: Bools) -> Floats:
        """How many standard deviations each point lies from what the other points predict."""
        noise, doubt = self._noise_sd(at) ** 2, self._doubt(at)
        own_share = np.where(is_seen, np.minimum(doubt / noise, 1 - 1e-9), 0.0)
        error = np.mean((residuals - self.mean(at)) ** 2, axis=1) / (1 - own_share) ** 2
        variance = np.where(is_seen, noise / (1 - own_share), noise + doubt)
        return np.asarray(np.sqrt(error / (variance + self._prior.drift**2)))

    def _misfit(self) -> tuple[float, Floats]:
        """Minus the log marginal likelihood of one output, and its slope in the settings."""
        noise = self._noise_sd(self._seen) ** 2
        errors = np.mean((self._residuals - self.mean(self._seen)) ** 2, axis=1)
        weights = np.mean(self._weights**2, axis=1) / self._spread**2
        misfit = np.sum(errors / noise + np.log(noise)) + weights.sum() + self._log_determinant
        by_spread = 1 - weights - np.diag(self._covariance) / self._spread**2
        by_noise = 1 - (errors + self._doubt(self._seen)) / noise
        slope = [by_spread[_TREND_TERMS:].sum(), by_noise.sum(), -by_noise @ self._seen[:, 1]]
        return float(misfit) / 2, np.array(slope)

    def _doubt(self, at: Floats) -> Floats:
        return np.asarray(np.vecdot(at @ self._covariance, at))

    def _noise_sd(self, at: Floats) -> Floats:
        return np.asarray(np.exp(self.settings[1] - self.settings[2] * at[:, 1]))
