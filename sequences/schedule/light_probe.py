"""Asks a string whether it is as dark as the light sensor says."""

import math
from dataclasses import replace

from analysis.monitoring.sensor_faults import DARK_IRRADIANCE, light_by_current
from analysis.physics.sun import elevation
from sequences.schedule.calendar import SlotCalendar
from sequences.sweep.sweeper import Sweeper

# The numbers below were chosen by judgement.
# A probe takes a string off the inverter for about a second, so they are kept this far apart.
_INTERVAL_SECONDS = 2 * 3600
_POINTS = 10
# The sun is well up at this many degrees, or in a low winter at this part of its noon height.
_SUN_WELL_UP, _PART_OF_NOON = 20.0, 0.8


class LightProbe:
    """Makes a short sweep, which is not stored, when the sensor reads dark with the sun well up."""

    def __init__(self, sweeper: Sweeper, calendar: SlotCalendar) -> None:
        self._sweeper, self._calendar, self._clock = sweeper, calendar, sweeper.rig.clock
        self._last_probe = -math.inf

    def is_due(self, irradiance: float | None) -> bool:
        """Return whether this reading, in W/m², should be checked now."""
        is_dark = irradiance is not None and irradiance < DARK_IRRADIANCE
        has_waited = self._clock.monotonic() - self._last_probe >= _INTERVAL_SECONDS
        return is_dark and has_waited and self._may_be_bright()

    def measure(self, string: str) -> float:
        """Return the W/m² that a string's current stands for. Hold `Rig.control` first."""
        self._last_probe, sweeper = self._clock.monotonic(), self._sweeper
        settings = sweeper.settings.model_copy(update={"points": _POINTS, "direction": "down"})
        silent = replace(sweeper, settings=settings, publish=lambda event: None)
        try:
            trace = silent.sweep(string, None, {})
        finally:
            sweeper.last_sweep_end = silent.last_sweep_end
        return light_by_current(sweeper.designs[string], trace.current)

    def _may_be_bright(self) -> bool:
        calendar, now = self._calendar, self._clock.now()
        # Without `daylight`, the site's position may be unknown, or the light a lamp.
        if not calendar.settings.daylight:
            return True
        position = calendar.latitude, calendar.longitude
        noon = max(elevation(now + 3600 * hours, *position) for hours in range(-12, 12))
        return elevation(now, *position) >= min(_SUN_WELL_UP, _PART_OF_NOON * noon)
