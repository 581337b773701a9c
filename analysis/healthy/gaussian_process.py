"""Gaussian process (GP) regression of one residual over irradiance and module temperature.

The covariance is a linear trend in physical terms, plus a smooth local term, plus terms for the
season and the sun, plus a drift that each day's traces share, plus noise that grows as the
irradiance falls. With no data it gives the prior, which is how a datasheet alone works.

The GP is held in weight space, and the local term as a grid of Gaussian basis functions that add
up to a squared-exponential kernel. A prediction's cost then does not grow with the training set.

It is written by hand because scikit-learn's GaussianProcessRegressor cannot serve. On 500 traces,
that took 1.1 s to fit, against 0.011 s here, and a string needs up to 56 fits. It took 15 times as
long to predict, and it cannot learn noise that depends on the irradiance. A test compares the two.

Rasmussen and Williams (2006), Gaussian Processes for Machine Learning, sections 2.1, 4.2.1 and
5.4, doi:10.7551/mitpress/3206.001.0001.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import minimize

from analysis.arrays import Bools, Floats
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP

# The numbers below were chosen by judgement.
# The length scale in temperature, in K. That in irradiance is a factor of e.
_TEMP_SCALE = 25.0
_TREND_TERMS = 5
_LOG_IRRADIANCE_COLUMN = 1
# The grid of basis functions, in length scales from STC: 41 to 5000 W/m², and -45 to 115 °C.
_GRID_SPACING = 0.8
_IRRADIANCE_GRID = np.arange(-3.2, 1.7, _GRID_SPACING)
_TEMP_GRID = np.arange(-2.8, 3.7, _GRID_SPACING)
# This height gives the local term a variance of 1.
_BASIS_HEIGHT = _GRID_SPACING * np.sqrt(2 / np.pi)
_FIRST_EXTRA_TERM = _TREND_TERMS + _IRRADIANCE_GRID.size * _TEMP_GRID.size
# The hyperparameters are ln(local sd), ln(noise sd at 1000 W/m²), the exponent of 1000/G in the
# noise, and the logarithms of two factors on the prior: its drift, and its noise of the last term.
# Each has a normal prior of this sd, and is bounded at these many sd from its mean. A baseline
# cannot show what comes after it, so the drift may only fall by half, and the last not at all.
_HYPERPRIOR_SD = np.array([0.7, 0.7, 0.35, 0.7, 0.7])
_HYPERPARAMETER_BOUNDS = [(-5, 6), (-5, 5), (-1.4, 3), (-1, 4), (0, 3)]
_DEFAULT_NOISE_EXPONENT = 0.5


@dataclass(frozen=True)
class Prior:
    """The standard deviations of a residual's terms before any data, in the residual's unit.

    `trend` is for 1, ln G, ln² G, ΔT and ΔT ln G, with G in suns and ΔT in units of 25 K. `drift`
    is that of a whole day, which only a baseline of several days can correct. `extra` is for the
    design matrix's extra terms, and the last of them adds `last_term_noise` times itself as noise.
    """

    trend: tuple[float, ...]
    local: float
    noise: float
    drift: float
    extra: tuple[float, ...] = ()
    last_term_noise: float = 0.0

    def hyperparameters(self) -> Floats:
        """Return the hyperparameters' prior means."""
        return np.array([np.log(self.local), np.log(self.noise), _DEFAULT_NOISE_EXPONENT, 0, 0])


class TrainingData(NamedTuple):
    """Rows of the design matrix, their residuals, and the number of the day of each."""

    x: Floats
    y: Floats
    days: Floats


def design_matrix(irradiance: Floats, module_temp: Floats, extra: Floats | None = None) -> Floats:
    """Return a row of trend terms, basis functions and `extra` for each irradiance and °C."""
    log_suns = np.log(irradiance / STC_IRRADIANCE)[:, np.newaxis]
    temp_rise = ((module_temp - STC_TEMP) / _TEMP_SCALE)[:, np.newaxis]
    by_irradiance = np.exp(-((log_suns - _IRRADIANCE_GRID) ** 2))
    by_temp = np.exp(-((temp_rise - _TEMP_GRID) ** 2))
    local = _BASIS_HEIGHT * by_irradiance[:, :, np.newaxis] * by_temp[:, np.newaxis]
    local = local.reshape(len(log_suns), _IRRADIANCE_GRID.size * _TEMP_GRID.size)
    trend = [np.ones_like(log_suns), log_suns, log_suns**2, temp_rise, temp_rise * log_suns]
    return np.hstack([*trend, local] if extra is None else [*trend, local, extra])


class GaussianProcess:
    """The posterior of a residual, given its training data. The columns of `y` share a covariance.

    Every `x` holds rows of `design_matrix`. Extra terms that the prior lacks are passed over.
    """

    def __init__(self, prior: Prior, hyperparameters: Floats, data: TrainingData) -> None:
        self._prior, self.hyperparameters = prior, hyperparameters
        log_local, _, _, log_drift, _ = hyperparameters
        self.drift = float(prior.drift * np.exp(log_drift))
        local = np.full(_FIRST_EXTRA_TERM - _TREND_TERMS, np.exp(log_local))
        sd = np.concatenate([prior.trend, local, prior.extra])
        self._weight_sd, self._width = sd, len(sd)
        x, y = data.x[:, : self._width], data.y
        precision = 1 / np.add(*self._noise_variances(x))
        days = _Days(data.days, precision, self.drift)
        weighted = days.without_drift(x) * precision[:, np.newaxis]
        scaled = weighted.T @ x * np.outer(sd, sd) + np.eye(self._width)
        self._log_determinant = float(np.linalg.slogdet(scaled)[1]) + days.log_determinant
        self._covariance = np.linalg.inv(scaled) * np.outer(sd, sd)
        self._weights = self._covariance @ (weighted.T @ y)

    @classmethod
    def fit(cls, prior: Prior, data: TrainingData, start: Floats) -> Self:
        """Fit the most probable hyperparameters, searching from `start`.

        Their own prior stops a few traces from making the GP overconfident.
        """
        prior_mean = prior.hyperparameters()

        def loss_and_gradient(z: Floats) -> tuple[float, Floats]:
            gp = cls(prior, prior_mean + z * _HYPERPRIOR_SD, data)
            loss, gradient = gp.loss_and_gradient(data)
            return loss + 0.5 * float(z @ z), gradient * _HYPERPRIOR_SD + z

        z = (start - prior_mean) / _HYPERPRIOR_SD
        best = minimize(
            loss_and_gradient,
            z,
            jac=True,
            method="L-BFGS-B",
            bounds=_HYPERPARAMETER_BOUNDS,
            tol=1e-5,
        )
        return cls(prior, prior_mean + best.x * _HYPERPRIOR_SD, data)

    def mean(self, x: Floats) -> Floats:
        """Predict the residuals, a row for each row of `x`."""
        return np.asarray(x[:, : self._width] @ self._weights)

    def sd(self, x: Floats) -> Floats:
        """Predict the standard deviation of a measurement on a new day, with noise and drift."""
        x = x[:, : self._width]
        noise = np.add(*self._noise_variances(x))
        return np.asarray(np.sqrt(self._posterior_variance(x) + noise + self.drift**2))

    def loo_z_score(self, data: TrainingData, is_training: Bools, tolerance: float = 0.0) -> Floats:
        """Return how many standard deviations each point lies from what the others predict.

        A point that `is_training` is left out in closed form (leave-one-out, section 5.4.2).
        `tolerance` is a further standard deviation that every point is allowed.
        """
        x, errors = data.x[:, : self._width], data.y - self.mean(data.x)
        variance = self.sd(x) ** 2
        precision = 1 / np.add(*self._noise_variances(x[is_training]))
        days = _Days(data.days[is_training], precision, self.drift)
        explained = self._posterior_variance(days.without_drift(x[is_training]))
        kept = np.maximum(1 - precision * (explained + days.variance[days.index]), 1e-9)
        errors[is_training] = days.without_drift(errors[is_training]) / kept[:, np.newaxis]
        variance[is_training] = 1 / (precision * kept) + self.drift**2
        return np.asarray(np.sqrt(np.mean(errors**2, axis=1) / (variance + tolerance**2)))

    def loss_and_gradient(self, data: TrainingData) -> tuple[float, Floats]:
        """Return a column's negative log marginal likelihood, and its hyperparameter gradient.

        `data` is the training data.
        """
        x, errors = data.x[:, : self._width], data.y - self.mean(data.x)
        plain, of_last_term = self._noise_variances(x)
        noise = plain + of_last_term
        days = _Days(data.days, 1 / noise, self.drift)
        own_errors = days.without_drift(errors)
        weights = np.mean(self._weights**2, axis=1) / self._weight_sd**2
        misfit = np.mean(errors * own_errors, axis=1) / noise
        loss = np.sum(misfit + np.log(noise)) + weights.sum() + self._log_determinant

        # Each variance's gradient is 1 less the posterior's mean square over the prior's.
        by_weight_sd = 1 - weights - np.diag(self._covariance) / self._weight_sd**2
        own = self._mean_square(own_errors, days.without_drift(x)) + days.variance[days.index]
        by_noise = (1 - own / noise) / noise
        shared = self._mean_square(days.drifts(errors), days.drifts(x)) + days.variance
        gradient = [
            by_weight_sd[_TREND_TERMS:_FIRST_EXTRA_TERM].sum(),
            by_noise @ plain,
            -(by_noise * plain) @ x[:, _LOG_IRRADIANCE_COLUMN],
            np.sum(1 - shared / self.drift**2),
            by_noise @ of_last_term,
        ]
        return float(loss) / 2, np.array(gradient)

    def _mean_square(self, errors: Floats, x: Floats) -> Floats:
        return np.asarray(np.mean(errors**2, axis=1) + self._posterior_variance(x))

    def _posterior_variance(self, x: Floats) -> Floats:
        return np.asarray(np.vecdot(x @ self._covariance, x))

    def _noise_variances(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the noise that depends on the irradiance, and that of the last term."""
        _, log_noise_sd, exponent, _, log_factor = self.hyperparameters
        plain = np.exp(log_noise_sd - exponent * x[:, _LOG_IRRADIANCE_COLUMN])
        return plain**2, (self._prior.last_term_noise * np.exp(log_factor) * x[:, -1]) ** 2


class _Days:
    """Each day's drift, integrated out in closed form, as a random intercept is.

    `index` is each point's day, and `variance` that of each day's drift, given its points' errors.
    """

    def __init__(self, days: Floats, precision: Floats, drift: float) -> None:
        numbers, self.index = np.unique(days, return_inverse=True)
        self._weighted_sum = (self.index == np.arange(len(numbers))[:, np.newaxis]) * precision
        gain = 1 + drift**2 * self._weighted_sum.sum(axis=1)
        self.variance = drift**2 / gain
        self.log_determinant = float(np.log(gain).sum())

    def drifts(self, values: Floats) -> Floats:
        """Return the part of each column that a day's points share, with a row for each day."""
        return np.asarray(self.variance[:, np.newaxis] * (self._weighted_sum @ values))

    def without_drift(self, values: Floats) -> Floats:
        """Return each point's values, less the part that its day shares."""
        return np.asarray(values - self.drifts(values)[self.index])
