"""A module's datasheet, and a string of such modules. It loads quickly, without pvlib."""

import math
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, model_validator

from analysis.table import Table

# Standard test conditions, in W/m² and °C.
STC_IRRADIANCE = 1000.0
STC_TEMP = 25.0
# In °C, assumed for a module in the sun when no sensor gives one. Chosen by judgement.
DEFAULT_MODULE_TEMP = 35.0
# The fraction that Voc gains per unit of ln(irradiance): a typical n Ns Vth / Voc of silicon.
VOC_PER_LOG_SUN = 0.045

# The names are those of pvlib's spectral models.
TechnologyName = Literal["monosi", "multisi", "cdte", "cigs", "asi"]


class DiodeTable(Table):
    """A module's single-diode parameters at STC, under pvlib's names."""

    I_L_ref: float = Field(gt=0)
    I_o_ref: float = Field(gt=0)
    R_s: float = Field(ge=0)
    R_sh_ref: float = Field(gt=0)
    a_ref: float = Field(gt=0)


class Datasheet(Table):
    """A module's ratings at STC (V, A) and its temperature coefficients (A/K, V/K, %/K)."""

    v_oc: float = Field(gt=0, le=1500)
    i_sc: float = Field(gt=0, le=1000)
    v_mp: float = Field(gt=0)
    i_mp: float = Field(gt=0)
    alpha_sc: float
    beta_voc: float
    gamma_pmp: float | None = None
    technology: TechnologyName | None = None
    bypass_diodes: int = Field(default=3, ge=0, le=12)
    cells: int | None = Field(default=None, ge=1, le=1000)
    # With these two, a bypass diode drops bypass_volts + bypass_ohm × I.
    bypass_volts: float | None = Field(default=None, gt=0, le=5)
    bypass_ohm: float = Field(default=0.02, gt=0, le=5)
    diode: DiodeTable | None = None
    # The rear side's current as a fraction of the front's, in the same light.
    bifaciality: float = Field(default=0, ge=0, le=1)
    # In cm², as for the importer.
    area: float | None = Field(default=None, gt=0, le=1e6)

    @model_validator(mode="after")
    def _check_plausible(self) -> Self:
        """Catch typing mistakes and wrong units. The limits were chosen by judgement."""
        if not 0.55 * self.v_oc < self.v_mp < 0.95 * self.v_oc:
            raise ValueError("v_mp must be 55 to 95 % of v_oc; check both against the datasheet")
        if not 0.65 * self.i_sc < self.i_mp < self.i_sc:
            raise ValueError("i_mp must be 65 to 100 % of i_sc; check both against the datasheet")
        if self.gamma_pmp is not None and not -1 < self.gamma_pmp < -0.02:
            raise ValueError(
                "gamma_pmp is in %/K and negative, about -0.2 to -0.5; multiply a fraction per K "
                f"by 100, or a value in W/K by {100 / (self.v_mp * self.i_mp):.3g}"
            )
        if not -0.007 < self.beta_voc / self.v_oc < -0.001:
            raise ValueError(
                f"beta_voc is in V/K and negative, about {-0.003 * self.v_oc:.3g} for this "
                "module; multiply a value in %/K by v_oc / 100"
            )
        if abs(self.alpha_sc / self.i_sc) > 0.0021:
            raise ValueError(
                f"alpha_sc is in A/K, about {0.0005 * self.i_sc:.2g} for this module; "
                "multiply a value in %/K by i_sc / 100"
            )
        if diode := self.diode:
            v_oc = diode.a_ref * math.log1p(diode.I_L_ref / diode.I_o_ref)
            if max(abs(v_oc / self.v_oc - 1), abs(diode.I_L_ref / self.i_sc - 1)) > 0.2:
                raise ValueError(
                    f"diode gives about {v_oc:.3g} V and {diode.I_L_ref:.3g} A, unlike v_oc and "
                    "i_sc; fit one module's curve, not a string's"
                )
        return self


@dataclass(frozen=True)
class StringDesign:
    """Identical modules in series, and `parallel` such strings joined under one name."""

    module: Datasheet
    modules: int
    parallel: int = 1

    def effective_irradiance(self, front: float, rear: float | None) -> float:
        """Return the front irradiance (W/m²) that alone would give the same current.

        It is front + bifaciality × rear, as in IEC TS 60904-1-2. An unknown rear adds nothing.
        """
        if rear is None or not rear > 0:
            return front
        return front + self.module.bifaciality * rear

    def v_oc(self, temp_cell: float) -> float:
        """Return the string's Voc (V) at 1000 W/m² and `temp_cell` (°C)."""
        return self.modules * (self.module.v_oc + self.module.beta_voc * (temp_cell - STC_TEMP))

    def i_sc(self, irradiance: float) -> float:
        """Return the string's Isc (A) at `irradiance` (W/m²) and 25 °C."""
        return self.parallel * self.module.i_sc * irradiance / STC_IRRADIANCE

    def p_mp(self, irradiance: float, temp_cell: float) -> float:
        """Return a rough Pmp (W) for checking ratings.

        Vmp moves with temperature as Voc does, unless `gamma_pmp` gives more power than that.
        """
        temp_rise = temp_cell - STC_TEMP
        v_mp = self.module.v_mp + self.module.beta_voc * temp_rise
        if self.module.gamma_pmp is not None:
            v_mp = max(v_mp, self.module.v_mp * (1 + self.module.gamma_pmp / 100 * temp_rise))
        i_mp = self.parallel * self.module.i_mp * irradiance / STC_IRRADIANCE
        return self.modules * v_mp * i_mp
