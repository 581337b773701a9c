"""The circuit solver: a module, a string or parallel strings, healthy or faulted.

Modules count from 0 at the negative end, and node k lies above k modules. There are no blocking
diodes and no reverse breakdown. The tests compare it with ngspice.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats
from analysis.physics.characteristic import Characteristic, in_parallel, in_series
from analysis.physics.diode import DiodeParameters
from analysis.physics.substring import Bypass, BypassDiode, tabulate

# A short is given this resistance, to avoid a division by zero.
_SHORT_OHM = 1e-6
_DEFAULT_BYPASS = BypassDiode()
# In A. The tables of unlit strings are spaced as if for this photocurrent.
_MIN_PHOTOCURRENT = 1e-9


@dataclass(frozen=True)
class Resistor:
    """A path between two nodes of a string: a shunt, a ground fault or, at 0 Ω, a short."""

    low_node: int
    high_node: int
    ohm: float


@dataclass(frozen=True)
class StringCircuit:
    """The circuit of one string, with its faults.

    `cells` has the shape (modules, substrings): each entry is its whole module's parameters at that
    substring's irradiance and temperature. `arc_volts` and `arc_watts` map a module to the constant
    voltage and the constant power of an arc in it. `neighbours` is the number of further strings
    in parallel under the same name, each with the circuit `neighbour`.
    """

    cells: DiodeParameters
    bypass: Bypass | None = _DEFAULT_BYPASS
    series_ohm: float = 0.0
    resistors: Sequence[Resistor] = ()
    arc_volts: Mapping[int, float] = field(default_factory=dict)
    is_open: bool = False
    arc_watts: Mapping[int, float] = field(default_factory=dict)
    neighbour: "StringCircuit | None" = None
    neighbours: int = 0


@dataclass(frozen=True)
class ModulePoints:
    """Terminal voltage (V) and current (A) of each module of one string."""

    voltage: Floats
    current: Floats


class Solution:
    """The I-V curve of strings in parallel, with its key points in V, A and W.

    The curve runs a little past Isc and Voc. With `forced_current`, it runs on until a string
    carries that many amperes in either direction, as a source-meter can make it.
    """

    def __init__(self, strings: Sequence[StringCircuit], forced_current: float = 0.0) -> None:
        circuits = [*strings, *(string.neighbour for string in strings if string.neighbour)]
        photocurrent = max(float(np.max(circuit.cells.photocurrent)) for circuit in circuits)
        reach = _Reach(
            photocurrent=max(photocurrent, _MIN_PHOTOCURRENT),
            backfeed=sum(1 + string.neighbours for string in strings),
            forced_current=forced_current,
        )
        self._strings = [_SolvedString(string, reach) for string in strings]
        connected = [branch for string in self._strings for branch in string.branches]
        no_output = Characteristic(np.zeros(1), np.zeros(1))
        self._terminals = in_parallel(connected) if connected else no_output

        self.v_oc = max(float(self._terminals.voltage_at(0.0)), 0.0)
        self.i_sc = max(float(self._terminals.current_at(0.0)), 0.0)
        voltage = np.maximum(self._terminals.voltage, 0.0)
        current = np.maximum(self._terminals.current, 0.0)
        peak = np.argmax(voltage * current)
        self.v_mp, self.i_mp = float(voltage[peak]), float(current[peak])
        self.p_mp = self.v_mp * self.i_mp

    def has_voltage(self, voltage: float) -> bool:
        """Return whether the curve reaches this voltage (V)."""
        return bool(self._terminals.voltage[-1] <= voltage <= self._terminals.voltage[0])

    def has_current(self, current: float) -> bool:
        """Return whether the curve reaches this current (A)."""
        return bool(self._terminals.current[0] <= current <= self._terminals.current[-1])

    def current_at(self, voltage: ArrayLike) -> Floats:
        """Return the current (A) at each voltage. It is held level beyond the curve's ends."""
        return self._terminals.current_at(voltage)

    def voltage_at(self, current: ArrayLike) -> Floats:
        """Return the voltage (V) at each current. It is held level beyond the curve's ends."""
        return self._terminals.voltage_at(current)

    def string_currents(self, voltage: float) -> Floats:
        """Return each string's current (A), with its neighbours', at this terminal voltage (V)."""
        return np.array([string.current_at(voltage) for string in self._strings])

    def module_points(self, voltage: float) -> list[ModulePoints]:
        """Return each string's module operating points, with the terminals at `voltage` (V)."""
        return [string.module_points(voltage) for string in self._strings]


class _Reach(NamedTuple):
    """How far the substrings' tables must reach. These are arguments of `tabulate`."""

    photocurrent: float
    backfeed: float
    forced_current: float


@dataclass(frozen=True)
class _Span:
    """A part of a string: its own modules, in series with inner spans that resistors bridge."""

    modules: list[int]
    inner: list["_Span"]
    without_resistor: Characteristic
    terminals: Characteristic
    min_arc_current: float


class _SolvedString:
    """One string's characteristic, and the tree of spans that it was built from.

    `branches` has the characteristics that conduct: its own, and its neighbours' together.
    """

    def __init__(self, circuit: StringCircuit, reach: _Reach) -> None:
        self.circuit = circuit
        rows = np.stack(np.broadcast_arrays(*circuit.cells), axis=-1)
        self._modules, substrings, _ = rows.shape
        # Rs, Rsh and n Ns Vth are shared out among the substrings.
        rows[..., 2:] /= substrings
        # Identical substrings share one table, so a mostly uniform string costs little.
        distinct, kinds = np.unique(rows.reshape(-1, 5), axis=0, return_inverse=True)
        self._kinds = kinds.reshape(self._modules, substrings)
        cells = DiodeParameters(*distinct.T[:, :, np.newaxis])
        self._tables = tabulate(cells, circuit.bypass, *reach)

        resistors = _outermost_first(circuit.resistors, self._modules)
        self._whole = self._span(0, self._modules, None, resistors)
        self.terminals = self._whole.terminals.with_series(circuit.series_ohm, 0.0)
        self.branches = [] if circuit.is_open else [self.terminals]
        if circuit.neighbour and circuit.neighbours:
            neighbour = _SolvedString(circuit.neighbour, reach).terminals
            self.branches.append(neighbour.copies_in_parallel(circuit.neighbours))

    def _span(self, low: int, high: int, ohm: float | None, resistors: list[Resistor]) -> _Span:
        """Solve the modules between two nodes, with `ohm` across them and `resistors` inside."""
        inner = []
        remaining = set(range(low, high))
        while resistors:
            outer, *rest = resistors
            # They are sorted and do not cross, so those within the outer one come next.
            within = [r for r in rest if r.high_node <= outer.high_node]
            resistors = rest[len(within) :]
            inner.append(self._span(outer.low_node, outer.high_node, outer.ohm, within))
            remaining -= set(range(outer.low_node, outer.high_node))

        modules = sorted(remaining)
        kinds, counts = np.unique(self._kinds[modules], return_counts=True)
        parts = [self._tables[kind] for kind in kinds] + [span.terminals for span in inner]
        chain = in_series(parts, counts.tolist() + [1] * len(inner))
        arc_volts = sum(self.circuit.arc_volts.get(module, 0.0) for module in modules)
        arc_watts = sum(self.circuit.arc_watts.get(module, 0.0) for module in modules)
        chain, min_arc_current = chain.with_series(0.0, arc_volts).with_mayr_arc(arc_watts)
        terminals = chain if ohm is None else chain.with_parallel(max(ohm, _SHORT_OHM))
        return _Span(modules, inner, chain, terminals, min_arc_current)

    def current_at(self, voltage: float) -> float:
        return sum((float(branch.current_at(voltage)) for branch in self.branches), 0.0)

    def module_points(self, voltage: float) -> ModulePoints:
        points = ModulePoints(np.empty(self._modules), np.empty(self._modules))
        own_current = 0.0 if self.circuit.is_open else float(self.terminals.current_at(voltage))
        self._fill(points, self._whole, own_current)
        return points

    def _fill(self, points: ModulePoints, span: _Span, terminal_current: float) -> None:
        """Write the operating points of a span's modules into `points`."""
        current = float(
            np.interp(terminal_current, span.terminals.current, span.without_resistor.current)
        )
        for module in span.modules:
            volts = sum(float(self._tables[k].voltage_at(current)) for k in self._kinds[module])
            volts -= self.circuit.arc_watts.get(module, 0.0) / max(current, span.min_arc_current)
            points.voltage[module] = volts - self.circuit.arc_volts.get(module, 0.0)
            points.current[module] = current
        for inner in span.inner:
            self._fill(points, inner, current)


def _outermost_first(resistors: Sequence[Resistor], modules: int) -> list[Resistor]:
    """Check and sort the resistors. Two that cross make a bridge, which tables cannot solve."""
    for resistor in resistors:
        if not 0 <= resistor.low_node < resistor.high_node <= modules:
            raise ValueError(f"{resistor} does not fit a string of {modules} modules")
        for other in resistors:
            if resistor.low_node < other.low_node < resistor.high_node < other.high_node:
                raise ValueError("two faults span modules that partly overlap")
    return sorted(resistors, key=lambda r: (r.low_node, -r.high_node))
