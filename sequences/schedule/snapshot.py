"""Reads the array's operating point while it produces power."""

from collections.abc import Sequence

import numpy as np

from analysis.monitoring.snapshots import (
    ARRAY,
    CURRENT,
    IRRADIANCE,
    LIGHT_DRIFT,
    QUANTITIES,
    TEMP,
    VOLTAGE,
    ArrayLocation,
    Snapshots,
    Tap,
)
from instruments.rig.rig import Rig


def read_snapshot(rig: Rig, taps: Sequence[Tap]) -> Snapshots:
    """Read every tap and module temperature once. Nothing moves.

    The scan takes seconds, so the irradiance is read before and after it.
    """
    thermometers = {
        ArrayLocation(name): string.inputs["module_temp"]
        for name, string in rig.wiring.strings.items()
        if "module_temp" in string.inputs
    }
    locations = tuple(sorted({ARRAY, *thermometers, *(tap.location for tap in taps)}))
    locked_out = rig.memory.lockouts
    time, irradiance_before = rig.clock.now(), rig.irradiance()
    readings = rig.read_inputs([tap.channel for tap in taps])
    temps = rig.sensors.read(thermometers.values())
    irradiance = np.array([irradiance_before, rig.irradiance()], dtype=float)

    values = np.full((len(locations), len(QUANTITIES)), np.nan)
    for tap in taps:
        if (reading := readings[tap.channel]) is not None:
            values[locations.index(tap.location), tap.quantity] = reading * tap.gain
    for location, thermometer in thermometers.items():
        values[locations.index(location), TEMP] = temps[thermometer].value
    # A string that is off the inverter on purpose must not look like lost power.
    for row, location in zip(values, locations, strict=True):
        if location.string in locked_out or (locked_out and location == ARRAY):
            row[[VOLTAGE, CURRENT]] = np.nan
    array_row, temperatures = values[locations.index(ARRAY)], values[:, TEMP]
    array_row[IRRADIANCE] = irradiance.mean()
    array_row[LIGHT_DRIFT] = np.ptp(irradiance) / max(irradiance.mean(), 1.0)
    if not np.isnan(temperatures).all():
        array_row[TEMP] = np.nanmedian(temperatures)
    return Snapshots(np.array([round(time, 3)]), locations, values[np.newaxis])
