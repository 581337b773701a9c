"""The sun's angles, against pvlib's solar position algorithm."""

import numpy as np
import pandas as pd
import pvlib
import pytest

from analysis.physics.sun import Plane, elevation, timestamps


@pytest.mark.parametrize(
    "plane", [Plane(28.4, -80.5, 28, 180), Plane(-33.9, 151.2, 60, 20), Plane(69.6, 19, 90, 270)]
)
def test_the_angles_agree_with_pvlib(plane):
    times = pd.date_range("2005-01-01", "2045-01-01", periods=700, tz="UTC")
    expected = pvlib.solarposition.get_solarposition(times, plane.latitude, plane.longitude)
    sun = plane.sun(timestamps(times))
    aoi = pvlib.irradiance.aoi(plane.tilt, plane.azimuth, expected.zenith, expected.azimuth)
    assert sun.elevation == pytest.approx(expected.elevation.to_numpy(), abs=0.05)
    assert sun.aoi == pytest.approx(aoi.to_numpy(), abs=0.05)
    is_up = (sun.elevation > 3) & (sun.elevation < 80)
    assert sun.azimuth[is_up] == pytest.approx(expected.azimuth[is_up].to_numpy(), abs=0.2)
    air_mass = pvlib.atmosphere.get_relative_airmass(expected.zenith[is_up])
    assert sun.air_mass[is_up] == pytest.approx(air_mass.to_numpy(), rel=0.01)
    first = elevation(times[0].timestamp(), plane.latitude, plane.longitude)
    assert first == pytest.approx(expected.elevation.iloc[0], abs=0.05)


def test_no_time_gives_no_angles():
    sun = Plane(0, 0, 0, 0).sun(timestamps([None]))
    assert np.isnan([sun.elevation, sun.azimuth, sun.aoi, sun.air_mass]).all()
