"""The single-diode model, carried to any irradiance and temperature after De Soto (2006)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pvlib.ivtools.sdm import fit_desoto_batzelis
from pvlib.pvsystem import calcparams_desoto

from analysis.arrays import Floats
from analysis.physics.datasheet import StringDesign

# De Soto's shunt resistance is infinite in the dark.
_DARKEST = 1e-3


@dataclass(frozen=True)
class DiodeParameters:
    """`I = photocurrent - saturation_current (exp((V + I Rs) / n_ns_vth) - 1) - (V + I Rs) / Rsh`.

    The fields broadcast against each other. Units: A, A, Ω, Ω, V.
    """

    photocurrent: Floats
    saturation_current: Floats
    resistance_series: Floats
    resistance_shunt: Floats
    n_ns_vth: Floats

    def fields(self) -> tuple[Floats, ...]:
        return (
            self.photocurrent,
            self.saturation_current,
            self.resistance_series,
            self.resistance_shunt,
            self.n_ns_vth,
        )

    def at_junction(self, junction_voltage: Floats) -> tuple[Floats, Floats]:
        """Terminal voltage and current. Both are explicit in `V + I Rs`, so nothing iterates."""
        current = (
            self.photocurrent
            - self.saturation_current * np.expm1(junction_voltage / self.n_ns_vth)
            - junction_voltage / self.resistance_shunt
        )
        return junction_voltage - current * self.resistance_series, current


@dataclass(frozen=True)
class DeSotoModel:
    """Reference parameters, under the names that `pvlib.pvsystem.calcparams_desoto` takes."""

    alpha_sc: float
    a_ref: float
    I_L_ref: float
    I_o_ref: float
    R_sh_ref: float
    R_s: float

    @classmethod
    def from_ratings(
        cls, v_oc: float, i_sc: float, v_mp: float, i_mp: float, alpha_sc: float, beta_voc: float
    ) -> Self:
        """Batzelis's closed form (doi:10.1109/JPHOTOV.2017.2711431), which cannot diverge."""
        with np.errstate(divide="ignore"):
            fit = fit_desoto_batzelis(v_mp, i_mp, v_oc, i_sc, alpha_sc, beta_voc)
        # A very square curve gives negative resistances; take the nearest physical ones.
        characteristic_ohm = v_oc / i_sc
        series = max(float(fit["R_s"]), 1e-3 * characteristic_ohm)
        shunt = float(fit["R_sh_ref"])
        if not 0 < shunt < 1e3 * characteristic_ohm:
            shunt = 1e3 * characteristic_ohm
        photocurrent = i_sc * (1 + series / shunt)
        a_ref = float(fit["a_ref"])
        saturation = (photocurrent - v_oc / shunt) / float(np.expm1(v_oc / a_ref))
        return cls(alpha_sc, a_ref, photocurrent, saturation, shunt, series)

    @classmethod
    def of_string(cls, design: StringDesign) -> Self:
        """The whole healthy string as one device."""
        sheet, count = design.module, design.modules
        if one := sheet.diode:
            resistances = count * one.R_sh_ref, count * one.R_s
            return cls(sheet.alpha_sc, count * one.a_ref, one.I_L_ref, one.I_o_ref, *resistances)
        return cls.from_ratings(
            count * sheet.v_oc,
            sheet.i_sc,
            count * sheet.v_mp,
            sheet.i_mp,
            sheet.alpha_sc,
            count * sheet.beta_voc,
        )

    @classmethod
    def of_module(cls, design: StringDesign) -> Self:
        return cls.of_string(StringDesign(design.module, 1))

    def at(self, irradiance: ArrayLike, temp_cell: ArrayLike) -> DiodeParameters:
        """Parameters at `irradiance` (W/m²) and `temp_cell` (°C), which broadcast."""
        values = calcparams_desoto(
            np.maximum(irradiance, _DARKEST), np.asarray(temp_cell, dtype=float), **vars(self)
        )
        return DiodeParameters(*np.broadcast_arrays(*values))
