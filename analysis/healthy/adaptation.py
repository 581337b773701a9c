"""Adapts the single-diode mean, and the GPs' priors, to a string that is unlike its datasheet.

The GPs correct a few percent. A wrong datasheet is further off than that, and so is thin film away
from STC, so there the diode's own parameters are fitted to the healthy curves first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from analysis.arrays import Bools, Floats
from analysis.curves.key_points import KeyPoints
from analysis.healthy import physical
from analysis.healthy.gaussian_process import Prior
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP
from analysis.physics.diode import MAX_LOSS_PER_K, DeSotoModel, DiodeParameters
from analysis.physics.technology import TECHNOLOGIES, UNKNOWN_SPREAD

# The numbers below were chosen by judgement.
# Each trend term's prior grows as this power of the spread. Every datasheet gives the level at STC
# and its slope with temperature, so those hardly grow. What it leaves out is dim light, where a
# leak costs as 1/G does, and so the term in ln² G grows most.
_TREND_POWERS = (0.1, 0.7, 1.3, 0.25, 0.75)
# Noise and drift grow too, as thin film changes with the light and heat that it has lately had.
_SCATTER_POWER = 0.5
# The fit uses this many curves, spread over irradiance.
_MAX_CURVES = 40
# A model's Isc or Voc is replaced if it is off by this fraction: twice what the GPs expect.
_MAX_CURRENT_GAP, _MAX_VOLTAGE_GAP = 0.06, 0.03
# Silicon's diode is given up if it misses a typical curve's Voc and fill factor by this fraction,
# and the fitted diode leaves at most this share of that miss.
_MAX_SILICON_MISFIT, _MAX_MISFIT_LEFT = 0.02, 0.5
# Or if its fill factor at STC is under this. It is lower than a datasheet's limit, as cables and
# age take their part.
_MIN_SILICON_FILL_FACTOR = 0.66
# With fewer curves, a mislabelled fault is a likelier cause of a misfit than thin film is.
_MIN_CURVES_TO_DOUBT_SILICON = 4
# The scatter of ln Voc, of ln(fill factor), and of each of these bins of the profile.
_V_OC_SD, _FILL_FACTOR_SD, _PROFILE_SD, _PROFILE_BINS = 0.004, 0.004, 0.004, slice(2, None, 5)
# The prior sd of each change that `_changed` makes, for an unknown technology, and the most that a
# change may be, in sd.
_CHANGE_SD = np.array([0.05, 0.3, 0.7, 0.7, 0.1, 1.0, 0.3, 0.005])
_MAX_CHANGE = 4.0
_MAX_EVALUATIONS = 25
# A curve counts less once it is this many sd off, so that a mislabelled fault cannot pull far.
_OUTLIER_SD = 2.0
# The shunt takes at most this share of Isc at Voc, or the diode would have no current left.
_MAX_SHUNT_LOSS = 0.8


def widened(prior: Prior, spread: float) -> Prior:
    """Return a GP's prior for a mean that is `spread` times less certain than silicon's."""
    trend = [sd * spread**power for sd, power in zip(prior.trend, _TREND_POWERS, strict=True)]
    scatter = spread**_SCATTER_POWER
    return replace(
        prior,
        trend=tuple(trend),
        local=prior.local * spread,
        noise=prior.noise * scatter,
        drift=prior.drift * scatter,
    )


def adapted(
    physics: DeSotoModel, irradiance: Floats, module_temp: Floats, points: Sequence[KeyPoints]
) -> DeSotoModel:
    """Return the model for healthy curves at these W/m² and °C, starting from `physics`.

    A silicon model that the curves agree with is returned unchanged.
    """
    picks = np.linspace(0, len(points) - 1, min(len(points), _MAX_CURVES)).round().astype(int)
    rows = np.argsort(irradiance)[picks]
    curves = physical.Curves.of([points[row] for row in rows])
    sample = _Sample(irradiance[rows], module_temp[rows], curves)
    physics = sample.rescaled(physics)
    if physics.spread > 1:
        return sample.fitted(physics)
    is_square = sample.fill_factor_at_stc(physics) >= _MIN_SILICON_FILL_FACTOR
    misfit = sample.misfit(physics)
    if is_square and misfit <= _MAX_SILICON_MISFIT:
        return physics
    film = TECHNOLOGIES["cdte"]
    low_light = {"dark_shunt": film.dark_shunt, "series_exponent": film.series_exponent}
    may_be_film = not is_square or len(points) >= _MIN_CURVES_TO_DOUBT_SILICON
    start = replace(physics, **low_light, spread=UNKNOWN_SPREAD) if may_be_film else physics
    fitted = sample.fitted(start)
    return physics if is_square and sample.misfit(fitted) > _MAX_MISFIT_LEFT * misfit else fitted


@dataclass(frozen=True)
class _Sample:
    """Healthy curves, with their irradiance (W/m²) and module temperature (°C)."""

    irradiance: Floats
    temp: Floats
    curves: physical.Curves

    def rescaled(self, physics: DeSotoModel) -> DeSotoModel:
        """Give the model the brighter curves' current and voltage, where its own are far off."""
        is_bright = self._is_bright
        i_sc = physical.short_circuit_current(physics.at(self.irradiance, self.temp))
        gap = _upper_median(np.log(self.curves.i_sc / i_sc)[is_bright])
        if abs(gap) > _MAX_CURRENT_GAP:
            physics = physics.in_parallel(float(np.exp(gap)))
        gap = _upper_median(self._errors(physics)[is_bright, 0])
        return physics.in_series(float(np.exp(gap))) if abs(gap) > _MAX_VOLTAGE_GAP else physics

    def fill_factor_at_stc(self, physics: DeSotoModel) -> float:
        """Return the brighter curves' fill factor, moved to STC by the model."""
        gap = _upper_median(self._errors(physics)[self._is_bright, 1])
        diodes = physics.at(STC_IRRADIANCE, STC_TEMP)
        return float(np.exp(gap) * _fill_factor(diodes, physical.open_circuit_voltage(diodes)))

    def misfit(self, physics: DeSotoModel) -> float:
        """Return the fraction by which the model misses a typical curve's Voc and fill factor."""
        return -_upper_median(-np.hypot(*self._errors(physics)[:, :2].T))

    def fitted(self, start: DeSotoModel) -> DeSotoModel:
        """Return the most probable model, with `start` as the prior's mean."""
        change_sd = _CHANGE_SD * np.sqrt(start.spread / UNKNOWN_SPREAD)

        def residuals(z: Floats) -> Floats:
            errors = self._errors(_changed(start, z * change_sd))
            errors[:, :2] /= _V_OC_SD, _FILL_FACTOR_SD
            errors[:, 2:] /= _PROFILE_SD
            # Cauchy's loss on each curve as a whole, and not on the prior.
            excess = np.mean(errors**2, axis=1, keepdims=True) / _OUTLIER_SD**2 + 1e-12
            return np.append(errors * np.sqrt(np.log1p(excess) / excess), z)

        z = least_squares(
            residuals,
            np.zeros(len(_CHANGE_SD)),
            bounds=(-_MAX_CHANGE, _MAX_CHANGE),
            ftol=1e-3,
            max_nfev=_MAX_EVALUATIONS,
        ).x
        return _changed(start, z * change_sd)

    @property
    def _is_bright(self) -> Bools:
        return np.asarray(self.irradiance >= np.median(self.irradiance))

    def _errors(self, physics: DeSotoModel) -> Floats:
        """Return each curve's ln Voc, ln(fill factor) and profile, less the model's at its Isc."""
        curves = self.curves
        diodes = physics.at(
            physical.effective_irradiance(physics, curves.i_sc, self.temp), self.temp
        )
        v_oc = physical.open_circuit_voltage(diodes)
        return np.column_stack(
            [
                np.log(curves.v_oc / v_oc),
                np.log(curves.p_mp / (curves.v_oc * curves.i_sc * _fill_factor(diodes, v_oc))),
                (curves.profile - physical.profile(diodes, v_oc))[:, _PROFILE_BINS],
            ]
        )


def _changed(start: DeSotoModel, changes: Floats) -> DeSotoModel:
    """Return `start` with its Isc kept. The last two changes are added, and the rest are logs."""
    voltage, thermal, series, shunt, gap, dark = np.exp(changes[:-2]).tolist()
    series_exponent, loss_per_k = changes[-2:].tolist()
    at_stc = start.at(STC_IRRADIANCE, STC_TEMP)
    v_oc = voltage * float(physical.open_circuit_voltage(at_stc))
    i_sc = float(physical.short_circuit_current(at_stc))
    shunt_ohm = max(shunt * start.R_sh_ref, v_oc / i_sc / _MAX_SHUNT_LOSS)
    a_ref = thermal * voltage * start.a_ref
    model = DeSotoModel.through_ends(
        v_oc, i_sc, start.alpha_sc, a_ref, shunt_ohm, series * start.R_s
    )
    return replace(
        model,
        # Voc's temperature coefficient goes with the product of these two.
        EgRef=start.EgRef * gap / thermal,
        dark_shunt=dark * start.dark_shunt / (1 + (dark - 1) * start.dark_shunt),
        series_exponent=start.series_exponent + series_exponent,
        loss_per_k=float(np.clip(start.loss_per_k + loss_per_k, -MAX_LOSS_PER_K, MAX_LOSS_PER_K)),
        spread=start.spread,
    )


def _fill_factor(diodes: DiodeParameters, v_oc: Floats) -> Floats:
    return physical.maximum_power(diodes) / (v_oc * physical.short_circuit_current(diodes))


def _upper_median(values: Floats) -> float:
    """Of two middle values, take the higher: a mislabelled fault only ever loses."""
    return float(np.quantile(values, 0.5, method="higher"))
