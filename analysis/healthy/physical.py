"""The single-diode model that the Gaussian processes correct."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.curves import shape
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, VOC_PER_LOG_SUN
from analysis.physics.diode import DeSotoModel, DiodeParameters

# Crystalline silicon, for strings with no datasheet, per K.
USUAL_ALPHA, USUAL_BETA = 0.0005, -0.0033

# Diode currents as fractions of that at Voc: even in their square root, so dense at the knee.
_LOG_DIODE_CURRENTS = np.log(np.concatenate([[1e-30, 1e-6, 3e-5], np.linspace(0.016, 1, 53) ** 2]))
_NEWTON_ROUNDS = 4
_DIMMEST, _BRIGHTEST = 30.0, 2000.0


@dataclass(frozen=True)
class Curves:
    """An entry, or a row, for each curve."""

    i_sc: Floats
    v_oc: Floats
    p_mp: Floats
    profile: Floats


def short_circuit_current(diodes: DiodeParameters) -> Floats:
    return diodes.photocurrent / (1 + diodes.resistance_series / diodes.resistance_shunt)


def open_circuit_voltage(diodes: DiodeParameters) -> Floats:
    v_oc = np.zeros_like(diodes.photocurrent)
    for _ in range(_NEWTON_ROUNDS):
        left = np.maximum(diodes.photocurrent - v_oc / diodes.resistance_shunt, 1e-12)
        v_oc = diodes.n_ns_vth * np.log1p(left / diodes.saturation_current)
    return v_oc


def maximum_power(diodes: DiodeParameters) -> Floats:
    voltage, current = peak(diodes)
    return voltage * current


def peak(diodes: DiodeParameters) -> tuple[Floats, Floats]:
    """Vmp and Imp. Power is flat at its peak, so a few rounds of dP/dV = 0 are plenty."""
    a, series = diodes.n_ns_vth, diodes.resistance_series
    junction = open_circuit_voltage(diodes) - 3 * a
    for _ in range(2 * _NEWTON_ROUNDS):
        voltage, current = diodes.at_junction(junction)
        wanted = current / np.maximum(voltage - current * series, a) - 1 / diodes.resistance_shunt
        at_wanted = a * np.log(np.maximum(wanted * a / diodes.saturation_current, 1.0))
        junction = (junction + at_wanted) / 2
    return diodes.at_junction(junction)


def profile(diodes: DiodeParameters, v_oc: Floats) -> Floats:
    columns = DiodeParameters(*(field[:, np.newaxis] for field in diodes.fields()))
    v_oc = v_oc[:, np.newaxis]
    junction = np.maximum(v_oc + columns.n_ns_vth * _LOG_DIODE_CURRENTS, 0.0)
    voltage, current = columns.at_junction(junction)
    return shape.profiles(voltage / v_oc, current / short_circuit_current(columns))


def effective_irradiance(physics: DeSotoModel, i_sc: Floats, module_temp: Floats) -> Floats:
    """The light that the string itself says it has. It is its own best reference cell."""
    at_one_sun = physics.I_L_ref + physics.alpha_sc * (module_temp - STC_TEMP)
    at_one_sun /= 1 + physics.R_s / physics.R_sh_ref
    return np.asarray(np.clip(STC_IRRADIANCE * i_sc / at_one_sun, _DIMMEST, _BRIGHTEST))


def physics_from(irradiance: Floats, module_temp: Floats, key_points: Floats) -> DeSotoModel:
    """Ratings from the brighter half of the rows of Isc, Voc, Imp and Vmp, moved roughly to STC.
    The processes mend the rest."""
    bright = irradiance >= np.median(irradiance)
    i_sc, v_oc, i_mp, v_mp = key_points[bright].T
    suns, heat = irradiance[bright] / STC_IRRADIANCE, module_temp[bright] - STC_TEMP
    v_oc_stc = v_oc / (1 + USUAL_BETA * heat + VOC_PER_LOG_SUN * np.log(suns))
    i_sc_stc = i_sc / (suns * (1 + USUAL_ALPHA * heat))
    voltage_ratio = np.clip(np.median(1 - (v_oc - v_mp) / v_oc_stc), 0.6, 0.9)
    current_ratio = np.clip(np.median(i_mp / i_sc), 0.7, 0.97)
    volts, amps = float(np.median(v_oc_stc)), float(np.median(i_sc_stc))
    peak = voltage_ratio * volts, current_ratio * amps
    return DeSotoModel.from_ratings(volts, amps, *peak, USUAL_ALPHA * amps, USUAL_BETA * volts)
