"""What sensors on the array, its strings or its modules would detect, after Krishnan (2012).

The detector alarms when any sensor's voltage, current or power is further from the model's than one
threshold, as a fraction of the model's.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.monitoring.expected import Expected
from analysis.physics.datasheet import STC_IRRADIANCE, STC_TEMP, StringDesign
from analysis.physics.faults import GroundFault, Shade
from analysis.studies.array import Case, Working

_GROUND_OHM, _SHADE = 1.0, 0.05
_IN_ONE_STRING, _ACROSS_STRINGS = (1, 2, 3, 4, 5), (2, 4, 6, 8, 10, 13, 16)


def cases(designs: Sequence[StringDesign]) -> list[Case]:
    counts = [count for count in _IN_ONE_STRING if count < designs[0].modules]
    grounds = [
        Case(f"ground fault above module {n}", {0: [GroundFault(ohm=_GROUND_OHM, above_module=n)]})
        for n in counts
    ]
    in_one = [shaded(f"{n} shaded in one string", [n]) for n in counts or [1]]
    strings, shortest = len(designs), min(design.modules for design in designs)
    across = [
        shaded(
            f"{n} shaded across strings",
            [len(range(first, n, strings)) for first in range(strings)],
        )
        for n in _ACROSS_STRINGS
        if strings > 1 and n <= strings * (shortest - 1)
    ]
    return grounds + in_one + across


def shaded(name: str, counts: Sequence[int]) -> Case:
    shades = {
        n: [Shade(modules=list(range(1, c + 1)), light=_SHADE)] for n, c in enumerate(counts) if c
    }
    return Case(name, shades)


@dataclass(frozen=True)
class Sensing:
    """Errors are fractions: ± uniform for the meters and the irradiance, and normal for the
    model's current. `expected` is for each string."""

    expected: Sequence[Expected]
    meter_error: float
    irradiance_error: float
    model_error: float
    rng: np.random.Generator

    def __call__(self, working: Working, count: int) -> Mapping[str, Floats]:
        light = STC_IRRADIANCE * (1 + self.irradiance_error * self.rng.uniform(-1, 1, count))
        points = [each.at(light, np.full(count, STC_TEMP)) for each in self.expected]
        voltage, current = np.transpose(points, (1, 2, 0))
        current = current * self.rng.normal(1, self.model_error, (count, 1))
        modules = np.bincount(working.strings)
        whole = voltage.mean(axis=1, keepdims=True), current.sum(axis=1, keepdims=True)
        by_module = (voltage / modules)[:, working.strings], current[:, working.strings]
        return {
            "array": self._furthest(
                working.voltage / whole[0], working.string_currents.sum() / whole[1]
            ),
            "string": self._furthest(working.voltage / voltage, working.string_currents / current),
            "module": self._furthest(
                working.module_voltages / by_module[0], working.module_currents / by_module[1]
            ),
        }

    def _furthest(self, voltage: Floats, current: Floats) -> Floats:
        """Each is true over expected, with a column for each sensor."""
        v, i = (
            x * (1 + self.meter_error * self.rng.uniform(-1, 1, x.shape))
            for x in (voltage, current)
        )
        return np.asarray(np.max([np.abs(x - 1).max(axis=1) for x in (v, i, v * i)], axis=0))
