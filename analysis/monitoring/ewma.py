"""EWMA charts on the residuals of Pmp, Imp and Vmp, after Garoudja et al. (2017).

Their limits suppose independent residuals and a sensor that never drifts. Unless `textbook` asks
for those, the limits here allow for both, and for how little the baseline says of this weather.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from analysis.arrays import Bools, Floats
from analysis.monitoring.expected import Expected
from analysis.monitoring.snapshots import CURRENT, IRRADIANCE, TEMP, VOLTAGE
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, USUAL_TEMP

SHORT, OPEN, SHADING, FALSE_ALARM = "short", "open", "shading", "false_alarm"
CHARTS = ("power", "current", "voltage")
FEWEST_BASELINE = 20
_FINDINGS = np.array([FALSE_ALARM, OPEN, SHORT, SHADING])
_DRIFT = np.array([0.007, 0.007, 0.005])
_LEVEL = np.array([1.0, 0, 0, 0])
_USUAL_NOISE = 0.01
_MOST_AUTOCORRELATION = 0.95
_OUTLIER_SD = 4.0
# With no thermometer, the voltage may be anywhere that 20 K either way would put it.
_GUESSED_TEMP_SD = np.array([0.07, 0.0, 0.07])


@dataclass(frozen=True)
class Tuning:
    weight: float = 0.25
    width: float = 3.0
    textbook: bool = False


@dataclass(frozen=True)
class Charted:
    """Rows of samples, and a column for each of CHARTS. All but `expected_w` are fractions of what
    was expected. `findings` is empty where the power is within its limit."""

    residual: Floats
    ewma: Floats
    limit: Floats
    expected_w: Floats
    findings: list[str]


@dataclass(frozen=True)
class _Habit:
    """How one healthy residual behaves: a trend with its covariance, and AR(1) noise about it."""

    trend: Floats
    covariance: Floats
    noise: float
    autocorrelation: float


class Charts:
    """Of one string, or the array. Samples are rows of QUANTITIES, all with a voltage, a current
    and an irradiance."""

    def __init__(self, expected: Expected, baseline: Floats, tuning: Tuning) -> None:
        self._expected, self._tuning = expected, tuning
        baseline = baseline[np.all(baseline[:, :2] > 0, axis=1)]
        self.has_baseline = len(baseline) >= FEWEST_BASELINE
        self._usual_light = STC_IRRADIANCE
        self._habits = [_Habit(0 * _LEVEL, np.diag(expected.doubt) ** 2, _USUAL_NOISE, 0.0)] * 3
        if self.has_baseline:
            self._usual_light = float(np.median(baseline[:, IRRADIANCE]))
            terms, scale = _terms(baseline), self._noise_scale(baseline)
            logs = np.log(self._ratios(baseline)[0]).T
            self._habits = [self._learn(terms, residual, scale) for residual in logs]
        self._state, self._scale_state, self._seen = (
            np.zeros((1, 3)),
            np.array([1 - tuning.weight]),
            0,
        )

    def see(self, samples: Floats) -> Charted:
        """Carries on from the samples before."""
        tuning, terms = self._tuning, _terms(samples)
        ratios, expected_w = self._ratios(samples)
        usual = np.exp(terms @ np.array([habit.trend for habit in self._habits]).T)
        residual = np.clip(ratios / usual - 1, -1, 1)
        recursion = [tuning.weight], [1, tuning.weight - 1]
        ewma, self._state = lfilter(*recursion, residual, axis=0, zi=self._state)
        scale, self._scale_state = lfilter(
            *recursion, self._noise_scale(samples), zi=self._scale_state
        )
        limit = tuning.width * self._sd(terms, scale, np.isnan(samples[:, TEMP]))
        self._seen += len(samples)

        # No fault raises the power, and a short raises the current a little.
        is_out = np.abs(ewma) > limit if tuning.textbook else ewma < -limit
        findings = np.where(is_out[:, 0], _FINDINGS[is_out[:, 1] + 2 * is_out[:, 2]], "")
        return Charted(residual, ewma, limit, expected_w * usual[:, 0], findings.tolist())

    def _sd(self, terms: Floats, scale: Floats, lacks_temp: Bools) -> Floats:
        weight = self._tuning.weight
        variance = np.array([habit.noise for habit in self._habits]) ** 2 * weight / (2 - weight)
        if self._tuning.textbook:
            count = self._seen + np.arange(1, len(terms) + 1)
            return np.asarray(np.sqrt(np.outer(1 - (1 - weight) ** (2 * count), variance)))
        carried = (1 - weight) * np.array([habit.autocorrelation for habit in self._habits])
        noise = np.outer(scale**2, variance * (1 + carried) / (1 - carried))
        doubt = np.column_stack([np.vecdot(terms @ h.covariance, terms) for h in self._habits])
        return np.asarray(
            np.sqrt(noise + doubt + _DRIFT**2 + np.outer(lacks_temp, _GUESSED_TEMP_SD**2))
        )

    def _ratios(self, samples: Floats) -> tuple[Floats, Floats]:
        temp = np.nan_to_num(samples[:, TEMP], nan=USUAL_TEMP)
        voltage, current = self._expected.at(samples[:, IRRADIANCE], temp)
        by_i, by_v = samples[:, CURRENT] / current, samples[:, VOLTAGE] / voltage
        return np.column_stack([by_i * by_v, by_i, by_v]), voltage * current

    def _noise_scale(self, samples: Floats) -> Floats:
        if self._tuning.textbook:
            return np.ones(len(samples))
        return np.sqrt(np.maximum(self._usual_light / samples[:, IRRADIANCE], 1.0))

    def _learn(self, terms: Floats, residual: Floats, scale: Floats) -> _Habit:
        level = float(np.median(residual))
        if self._tuning.textbook:
            return _Habit(residual.mean() * _LEVEL, np.zeros((4, 4)), float(residual.std()), 0.0)
        # The level is the baseline's to tell; the model is trusted only for the slopes.
        prior = np.diag(1 / np.array([1.0, *self._expected.doubt[1:]]) ** 2)
        trend = 0 * _LEVEL
        for _ in range(4):
            errors = (residual - level - terms @ trend) / scale
            kept = np.abs(errors) <= _OUTLIER_SD * 1.4826 * np.median(np.abs(errors)) + 1e-6
            errors, rows = errors[kept], (terms / scale[:, np.newaxis])[kept]
            lag = float(errors[1:] @ errors[:-1] / (errors @ errors + 1e-18))
            # A short series understates both its memory and its spread.
            lag = float(np.clip(lag + (1 + 3 * lag) / len(errors), 0, _MOST_AUTOCORRELATION))
            memory = (1 + lag) / (1 - lag)
            variance = np.mean(errors**2) / max(1 - memory / len(errors), 0.7) + 1e-10
            weighted = rows.T / (variance * min(memory, len(errors) / 3))
            covariance = np.linalg.inv(prior + weighted @ rows)
            trend = covariance @ weighted @ ((residual - level) / scale)[kept]
        return _Habit(trend + level * _LEVEL, covariance, float(np.sqrt(variance)), lag)


def _terms(samples: Floats) -> Floats:
    heat = (np.nan_to_num(samples[:, TEMP], nan=USUAL_TEMP) - STC_TEMP) / 25
    light = np.log(samples[:, IRRADIANCE] / STC_IRRADIANCE)
    return np.column_stack([np.ones(len(samples)), light, light**2, heat])
