"""The I-V curves of the simulated strings, for any weather and faults.

The modules follow the single-diode model of De Soto, Klein and Beckman (2006),
doi:10.1016/j.solener.2005.06.010, which `analysis.physics` solves.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from analysis.physics.circuit import Solution, StringCircuit
from analysis.physics.datasheet import STC_IRRADIANCE, StringDesign
from analysis.physics.faulted_string import string_circuit
from analysis.physics.faults import Fault, Shade

# Circuits are solved on a grid of conditions, and cached. The current is then scaled to the true
# irradiance, which leaves errors of about 0.01 % in voltage. These five are chosen by judgement.
_LOG_IRRADIANCE_STEP = 0.004
_SHARE_STEP = 0.001  # of the brightest string's irradiance
_TEMP_STEP = 0.05  # K
_MIN_IRRADIANCE = 0.01  # W/m². Below this it is dark, and a string gives nothing.
_CACHE_SIZE = 32
# De Soto's shunt resistance is infinite in the dark. This multiple of its value at STC is the
# default of the PVsyst model for crystalline silicon.
_DARK_SHUNT_RATIO = 4.0
# In A. No simulated instrument can force more through a string.
_MAX_FORCED_CURRENT = 1000.0
_COVER = Shade(light=0)

# One value for all the strings, or one for each by name.
ByString = float | Mapping[str, float]


@dataclass(frozen=True)
class Source:
    """The I-V curve at an instrument's terminals, in all quadrants.

    `solution` is the curve of lit strings, and None in the dark. `forced` gives the curve far past
    Isc and Voc, which is slower to solve and seldom needed. With neither, nothing is connected.
    """

    solution: Solution | None = None
    current_scale: float = 1.0
    forced: Callable[[], Solution] | None = None

    @property
    def v_oc(self) -> float:
        """The open-circuit voltage, in V."""
        return self.solution.v_oc if self.solution else 0.0

    def current_at(self, voltage: float) -> float:
        """Return the current out of the source, in A, at this voltage. Past Voc it is negative."""
        curve = self._curve(voltage, Solution.has_voltage)
        return self.current_scale * float(curve.current_at(voltage)) if curve else 0.0

    def voltage_at(self, current: float) -> float:
        """Return the voltage, in V, at which the source gives this current."""
        current /= self.current_scale
        curve = self._curve(current, Solution.has_current)
        return float(curve.voltage_at(current)) if curve else 0.0

    def _curve(self, value: float, reaches: Callable[[Solution, float], bool]) -> Solution | None:
        """Return the cheapest curve that reaches a voltage or current, or None at a dark 0, 0."""
        is_enough = reaches(self.solution, value) if self.solution else value == 0
        return self.solution if is_enough or not self.forced else self.forced()


class _GridPoint(NamedTuple):
    """A string's conditions on the grid, in W/m² and °C."""

    irradiance: float
    temp_cell: float


class Array:
    """The plant's strings. Each module's irradiance has a fixed, random relative error.

    `mismatch` is the standard deviation of that error.
    """

    def __init__(
        self, strings: Mapping[str, StringDesign], mismatch: float, rng: np.random.Generator
    ) -> None:
        self._designs = strings
        self._gains = {
            name: rng.normal(1, mismatch, (design.modules, 1)) for name, design in strings.items()
        }
        self._cache: dict[tuple[str, tuple[_GridPoint, ...]], Source] = {}

    def source(
        self, faults: Mapping[str, Sequence[Fault]], irradiance: ByString, temp_cell: ByString
    ) -> Source:
        """Return the one or more strings in `faults`, in parallel, at this W/m² and °C.

        For a bifacial string, give the effective irradiance. At 0 W/m² a string is a dark diode.
        """
        # A covered string is dark. As a deep shade, it would lose its shunt and keep some light.
        irradiance = {n: 0.0 if _COVER in faults[n] else _of(n, irradiance) for n in faults}
        brightest = max(_of(name, irradiance) for name in faults)
        on_grid, scale = 0.0, 1.0
        if brightest >= _MIN_IRRADIANCE:
            on_grid = math.exp(_rounded(math.log(brightest), _LOG_IRRADIANCE_STEP))
            scale = brightest / on_grid
        points = tuple(
            _GridPoint(
                on_grid and on_grid * _rounded(_of(name, irradiance) / brightest, _SHARE_STEP),
                _rounded(_of(name, temp_cell), _TEMP_STEP),
            )
            for name in faults
        )
        key = repr(faults), points
        if key not in self._cache:
            if len(self._cache) >= _CACHE_SIZE:
                del self._cache[next(iter(self._cache))]  # The oldest.
            self._cache[key] = self._solve({name: tuple(faults[name]) for name in faults}, points)
        cached = self._cache[key]
        return Source(cached.solution, scale, cached.forced)

    def _solve(self, faults: Mapping[str, Sequence[Fault]], points: Sequence[_GridPoint]) -> Source:
        @cache
        def circuits() -> list[StringCircuit]:
            return list(map(self._circuit, faults, faults.values(), points))

        is_lit = any(point.irradiance for point in points)
        forced = cache(lambda: Solution(circuits(), _MAX_FORCED_CURRENT))
        return Source(Solution(circuits()) if is_lit else None, forced=forced)

    def _circuit(self, name: str, faults: Sequence[Fault], point: _GridPoint) -> StringCircuit:
        circuit = partial(string_circuit, self._designs[name], temp_cell=point.temp_cell)
        if point.irradiance:
            return circuit(point.irradiance * self._gains[name], faults=faults)
        unshaded = circuit(STC_IRRADIANCE).cells
        cells = unshaded._replace(
            photocurrent=np.zeros_like(unshaded.photocurrent),
            resistance_shunt=_DARK_SHUNT_RATIO * unshaded.resistance_shunt,
        )
        wired = circuit(STC_IRRADIANCE, faults=faults)
        neighbour = wired.neighbour and replace(wired.neighbour, cells=cells)
        return replace(wired, cells=cells, neighbour=neighbour)


def _of(name: str, values: ByString) -> float:
    return values[name] if isinstance(values, Mapping) else values


def _rounded(value: float, step: float) -> float:
    return round(value / step) * step
