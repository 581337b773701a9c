"""Where the sun stands, seen from a place on Earth and from a plane of modules there.

The position follows the low-precision formulas of the Astronomical Almanac, as given by Michalsky
(1988), Solar Energy 40(3), doi:10.1016/0038-092X(88)90045-X. Tests hold it to pvlib's solar
position algorithm within 0.05°, which is far slower. Refraction is left out.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from analysis.arrays import Floats

SECONDS_PER_DAY = 86400
DAYS_PER_YEAR = 365.2422  # the tropical year
# The epoch J2000, which is noon UTC on 1 January 2000, in seconds since 1970.
_J2000 = 946_728_000


@dataclass(frozen=True)
class SunAngles:
    """The sun's angles in degrees, with an entry for each time, and NaN where there is no time.

    `azimuth` is east of north. `aoi` is the angle of incidence, which is over 90° when the sun is
    behind the plane.
    """

    elevation: Floats
    azimuth: Floats
    aoi: Floats

    @property
    def air_mass(self) -> Floats:
        """The relative air mass. A sun below the horizon gets the horizon's, which is 38.

        Kasten and Young (1989), Applied Optics 28(22), doi:10.1364/AO.28.004735.
        """
        height = np.maximum(self.elevation, 0.0)
        return np.asarray(
            1 / (np.sin(np.radians(height)) + 0.50572 * (height + 6.07995) ** -1.6364)
        )


@dataclass(frozen=True)
class Plane:
    """A fixed plane of modules and its place, in degrees. `azimuth` is east of north."""

    latitude: float
    longitude: float
    tilt: float
    azimuth: float

    def sun(self, seconds: Floats) -> SunAngles:
        """Return the sun's angles at these times, in seconds since 1970."""
        east, north, up = _direction(seconds, self.latitude, self.longitude)
        tilt, bearing = np.radians([self.tilt, self.azimuth])
        ahead = east * np.sin(bearing) + north * np.cos(bearing)
        cos_aoi = np.clip(up * np.cos(tilt) + ahead * np.sin(tilt), -1, 1)
        azimuth = np.degrees(np.arctan2(east, north)) % 360
        return SunAngles(np.degrees(np.arcsin(up)), azimuth, np.degrees(np.arccos(cos_aoi)))


def timestamps(times: Iterable[datetime | None]) -> Floats:
    """Return each time in seconds since 1970, or NaN for None."""
    return np.array([time.timestamp() if time else np.nan for time in times], dtype=float)


def elevation(time: float, latitude: float, longitude: float) -> float:
    """Return the sun's elevation in degrees. `time` is in seconds since 1970."""
    return float(np.degrees(np.arcsin(_direction(time, latitude, longitude)[2])))


def ecliptic_longitude(seconds: Floats | float) -> Floats:
    """Return the season as an angle in radians: 0 at the March equinox, and π in September."""
    days = (seconds - _J2000) / SECONDS_PER_DAY
    anomaly = np.radians(357.528 + 0.9856003 * days)
    degrees = 280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    return np.asarray(np.radians(degrees % 360))


def _direction(
    seconds: Floats | float, latitude: float, longitude: float
) -> tuple[Floats, Floats, Floats]:
    """Return the east, north and up components of the unit vector that points at the sun."""
    days = (seconds - _J2000) / SECONDS_PER_DAY
    season, obliquity = ecliptic_longitude(seconds), np.radians(23.439 - 4e-7 * days)
    right_ascension = np.arctan2(np.cos(obliquity) * np.sin(season), np.cos(season))
    declination = np.arcsin(np.sin(obliquity) * np.sin(season))
    hour_angle = np.radians(280.46062 + 360.98564737 * days + longitude) - right_ascension
    polar, meridian = np.sin(declination), np.cos(declination) * np.cos(hour_angle)
    here = np.radians(latitude)
    up = np.clip(polar * np.sin(here) + meridian * np.cos(here), -1, 1)
    north = polar * np.cos(here) - meridian * np.sin(here)
    return -np.cos(declination) * np.sin(hour_angle), north, up
