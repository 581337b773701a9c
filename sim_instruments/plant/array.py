"""The strings as sources: what any of them gives, in this weather and with these faults."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.physics.circuit import Solution
from analysis.physics.datasheet import StringDesign
from analysis.physics.faulted_string import string_circuit
from analysis.physics.faults import Fault

# Circuits are solved on a grid of conditions. The current is then scaled to the true light, which
# leaves errors of about 0.01 % in voltage.
_LIGHT_STEP = 0.004
_TEMP_STEP = 0.05
_DARK = 0.01
_SOLUTIONS_KEPT = 32


@dataclass(frozen=True)
class Source:
    """What an instrument finds at its terminals. With no solution, nothing is connected."""

    solution: Solution | None = None
    current_scale: float = 1.0

    @property
    def v_oc(self) -> float:
        return self.solution.v_oc if self.solution else 0.0

    def current_at(self, voltage: float) -> float:
        return (
            self.current_scale * float(self.solution.current_at(voltage)) if self.solution else 0.0
        )

    def voltage_at(self, current: float) -> float:
        return (
            float(self.solution.voltage_at(current / self.current_scale)) if self.solution else 0.0
        )


class Array:
    def __init__(
        self, strings: Mapping[str, StringDesign], spread: float, rng: np.random.Generator
    ) -> None:
        self._designs = strings
        self._gains = {name: rng.normal(1, spread, (d.modules, 1)) for name, d in strings.items()}
        self._solved: dict[tuple[str, int, int], Solution] = {}

    def source(
        self, faults: Mapping[str, Sequence[Fault]], irradiance: float, temp_cell: float
    ) -> Source:
        """The strings named in `faults`, in parallel."""
        if not faults or irradiance < _DARK:
            return Source()
        light, heat = round(math.log(irradiance) / _LIGHT_STEP), round(temp_cell / _TEMP_STEP)
        on_grid = math.exp(light * _LIGHT_STEP)
        key = (repr(faults), light, heat)
        if key not in self._solved:
            if len(self._solved) >= _SOLUTIONS_KEPT:
                del self._solved[next(iter(self._solved))]
            self._solved[key] = Solution(
                [
                    string_circuit(
                        self._designs[name], on_grid * self._gains[name], heat * _TEMP_STEP, own
                    )
                    for name, own in faults.items()
                ]
            )
        return Source(self._solved[key], irradiance / on_grid)
