"""An ideal inverter, which holds its strings at their joint maximum power point, or clips."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import brentq

from analysis.monitoring.snapshots import CURRENT, VOLTAGE, ArrayLocation
from sim_instruments.plant.array import Source

# True values in V and A, by where they are measured and the quantity.
OperatingPoints = dict[tuple[ArrayLocation, int], float]


def working_voltage(source: Source, limit: float) -> float:
    """Return Vmp, or the higher voltage at which the power falls to `limit` W, in V."""
    if (solution := source.solution) is None:
        return 0.0

    def excess(voltage: float) -> float:
        return voltage * source.current_at(voltage) - limit

    if limit == np.inf or excess(solution.v_mp) <= 0:
        return solution.v_mp
    if excess(solution.v_oc) >= 0:
        return solution.v_oc
    return float(brentq(excess, solution.v_mp, solution.v_oc))


def operating_points(
    producing: Sequence[str], parallel: Source, idle: Mapping[str, Source], limit: float
) -> OperatingPoints:
    """Return the voltage and current of the array, of each string and of each module.

    `parallel` is the `producing` strings together, which give at most `limit` W. The `idle` strings
    are at open circuit.
    """
    points: OperatingPoints = {}
    if solution := parallel.solution:
        voltage = working_voltage(parallel, limit)
        currents = parallel.current_scale * solution.string_currents(voltage)
        points[ArrayLocation(), VOLTAGE] = voltage
        points[ArrayLocation(), CURRENT] = float(np.sum(currents))
        points |= _string_points(producing, parallel, voltage)
    for name, source in idle.items():
        points |= _string_points([name], source, source.v_oc)
    return points


def _string_points(names: Sequence[str], source: Source, voltage: float) -> OperatingPoints:
    """Return the points of the named strings and their modules, with `source` at `voltage`."""
    points: OperatingPoints = {}
    if (solution := source.solution) is None:
        return points
    currents = source.current_scale * solution.string_currents(voltage)
    for name, current, modules in zip(
        names, currents, solution.module_points(voltage), strict=True
    ):
        points[ArrayLocation(name), VOLTAGE] = voltage
        points[ArrayLocation(name), CURRENT] = float(current)
        for number, (v, i) in enumerate(zip(modules.voltage, modules.current, strict=True), 1):
            points[ArrayLocation(name, number), VOLTAGE] = float(v)
            points[ArrayLocation(name, number), CURRENT] = float(i) * source.current_scale
    return points
