"""Days of four simulated strings on one inverter, and the monitor's findings on them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from analysis.monitoring import mpp_models
from analysis.monitoring.monitor import Monitor
from analysis.monitoring.parameters import MonitorParameters
from analysis.monitoring.snapshots import ARRAY, ArrayLocation, Snapshots
from analysis.physics.circuit import Solution
from analysis.physics.faulted_string import string_circuit
from analysis.physics.faults import OpenString, Shade, ShortedModules
from tests.support import SHARP_STRING

LOCATIONS = (ARRAY, *(ArrayLocation(f"S{n}") for n in range(1, 5)))
LIMIT = 6000.0  # W. The array gives about 7,800 W at noon.
_LEVELS = 12
FAULTS = {
    "none": [],
    "short": [ShortedModules(count=2)],
    "shade": [Shade(modules=[1, 2, 3], light=0.2)],
    "dirt": [Shade(light=0.8)],
    "open": [OpenString()],
    "rows": [Shade(modules=[1, 2, 3, 4], light=0.7)],
}


class Case(NamedTuple):
    """S1's fault and the inverter's limit in W, later and in the baseline."""

    fault: str
    limit: float = np.inf
    baseline_limit: float = np.inf
    baseline_fault: str = "none"
    has_datasheet: bool = True


CASES = {
    "two shorted modules": Case("short"),
    "three shaded modules": Case("shade"),
    "clipping, no fault": Case("none", LIMIT),
    "clipping in the baseline too, no fault": Case("none", LIMIT, LIMIT),
    "clipping with no datasheet, no fault": Case("none", LIMIT, LIMIT, has_datasheet=False),
    "clipping and a short": Case("short", LIMIT, LIMIT),
    "clipping and 20 % less light": Case("dirt", LIMIT, LIMIT),
    "clipping and an open string": Case("open", LIMIT, LIMIT),
    "open since the baseline": Case("open", baseline_fault="open"),
    "the same with no datasheet": Case("open", baseline_fault="open", has_datasheet=False),
}


@cache
def _curves(fault, level):
    """Return the conditions, and S1's and a healthy string's currents on a grid of voltages."""
    irradiance = 400 + 600 * level / (_LEVELS - 1)
    temp, voltage = 20 + 0.03 * irradiance, np.linspace(200, 600, 801)
    others = FAULTS[fault if fault == "rows" else "none"]
    pair = Solution(
        [string_circuit(SHARP_STRING, irradiance, temp, f) for f in (FAULTS[fault], others)]
    )
    voltage = voltage[voltage < pair.v_oc]
    return irradiance, temp, voltage, np.array([pair.string_currents(v) for v in voltage[::4]])


def day(fault, limit, samples, rng, start=0.0):
    """Return a day's snapshots, with 0.3 % of noise. The fault "rows" is on every string."""
    values = np.zeros((samples, len(LOCATIONS), 5))
    for row, height in enumerate(np.sin(np.linspace(0, np.pi, samples))):
        irradiance, temp, voltage, coarse = _curves(fault, round(height * (_LEVELS - 1)))
        first, other = (np.interp(voltage, voltage[::4], c, right=0) for c in coarse.T)
        power = voltage * (first + 3 * other)
        best = power.argmax()
        best += np.argmax(power[best:] <= limit)
        currents = [first[best] + 3 * other[best], first[best], *[other[best]] * 3]
        values[row] = [[voltage[best], current, temp, irradiance, 0] for current in currents]
    values[..., [0, 1, 3]] *= rng.normal(1, 0.003, (samples, len(LOCATIONS), 3))
    values[..., 1] += rng.normal(0, 0.002, (samples, len(LOCATIONS)))
    values[:, 1:, [0, 3]] = np.nan
    return Snapshots(start + 60.0 * np.arange(samples), LOCATIONS, values)


def share_out(case, samples=60, seed=0):
    """Return the share of a day's samples that are out of limits, by location."""
    rng = np.random.default_rng(seed)
    string = mpp_models.single_diode(SHARP_STRING)

    def model_for(location):
        if not case.has_datasheet:
            return mpp_models.BASELINE_ONLY
        return mpp_models.in_parallel([string] * 4) if location == ARRAY else string

    baseline = day(case.baseline_fault, case.baseline_limit, samples, rng)
    monitor = Monitor(MonitorParameters(), model_for, baseline)
    charts = monitor.update(day(case.fault, case.limit, samples, rng, 86400)).charts
    shares = dict.fromkeys(map(str, LOCATIONS), 0.0)
    return shares | {
        str(at): np.mean([bool(f) for f in c.findings]) for at, (_, c) in charts.items()
    }
