"""The single-diode model, at any irradiance and temperature.

After De Soto et al., "Improvement and validation of a model for photovoltaic array performance",
Solar Energy 80, 78-88 (2006), doi:10.1016/j.solener.2005.06.010.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pvlib.ivtools.sdm import fit_desoto_batzelis
from pvlib.pvsystem import calcparams_desoto

from analysis.arrays import Floats
from analysis.physics.datasheet import Datasheet, StringDesign

# In W/m². De Soto's shunt resistance is infinite in the dark.
_MIN_IRRADIANCE = 1e-3
# Limits on fitted resistances, in units of Voc / Isc. Chosen by judgement.
_MIN_SERIES, _MAX_SHUNT = 1e-3, 1e3


class DiodeParameters(NamedTuple):
    """The five single-diode parameters (A, A, Ω, Ω, V), as arrays that broadcast together.

    They are in the order that pvlib's `singlediode` takes them.

    `I = photocurrent - saturation_current (exp((V + I Rs) / n_ns_vth) - 1) - (V + I Rs) / Rsh`
    """

    photocurrent: Floats
    saturation_current: Floats
    resistance_series: Floats
    resistance_shunt: Floats
    n_ns_vth: Floats

    def at_junction(self, junction_voltage: Floats) -> tuple[Floats, Floats]:
        """Return the terminal voltage (V) and current (A) at each junction voltage, V + I Rs.

        Both are explicit in it, so nothing iterates: Bishop (1988),
        doi:10.1016/0379-6787(88)90059-2.
        """
        current = (
            self.photocurrent
            - self.saturation_current * np.expm1(junction_voltage / self.n_ns_vth)
            - junction_voltage / self.resistance_shunt
        )
        return junction_voltage - current * self.resistance_series, current


@dataclass(frozen=True)
class DeSotoModel:
    """A device's parameters at STC, with the names and units of pvlib's `calcparams_desoto`."""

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
        """Estimate the model from ratings at STC (V, A) and temperature coefficients (A/K, V/K).

        It uses the closed form of Batzelis (2017), doi:10.1109/JPHOTOV.2017.2711431, which cannot
        diverge.
        """
        with np.errstate(divide="ignore"):
            fit = fit_desoto_batzelis(v_mp, i_mp, v_oc, i_sc, alpha_sc, beta_voc)
        # A very square curve gives negative resistances; take the nearest physical ones.
        characteristic_ohm = v_oc / i_sc
        series = max(float(fit["R_s"]), _MIN_SERIES * characteristic_ohm)
        shunt = float(fit["R_sh_ref"])
        if not 0 < shunt < _MAX_SHUNT * characteristic_ohm:
            shunt = _MAX_SHUNT * characteristic_ohm
        photocurrent = i_sc * (1 + series / shunt)
        a_ref = float(fit["a_ref"])
        saturation = (photocurrent - v_oc / shunt) / float(np.expm1(v_oc / a_ref))
        return cls(alpha_sc, a_ref, photocurrent, saturation, shunt, series)

    @classmethod
    def of_string(cls, design: StringDesign) -> Self:
        """Return the model of a healthy string and those in parallel with it, as one device."""
        return cls._in_series(design.module, design.modules).in_parallel(design.parallel)

    def in_parallel(self, count: float) -> Self:
        """Return the model of `count` such devices in parallel."""
        return replace(
            self,
            alpha_sc=self.alpha_sc * count,
            I_L_ref=self.I_L_ref * count,
            I_o_ref=self.I_o_ref * count,
            R_sh_ref=self.R_sh_ref / count,
            R_s=self.R_s / count,
        )

    @classmethod
    def _in_series(cls, sheet: Datasheet, count: int) -> Self:
        if diode := sheet.diode:
            a_ref, shunt, series = count * diode.a_ref, count * diode.R_sh_ref, count * diode.R_s
            return cls(sheet.alpha_sc, a_ref, diode.I_L_ref, diode.I_o_ref, shunt, series)
        return cls.from_ratings(
            count * sheet.v_oc,
            sheet.i_sc,
            count * sheet.v_mp,
            sheet.i_mp,
            sheet.alpha_sc,
            count * sheet.beta_voc,
        )

    def at(self, irradiance: ArrayLike, temp_cell: ArrayLike) -> DiodeParameters:
        """Return the parameters at `irradiance` (W/m²) and `temp_cell` (°C), which broadcast."""
        values = calcparams_desoto(
            np.maximum(irradiance, _MIN_IRRADIANCE),
            np.asarray(temp_cell, dtype=float),
            **vars(self),
        )
        return DiodeParameters(*np.broadcast_arrays(*values))
