"""Builds the circuit of a string from its design, its weather and its faults."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import assert_never

import numpy as np
from numpy.typing import ArrayLike

from analysis.physics import faults as kinds
from analysis.physics.circuit import Resistor, StringCircuit
from analysis.physics.datasheet import Datasheet, StringDesign
from analysis.physics.diode import DeSotoModel
from analysis.physics.substring import Bypass, BypassDiode, LinearBypass


def string_circuit(
    design: StringDesign,
    irradiance: ArrayLike,
    temp_cell: ArrayLike,
    faults: Sequence[kinds.Fault] = (),
) -> StringCircuit:
    """Return the circuit of a string with these faults, and of those in parallel with it.

    `irradiance` (W/m²) and `temp_cell` (°C) broadcast to (modules, substrings).
    """
    one_module = DeSotoModel.of_string(StringDesign(design.module, 1))
    shape = design.modules, max(design.module.bypass_diodes, 1)
    bypass = _bypass(design.module)
    one_string = partial(circuit_of_modules, one_module, shape, bypass, irradiance, temp_cell)
    return parallel_circuit(one_string, design.parallel, faults)


def parallel_circuit(
    one_string: Callable[[Sequence[kinds.Fault]], StringCircuit],
    parallel: int,
    faults: Sequence[kinds.Fault],
) -> StringCircuit:
    """Return `parallel` strings under one name. `one_string` gives a circuit for some faults."""
    opened = [fault.strings_opened for fault in faults if isinstance(fault, kinds.OpenString)]
    first, neighbours = one_string(faults), parallel - max(opened, default=1)
    if neighbours <= 0:
        return first
    neighbour = one_string([fault for fault in faults if fault.acts_on_every_string])
    return replace(first, neighbour=neighbour, neighbours=neighbours)


def circuit_of_modules(
    one_module: DeSotoModel,
    shape: tuple[int, int],
    bypass: Bypass | None,
    irradiance: ArrayLike,
    temp_cell: ArrayLike,
    faults: Sequence[kinds.Fault],
) -> StringCircuit:
    """Return one string's circuit, from a module's model. `shape` is (modules, substrings)."""
    effective_irradiance = np.ones(shape) * np.asarray(irradiance, dtype=float)
    series_ohm, is_open = 0.0, False
    resistors: list[Resistor] = []
    arc_volts: dict[int, float] = defaultdict(float)
    arc_watts: dict[int, float] = defaultdict(float)
    for fault in faults:
        match fault:
            case kinds.Shade():
                effective_irradiance[_shaded_substrings(fault)] *= fault.light
            case kinds.Soiling():
                effective_irradiance *= 1 - fault.loss
            case kinds.SeriesArc():
                arc_volts[fault.module - 1] += fault.volts or 0.0
                arc_watts[fault.module - 1] += fault.watts or 0.0
            case kinds.SeriesResistance():
                series_ohm += fault.ohm
            case kinds.Shunt():
                resistors.append(Resistor(0, shape[0], fault.ohm))
            case kinds.ShortedModules():
                resistors.append(Resistor(0, fault.count, 0.0))
            case kinds.GroundFault():
                resistors.append(Resistor(0, fault.above_module, fault.ohm))
            case kinds.OpenString():
                is_open = True
            case _:
                assert_never(fault)
    cells = one_module.at(effective_irradiance, temp_cell)
    return StringCircuit(cells, bypass, series_ohm, resistors, arc_volts, is_open, arc_watts)


def _shaded_substrings(shade: kinds.Shade) -> tuple[list[int] | slice, int | slice]:
    """Return the index of the shaded part in an array of (modules, substrings)."""
    rows = slice(None) if shade.modules is None else [module - 1 for module in shade.modules]
    return rows, slice(None) if shade.substring is None else shade.substring - 1


def _bypass(module: Datasheet) -> Bypass | None:
    if not module.bypass_diodes:
        return None
    if module.bypass_volts:
        return LinearBypass(module.bypass_volts, module.bypass_ohm)
    return BypassDiode()
