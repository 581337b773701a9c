"""A study of what sensors on the array, on its strings or on its modules would detect.

After Krishnan, "Sensor placement and graphical user interface for photovoltaic array monitoring
system", MS thesis, Arizona State University (2012). The detector alarms when any sensor's voltage,
current or power differs from the model's by more than one threshold, as a fraction of the model's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Floats
from analysis.monitoring.mpp_models import MppModel
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, StringDesign
from analysis.physics.faults import GroundFault, Shade
from analysis.studies.operating_point import ArrayFaults, OperatingPoint

# With these, the power losses match Krishnan's Table 3.2. The shade lets this fraction through.
_GROUND_OHM, _SHADE_LIGHT = 1.0, 0.05
# How many modules each of that table's faults involves.
_COUNTS_IN_ONE_STRING, _COUNTS_ACROSS_STRINGS = (1, 2, 3, 4, 5), (2, 4, 6, 8, 10, 13, 16)


def cases(designs: Sequence[StringDesign]) -> dict[str, ArrayFaults]:
    """Return those of Krishnan's ground faults and shadings that fit this array, by name."""
    counts = [count for count in _COUNTS_IN_ONE_STRING if count < designs[0].modules]
    by_name: dict[str, ArrayFaults] = {}
    for module in counts:
        fault = GroundFault(ohm=_GROUND_OHM, above_module=module)
        by_name[f"ground fault above module {module}"] = {0: [fault]}
    for count in counts or [1]:
        by_name[f"{count} shaded in one string"] = _shading(count, 1)
    strings, shortest = len(designs), min(design.modules for design in designs)
    for count in _COUNTS_ACROSS_STRINGS:
        if strings > 1 and count <= strings * (shortest - 1):
            by_name[f"{count} shaded across strings"] = _shading(count, strings)
    return by_name


def _shading(modules: int, strings: int) -> ArrayFaults:
    """Return shade on so many modules, shared as evenly as possible among the first strings."""
    faults = {}
    for string in range(min(strings, modules)):
        count = len(range(string, modules, strings))
        faults[string] = [Shade(modules=list(range(1, count + 1)), light=_SHADE_LIGHT)]
    return faults


def one_string_of(model: MppModel, parallel: int) -> MppModel:
    """Return the model of one of the `parallel` strings that `model` predicts together."""

    def predict(irradiance: Floats, temp: Floats) -> tuple[Floats, Floats]:
        v_mp, i_mp = model.predict(irradiance, temp)
        return v_mp, i_mp / parallel

    return replace(model, predict=predict, predict_timed=None)


@dataclass(frozen=True)
class SensingTrial:
    """Scores noisy readings against `models`, which has one for each string.

    The errors are fractions: ± uniform for the meters and the irradiance, and normal for the
    model's current.
    """

    models: Sequence[MppModel]
    meter_error: float
    irradiance_error: float
    model_error: float
    rng: np.random.Generator

    def __call__(self, point: OperatingPoint, count: int) -> Mapping[str, Floats]:
        """Return the scores of `count` readings by array, string and module sensors."""
        irradiance = STC_IRRADIANCE * (1 + self.irradiance_error * self.rng.uniform(-1, 1, count))
        predicted = [model.predict(irradiance, np.full(count, STC_TEMP)) for model in self.models]
        string_v, string_i = np.transpose(predicted, (1, 2, 0))
        string_i = string_i * self.rng.normal(1, self.model_error, (count, 1))
        array_v, array_i = string_v.mean(axis=1, keepdims=True), string_i.sum(axis=1, keepdims=True)
        module_v = (string_v / np.bincount(point.strings))[:, point.strings]
        module_i = string_i[:, point.strings]
        ratios = {
            "array": (point.voltage / array_v, point.string_currents.sum() / array_i),
            "string": (point.voltage / string_v, point.string_currents / string_i),
            "module": (point.module_voltages / module_v, point.module_currents / module_i),
        }
        return {level: self._largest_deviation(*pair) for level, pair in ratios.items()}

    def _largest_deviation(self, v_ratio: Floats, i_ratio: Floats) -> Floats:
        """Add the meters' error to true-over-expected ratios, with a column for each sensor."""
        v = v_ratio * (1 + self.meter_error * self.rng.uniform(-1, 1, v_ratio.shape))
        i = i_ratio * (1 + self.meter_error * self.rng.uniform(-1, 1, i_ratio.shape))
        return np.asarray(np.abs(np.array([v, i, v * i]) - 1).max(axis=(0, 2)))
