"""The five single-diode parameters, from a measured curve or from a datasheet."""

import warnings
from dataclasses import dataclass

import numpy as np
from pvlib.ivtools.sdm import fit_desoto
from pvlib.pvsystem import i_from_v
from scipy.optimize import least_squares

from analysis.arrays import Floats
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, Datasheet, StringDesign
from analysis.physics.diode import DeSotoModel, DiodeParameters
from analysis.physics.translation import KELVIN

_VOLTS_A_KELVIN = 8.617333262e-5
# In units of the curve's highest voltage and current.
_THERMAL_GRID, _SERIES_GRID = np.geomspace(0.015, 0.25, 16), np.geomspace(1e-3, 0.6, 16)
# Photocurrent, the voltage at which the diode takes 1 unit, Rs, 1/Rsh, and n Ns Vth.
_BOUNDS = ([0.1, 0.1, 0.0, 1e-6, 0.008], [10.0, 5.0, 10.0, 10.0, 1.0])


@dataclass(frozen=True)
class Fit:
    """In A, A, Ω, Ω and V, under pvlib's names. `rmse` is of the current, in A."""

    photocurrent: float
    saturation_current: float
    resistance_series: float
    resistance_shunt: float
    n_ns_vth: float
    rmse: float

    def ideality(self, cells: int, temp: float) -> float:
        return self.n_ns_vth / (cells * _VOLTS_A_KELVIN * (temp + KELVIN))

    def at_stc(self, irradiance: float, temp: float, alpha_sc: float) -> DeSotoModel:
        """De Soto's model that passes through this fit."""
        suns = irradiance / STC_IRRADIANCE
        unit = DeSotoModel(0.0, 1.0, 1.0, 1.0, 1.0, 1.0).at(irradiance, temp)
        return DeSotoModel(
            alpha_sc,
            self.n_ns_vth / float(unit.n_ns_vth),
            self.photocurrent / suns - alpha_sc * (temp - STC_TEMP),
            self.saturation_current / float(unit.saturation_current),
            self.resistance_shunt * suns,
            self.resistance_series,
        )


def fit_curve(voltage: Floats, current: Floats) -> Fit:
    """Least squares on the current, solved at each voltage. It needs no starting guess: for a
    given Rs and n Ns Vth the rest is linear, so a grid of those two finds the basin."""
    volts, amps = float(voltage.max()), float(current.max())
    v, i = voltage / volts, current / amps

    def misfit(guess: Floats) -> Floats:
        light, knee, series, leak, thermal = guess
        fitted = i_from_v(v, light, np.exp(-knee / thermal), series, 1 / leak, thermal)
        return np.asarray(np.nan_to_num(fitted - i, nan=1.0))

    with np.errstate(all="ignore"):
        fits = [
            least_squares(misfit, start, bounds=_BOUNDS, x_scale="jac", ftol=1e-12, xtol=1e-12)
            for start in _starts(v, i)
        ]
    best = min(fits, key=lambda fit: fit.cost)
    light, knee, series, leak, thermal = best.x.tolist()
    ohm, rmse = volts / amps, amps * float(np.sqrt(np.mean(best.fun**2)))
    return Fit(
        light * amps,
        amps * float(np.exp(-knee / thermal)),
        series * ohm,
        ohm / leak,
        thermal * volts,
        rmse,
    )


def _starts(v: Floats, i: Floats) -> list[Floats]:
    tried = []
    for thermal in _THERMAL_GRID:
        for series in _SERIES_GRID:
            junction = v + i * series
            top = junction.max()
            terms = np.column_stack(
                [np.ones_like(v), -np.exp((junction - top) / thermal), -junction]
            )
            light, dark, leak = solved = np.linalg.lstsq(terms, i)[0]
            knee = top - thermal * np.log(max(dark, 1e-9))
            start = np.clip([light, knee, series, leak, thermal], *_BOUNDS)
            tried.append((float(np.sum((terms @ solved - i) ** 2)), start))
    return [start for _, start in sorted(tried, key=lambda pair: pair[0])[:3]]


def fit_datasheet(sheet: Datasheet) -> Fit:
    """At STC. De Soto's five equations where they have a physical root, or else the closed form
    that starts them. `rmse` is over the datasheet's three points."""
    model = DeSotoModel.of_string(StringDesign(sheet.model_copy(update={"diode": None}), 1))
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
            exact, _ = fit_desoto(
                *ratings, sheet.cells or 60, init_guess=start, root_kwargs={"method": "lm"}
            )
        found = {name: float(exact[name]) for name in vars(model)}
        if all(value > 0 for name, value in found.items() if name != "alpha_sc"):
            model = DeSotoModel(**found)
    except RuntimeError:
        pass
    diodes: DiodeParameters = model.at(STC_IRRADIANCE, STC_TEMP)
    values = [float(field) for field in diodes.fields()]
    errors = i_from_v(np.array([0, sheet.v_mp, sheet.v_oc]), *values) - [sheet.i_sc, sheet.i_mp, 0]
    return Fit(*values, rmse=float(np.sqrt(np.mean(errors**2))))  # type: ignore[misc]
