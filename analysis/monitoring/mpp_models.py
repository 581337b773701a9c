"""Models of a healthy string's maximum power point (MPP), which the monitor compares against.

Each model's uncertainty was chosen by judgement.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pvlib import pvsystem

from analysis.arrays import Floats, take_per_row
from analysis.curves import shape
from analysis.healthy import physical
from analysis.healthy.model import HealthyModel
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, StringDesign
from analysis.physics.diode import DeSotoModel

# How ln Vmp of typical crystalline silicon changes with ln G, and with each kelvin.
_VMP_PER_LOG_SUN, _VMP_PER_KELVIN = 0.02, -0.004
# How far from its own Vmp another plane can hold a string, as fractions of it.
_HELD_VOLTAGE_RANGE = (0.8, 1.08)
# With a sharper knee than this, the curve would reach zero within that range.
_MAX_KNEE = 25.0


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
    """

    name: str
    predict: Callable[[Floats, Floats], tuple[Floats, Floats]]
    log_sd: LogSd
    light_sd: float = 0.0
    knee: float | None = None

    def operating_point(
        self, irradiance: Floats, temp: Floats, voltage: Floats
    ) -> tuple[Floats, Floats]:
        """Return the voltage (V) and current (A) of a healthy string, given the voltage measured.

        That is its MPP, unless it is held. It then follows the curve of an ideal diode that passes
        through Isc and has that MPP: I / Imp = 1 + (1 - exp(knee (V / Vmp - 1))) / knee.
        """
        v_mp, i_mp = self.predict(irradiance, temp)
        if self.knee is None:
            return v_mp, i_mp
        ratio = np.clip(voltage / v_mp, *_HELD_VOLTAGE_RANGE)
        knee = min(self.knee, _MAX_KNEE)
        return v_mp * ratio, i_mp * (1 - np.expm1(knee * (ratio - 1)) / knee)


def single_diode(design: StringDesign) -> MppModel:
    """Return the single-diode model of a string, from its datasheet."""
    model = DeSotoModel.of_string(design)

    def predict(irradiance: Floats, temp: Floats) -> tuple[Floats, Floats]:
        return physical.maximum_power_point(model.at(irradiance, temp))

    return MppModel("diode", predict, LogSd(0.04, 0.02, 0.008, 0.015))


def sandia(design: StringDesign, coefficients: Any) -> MppModel:
    """Return the Sandia array performance model of King et al. (2004), doi:10.2172/919131.

    `coefficients` are one module's, as `pvlib.pvsystem.sapm` takes them.
    """

    def predict(irradiance: Floats, temp: Floats) -> tuple[Floats, Floats]:
        points = pvsystem.sapm(irradiance, temp, coefficients)
        v_mp, i_mp = np.asarray(points["v_mp"]), np.asarray(points["i_mp"])
        return design.modules * v_mp, design.parallel * i_mp

    return MppModel("sandia", predict, LogSd(0.04, 0.015, 0.006, 0.01))


def from_healthy_model(healthy: HealthyModel) -> MppModel:
    """Return the MPP of the curves that a string's trained healthy model predicts."""

    def predict(irradiance: Floats, temp: Floats) -> tuple[Floats, Floats]:
        output = healthy.predict_output(irradiance, temp)
        curve = healthy.predict_shape(output.i_sc, temp)
        # (v + i)² - (v - i)² is 4 v i.
        power = curve.profile**2 - shape.AXIS**2
        best = np.clip(power.argmax(axis=1), 1, shape.PROFILE_BINS - 2)
        # A parabola through the three highest bins finds the peak between them.
        left, middle, right = (take_per_row(power, best + step) for step in (-1, 0, 1))
        shift = (left - right) / (2 * (left - 2 * middle + right))
        x = shape.AXIS[best] + shift * shape.BIN_WIDTH
        height = np.sqrt(middle - (left - right) * shift / 4 + x**2)
        v_mp = curve.v_oc * (height + x) / 2
        return v_mp, output.p_mp / v_mp

    return MppModel("healthy", predict, LogSd(0.015, 0.01, 0.004, 0.006))


def _generic_silicon(irradiance: Floats, temp: Floats) -> tuple[Floats, Floats]:
    suns = irradiance / STC_IRRADIANCE
    return np.exp(_VMP_PER_LOG_SUN * np.log(suns) + _VMP_PER_KELVIN * (temp - STC_TEMP)), suns


# Any crystalline silicon. It gives 1 V and 1 A at STC, so only a baseline can set its size.
BASELINE_ONLY = MppModel("baseline", _generic_silicon, LogSd(100.0, 0.03, 0.015, 0.025))


def in_parallel(strings: Sequence[MppModel]) -> MppModel:
    """Return the model of an array: the mean of its strings' Vmp, and the sum of their Imp."""

    def predict(irradiance: Floats, temp: Floats) -> tuple[Floats, Floats]:
        v_mp, i_mp = zip(*(model.predict(irradiance, temp) for model in strings), strict=True)
        return np.mean(v_mp, axis=0), np.sum(i_mp, axis=0)

    log_sd = max(model.log_sd for model in strings)
    return MppModel(strings[0].name, predict, log_sd, max(model.light_sd for model in strings))
