"""How high the sun stands."""

import math

from pvlib import solarposition

_DAY = 86400
_TROPICAL_YEAR = 365.2422


def elevation(time: float, latitude: float, longitude: float) -> float:
    """In degrees, to about half of one, at seconds since 1970. Spencer's series (1971) cost a
    hundredth of what pvlib's full algorithm does."""
    day_of_year = 1 + (time / _DAY) % _TROPICAL_YEAR
    declination = solarposition.declination_spencer71(day_of_year)
    minutes = (
        time % _DAY / 60 + 4 * longitude + solarposition.equation_of_time_spencer71(day_of_year)
    )
    hour_angle = math.radians(minutes / 4 - 180)
    zenith = solarposition.solar_zenith_analytical(math.radians(latitude), hour_angle, declination)
    return 90 - math.degrees(zenith)
