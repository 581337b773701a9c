"""When a schedule's slots fall, and whether the sun is up for them."""

import heapq
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta, tzinfo
from itertools import count

from cronsim import CronSim

from analysis.physics.sun import elevation
from sequences.schedule.settings import ScheduleSettings

# The sun is well up at this many degrees, or in a low winter at this part of its noon height.
# Chosen by judgement.
_SUN_WELL_UP, _PART_OF_NOON = 20.0, 0.8


@dataclass(frozen=True)
class SlotCalendar:
    """The slots of one schedule at one site. Times are in seconds since 1970, angles in degrees.

    `planes` has the tilt and the azimuth of each string that is known to need the sun in front.
    """

    settings: ScheduleSettings
    zone: tzinfo
    latitude: float
    longitude: float
    planes: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def after(self, moment: float) -> Iterator[float]:
        """Yield each slot later than `moment`, once and in order."""
        if self.settings.every_minutes:
            slots = self._by_interval(moment, 60 * self.settings.every_minutes)
        else:
            start = datetime.fromtimestamp(moment, self.zone)
            by_line = [CronSim(line, start) for line in self.settings.cron or ()]
            slots = iter(heapq.merge(*(map(datetime.timestamp, times) for times in by_line)))
        for slot in slots:
            if slot > moment:
                moment = slot
                yield slot

    def is_night(self, slot: float) -> bool:
        """Return whether the schedule keeps to daylight, and the sun is then too low."""
        settings = self.settings
        return (
            settings.daylight
            and elevation(slot, self.latitude, self.longitude) < settings.min_sun_elevation
        )

    def is_behind_plane(self, string: str, moment: float) -> bool:
        """Return whether the schedule keeps to daylight, and no sun falls on a string's front."""
        if not (self.settings.daylight and string in self.planes):
            return False
        return elevation(moment, *self._where_level(*self.planes[string])) < 0

    def may_be_bright(self, string: str, moment: float) -> bool:
        """Return whether a clear sky would light a string well."""
        # Without `daylight`, the site's position may be unknown, or the light a lamp.
        if not self.settings.daylight:
            return True
        position = self.latitude, self.longitude
        noon = max(elevation(moment + 3600 * hours, *position) for hours in range(-12, 12))
        is_up = elevation(moment, *position) >= min(_SUN_WELL_UP, _PART_OF_NOON * noon)
        return is_up and not self.is_behind_plane(string, moment)

    def _where_level(self, tilt: float, azimuth: float) -> tuple[float, float]:
        """Return the latitude and the longitude at which the ground is parallel to a plane here.

        That place lies `tilt` degrees away, along the great circle that starts towards `azimuth`.
        """
        here, arc, bearing = map(math.radians, (self.latitude, tilt, azimuth))
        towards_north = math.sin(arc) * math.cos(bearing)
        polar = math.sin(here) * math.cos(arc) + math.cos(here) * towards_north
        meridian = math.cos(here) * math.cos(arc) - math.sin(here) * towards_north
        east = math.sin(arc) * math.sin(bearing)
        latitude = math.atan2(polar, math.hypot(meridian, east))
        return math.degrees(latitude), self.longitude + math.degrees(math.atan2(east, meridian))

    def _by_interval(self, moment: float, interval: float) -> Iterator[float]:
        """Count elapsed time from each local midnight, so a clock change repeats or drops none."""
        today = datetime.fromtimestamp(moment, self.zone).date()
        for days in count():
            start, end = (
                datetime.combine(today + timedelta(days + n), time(), self.zone).timestamp()
                for n in (0, 1)
            )
            first = max(math.floor((moment - start) / interval), 0)
            for number in range(first, math.ceil((end - start) / interval - 1e-9)):
                yield round(start + number * interval, 3)
