"""How the detectors of odd modules compare, after Braun (2012)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.monitoring.outliers import DETECTORS, relative
from analysis.physics.datasheet import StringDesign
from analysis.physics.faults import GroundFault, SeriesArc, Shade
from analysis.studies.array import Case, Working


def cases(designs: Sequence[StringDesign]) -> list[Case]:
    above = min(4, max(designs[0].modules - 1, 1))
    return [
        *(Case(f"{volts} V arc", {0: [SeriesArc(volts=volts)]}) for volts in (5, 3, 2)),
        Case(f"100 Ω ground above module {above}", {0: [GroundFault(ohm=100, above_module=above)]}),
        Case("one module shaded to 90 %", {0: [Shade(modules=[1], light=0.9)]}),
    ]


@dataclass(frozen=True)
class Detecting:
    """Each reading has normal `noise`, as a fraction of a healthy module's, and is the mean of
    `average` snapshots."""

    healthy: Working
    noise: float
    average: int
    rng: np.random.Generator

    def __call__(self, working: Working, count: int) -> Mapping[str, Floats]:
        readings = self.readings(working, count)
        return {
            name: detect(*readings, working.strings).score for name, detect in DETECTORS.items()
        }

    def readings(self, working: Working, count: int) -> tuple[Floats, Floats]:
        def read(true: Floats, usual: Floats) -> Floats:
            error = self.rng.normal(0, self.noise / np.sqrt(self.average), (count, len(true)))
            return relative(true / usual + error)

        healthy = self.healthy
        return read(working.module_voltages, healthy.module_voltages), read(
            working.module_currents, healthy.module_currents
        )
