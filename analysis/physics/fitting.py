"""Fits the five single-diode parameters to a measured curve, or to a datasheet."""

import logging
import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np
from pvlib.ivtools.sdm import fit_desoto
from pvlib.pvsystem import i_from_v
from scipy.optimize import least_squares

from analysis.arrays import Floats
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, Datasheet, DiodeTable, StringDesign
from analysis.physics.diode import BOLTZMANN, DeSotoModel
from analysis.physics.technology import technology_of
from analysis.physics.translation import ZERO_CELSIUS

logger = logging.getLogger(__name__)

# The search is in units of the curve's highest voltage and current. Its ranges were chosen by
# judgement. The grids are of n Ns Vth and Rs, and the best few grid points start a full fit.
_THERMAL_GRID, _SERIES_GRID = np.geomspace(0.015, 0.25, 16), np.geomspace(1e-3, 0.6, 16)
_STARTS = 3
# Photocurrent, the voltage at which the diode takes 1 unit of current, Rs, 1/Rsh, and n Ns Vth.
_BOUNDS = ([0.1, 0.1, 0.0, 1e-6, 0.008], [10.0, 5.0, 10.0, 10.0, 1.0])


@dataclass(frozen=True)
class DiodeFit:
    """Single-diode parameters under pvlib's names (A, A, Ω, Ω, V), and the current's RMSE (A)."""

    photocurrent: float
    saturation_current: float
    resistance_series: float
    resistance_shunt: float
    n_ns_vth: float
    rmse: float

    def ideality(self, cells: int, temp_cell: float) -> float:
        """Return the diode ideality factor n, for `cells` in series at `temp_cell` (°C)."""
        return self.n_ns_vth / (cells * BOLTZMANN * (temp_cell + ZERO_CELSIUS))

    def at_stc(self, irradiance: float, temp_cell: float, alpha_sc: float) -> DeSotoModel:
        """Return the De Soto model that gives this fit at `irradiance` (W/m²), `temp_cell` (°C)."""
        suns = irradiance / STC_IRRADIANCE
        # A model whose parameters are all 1 gives the factor by which the conditions scale each.
        factors = DeSotoModel(0.0, 1.0, 1.0, 1.0, 1.0, 1.0).at(irradiance, temp_cell)
        return DeSotoModel(
            alpha_sc=alpha_sc,
            a_ref=self.n_ns_vth / float(factors.n_ns_vth),
            I_L_ref=self.photocurrent / suns - alpha_sc * (temp_cell - STC_TEMP),
            I_o_ref=self.saturation_current / float(factors.saturation_current),
            R_sh_ref=self.resistance_shunt * suns,
            R_s=self.resistance_series,
        )


def fit_curve(voltage: Floats, current: Floats) -> DiodeFit:
    """Fit a curve (V, A) by least squares on the current, which is solved at each voltage.

    It needs no starting guess: for a given Rs and n Ns Vth the rest is linear, so a grid of those
    two finds the neighbourhood of the minimum.
    """
    v_scale, i_scale = float(voltage.max()), float(current.max())
    v, i = voltage / v_scale, current / i_scale

    def residuals(parameters: Floats) -> Floats:
        photocurrent, knee, series, conductance, thermal = parameters
        saturation = np.exp(-knee / thermal)
        fitted = i_from_v(v, photocurrent, saturation, series, 1 / conductance, thermal)
        return np.asarray(np.nan_to_num(fitted - i, nan=1.0))

    with np.errstate(all="ignore"):
        fits = [
            least_squares(residuals, start, bounds=_BOUNDS, x_scale="jac", ftol=1e-12, xtol=1e-12)
            for start in _starting_points(v, i)
        ]
    best = min(fits, key=lambda fit: fit.cost)
    photocurrent, knee, series, conductance, thermal = best.x.tolist()
    ohm_scale = v_scale / i_scale
    return DiodeFit(
        photocurrent=photocurrent * i_scale,
        saturation_current=i_scale * float(np.exp(-knee / thermal)),
        resistance_series=series * ohm_scale,
        resistance_shunt=ohm_scale / conductance,
        n_ns_vth=thermal * v_scale,
        rmse=i_scale * float(np.sqrt(np.mean(best.fun**2))),
    )


def _starting_points(v: Floats, i: Floats) -> list[Floats]:
    """Return the parameters of the grid points whose linear fits are best."""
    candidates = []
    for thermal, series in product(_THERMAL_GRID, _SERIES_GRID):
        junction = v + i * series
        v_max = junction.max()
        terms = np.column_stack([np.ones_like(v), -np.exp((junction - v_max) / thermal), -junction])
        coefficients = np.linalg.lstsq(terms, i)[0]
        photocurrent, max_diode_current, conductance = coefficients
        knee = v_max - thermal * np.log(max(max_diode_current, 1e-9))
        start = np.clip([photocurrent, knee, series, conductance, thermal], *_BOUNDS)
        candidates.append((float(np.sum((terms @ coefficients - i) ** 2)), start))
    return [start for _, start in sorted(candidates, key=lambda pair: pair[0])[:_STARTS]]


def fit_datasheet(sheet: Datasheet) -> DiodeFit:
    """Fit a datasheet's ratings at STC. `rmse` is over its three points: Isc, Pmp and Voc."""
    model = DeSotoModel.of_string(StringDesign(sheet.model_copy(update={"diode": None}), 1))
    if technology_of(sheet).thermal is None:
        model = _solve_de_soto(sheet, model)
    values = [float(field) for field in model.at(STC_IRRADIANCE, STC_TEMP)]
    errors = i_from_v(np.array([0, sheet.v_mp, sheet.v_oc]), *values) - [sheet.i_sc, sheet.i_mp, 0]
    return DiodeFit(*values, rmse=float(np.sqrt(np.mean(errors**2))))  # type: ignore[misc]


def _solve_de_soto(sheet: Datasheet, model: DeSotoModel) -> DeSotoModel:
    """Solve the five equations of De Soto et al. (2006), which assume silicon's band gap.

    Where they have no physical root, return `model`, which the search starts from.
    """
    start = {
        "IL_0": model.I_L_ref,
        "Io_0": model.I_o_ref,
        "Rs_0": model.R_s,
        "Rsh_0": model.R_sh_ref,
        "a_0": model.a_ref,
    }
    ratings = sheet.v_mp, sheet.i_mp, sheet.v_oc, sheet.i_sc, sheet.alpha_sc, sheet.beta_voc
    try:
        with warnings.catch_warnings(action="ignore"):
            solution, _ = fit_desoto(
                *ratings, sheet.cells or 60, init_guess=start, root_kwargs={"method": "lm"}
            )
        parameters = {name: float(solution[name]) for name in DiodeTable.model_fields}
        if all(value > 0 for value in parameters.values()):
            return DeSotoModel(sheet.alpha_sc, **parameters)
    except RuntimeError as error:
        logger.debug("De Soto's equations did not converge; keeping the closed form: %s", error)
    return model
