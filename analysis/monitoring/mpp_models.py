"""Models of a healthy string's maximum power point (MPP), which the monitor compares against.

Each model's uncertainty was chosen by judgement.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from pvlib import iam, pvsystem

from analysis.arrays import Floats, take_per_row
from analysis.curves import shape
from analysis.healthy import physical
from analysis.healthy.model import HealthyModel
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, Datasheet, StringDesign
from analysis.physics.diode import DeSotoModel
from analysis.physics.sun import Plane

# How ln Vmp of typical crystalline silicon changes with ln G, and with each kelvin.
_VMP_PER_LOG_SUN, _VMP_PER_KELVIN = 0.02, -0.004
# How far from its own Vmp another plane can hold a string, as fractions of it.
_HELD_VOLTAGE_RANGE = (0.8, 1.08)
# With a sharper knee than this, the curve would reach zero within that range.
_MAX_KNEE = 25.0
# The error of a curve's voltage, as a fraction of its distance from Vmp: with a datasheet, and not.
_SHAPE_SD, _TYPICAL_SHAPE_SD = 0.05, 0.12
# As fractions of Vmp: the step for a curve's slope, and a voltage that is beyond any Voc.
_SLOPE_STEP, _PAST_V_OC = 0.005, 1.6
# Within this fraction of Vmp, the curve is within about 0.1 % of its tangent.
_NEAR_MPP = 0.01
# The ln sd of the size of a string that is only known to be like its neighbours.
_NEIGHBOUR_SIZE_SD = 0.2
# The beam's loss to reflection is taken as so many sd. Diffuse light keeps the loss under a bound.
_REFLECTION_SDS, _MAX_REFLECTION = 3.0, 0.3


class LogSd(NamedTuple):
    """The standard deviations of a model's log error: at STC, and per unit of each regressor."""

    at_stc: float
    per_log_sun: float
    per_log_sun_squared: float
    per_25_kelvin: float


@dataclass(frozen=True)
class MppModel:
    """A model whose `predict` maps irradiance (W/m²) and temperature (°C) to Vmp (V), Imp (A).

    `light_sd` is the standard deviation of light that no sensor sees, as a fraction. `knee` is
    Imp / (Isc - Imp), and is given only for a string that others hold away from its own MPP.
    `design` gives the curve around the MPP. `predict_timed` also takes seconds since 1970, and
    also returns the doubt that the sun's position adds to the current, as a fraction.
    """

    name: str
    predict: Callable[[Floats, Floats], tuple[Floats, Floats]]
    log_sd: LogSd
    light_sd: float = 0.0
    knee: float | None = None
    design: StringDesign | None = None
    predict_timed: Callable[[Floats, Floats, Floats], tuple[Floats, Floats, Floats]] | None = None

    @property
    def shape_sd(self) -> float:
        """The error of `curve`'s voltage, as a fraction of its distance from Vmp."""
        return _SHAPE_SD if self.design else _TYPICAL_SHAPE_SD

    def at(self, irradiance: Floats, temp: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Return Vmp (V), Imp (A) and the sun's doubt at these times, which are NaN if unknown."""
        if self.predict_timed:
            return self.predict_timed(irradiance, temp, times)
        return *self.predict(irradiance, temp), np.zeros(len(times))

    def curve(self, irradiance: Floats, temp: Floats, voltage: Floats) -> tuple[Floats, Floats]:
        """Return a healthy string's current and its slope at a voltage, in units of Imp and Vmp."""
        if np.all(np.abs(voltage - 1) < _NEAR_MPP):
            return 2 - voltage, -np.ones(len(voltage))  # The tangent saves solving the diode.
        diodes = _diode_model(self.design).at(irradiance, temp)
        v_mp, i_mp = physical.maximum_power_point(diodes)
        voltages = np.clip(voltage, 0, _PAST_V_OC) + np.array([[0.0], [_SLOPE_STEP]])
        here, above = np.asarray(pvsystem.i_from_v(voltages * v_mp, *diodes)) / i_mp
        return here, (above - here) / _SLOPE_STEP

    def operating_point(self, v_mp: Floats, i_mp: Floats, voltage: Floats) -> tuple[Floats, Floats]:
        """Return the voltage (V) and current (A) of a healthy string, given the voltage measured.

        That is its MPP, unless it is held. It then follows the curve of an ideal diode that passes
        through Isc and has that MPP: I / Imp = 1 + (1 - exp(knee (V / Vmp - 1))) / knee.
        """
        if self.knee is None:
            return v_mp, i_mp
        ratio = np.clip(voltage / v_mp, *_HELD_VOLTAGE_RANGE)
        knee = min(self.knee, _MAX_KNEE)
        return v_mp * ratio, i_mp * (1 - np.expm1(knee * (ratio - 1)) / knee)


@cache
def _typical_diode_model() -> DeSotoModel:
    """Return the model of a 60-cell crystalline module with round, typical ratings."""
    sheet = Datasheet(v_oc=38.0, i_sc=9.0, v_mp=31.0, i_mp=8.45, alpha_sc=0.0045, beta_voc=-0.12)
    return DeSotoModel.of_string(StringDesign(sheet, 1))


def _diode_model(design: StringDesign | None) -> DeSotoModel:
    return DeSotoModel.of_string(design) if design else _typical_diode_model()


def single_diode(design: StringDesign) -> MppModel:
    """Return the single-diode model of a string, from its datasheet."""
    model = DeSotoModel.of_string(design)

    def predict(irradiance: Floats, temp: Floats) -> tuple[Floats, Floats]:
        return physical.maximum_power_point(model.at(irradiance, temp))

    return MppModel("diode", predict, LogSd(0.04, 0.02, 0.008, 0.015), design=design)


def sandia(design: StringDesign, coefficients: Any) -> MppModel:
    """Return the Sandia array performance model of King et al. (2004), doi:10.2172/919131.

    `coefficients` are one module's, as `pvlib.pvsystem.sapm` takes them.
    """

    def predict(irradiance: Floats, temp: Floats) -> tuple[Floats, Floats]:
        points = pvsystem.sapm(irradiance, temp, coefficients)
        v_mp, i_mp = np.asarray(points["v_mp"]), np.asarray(points["i_mp"])
        return design.modules * v_mp, design.parallel * i_mp

    return MppModel("sandia", predict, LogSd(0.04, 0.015, 0.006, 0.01), design=design)


def from_healthy_model(healthy: HealthyModel, design: StringDesign | None = None) -> MppModel:
    """Return the MPP of the curves that a string's trained healthy model predicts."""

    def predict(irradiance: Floats, temp: Floats) -> tuple[Floats, Floats]:
        return timed(irradiance, temp, np.full(len(irradiance), np.nan))[:2]

    def timed(irradiance: Floats, temp: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
        sun = healthy.sun.terms(times, irradiance)
        output = healthy.predict_output(irradiance, temp, sun=sun)
        usual_sd = healthy.predict_output(irradiance, temp).i_sc_sd
        curve = healthy.predict_shape(output.i_sc, temp, sun)
        # (v + i)² - (v - i)² is 4 v i.
        power = curve.profile**2 - shape.AXIS**2
        best = np.clip(power.argmax(axis=1), 1, shape.PROFILE_BINS - 2)
        # A parabola through the three highest bins finds the peak between them.
        left, middle, right = (take_per_row(power, best + step) for step in (-1, 0, 1))
        shift = (left - right) / (2 * (left - 2 * middle + right))
        x = shape.AXIS[best] + shift * shape.BIN_WIDTH
        height = np.sqrt(middle - (left - right) * shift / 4 + x**2)
        v_mp = curve.v_oc * (height + x) / 2
        return v_mp, output.p_mp / v_mp, np.sqrt(np.maximum(output.i_sc_sd**2 - usual_sd**2, 0))

    log_sd = LogSd(0.015, 0.01, 0.004, 0.006)
    return MppModel("healthy", predict, log_sd, design=design, predict_timed=timed)


def _generic_silicon(irradiance: Floats, temp: Floats) -> tuple[Floats, Floats]:
    suns = irradiance / STC_IRRADIANCE
    return np.exp(_VMP_PER_LOG_SUN * np.log(suns) + _VMP_PER_KELVIN * (temp - STC_TEMP)), suns


# Any crystalline silicon. It gives 1 V and 1 A at STC, so only a baseline can set its size.
BASELINE_ONLY = MppModel("baseline", _generic_silicon, LogSd(100.0, 0.03, 0.015, 0.025))


def with_reflection_doubt(model: MppModel, plane: Plane) -> MppModel:
    """Return a model that knows no sun, made less sure where the sun's angle is steep.

    The modules then reflect light that a pyranometer counts, though a reference cell does not.
    """

    def timed(irradiance: Floats, temp: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
        sun = plane.sun(times)
        loss = 1 - iam.martin_ruiz(np.where(sun.elevation > 0, sun.aoi, 0.0))
        return *model.predict(irradiance, temp), np.minimum(loss, _MAX_REFLECTION) / _REFLECTION_SDS

    return replace(model, predict_timed=timed)


def like_neighbours(v_mp: float, i_mp: float) -> MppModel:
    """Return the rough model of a string whose neighbours give this V and A at STC."""

    def predict(irradiance: Floats, temp: Floats) -> tuple[Floats, Floats]:
        voltage, current = _generic_silicon(irradiance, temp)
        return v_mp * voltage, i_mp * current

    return MppModel("neighbours", predict, BASELINE_ONLY.log_sd._replace(at_stc=_NEIGHBOUR_SIZE_SD))


def in_parallel(strings: Sequence[MppModel]) -> MppModel:
    """Return the model of an array: the mean of its strings' Vmp, and the sum of their Imp."""

    def predict(irradiance: Floats, temp: Floats) -> tuple[Floats, Floats]:
        v_mp, i_mp = zip(*(model.predict(irradiance, temp) for model in strings), strict=True)
        return np.mean(v_mp, axis=0), np.sum(i_mp, axis=0)

    def timed(irradiance: Floats, temp: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
        v_mp, i_mp, sd = zip(*(model.at(irradiance, temp, times) for model in strings), strict=True)
        return np.mean(v_mp, axis=0), np.sum(i_mp, axis=0), np.mean(sd, axis=0)

    return replace(
        strings[0],
        predict=predict,
        predict_timed=timed,
        log_sd=max(model.log_sd for model in strings),
        light_sd=max(model.light_sd for model in strings),
    )
