"""An inverter that holds its strings at their joint maximum power point, and the taps on them."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis.monitoring.snapshots import CURRENT, VOLTAGE, Place
from sim_instruments.plant.array import Source

Readings = dict[tuple[Place, int], float]


def working_points(producing: Sequence[str], joint: Source, idle: Mapping[str, Source]) -> Readings:
    """`joint` is the `producing` strings in parallel. The `idle` ones stand at open circuit."""
    found: Readings = {}
    for strings, source in [(producing, joint), *(([name], each) for name, each in idle.items())]:
        if (solution := source.solution) is None:
            continue
        voltage = solution.v_mp if source is joint else solution.v_oc
        currents = source.current_scale * solution.string_currents(voltage)
        if source is joint:
            found |= {(Place(), VOLTAGE): voltage, (Place(), CURRENT): float(np.sum(currents))}
        for name, current, modules in zip(
            strings, currents, solution.module_points(voltage), strict=True
        ):
            found |= {(Place(name), VOLTAGE): voltage, (Place(name), CURRENT): float(current)}
            for number, (v, i) in enumerate(zip(modules.voltage, modules.current, strict=True), 1):
                place = Place(name, number)
                found |= {
                    (place, VOLTAGE): float(v),
                    (place, CURRENT): float(i) * source.current_scale,
                }
    return found
