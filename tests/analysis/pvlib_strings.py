"""Bifacial and parallel strings of modules in the CEC table, with curves made by pvlib alone."""

from dataclasses import dataclass, replace

import numpy as np
from pvlib import pvsystem

from analysis.curves.trace import Trace
from analysis.physics.datasheet import StringDesign
from tests.analysis import simulated_curves

_CEC_KEYS = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]


@dataclass(frozen=True)
class Site:
    """A design as its user describes it, and the CEC parameters that its modules really have."""

    name: str
    design: StringDesign
    cec: dict[str, float]
    true_bifaciality: float = 0.0

    @classmethod
    def draw(cls, name, rng, parallel=1, bifaciality=0.0):
        design, row = simulated_curves.cec_design_and_row(
            rng.choice(["Mono-c-Si", "Multi-c-Si"]), rng
        )
        module = design.module.model_copy(update={"bifaciality": bifaciality})
        design = replace(design, module=module, parallel=parallel)
        return cls(name, design, {key: float(row[key]) for key in _CEC_KEYS}, bifaciality)

    def trace(self, rng, rear_ratio=None, light=1.0, opened=0, label=None):
        """Return a trace in random weather, and the percentage of the power that it truly lost.

        `light` is the fraction that soiling lets through, and `opened` counts the open strings.
        """
        front, temp = simulated_curves.random_conditions(rng)
        effective = front * (1 + self.true_bifaciality * (rear_ratio or 0))
        voltage, current = self._curve(light * effective, temp, self.design.parallel - opened)
        healthy = np.multiply(*self._curve(effective, temp, self.design.parallel)).max()
        trace = simulated_curves.recorded(self.name, voltage, current, front, temp, label, rng)
        if rear_ratio is not None:
            rear = front * rear_ratio * rng.normal(1, 0.02)
            trace = replace(trace, other_conditions={"rear_irradiance": rear})
        return trace, 100 * (1 - np.max(voltage * current) / healthy)

    def baseline(self, count, rng, rear_ratio=None) -> list[Trace]:
        return [self.trace(rng, rear_ratio, label="normal")[0] for _ in range(count)]

    def _curve(self, irradiance, temp, strings):
        diode = pvsystem.calcparams_cec(irradiance, temp, **self.cec)
        voltage = np.linspace(0, float(pvsystem.v_from_i(0.0, *diode)), 400)
        return self.design.modules * voltage, strings * pvsystem.i_from_v(voltage, *diode)


def without_rear(trace):
    return replace(trace, other_conditions={})
