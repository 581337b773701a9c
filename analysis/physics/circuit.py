"""The circuit solver: a module, a string or parallel strings, healthy or faulted.

Modules count from 0 at the negative end, and node k lies above k modules. There are no blocking
diodes and no reverse breakdown.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats
from analysis.physics.characteristic import Characteristic, in_parallel, in_series
from analysis.physics.diode import DiodeParameters
from analysis.physics.substring import Bypass, BypassDiode, tabulate

_SHORT_OHM = 1e-6
_DEFAULT_BYPASS = BypassDiode()


@dataclass(frozen=True)
class Resistor:
    """A path between two nodes of a string: a shunt, a ground fault or, at 0 Ω, a short."""

    low_node: int
    high_node: int
    ohm: float


@dataclass(frozen=True)
class StringCircuit:
    """`cells` has the shape (modules, substrings): each entry is its whole module's parameters
    at that substring's light and temperature. `arcs` maps a module to the volts lost in it, and
    `arc_watts` to the power."""

    cells: DiodeParameters
    bypass: Bypass | None = _DEFAULT_BYPASS
    series_ohm: float = 0.0
    resistors: Sequence[Resistor] = ()
    arcs: Mapping[int, float] = field(default_factory=dict)
    is_open: bool = False
    arc_watts: Mapping[int, float] = field(default_factory=dict)


@dataclass(frozen=True)
class ModulePoints:
    """Terminal voltage (V) and current (A) of each module of one string."""

    voltage: Floats
    current: Floats


class Solution:
    """The curve of strings in parallel, and where each module works on it."""

    def __init__(self, strings: Sequence[StringCircuit]) -> None:
        photocurrent = max(float(np.max(string.cells.photocurrent)) for string in strings)
        self._strings = [_SolvedString(string, photocurrent, len(strings)) for string in strings]
        connected = [string.terminals for string in self._strings if not string.circuit.is_open]
        dead = Characteristic(np.zeros(1), np.zeros(1))
        self._terminals = in_parallel(connected) if connected else dead

        self.v_oc = max(float(self._terminals.voltage_at(0.0)), 0.0)
        self.i_sc = max(float(self._terminals.current_at(0.0)), 0.0)
        voltage = np.maximum(self._terminals.voltage, 0.0)
        current = np.maximum(self._terminals.current, 0.0)
        peak = np.argmax(voltage * current)
        self.v_mp, self.i_mp = float(voltage[peak]), float(current[peak])
        self.p_mp = self.v_mp * self.i_mp

    def current_at(self, voltage: ArrayLike) -> Floats:
        """Valid from 0 V to Voc."""
        return self._terminals.current_at(voltage)

    def voltage_at(self, current: ArrayLike) -> Floats:
        """Valid from 0 A to Isc."""
        return self._terminals.voltage_at(current)

    def string_currents(self, voltage: float) -> Floats:
        return np.array([string.current_at(voltage) for string in self._strings])

    def module_points(self, voltage: float) -> list[ModulePoints]:
        """Each string's modules while the terminals are held at `voltage`."""
        return [string.module_points(voltage) for string in self._strings]


@dataclass(frozen=True)
class _Span:
    """Modules in series: its own, and inner spans that each have a resistor across them."""

    modules: list[int]
    inner: list["_Span"]
    without_resistor: Characteristic
    terminals: Characteristic
    least_arc_current: float


class _SolvedString:
    def __init__(self, circuit: StringCircuit, photocurrent: float, backfeed: float) -> None:
        self.circuit = circuit
        rows = np.stack(np.broadcast_arrays(*circuit.cells.fields()), axis=-1)
        self._count, substrings, _ = rows.shape
        rows[..., 2:] /= substrings
        # Identical substrings share one table, so a mostly uniform string costs little.
        distinct, kinds = np.unique(rows.reshape(-1, 5), axis=0, return_inverse=True)
        self._kinds = kinds.reshape(self._count, substrings)
        cells = DiodeParameters(*distinct.T[:, :, np.newaxis])
        self._tables = tabulate(cells, circuit.bypass, photocurrent, backfeed)

        self._whole = self._span(0, self._count, None, _nested(circuit.resistors, self._count))
        self.terminals = self._whole.terminals.with_series(circuit.series_ohm, 0.0)

    def _span(self, low: int, high: int, ohm: float | None, inside: list[Resistor]) -> _Span:
        inner = []
        modules = set(range(low, high))
        while inside:
            outer, *rest = inside
            within = [r for r in rest if r.high_node <= outer.high_node]
            inside = [r for r in rest if r.high_node > outer.high_node]
            inner.append(self._span(outer.low_node, outer.high_node, outer.ohm, within))
            modules -= set(range(outer.low_node, outer.high_node))

        own = sorted(modules)
        kinds, counts = np.unique(self._kinds[own], return_counts=True)
        chain = in_series(
            [self._tables[kind] for kind in kinds] + [span.terminals for span in inner],
            counts.tolist() + [1] * len(inner),
        ).with_series(0.0, sum(self.circuit.arcs.get(module, 0.0) for module in own))
        chain, least = chain.with_mayr_arc(sum(self.circuit.arc_watts.get(m, 0.0) for m in own))
        terminals = chain if ohm is None else chain.with_parallel(max(ohm, _SHORT_OHM))
        return _Span(own, inner, chain, terminals, least)

    def current_at(self, voltage: float) -> float:
        return 0.0 if self.circuit.is_open else float(self.terminals.current_at(voltage))

    def module_points(self, voltage: float) -> ModulePoints:
        points = ModulePoints(np.empty(self._count), np.empty(self._count))
        self._fill(points, self._whole, self.current_at(voltage))
        return points

    def _fill(self, points: ModulePoints, span: _Span, terminal_current: float) -> None:
        current = float(
            np.interp(terminal_current, span.terminals.current, span.without_resistor.current)
        )
        for module in span.modules:
            volts = sum(float(self._tables[k].voltage_at(current)) for k in self._kinds[module])
            volts -= self.circuit.arc_watts.get(module, 0.0) / max(current, span.least_arc_current)
            points.voltage[module] = volts - self.circuit.arcs.get(module, 0.0)
            points.current[module] = current
        for inner in span.inner:
            self._fill(points, inner, current)


def _nested(resistors: Sequence[Resistor], modules: int) -> list[Resistor]:
    """Outermost first. Resistors that cross would make a bridge, which tables cannot solve."""
    for resistor in resistors:
        if not 0 <= resistor.low_node < resistor.high_node <= modules:
            raise ValueError(f"{resistor} does not fit a string of {modules} modules")
        for other in resistors:
            if resistor.low_node < other.low_node < resistor.high_node < other.high_node:
                raise ValueError("two faults span modules that partly overlap")
    return sorted(resistors, key=lambda r: (r.low_node, -r.high_node))
