"""The sensor checks, on readings that follow the simulated weather or that do not."""

import numpy as np
import pytest

from analysis.monitoring.sensor_faults import SensorFaults
from analysis.monitoring.snapshots import ARRAY, ArrayLocation, Snapshots
from tests.support import SHARP, SHARP_STRING

HOURS = np.arange(7, 17, 0.25)
SUN = 1000 * np.sin(np.pi * (HOURS - 6) / 12)
WARM = 10 + SUN / 30


def faults_found(irradiance, temp, light):
    """Return each fault that is found in a day. `light` is what the string's current shows."""
    sensors, rng = SensorFaults({"S1": SHARP_STRING}, True, ["S1"]), np.random.default_rng(0)
    found = set()
    for hour, g, t, on_string in np.broadcast(HOURS, irradiance, temp, light):
        g, t, current = rng.normal(g, 0.3), rng.normal(t, 0.1), SHARP.i_mp * on_string / 1000
        values = [[np.nan, np.nan, t, g, 0], [np.nan, current, t, np.nan, np.nan]]
        locations = ARRAY, ArrayLocation("S1")
        sensors.add_snapshot(Snapshots(np.array([3600 * hour]), locations, np.array([values])))
        found |= {sensors.light_fault, sensors.thermocouple_fault("S1")}
    return found - {None}


@pytest.mark.parametrize(
    ("irradiance", "temp", "light", "faults"),
    [
        pytest.param(SUN, WARM, SUN, set(), id="a clear day"),
        pytest.param(SUN / 100, 0, SUN / 100, set(), id="snow on everything"),
        pytest.param(SUN, 0, SUN / 20, set(), id="melting snow on the modules"),
        pytest.param(900, 45, np.where(HOURS < 12, 900, 400), set(), id="shade under a lamp"),
        pytest.param(SUN / 8, WARM, SUN, set(), id="the sensor in a shadow"),
        (3, WARM, SUN, {"light_sensor_dark"}),
        (-SUN, WARM, SUN, {"light_sensor_dark"}),
        (np.nan, WARM, SUN, {"light_sensor_silent"}),
        (600, WARM, SUN, {"light_sensor_flat"}),
        (SUN, np.nan, SUN, {"thermocouple_silent"}),
        (SUN, 900, SUN, {"thermocouple_silent"}),
        (SUN, 21, SUN, {"thermocouple_flat"}),
    ],
)
def test_a_sensor_is_blamed_only_if_it_has_failed(irradiance, temp, light, faults):
    assert faults_found(irradiance, temp, light) == faults
