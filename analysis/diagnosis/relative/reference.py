"""The healthy curve that a string's neighbours imply, in the form that the usual features take."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.curves import shape
from analysis.diagnosis.comparison import Comparison, allowing_for_open_strings
from analysis.diagnosis.features import Features
from analysis.diagnosis.relative.consensus import Consensus
from analysis.diagnosis.relative.readings import open_circuit_voltage
from analysis.diagnosis.result import Expectation
from analysis.healthy import physical
from analysis.healthy.model import HealthyModel, Layout, PredictedOutput, PredictedShape
from analysis.physics.datasheet import DEFAULT_MODULE_TEMP, Datasheet, StringDesign

# The numbers below were chosen by judgement.
# A string of unknown size is taken to be in this light, in W/m².
_ASSUMED_IRRADIANCE = 700.0
# Under this many W/m², the variance grows as the light falls.
_DIM_IRRADIANCE = 400.0
# The temperature is read off the line through the healthy Voc at two of these, within the range.
_COLD, _HOT, _TEMP_RANGE = 10.0, 60.0, (-25.0, 80.0)
# The sd of the series, shunt and knee terms and of the profile, over that of the fill factor.
_SHAPE_SD_RATIOS = np.array([1.0, 1.0, 0.45, 0.4])
# An ordinary silicon module. It says only how the shape changes with the light.
_TYPICAL_MODULE = Datasheet(
    v_oc=40.0, i_sc=9.5, v_mp=32.6, i_mp=8.95, alpha_sc=0.005, beta_voc=-0.12
)


@cache
def typical_model() -> HealthyModel:
    """Return the model that stands in for that of a string with no datasheet and no baseline."""
    model = HealthyModel.from_datasheet(StringDesign(_TYPICAL_MODULE, 1))
    return replace(model, layout=Layout(), shape_only=True)


@dataclass(frozen=True)
class References:
    """The healthy curves of some traces of one kind of string, with an entry for each.

    `irradiance` (W/m²) and `temp` (°C) are what `healthy` needs to give them, and are rough. `sd`
    has a column for each level.
    """

    healthy: HealthyModel
    output: PredictedOutput
    voltage_level: Floats
    profile: Floats
    sd: Floats
    irradiance: Floats
    temp: Floats

    @classmethod
    def of(cls, consensus: Consensus, rows: list[int], healthy: HealthyModel) -> Self:
        """Take these rows of a consensus."""
        current, voltage, fill_factor = (level.value[rows] for level in consensus.levels)
        i_sc = np.exp(current)
        v_oc = open_circuit_voltage(voltage, i_sc)
        irradiance, temp = _conditions(healthy, i_sc, v_oc)
        sd = np.column_stack([level.sd[rows] for level in consensus.levels])
        sd *= np.sqrt(np.maximum(_DIM_IRRADIANCE / irradiance, 1))[:, np.newaxis]
        p_mp = i_sc * v_oc * np.exp(fill_factor)
        output = PredictedOutput(i_sc, sd[:, 0], p_mp, np.linalg.norm(sd, axis=1))
        return cls(healthy, output, voltage, consensus.profile[rows], sd, irradiance, temp)

    def compare(self, measured: physical.Curves, is_classified: Bools) -> Comparison:
        """Compare the curves of the traces that `is_classified` with their references."""
        i_sc, sd = self.output.i_sc[is_classified], self.sd[is_classified]
        irradiance, temp = self.irradiance[is_classified], self.temp[is_classified]
        in_full_light = self._diode_profile(irradiance, temp)
        shape_sd = np.column_stack([sd[:, 1], sd[:, [2]] * _SHAPE_SD_RATIOS])

        def compare(connected_share: Floats | float) -> tuple[Features, PredictedShape]:
            # A dimmed string has the Voc and the shape of its own light, not of its neighbours'.
            own_i_sc = measured.i_sc / connected_share
            dimming = self._diode_profile(irradiance * own_i_sc / i_sc, temp) - in_full_light
            v_oc = open_circuit_voltage(self.voltage_level[is_classified], own_i_sc)
            healthy = PredictedShape(v_oc, self.profile[is_classified] + dimming, shape_sd)
            return Features.of(measured, i_sc, sd[:, 0], healthy), healthy

        features, healthy_shape, fit, open_probability = allowing_for_open_strings(
            compare, self.healthy.parallel
        )
        count = len(is_classified)
        return Comparison(
            flags=[()] * count,
            irradiance=self.irradiance,
            light_sd=self.output.i_sc_sd,
            output=self.output,
            has_conditions=np.ones(count, dtype=bool),
            is_open_circuit=~is_classified,
            is_classified=is_classified,
            features=features,
            healthy_shape=healthy_shape,
            open_fit=fit,
            open_probability=open_probability,
        )

    def expectation(self, row: int) -> Expectation:
        """Return one trace's healthy power and curve."""
        numbers = self.output.p_mp, self.irradiance, self.temp, self.output.i_sc_sd
        p_mp, irradiance, temp, light_sd = (float(column[row]) for column in numbers)
        expected = _RelativeExpectation(p_mp, irradiance, temp, self.healthy, light_sd)
        expected.references, expected.row = self, row
        return expected

    def _diode_profile(self, irradiance: Floats, temp: Floats) -> Floats:
        diodes = self.healthy.physics.at(irradiance, temp)
        return physical.profile(diodes, physical.open_circuit_voltage(diodes))


class _RelativeExpectation(Expectation):
    """An expectation whose curve and interval are the neighbours', and not its model's."""

    references: References
    row: int

    def output(self) -> PredictedOutput:
        """Return the healthy Isc and Pmp with their uncertainties, as arrays of one entry."""
        output, rows = self.references.output, [self.row]
        columns = output.i_sc, output.i_sc_sd, output.p_mp, output.p_mp_sd
        return PredictedOutput(*(column[rows] for column in columns))

    def curve(self) -> tuple[Floats, Floats]:
        """Return the healthy voltages (V) and currents (A), from short to open circuit."""
        i_sc = self.output().i_sc
        v_oc = open_circuit_voltage(self.references.voltage_level[[self.row]], i_sc)
        return shape.curve_from_profile(self.references.profile[self.row], v_oc[0], i_sc[0])


def _conditions(healthy: HealthyModel, i_sc: Floats, v_oc: Floats) -> tuple[Floats, Floats]:
    """Return the W/m² and °C at which a model gives about this Isc (A) and Voc (V)."""
    temp = np.full_like(i_sc, DEFAULT_MODULE_TEMP)
    if healthy is typical_model():
        return np.full_like(i_sc, _ASSUMED_IRRADIANCE), temp
    physics = healthy.physics
    irradiance = physical.effective_irradiance(physics, i_sc, temp)
    cold, hot = (physical.open_circuit_voltage(physics.at(irradiance, t)) for t in (_COLD, _HOT))
    temp = np.clip(_COLD + (_HOT - _COLD) * (cold - v_oc) / (cold - hot), *_TEMP_RANGE)
    return physical.effective_irradiance(physics, i_sc, temp), temp
