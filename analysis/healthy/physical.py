"""The single-diode model that is the mean of the healthy model's Gaussian processes.

The functions solve many curves at once in a fixed number of iterations, which is what makes the
diagnosis fast. Tests hold them to pvlib's solver within 1e-5.

De Soto, Klein and Beckman (2006), "Improvement and validation of a model for photovoltaic array
performance", Solar Energy 80, doi:10.1016/j.solener.2005.06.010.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from analysis.arrays import Floats
from analysis.curves import shape
from analysis.curves.key_points import KeyPoints
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, VOC_PER_LOG_SUN
from analysis.physics.diode import DeSotoModel, DiodeParameters

# Typical temperature coefficients of Isc and Voc in crystalline silicon, as fractions per K. They
# are for strings with no datasheet.
TYPICAL_ALPHA, TYPICAL_BETA = 0.0005, -0.0033

# Diode currents as fractions of that at Voc: even in their square root, so dense at the knee.
_LOG_DIODE_CURRENTS = np.log(np.concatenate([[1e-30, 1e-6, 3e-5], np.linspace(0.016, 1, 53) ** 2]))
_V_OC_ITERATIONS, _P_MP_ITERATIONS = 5, 8
# In W/m², chosen by judgement.
_EFFECTIVE_IRRADIANCE_RANGE = (30.0, 2000.0)
# Vmp/Voc and Imp/Isc of any working module, chosen by judgement.
_VOLTAGE_RATIO_RANGE, _CURRENT_RATIO_RANGE = (0.6, 0.9), (0.7, 0.97)


@dataclass(frozen=True)
class Curves:
    """The key points (A, V, W) and the profiles of several curves, an entry or a row for each."""

    i_sc: Floats
    v_oc: Floats
    p_mp: Floats
    profile: Floats
    profile_noise: Floats

    @classmethod
    def of(cls, points: Sequence[KeyPoints]) -> Self:
        """Stack key points, each of which must have a profile."""
        rows = [(p.i_sc, p.v_oc, p.p_mp, p.profile_noise) for p in points]
        i_sc, v_oc, p_mp, noise = np.array(rows, dtype=float).reshape(-1, 4).T
        profile = np.array([p.profile for p in points]).reshape(-1, shape.PROFILE_BINS)
        return cls(i_sc, v_oc, p_mp, profile, noise)


def short_circuit_current(diodes: DiodeParameters) -> Floats:
    """Return Isc in A, neglecting the diode's current."""
    return diodes.photocurrent / (1 + diodes.resistance_series / diodes.resistance_shunt)


def open_circuit_voltage(diodes: DiodeParameters) -> Floats:
    """Return Voc in V. Newton's method starts above it, from where it cannot overshoot."""
    a, shunt = diodes.n_ns_vth, diodes.resistance_shunt
    without_shunt = a * np.log1p(diodes.photocurrent / diodes.saturation_current)
    v_oc = np.minimum(without_shunt, diodes.photocurrent * shunt)
    for _ in range(_V_OC_ITERATIONS):
        diode = diodes.saturation_current * np.expm1(v_oc / a)
        slope = (diode + diodes.saturation_current) / a + 1 / shunt
        v_oc = v_oc + (diodes.photocurrent - diode - v_oc / shunt) / slope
    return np.asarray(v_oc)


def maximum_power(diodes: DiodeParameters) -> Floats:
    """Return Pmp in W."""
    v_mp, i_mp = maximum_power_point(diodes)
    return v_mp * i_mp


def maximum_power_point(diodes: DiodeParameters) -> tuple[Floats, Floats]:
    """Return Vmp in V and Imp in A, by Newton's method on the power's slope, down from Voc."""
    a, series, shunt = diodes.n_ns_vth, diodes.resistance_series, diodes.resistance_shunt
    junction = open_circuit_voltage(diodes)
    for _ in range(_P_MP_ITERATIONS):
        diode = diodes.saturation_current * np.exp(junction / a)
        current = diodes.photocurrent + diodes.saturation_current - diode - junction / shunt
        conductance, lever = diode / a + 1 / shunt, junction - 2 * current * series
        curvature = 2 * conductance * (1 + series * conductance) + diode / a**2 * lever
        junction = junction + (current - conductance * lever) / curvature
    return diodes.at_junction(junction)


def profile(diodes: DiodeParameters, v_oc: Floats) -> Floats:
    """Return each curve's profile (see `analysis.curves.shape`), given its Voc in V."""
    columns = DiodeParameters(*(field[:, np.newaxis] for field in diodes))
    v_oc = v_oc[:, np.newaxis]
    junction = np.maximum(v_oc + columns.n_ns_vth * _LOG_DIODE_CURRENTS, 0.0)
    voltage, current = columns.at_junction(junction)
    return shape.profiles(voltage / v_oc, current / short_circuit_current(columns))


def effective_irradiance(physics: DeSotoModel, i_sc: Floats, module_temp: Floats) -> Floats:
    """Return the irradiance in W/m² that gives this Isc: the string as its own reference cell."""
    i_sc_one_sun = physics.I_L_ref + physics.alpha_sc * (module_temp - STC_TEMP)
    i_sc_one_sun /= 1 + physics.R_s / physics.R_sh_ref
    return np.asarray(np.clip(STC_IRRADIANCE * i_sc / i_sc_one_sun, *_EFFECTIVE_IRRADIANCE_RANGE))


def estimate_model(
    irradiance: Floats, module_temp: Floats, points: Sequence[KeyPoints]
) -> DeSotoModel:
    """Estimate a single-diode model from measured key points, for a string with no datasheet.

    The brighter half are moved roughly to STC and taken as ratings. The GPs correct the rest.
    """
    is_bright = irradiance >= np.median(irradiance)
    rows = np.array([(p.i_sc, p.v_oc, p.i_mp, p.v_mp) for p in points])
    i_sc, v_oc, i_mp, v_mp = rows[is_bright].T
    suns, temp_rise = irradiance[is_bright] / STC_IRRADIANCE, module_temp[is_bright] - STC_TEMP
    v_oc_stc = v_oc / (1 + TYPICAL_BETA * temp_rise + VOC_PER_LOG_SUN * np.log(suns))
    i_sc_stc = i_sc / (suns * (1 + TYPICAL_ALPHA * temp_rise))
    voltage_ratio = np.clip(np.median(1 - (v_oc - v_mp) / v_oc_stc), *_VOLTAGE_RATIO_RANGE)
    current_ratio = np.clip(np.median(i_mp / i_sc), *_CURRENT_RATIO_RANGE)
    volts, amps = float(np.median(v_oc_stc)), float(np.median(i_sc_stc))
    rated_mpp = voltage_ratio * volts, current_ratio * amps
    return DeSotoModel.from_ratings(
        volts, amps, *rated_mpp, TYPICAL_ALPHA * amps, TYPICAL_BETA * volts
    )
