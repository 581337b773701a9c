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
from analysis.monitoring.inverter import (
    DEAD_CURRENT,
    CurvePosition,
    Neighbours,
    Plateau,
    clipped_in_baseline,
)
from analysis.monitoring.mpp_models import BASELINE_ONLY, MppModel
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
# A sample that lacks less power than so many sd is not tested for clipping.
_HELD_LOSS_SDS = 2.0
# Nor is it clipped unless its high voltage explains this share of the current that it lacks.
_MIN_EXPLAINED = 0.25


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

    def followed_by(self, later: "ChartResult") -> "ChartResult":
        """Return these samples and the later ones as one result."""
        arrays = ("residual", "ewma", "limit", "expected_w")
        joined = {n: np.concatenate([getattr(self, n), getattr(later, n)]) for n in arrays}
        return ChartResult(**joined, findings=self.findings + later.findings)


@dataclass(frozen=True)
class Comparison:
    """Samples beside a healthy string: `residual` from its MPP, and `position` on its curve.

    `sun_sd` is the doubt that the sun's position adds to the current, as a fraction.
    """

    samples: Floats
    residual: Floats
    expected_w: Floats
    sun_sd: Floats
    position: CurvePosition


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

    def __init__(
        self,
        model: MppModel,
        baseline: Floats,
        parameters: MonitorParameters,
        times: Floats | None = None,
    ) -> None:
        """`times` are the baseline's, in seconds since 1970."""
        self.model, self._parameters = model, parameters
        baseline, ratios = self._healthy_part(baseline, times)
        self.has_baseline = len(baseline) >= MIN_BASELINE_SAMPLES
        if self.has_baseline:
            self._median_irradiance = float(np.median(baseline[:, IRRADIANCE]))
            regressors, scale = _regressors(baseline), self._noise_scale(baseline)
            self._residual_models = [self._fit(regressors, row, scale) for row in np.log(ratios).T]
        else:
            self._median_irradiance = STC_IRRADIANCE
            prior = _ResidualModel(np.zeros(4), np.diag(model.log_sd) ** 2, _DEFAULT_NOISE_SD, 0.0)
            self._residual_models = [prior] * len(CHARTS)
        # lfilter's states: the EWMAs start from 0, and that of the noise scale from 1.
        self._ewma_state = np.zeros((1, len(CHARTS)))
        self._scale_state = np.array([1 - parameters.weight])
        self._samples_charted = 0
        self._plateau = Plateau()

    def update(self, samples: Floats) -> ChartResult:
        """Chart untimed samples of an inverter's only string, continuing from the earlier ones."""
        count = len(samples)
        power = samples[:, VOLTAGE] * samples[:, CURRENT]
        alone = Neighbours(np.zeros(count, dtype=bool), np.full(count, np.nan), power)
        return self.chart(self.compare(samples), alone)

    def compare(self, samples: Floats, times: Floats | None = None) -> Comparison:
        """Compare samples with a healthy string, at these times in seconds since 1970."""
        v_mp, i_mp, sun_sd = self._mpp(samples, times)
        ratios, expected_w = self._ratios(samples, v_mp, i_mp)
        trends = np.array([model.trend for model in self._residual_models])
        healthy = np.exp(_regressors(samples) @ trends.T)
        current = samples[:, CURRENT] / (i_mp * healthy[:, 1])
        voltage = samples[:, VOLTAGE] / (v_mp * healthy[:, 2])
        curve = self.model.curve(samples[:, IRRADIANCE], _module_temp(samples), voltage)
        residual = np.clip(ratios / healthy - 1, -1, 1)
        position = CurvePosition(voltage, current, *curve)
        return Comparison(samples, residual, expected_w * healthy[:, 0], sun_sd, position)

    def chart(
        self, comparison: Comparison, neighbours: Neighbours, on_inverter: bool = True
    ) -> ChartResult:
        """Chart compared samples, continuing from the earlier ones. Only an inverter holds any."""
        parameters, samples = self._parameters, comparison.samples
        # z[t] = λ x[t] + (1 - λ) z[t - 1]
        b, a = [parameters.weight], [1, parameters.weight - 1]
        scale, self._scale_state = lfilter(b, a, self._noise_scale(samples), zi=self._scale_state)
        sd = self._ewma_sd(_regressors(samples), scale, np.isnan(samples[:, TEMP]))
        residual = charted = comparison.residual
        if not parameters.textbook:
            sd = np.hypot(sd, np.outer(comparison.sun_sd, _FOLLOWS_LIGHT))
        if on_inverter and not parameters.textbook:
            residual, charted = self._allow_for_inverter(comparison, neighbours, sd)
        ewma, self._ewma_state = lfilter(b, a, charted, axis=0, zi=self._ewma_state)
        limit = parameters.width * sd
        self._samples_charted += len(samples)

        # Our limits are one-sided: no fault raises the power, and a short raises the current a bit.
        is_out = np.abs(ewma) > limit if parameters.textbook else ewma < -limit
        power_out, current_out, voltage_out = is_out.T
        findings = np.where(power_out, _FINDINGS[current_out + 2 * voltage_out], "").tolist()
        return ChartResult(residual, ewma, limit, comparison.expected_w, findings)

    def _allow_for_inverter(
        self, comparison: Comparison, neighbours: Neighbours, sd: Floats
    ) -> tuple[Floats, Floats]:
        """Return the residuals, which for a held string are from its curve, and those to chart.

        Where the curve is steep, a small error of voltage is a large one of current. So a held
        sample is charted in standard deviations, times that of the chart.
        """
        at, residual = comparison.position, comparison.residual
        power_sd, current_sd, voltage_sd = sd.T
        is_above = (at.voltage > 1 + voltage_sd) & (residual[:, 0] < -_HELD_LOSS_SDS * power_sd)
        is_clipped = self._plateau.update(is_above, neighbours.inverter_w)
        # An open string is at Voc, which is on its healthy curve too.
        is_clipped &= at.current > DEAD_CURRENT
        is_clipped &= 1 - at.healthy_current > _MIN_EXPLAINED * (1 - at.current)
        is_held = is_clipped | (neighbours.one_is_worse & (at.voltage < 1 - voltage_sd))

        curve_sd = np.hypot(voltage_sd, self.model.shape_sd * (at.voltage - 1))
        score = (at.current - at.healthy_current) / np.hypot(current_sd, at.slope * curve_sd)
        # Neighbours share the errors of the curve's shape, so they show a smaller loss.
        among = at.current - at.healthy_current * neighbours.current_ratio
        among /= np.hypot(current_sd, at.slope * voltage_sd)
        score = np.where(is_clipped, np.fmin(score, among), score)
        score = np.minimum(score, self._parameters.width)

        def where_held(values: Floats) -> Floats:
            better = np.maximum(residual[:, :2], values[:, np.newaxis])
            held = np.where(is_held[:, np.newaxis], better, residual[:, :2])
            return np.column_stack([held, residual[:, 2]])

        return where_held(np.minimum(at.current_ratio - 1, 1)), where_held(score * power_sd)

    def _healthy_part(self, baseline: Floats, times: Floats | None) -> tuple[Floats, Floats]:
        """Return the baseline's samples that are neither dead nor clipped, and their ratios."""
        if not len(baseline):
            return baseline, np.empty((0, len(CHARTS)))
        ratios = self._ratios(baseline, *self._mpp(baseline, times)[:2])[0]
        # A model with no size expects 1 A, so for it this is 50 mA in full sun.
        is_kept = (ratios[:, 1] > DEAD_CURRENT) & (baseline[:, VOLTAGE] > 0)
        baseline, ratios = baseline[is_kept], ratios[is_kept]
        if self._parameters.textbook or not len(baseline):
            return baseline, ratios
        power = baseline[:, VOLTAGE] * baseline[:, CURRENT]
        is_kept = ~clipped_in_baseline(power, ratios[:, 1], ratios[:, 2])
        return baseline[is_kept], ratios[is_kept]

    def _mpp(self, samples: Floats, times: Floats | None) -> tuple[Floats, Floats, Floats]:
        times = np.full(len(samples), np.nan) if times is None else times
        return self.model.at(samples[:, IRRADIANCE], _module_temp(samples), times)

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
        sensor_variance = _SENSOR_DRIFT_SD**2 + (self.model.light_sd * _FOLLOWS_LIGHT) ** 2
        total = noise_variance + trend_variance + sensor_variance + temp_variance
        return np.asarray(np.sqrt(total))

    def _ratios(self, samples: Floats, v_mp: Floats, i_mp: Floats) -> tuple[Floats, Floats]:
        """Return measured over modelled for each of CHARTS, and the modelled power in W."""
        v_mp, i_mp = self.model.operating_point(v_mp, i_mp, samples[:, VOLTAGE])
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
        prior_precision = np.diag(1 / np.array([1.0, *self.model.log_sd[1:]]) ** 2)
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


def median_at_stc(samples: Floats) -> tuple[float, float]:
    """Return the samples' median voltage (V) and current (A), corrected to STC as silicon's."""
    voltage, current = BASELINE_ONLY.predict(samples[:, IRRADIANCE], _module_temp(samples))
    corrected = samples[:, VOLTAGE] / voltage, samples[:, CURRENT] / current
    return float(np.median(corrected[0])), float(np.median(corrected[1]))


def _module_temp(samples: Floats) -> Floats:
    return np.nan_to_num(samples[:, TEMP], nan=DEFAULT_MODULE_TEMP)


def _regressors(samples: Floats) -> Floats:
    """Return the columns 1, ln G, ln² G and ΔT / 25 K, where G and ΔT are relative to STC."""
    log_suns = np.log(samples[:, IRRADIANCE] / STC_IRRADIANCE)
    delta_temp = (_module_temp(samples) - STC_TEMP) / 25
    return np.column_stack([np.ones(len(samples)), log_suns, log_suns**2, delta_temp])
