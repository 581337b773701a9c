"""Sites made of real module types from the CEC table, or by PVMismatch, with known faults."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pvlib
from pydantic import ValidationError

from analysis.curves.trace import Trace
from analysis.diagnosis.simulated import strings as cell_faults
from analysis.diagnosis.simulated.tracers import true_v_oc
from analysis.physics import faults
from analysis.physics.cell_strings import CellParameters
from analysis.physics.circuit import Solution
from analysis.physics.datasheet import Datasheet, StringDesign
from analysis.physics.diode import DeSotoModel
from analysis.physics.faulted_string import string_circuit

KINDS = (
    "healthy",
    "shade",
    "cracks",
    "soiling",
    "short",
    "arc",
    "series",
    "shunt",
    "ground",
    "open",
)


@dataclass(frozen=True)
class Case:
    """A simulated trace, its kind of fault, and the fraction of the power that it truly lost."""

    trace: Trace
    kind: str
    loss: float


def recorded(string, voltage, current, irradiance, temp, label, rng):
    """Return the trace that a fair tracer and fair sensors record of a curve of rising voltage."""
    v_oc = np.interp(0, current[::-1], voltage[::-1]) if current.any() else 0.0
    v = np.linspace(0, v_oc, rng.choice([40, 60, 100, 200]))
    i = np.interp(v, voltage, current)
    return Trace(
        string,
        v + rng.normal(0, 3e-4 * v_oc, v.size),
        i + rng.normal(0, 1e-3 * i[0], v.size),
        irradiance=irradiance * rng.normal(1, 0.005),
        module_temp=temp + rng.normal(0, 0.7),
        label=label,
    )


def random_conditions(rng):
    """Draw an irradiance in W/m² and a module temperature in °C."""
    irradiance = rng.uniform(250, 1100)
    return irradiance, rng.uniform(0, 35) + 0.03 * irradiance


def log_uniform(low, high, rng):
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


@cache
def _cec_table():
    return pvlib.pvsystem.retrieve_sam("CECMod").T


def cec_design(technology, rng):
    """Draw a string of under 900 V from one technology's modules in the CEC table."""
    return cec_design_and_row(technology, rng)[0]


def cec_design_and_row(technology, rng):
    """Do as `cec_design` does, and also return the module's row of the table."""
    table = _cec_table()
    while True:
        row = table[table.Technology == technology].sample(random_state=rng).iloc[0]
        try:
            sheet = Datasheet(
                v_oc=row.V_oc_ref,
                i_sc=row.I_sc_ref,
                v_mp=row.V_mp_ref,
                i_mp=row.I_mp_ref,
                alpha_sc=row.alpha_sc,
                beta_voc=row.beta_oc,
                cells=round(row.V_oc_ref / 0.63),
                bypass_diodes=3 if technology.endswith("c-Si") else 1,
            )
        except ValidationError:
            continue
        return StringDesign(sheet, int(rng.integers(2, max(min(900 // sheet.v_oc, 24), 3)))), row


def solver_case(string, design, kind, rng, second=None):
    """Make a case with the circuit solver, which made no training example.

    Only cracks need the cell model, which did.
    """
    irradiance, temp = random_conditions(rng)
    healthy = Solution([string_circuit(design, irradiance, temp)])
    if kind == "cracks":
        label, (voltage, current) = "mismatch", _cracked(design, irradiance, temp, healthy, rng)
    else:
        injected = [
            _fault(name, design, healthy, rng)
            for name in (kind, second)
            if name not in (None, "healthy")
        ]
        label = " ".join(fault.verdict(design) for fault in injected) or "normal"
        curve = Solution([string_circuit(design, irradiance, temp, injected)])
        voltage = np.linspace(0, curve.v_oc, 2000)
        current = curve.current_at(voltage)
    trace = recorded(string, voltage, current, irradiance, temp, label, rng)
    return Case(trace, kind, 1 - np.max(voltage * current) / healthy.p_mp)


def _fault(kind, design, healthy, rng):
    ohm = healthy.v_oc / healthy.i_sc
    module_count = int(log_uniform(1, design.modules, rng))
    substring = 1 if rng.random() < 0.4 else None
    fault_makers = {
        "shade": lambda: faults.Shade(
            modules=list(range(1, module_count + 1)),
            light=rng.uniform(0.05, 0.95),
            substring=substring,
        ),
        "soiling": lambda: faults.Soiling(loss=log_uniform(0.025, 0.8, rng)),
        "short": lambda: faults.ShortedModules(count=module_count),
        "arc": lambda: faults.SeriesArc(
            volts=min(log_uniform(0.02, 0.25, rng) * healthy.v_oc, 200)
        ),
        "series": lambda: faults.SeriesResistance(ohm=log_uniform(0.02, 0.8, rng) * ohm),
        "shunt": lambda: faults.Shunt(ohm=log_uniform(1.2, 40, rng) * ohm),
        "ground": lambda: faults.GroundFault(
            above_module=module_count,
            ohm=rng.choice([0.02, log_uniform(2, 20, rng)]) * ohm * module_count / design.modules,
        ),
        "open": faults.OpenString,
    }
    return fault_makers[kind]()


def _cracked(design, irradiance, temp, healthy, rng):
    diodes = DeSotoModel.of_string(design).at([irradiance], temp)
    volts, amps, sheet = healthy.v_oc, diodes.photocurrent[0], design.module
    cells = CellParameters(
        thermal=diodes.n_ns_vth / volts,
        series=diodes.resistance_series * amps / volts,
        shunt=diodes.resistance_shunt * amps / volts,
        per_substring=np.array([sheet.cells / sheet.bypass_diodes]),
        bypass=np.array([0.75]),
        breakdown=np.array([25.0]),
    )
    strings = cell_faults.Strings(cells, np.array([design.modules * sheet.bypass_diodes]))
    voltage, current = cell_faults.cracks(strings, rng)
    return voltage[0] * volts / true_v_oc(strings.healthy())[0], current[0] * amps


def pvmismatch_cases(string, count, rng, shaded):
    """Yield cases from PVMismatch's two-diode cells, reverse breakdown and module layouts."""
    from pvmismatch import pvcell, pvconstants, pvmodule, pvstring

    layout, modules, cell = PVMISMATCH_SITES[string]
    constants = pvconstants.PVconstants(npts=201)
    positions = pvmodule.standard_cellpos_pat(*layout)
    cells = layout[0] * sum(layout[1])
    for _ in range(count):
        irradiance, temp = random_conditions(rng)
        suns = irradiance / 1000
        pv_cell = pvcell.PVcell(Tcell=temp + 273.15, Ee=suns, pvconst=constants, **cell)
        module = pvmodule.PVmodule(positions, pvcells=[pv_cell] * cells, pvconst=constants)
        pv_string = pvstring.PVstring(pvmods=[module] * modules, pvconst=constants)
        healthy, kind = pv_string.Pstring.max(), "healthy"
        if shaded:
            kind = rng.choice(["cell", "cells", "edge", "modules"][: 4 if modules > 1 else 3])
            hit = {
                "cell": lambda: rng.choice(cells, 1),
                "cells": lambda: rng.integers(cells - 12) + np.arange(rng.integers(2, 13)),
                "edge": lambda: np.arange(0, cells, layout[0])[: rng.integers(2, 7)],
                "modules": lambda: np.arange(cells),
            }[kind]().tolist()
            modules_hit = range(int(log_uniform(1, max(modules, 1.5), rng)))
            shaded_suns = (suns * rng.uniform(0.05, 0.9),) * len(hit)
            pv_string.setSuns(
                {index: {"cells": tuple(hit), "Ee": shaded_suns} for index in modules_hit}
            )
        order = np.argsort(pv_string.Vstring)
        curve = pv_string.Vstring[order], pv_string.Istring[order]
        trace = recorded(string, *curve, irradiance, temp, "mismatch" if shaded else "normal", rng)
        yield Case(trace, kind, 1 - pv_string.Pstring.max() / healthy)


# For each site: PVMismatch's layout of a module, the count of modules, and its cell's parameters.
_FRONT_CONTACT = {"VRBD": -15.0, "Isc0_T0": 9.0, "Isat1_T0": 2e-10, "Rs": 0.005, "Rsh": 20.0}
PVMISMATCH_SITES = {
    "96-cell module": ((12, [2, 4, 2]), 1, {}),
    "96-cell string": ((12, [2, 4, 2]), 8, {}),
    "72-cell string": ((12, [2, 2, 2]), 13, {}),
    "60-cell module": ((10, [2, 2, 2]), 1, _FRONT_CONTACT),
    "60-cell string": ((10, [2, 2, 2]), 13, _FRONT_CONTACT),
}


def unlabelled(cases):
    """Return the cases' traces without their labels."""
    return [replace(case.trace, label=None) for case in cases]
