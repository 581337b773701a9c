"""Moves a curve to standard test conditions, point by point, after IEC 60891:2021."""

import math
from dataclasses import dataclass

from analysis.arrays import Floats
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP

KELVIN = 273.15
# Procedure 4's constant for crystalline silicon, in V a cell.
SILICON_GAP = 1.232


@dataclass(frozen=True)
class Measured:
    voltage: Floats
    current: Floats
    i_sc: float
    irradiance: float
    module_temp: float

    @property
    def cooling(self) -> float:
        return STC_TEMP - self.module_temp

    @property
    def missing_current(self) -> float:
        return self.i_sc * (STC_IRRADIANCE / self.irradiance - 1)


@dataclass(frozen=True)
class Coefficients:
    """Of the whole string: Isc and Voc at STC, `alpha` in A/K, `beta` in V/K, `series` in Ω and
    `kappa` in Ω/K. `b1` and `b2` give Voc's fall with the light. `gap` is cells × SILICON_GAP."""

    i_sc: float
    v_oc: float
    alpha: float
    beta: float
    series: float
    kappa: float
    b1: float
    b2: float
    gap: float


def procedure_1(curve: Measured, c: Coefficients) -> tuple[Floats, Floats]:
    added = curve.missing_current + c.alpha * curve.cooling
    current = curve.current + added
    return curve.voltage - c.series * added + (c.beta - c.kappa * current) * curve.cooling, current


def procedure_2(curve: Measured, c: Coefficients) -> tuple[Floats, Floats]:
    dimness = math.log(STC_IRRADIANCE / curve.irradiance)
    fall = c.b2 * dimness**2 + c.b1 * dimness + 1
    current = curve.current * STC_IRRADIANCE / curve.irradiance
    current /= 1 - c.alpha / c.i_sc * curve.cooling
    series = c.series - c.kappa * curve.cooling
    dropped = series * (current - curve.current) + c.kappa * current * curve.cooling
    return curve.voltage - dropped + c.beta * fall * curve.cooling + c.v_oc * (
        1 - 1 / fall
    ), current


def procedure_4(curve: Measured, c: Coefficients) -> tuple[Floats, Floats]:
    voltage = curve.voltage - c.series * curve.missing_current
    voltage += curve.cooling / (curve.module_temp + KELVIN) * (voltage - c.gap)
    return voltage, curve.current + curve.missing_current + c.alpha * curve.cooling


PROCEDURES = {1: procedure_1, 2: procedure_2, 4: procedure_4}
