"""Builds the circuit of a string from its weather and its faults."""

from collections import defaultdict
from collections.abc import Sequence
from typing import assert_never

import numpy as np
from numpy.typing import ArrayLike

from analysis.physics import faults as kinds
from analysis.physics.circuit import Resistor, StringCircuit
from analysis.physics.datasheet import StringDesign
from analysis.physics.diode import DeSotoModel
from analysis.physics.substring import BypassDiode, LinearBypass


def string_circuit(
    design: StringDesign,
    irradiance: ArrayLike,
    temp_cell: ArrayLike,
    faults: Sequence[kinds.Fault] = (),
) -> StringCircuit:
    """`irradiance` (W/m²) and `temp_cell` (°C) broadcast to (modules, substrings)."""
    diodes = design.module.bypass_diodes
    light = np.ones((design.modules, max(diodes, 1))) * np.asarray(irradiance, dtype=float)
    series_ohm, is_open = 0.0, False
    resistors: list[Resistor] = []
    arcs: dict[int, float] = defaultdict(float)
    arc_watts: dict[int, float] = defaultdict(float)
    for fault in faults:
        match fault:
            case kinds.Shade(modules=modules, substring=substring):
                rows = slice(None) if modules is None else [module - 1 for module in modules]
                light[rows, slice(None) if substring is None else substring - 1] *= fault.light
            case kinds.Soiling():
                light *= 1 - fault.loss
            case kinds.SeriesArc():
                arcs[fault.module - 1] += fault.volts or 0.0
                arc_watts[fault.module - 1] += fault.watts or 0.0
            case kinds.SeriesResistance():
                series_ohm += fault.ohm
            case kinds.Shunt():
                resistors.append(Resistor(0, design.modules, fault.ohm))
            case kinds.ShortedModules():
                resistors.append(Resistor(0, fault.count, 0.0))
            case kinds.GroundFault():
                resistors.append(Resistor(0, fault.above_module, fault.ohm))
            case kinds.OpenString():
                is_open = True
            case _:
                assert_never(fault)
    cells = DeSotoModel.of_module(design).at(light, temp_cell)
    sheet = design.module
    bypass = (
        LinearBypass(sheet.bypass_volts, sheet.bypass_ohm) if sheet.bypass_volts else BypassDiode()
    )
    return StringCircuit(
        cells, bypass if diodes else None, series_ohm, resistors, arcs, is_open, arc_watts
    )
