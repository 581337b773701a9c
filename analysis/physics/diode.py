"""The single-diode model, at any irradiance and temperature.

After De Soto et al., "Improvement and validation of a model for photovoltaic array performance",
Solar Energy 80, 78-88 (2006), doi:10.1016/j.solener.2005.06.010.

`DeSotoModel` adds terms for dim light and for `gamma_pmp`. Their defaults give the paper's model.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pvlib.ivtools.sdm import fit_desoto_batzelis
from pvlib.pvsystem import calcparams_desoto

from analysis.arrays import Floats
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, Datasheet, StringDesign
from analysis.physics.rated_curve import MIN_RESISTIVE_LOSS, through_ratings
from analysis.physics.technology import technology_of
from analysis.physics.translation import ZERO_CELSIUS

# In W/m². De Soto's shunt resistance is infinite in the dark.
_MIN_IRRADIANCE = 1e-3
BOLTZMANN = 8.617333262e-5  # k / q, in V/K
_STC_KELVIN = STC_TEMP + ZERO_CELSIUS
# Silicon's band gap in eV, and its relative change per K, as in De Soto's paper.
_SILICON_GAP, _GAP_PER_K = 1.121, -0.0002677
# These two were chosen by judgement. Series resistance stops growing at about this many suns.
_SERIES_DARK_SUNS = 0.05
# Per K. A `gamma_pmp` that asks for more is at odds with the rest of its datasheet.
MAX_LOSS_PER_K = 0.02
_PEAK_SEARCH_POINTS = 2000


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
    """A device's parameters at STC. Up to `EgRef`, they are those of pvlib's `calcparams_desoto`.

    `EgRef` is fitted to Voc's temperature coefficient, so it need not be the material's band gap.
    `dark_shunt` is the share of the shunt conductance that is a true leak and stays in the dark;
    the rest is recombination, which is in proportion to the light. The series resistance goes as
    irradiance to the power of minus `series_exponent`, as the layers conduct better in the light.
    It and the shunt conductance grow by the fraction `loss_per_k` for each K.

    `spread` is how many times less certain the model is away from STC than silicon's is.
    """

    alpha_sc: float
    a_ref: float
    I_L_ref: float
    I_o_ref: float
    R_sh_ref: float
    R_s: float
    EgRef: float = _SILICON_GAP
    dark_shunt: float = 0.0
    series_exponent: float = 0.0
    loss_per_k: float = 0.0
    spread: float = 1.0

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
        series = max(float(fit["R_s"]), MIN_RESISTIVE_LOSS * characteristic_ohm)
        shunt = float(fit["R_sh_ref"])
        if not 0 < shunt < characteristic_ohm / MIN_RESISTIVE_LOSS:
            shunt = characteristic_ohm / MIN_RESISTIVE_LOSS
        return cls.through_ends(v_oc, i_sc, alpha_sc, float(fit["a_ref"]), shunt, series)

    @classmethod
    def through_ends(
        cls, v_oc: float, i_sc: float, alpha_sc: float, a_ref: float, shunt: float, series: float
    ) -> Self:
        """Return the model with this Voc (V) and Isc (A) at STC, and these resistances (Ω)."""
        photocurrent = i_sc * (1 + series / shunt)
        saturation = (photocurrent - v_oc / shunt) / float(np.expm1(v_oc / a_ref))
        return cls(alpha_sc, a_ref, photocurrent, saturation, shunt, series)

    @staticmethod
    def of_string(design: StringDesign) -> "DeSotoModel":
        """Return the model of a healthy string and those in parallel with it, as one device."""
        return _of_module(design.module).in_series(design.modules).in_parallel(design.parallel)

    def in_series(self, count: float) -> Self:
        """Return the model of `count` such devices in series."""
        return replace(
            self, a_ref=self.a_ref * count, R_sh_ref=self.R_sh_ref * count, R_s=self.R_s * count
        )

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

    def at(self, irradiance: ArrayLike, temp_cell: ArrayLike) -> DiodeParameters:
        """Return the parameters at `irradiance` (W/m²) and `temp_cell` (°C), which broadcast."""
        irradiance, temp = np.maximum(irradiance, _MIN_IRRADIANCE), np.asarray(temp_cell, float)
        at_stc = self.alpha_sc, self.a_ref, self.I_L_ref, self.I_o_ref, self.R_sh_ref, self.R_s
        photocurrent, saturation, series, shunt, n_ns_vth = calcparams_desoto(
            irradiance, temp, *at_stc, self.EgRef, _GAP_PER_K
        )
        suns, by_temp = irradiance / STC_IRRADIANCE, np.exp(self.loss_per_k * (temp - STC_TEMP))
        dimness = (1 + _SERIES_DARK_SUNS) / (suns + _SERIES_DARK_SUNS)
        series = series * by_temp * dimness**self.series_exponent
        shunt = shunt / (by_temp * (1 - self.dark_shunt + self.dark_shunt / suns))
        return DiodeParameters(
            *np.broadcast_arrays(photocurrent, saturation, series, shunt, n_ns_vth)
        )


@lru_cache(maxsize=256)
def _of_module(sheet: Datasheet) -> DeSotoModel:
    """Return one module's model. A `diode` table is De Soto's own, and is taken as it is."""
    typical = technology_of(sheet)
    if sheet.diode:
        return DeSotoModel(sheet.alpha_sc, **sheet.diode.model_dump(), spread=typical.spread)
    v_oc, i_sc = sheet.v_oc, sheet.i_sc
    ratings = v_oc, i_sc, sheet.v_mp, sheet.i_mp, sheet.alpha_sc, sheet.beta_voc
    curve = None
    if typical.thermal:
        curve = through_ratings(sheet.v_mp / v_oc, sheet.i_mp / i_sc, typical.thermal)
    if curve:
        diode = curve.thermal * v_oc, v_oc / i_sc / curve.conductance, v_oc / i_sc * curve.series
        model = DeSotoModel.through_ends(v_oc, i_sc, sheet.alpha_sc, *diode)
    else:
        model = DeSotoModel.from_ratings(*ratings)
    model = replace(
        model,
        dark_shunt=typical.dark_shunt,
        series_exponent=typical.series_exponent,
        loss_per_k=typical.loss_per_k,
        spread=typical.spread,
    )
    if curve is None and sheet.gamma_pmp is None:
        return model
    return _with_temperature_coefficients(model, sheet)


def _with_temperature_coefficients(model: DeSotoModel, sheet: Datasheet) -> DeSotoModel:
    """Set `EgRef` and `loss_per_k` to give the datasheet's `beta_voc` and `gamma_pmp` at STC.

    The diode equation's derivative with temperature, at Voc and at the maximum power point, is
    linear in two unknowns: the relative growth of the saturation current, and `loss_per_k`.
    """
    # A closed-form model peaks a little beside the rated point, and the derivative is sensitive.
    grid = np.linspace(sheet.v_oc, sheet.v_mp / 2, _PEAK_SEARCH_POINTS)
    voltages, currents = model.at(STC_IRRADIANCE, STC_TEMP).at_junction(grid)
    ends = [0, int(np.argmax(voltages * currents))]
    junction, current = grid[ends], currents[ends]
    diode = model.I_o_ref * np.exp(junction / model.a_ref)
    conductance = diode / model.a_ref + 1 / model.R_sh_ref
    resistive = junction / model.R_sh_ref + conductance * current * model.R_s
    # What the two unknowns must take from the current at each point, in A/K.
    surplus = model.alpha_sc + diode * junction / (model.a_ref * _STC_KELVIN)
    surplus[0] -= conductance[0] * sheet.beta_voc
    loss_per_k = model.loss_per_k
    if sheet.gamma_pmp is not None:
        surplus[1] -= sheet.gamma_pmp / 100 * current[1] * (1 + model.R_s * conductance[1])
        exact = np.linalg.lstsq(np.column_stack([diode, resistive]), surplus)[0][1]
        loss_per_k = float(np.clip(exact, -MAX_LOSS_PER_K, MAX_LOSS_PER_K))
    growth = float((surplus[0] - resistive[0] * loss_per_k) / diode[0])
    gap = (growth * _STC_KELVIN - 3) * BOLTZMANN * _STC_KELVIN / (1 - _GAP_PER_K * _STC_KELVIN)
    return replace(model, EgRef=gap, loss_per_k=loss_per_k)
