"""The residuals of healthy traces from the single-diode model, and the GPs that predict them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.curves.distortion import Distortion
from analysis.curves.shape import PROFILE_BINS
from analysis.healthy import physical, sunlight
from analysis.healthy.adaptation import widened
from analysis.healthy.gaussian_process import GaussianProcess, Prior, TrainingData, design_matrix
from analysis.physics.diode import DeSotoModel, DiodeParameters

# Each residual has its own GP. These are their priors, as fractions (0.01 is 1 %), in the order
# of the residuals' columns. They were chosen by judgement. Only Isc is a function of the sensor's
# irradiance. The rest are functions of the effective irradiance, which comes from the string's own
# current, so that a poor sensor or a glancing sun blurs neither the voltage nor the shape.
# The first two rows set the interval of every loss. Together they allow 3.5 % between a datasheet
# and the string at STC, and 0.6 % between two days, unless the baseline's days show otherwise.
PRIORS = {
    "i_sc": Prior((0.030, 0.010, 0.003, 0.008, 0.002), local=0.002, noise=0.007, drift=0.0035),
    "p_mp_per_i_sc": Prior((0.018, 0.025, 0.004, 0.013, 0.002), 0.002, noise=0.004, drift=0.0025),
    "v_oc": Prior((0.015, 0.008, 0.002, 0.010, 0.003), local=0.001, noise=0.004, drift=0.0021),
    "series": Prior((0.020, 0.012, 0.003, 0.005, 0.002), local=0.001, noise=0.003, drift=0.0014),
    "shunt": Prior((0.015, 0.008, 0.003, 0.003, 0.002), local=0.001, noise=0.004, drift=0.0014),
    "knee": Prior((0.008, 0.006, 0.002, 0.002, 0.001), local=5e-4, noise=0.0015, drift=7e-4),
    "profile": Prior((0.006, 0.005, 0.002, 0.002, 0.001), local=5e-4, noise=0.0012, drift=8.5e-4),
}
# The profile takes a column for each of its bins.
RESIDUAL_COLUMNS = len(PRIORS) - 1 + PROFILE_BINS

# Isc has a second GP, for the traces whose sun is known. The first serves the rest, and has to put
# the sun's effects down to the irradiance and the season.
I_SC_IN_SUN = "i_sc_in_sun"
# The priors below were chosen by judgement, and adjusted on a year of NREL's curves from two sites.
# Once the sun is allowed for, any cell's current is nearly in proportion to the light.
_I_SC_IN_SUN_PRIOR = Prior((0.030, 0.005, 0.002, 0.005, 0.002), 0.001, noise=0.007, drift=0.0035)
# These are for the terms in `sunlight`. The air's water, dirt and a sensor's own temperature move
# the current by about 1 % over a year. With no sun known, so do the angles, most in dim light.
_SEASON_SD = (0.005, 0.005, 0.004, 0.004, 0.004, 0.004)
_SEASON_WITHOUT_SUN_SD = (0.005, 0.005, 0.003, 0.003, 0.02, 0.02)
# Silicon's spectral factor moves by about 2 % for each factor of e in air mass, and under cloud.
_SPECTRUM_SD = (0.013, 0.004, 0.025)
# A sensor is aimed to within about 0.6°, which is this many radians.
_AIM_SD = (0.01, 0.01)
# A pyranometer gives the reflection a weight of 1, and a reference cell 0. The share of the light
# that is beam is only estimated, so a part of the reflection is noise.
_REFLECTION_SD, _REFLECTION_NOISE = 0.8, 0.25
# Every other residual has a yearly wave of this many times its drift.
_WAVE_PER_DRIFT = 2.0


@dataclass(frozen=True)
class Residuals:
    """How far traces lie from the single-diode model, a row for each trace.

    `conditions` holds the sensor's irradiance and the effective irradiance in W/m², and the module
    temperature in °C. `values` has its columns in the order of PRIORS. `terms` are those of
    `sunlight`, with 0 for an unknown sun. `days` numbers the days, and is 0 where there is no time.
    `spread` is that of the single-diode model, which widens the priors.
    """

    conditions: Floats
    values: Floats
    terms: Floats
    days: Floats
    spread: float = 1.0

    @classmethod
    def empty(cls, spread: float) -> Self:
        """Return the residuals of no traces."""
        return cls(
            np.empty((0, 3)),
            np.empty((0, RESIDUAL_COLUMNS)),
            sunlight.no_terms(0),
            np.empty(0),
            spread,
        )

    @classmethod
    def of(
        cls,
        physics: DeSotoModel,
        irradiance: Floats,
        temp: Floats,
        measured: physical.Curves,
        terms: Floats,
        days: Floats,
    ) -> Self:
        """Compare measured curves with `physics` at their irradiance (W/m²) and °C."""
        effective = physical.effective_irradiance(physics, measured.i_sc, temp)
        at_sensor, at_effective = physics.at(irradiance, temp), physics.at(effective, temp)
        v_oc = physical.open_circuit_voltage(at_effective)
        profile = physical.profile(at_effective, v_oc)
        distortion = Distortion.between(measured.profile, profile)
        values = [
            np.log(measured.i_sc / physical.short_circuit_current(at_sensor)),
            np.log(measured.p_mp / measured.i_sc / power_per_current(at_effective)),
            np.log(measured.v_oc / v_oc),
            distortion.series,
            distortion.shunt,
            distortion.knee,
            measured.profile - profile,
        ]
        return cls(
            np.column_stack([irradiance, effective, temp]),
            np.column_stack(values),
            np.nan_to_num(terms),
            days,
            physics.spread,
        )

    def select(self, rows: Bools) -> "Residuals":
        """Return the residuals of some of the traces."""
        return Residuals(
            self.conditions[rows], self.values[rows], self.terms[rows], self.days[rows], self.spread
        )

    @property
    def has_sun(self) -> bool:
        """Whether the sun is known for any of the traces."""
        return bool(self.terms[:, sunlight.SEASON_TERMS :].any())

    @property
    def power(self) -> Floats:
        """Roughly how far each ln Pmp lies from the single-diode model's at the sensor's light."""
        return np.asarray(self.values[:, 0] + self.values[:, 1])

    def p_mp(self, physics: DeSotoModel) -> Floats:
        """Return each trace's measured Pmp in W, given the model that it was compared with."""
        sensor, effective, temp = self.conditions.T
        i_sc = physical.short_circuit_current(physics.at(sensor, temp))
        return i_sc * power_per_current(physics.at(effective, temp)) * np.exp(self.power)

    def training_data(self, name: str) -> TrainingData:
        """Return what the GP with this name in `gp_priors` learns from."""
        name = "i_sc" if name == I_SC_IN_SUN else name
        sensor, effective, temp = self.conditions.T
        first = list(PRIORS).index(name)
        width = PROFILE_BINS if name == "profile" else 1
        x = design_matrix(sensor if name == "i_sc" else effective, temp, self.terms)
        return TrainingData(x, self.values[:, first : first + width], self.days)

    def gps(self, hyperparameters: Floats) -> dict[str, GaussianProcess]:
        """Return each GP by its name, given a row of hyperparameters for each."""
        return {
            name: GaussianProcess(prior, row, self.training_data(name))
            for (name, prior), row in zip(
                gp_priors(self.spread).items(), hyperparameters, strict=True
            )
        }


def power_per_current(diodes: DiodeParameters) -> Floats:
    """Return Pmp over Isc, in V."""
    return physical.maximum_power(diodes) / physical.short_circuit_current(diodes)


def gp_priors(spread: float) -> dict[str, Prior]:
    """Return each GP's prior, for a diode model that is `spread` times less certain than silicon's.

    Thin film's current is as linear
    as silicon's, but its narrower band makes it feel the spectrum more.
    """
    priors = {
        name: replace(widened(prior, spread), extra=(_WAVE_PER_DRIFT * prior.drift,) * 2)
        for name, prior in PRIORS.items()
    }
    spectral = spread ** (1 / 2)
    priors["i_sc"] = replace(widened(PRIORS["i_sc"], spectral), extra=_SEASON_WITHOUT_SUN_SD)
    extra = (*_SEASON_SD, *(spectral * sd for sd in _SPECTRUM_SD), *_AIM_SD, _REFLECTION_SD)
    priors[I_SC_IN_SUN] = replace(
        _I_SC_IN_SUN_PRIOR, extra=extra, last_term_noise=_REFLECTION_NOISE
    )
    return priors


def default_hyperparameters(spread: float = 1.0) -> Floats:
    """Return the hyperparameters before any data, a row for each GP."""
    return np.array([prior.hyperparameters() for prior in gp_priors(spread).values()])
