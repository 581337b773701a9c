"""EWMA control charts on the residuals of Pmp, Imp and Vmp.

The chart is that of Roberts (1959), doi:10.1080/00401706.1959.10489860. Its use here, and the rule
that names the fault, follow Garoudja et al., "A statistical-based approach for fault detection and
diagnosis in a photovoltaic system" (2017).

The textbook limits assume independent residuals and a sensor that never drifts. Unless `textbook`
asks for them, the limits here allow for both, and for weather that the baseline did not cover.
Constants that name no source were chosen by judgement.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from analysis.arrays import Bools, Floats
from analysis.monitoring.mpp_models import MppModel
from analysis.monitoring.outliers import SD_PER_MAD
from analysis.monitoring.parameters import MonitorParameters
from analysis.monitoring.snapshots import CURRENT, IRRADIANCE, TEMP, VOLTAGE
from analysis.physics.datasheet import DEFAULT_MODULE_TEMP, STC_IRRADIANCE, STC_TEMP

SHORT, OPEN, SHADING, FALSE_ALARM = "short", "open", "shading", "false_alarm"
CHARTS = ("power", "current", "voltage")
MIN_BASELINE_SAMPLES = 20
# Garoudja's rule, indexed by (current is out) + 2 × (voltage is out).
_FINDINGS = np.array([FALSE_ALARM, OPEN, SHORT, SHADING])

# Standard deviations, as fractions, for each of CHARTS. With no temperature sensor, the voltage may
# be anywhere that 20 K either way would put it.
_SENSOR_DRIFT_SD = np.array([0.007, 0.007, 0.005])
_UNKNOWN_TEMP_SD = np.array([0.07, 0.0, 0.07])
# Which of CHARTS are proportional to the light.
_FOLLOWS_LIGHT = np.array([1.0, 1.0, 0.0])
# Of every residual, where there is no baseline.
_DEFAULT_NOISE_SD = 0.01

# Picks the constant term out of the regressors.
_INTERCEPT = np.array([1.0, 0, 0, 0])
# The baseline is fitted this many times, each without the samples that are so many sd off the last.
_FIT_ITERATIONS, _OUTLIER_SDS = 4, 4.0
_MAX_AUTOCORRELATION = 0.95


@dataclass(frozen=True)
class ChartResult:
    """The charts' values, with a row for each sample and a column for each of CHARTS.

    `residual`, `ewma` and `limit` are fractions of the expected value. `expected_w` is the expected
    power in W. A sample's finding is "" if its power is within the limit.
    """

    residual: Floats
    ewma: Floats
    limit: Floats
    expected_w: Floats
    findings: list[str]


@dataclass(frozen=True)
class _ResidualModel:
    """A healthy log residual: a linear trend in `_regressors`, and AR(1) noise about it."""

    trend: Floats
    trend_covariance: Floats
    noise_sd: float
    autocorrelation: float


class EwmaCharts:
    """The power, current and voltage charts of one string, or of the array.

    Samples are rows of QUANTITIES, all with a voltage, a current and an irradiance. Those of
    `baseline` are taken to be healthy.
    """

    def __init__(self, model: MppModel, baseline: Floats, parameters: MonitorParameters) -> None:
        self._model, self._parameters = model, parameters
        baseline = baseline[np.all(baseline[:, [VOLTAGE, CURRENT]] > 0, axis=1)]
        self.has_baseline = len(baseline) >= MIN_BASELINE_SAMPLES
        if self.has_baseline:
            self._median_irradiance = float(np.median(baseline[:, IRRADIANCE]))
            regressors, scale = _regressors(baseline), self._noise_scale(baseline)
            log_ratios = np.log(self._ratios(baseline)[0]).T
            self._residual_models = [self._fit(regressors, row, scale) for row in log_ratios]
        else:
            self._median_irradiance = STC_IRRADIANCE
            prior = _ResidualModel(np.zeros(4), np.diag(model.log_sd) ** 2, _DEFAULT_NOISE_SD, 0.0)
            self._residual_models = [prior] * len(CHARTS)
        # lfilter's states: the EWMAs start from 0, and that of the noise scale from 1.
        self._ewma_state = np.zeros((1, len(CHARTS)))
        self._scale_state = np.array([1 - parameters.weight])
        self._samples_charted = 0

    def update(self, samples: Floats) -> ChartResult:
        """Chart these samples, continuing from the earlier ones."""
        parameters, regressors = self._parameters, _regressors(samples)
        ratios, expected_w = self._ratios(samples)
        trends = np.array([model.trend for model in self._residual_models])
        healthy_ratios = np.exp(regressors @ trends.T)
        residual = np.clip(ratios / healthy_ratios - 1, -1, 1)
        # z[t] = λ x[t] + (1 - λ) z[t - 1]
        b, a = [parameters.weight], [1, parameters.weight - 1]
        ewma, self._ewma_state = lfilter(b, a, residual, axis=0, zi=self._ewma_state)
        scale, self._scale_state = lfilter(b, a, self._noise_scale(samples), zi=self._scale_state)
        limit = parameters.width * self._ewma_sd(regressors, scale, np.isnan(samples[:, TEMP]))
        self._samples_charted += len(samples)

        # Our limits are one-sided: no fault raises the power, and a short raises the current a bit.
        is_out = np.abs(ewma) > limit if parameters.textbook else ewma < -limit
        power_out, current_out, voltage_out = is_out.T
        findings = np.where(power_out, _FINDINGS[current_out + 2 * voltage_out], "").tolist()
        return ChartResult(residual, ewma, limit, expected_w * healthy_ratios[:, 0], findings)

    def _ewma_sd(self, regressors: Floats, scale: Floats, lacks_temp: Bools) -> Floats:
        """Return the standard deviation of a healthy EWMA, for each sample and chart."""
        weight, models = self._parameters.weight, self._residual_models
        variance = np.array([model.noise_sd for model in models]) ** 2 * weight / (2 - weight)
        if self._parameters.textbook:
            count = self._samples_charted + np.arange(1, len(regressors) + 1)
            return np.asarray(np.sqrt(np.outer(1 - (1 - weight) ** (2 * count), variance)))
        carried = (1 - weight) * np.array([model.autocorrelation for model in models])
        noise_variance = np.outer(scale**2, variance * (1 + carried) / (1 - carried))
        trend_variance = np.column_stack(
            [np.vecdot(regressors @ model.trend_covariance, regressors) for model in models]
        )
        temp_variance = np.outer(lacks_temp, _UNKNOWN_TEMP_SD**2)
        sensor_variance = _SENSOR_DRIFT_SD**2 + (self._model.light_sd * _FOLLOWS_LIGHT) ** 2
        total = noise_variance + trend_variance + sensor_variance + temp_variance
        return np.asarray(np.sqrt(total))

    def _ratios(self, samples: Floats) -> tuple[Floats, Floats]:
        """Return measured over modelled for each of CHARTS, and the modelled power in W."""
        conditions = samples[:, IRRADIANCE], _module_temp(samples)
        v_mp, i_mp = self._model.operating_point(*conditions, samples[:, VOLTAGE])
        i_ratio, v_ratio = samples[:, CURRENT] / i_mp, samples[:, VOLTAGE] / v_mp
        return np.column_stack([i_ratio * v_ratio, i_ratio, v_ratio]), v_mp * i_mp

    def _noise_scale(self, samples: Floats) -> Floats:
        """Return the factor by which the noise grows in light that is dimmer than usual."""
        if self._parameters.textbook:
            return np.ones(len(samples))
        return np.sqrt(np.maximum(self._median_irradiance / samples[:, IRRADIANCE], 1.0))

    def _fit(self, regressors: Floats, residual: Floats, scale: Floats) -> _ResidualModel:
        """Fit one chart's baseline by Bayesian linear regression, leaving out outliers."""
        if self._parameters.textbook:
            mean, sd = residual.mean(), float(residual.std())
            return _ResidualModel(mean * _INTERCEPT, np.zeros((4, 4)), sd, 0.0)
        median = float(np.median(residual))
        # The intercept is left to the baseline. The model is trusted only for the slopes.
        prior_precision = np.diag(1 / np.array([1.0, *self._model.log_sd[1:]]) ** 2)
        trend = np.zeros(4)
        for _ in range(_FIT_ITERATIONS):
            errors = (residual - median - regressors @ trend) / scale
            inliers = np.abs(errors) <= _OUTLIER_SDS * SD_PER_MAD * np.median(np.abs(errors)) + 1e-6
            errors, rows = errors[inliers], (regressors / scale[:, np.newaxis])[inliers]
            rho = float(errors[1:] @ errors[:-1] / (errors @ errors + 1e-18))
            # A short series understates both its autocorrelation and its variance.
            rho = float(np.clip(rho + (1 + 3 * rho) / len(errors), 0, _MAX_AUTOCORRELATION))
            # So many correlated samples are worth one independent sample.
            inflation = (1 + rho) / (1 - rho)
            variance = np.mean(errors**2) / max(1 - inflation / len(errors), 0.7) + 1e-10
            weighted = rows.T / (variance * min(inflation, len(errors) / 3))
            covariance = np.linalg.inv(prior_precision + weighted @ rows)
            trend = covariance @ weighted @ ((residual - median) / scale)[inliers]
        noise_sd = float(np.sqrt(variance))
        return _ResidualModel(trend + median * _INTERCEPT, covariance, noise_sd, rho)


def _module_temp(samples: Floats) -> Floats:
    return np.nan_to_num(samples[:, TEMP], nan=DEFAULT_MODULE_TEMP)


def _regressors(samples: Floats) -> Floats:
    """Return the columns 1, ln G, ln² G and ΔT / 25 K, where G and ΔT are relative to STC."""
    log_suns = np.log(samples[:, IRRADIANCE] / STC_IRRADIANCE)
    delta_temp = (_module_temp(samples) - STC_TEMP) / 25
    return np.column_stack([np.ones(len(samples)), log_suns, log_suns**2, delta_temp])
