"""Decides whether a string has light for its sweep, by its own sensor or its own plane."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from analysis.quantities import IRRADIANCE
from instruments.rig.wiring import SensorInput
from sequences.irradiance_wait import IrradianceState, wait_for_irradiance
from sequences.schedule.calendar import SlotCalendar
from sequences.schedule.sensor_watch import SensorWatch
from sequences.session import Session

# The numbers below were chosen by judgement.
# A probe takes a string off the inverter for about a second, so they are kept this far apart.
_PROBE_INTERVAL_SECONDS = 2 * 3600
_PROBE_POINTS = 10


class LightGate:
    """Holds each sweep of a slot until the light is good. A failed sensor holds back none.

    If a sensor reads dark with the sun well up, a probe asks the string: a short sweep that is not
    stored.
    """

    def __init__(
        self,
        session: Session,
        calendar: SlotCalendar,
        sensors: SensorWatch,
        interrupts_waiting: Callable[[], bool],
    ) -> None:
        self._session, self._calendar, self._sensors = session, calendar, sensors
        self._rig, self._clock, self._settings = session.rig, session.rig.clock, calendar.settings
        self._interrupts_waiting = interrupts_waiting
        self._last_probes: dict[SensorInput | None, float] = {}
        # The rest is about the slot in progress. Readings are in W/m².
        self._wait_left = 0.0
        self._bad_light: dict[SensorInput, tuple[IrradianceState, float | None]] = {}
        self._last_good: SensorInput | None = None

    def start_slot(self, strings: Sequence[str]) -> list[str]:
        """Return the order for a slot's strings: by sensor, and those in dim light last."""
        self._wait_left, self._bad_light = 60 * self._settings.wait_minutes, {}
        self._last_good = None
        sensors = list(dict.fromkeys(map(self._sensor_of, strings)))
        if len(sensors) < 2 or not self._settings.checks_irradiance:
            return list(strings)
        readings = self._rig.sensors.read([sensor for sensor in sensors if sensor])
        limit = self._settings.min_irradiance
        dim = {s for s, each in readings.items() if each.value is None or each.value < limit}
        sensors.sort(key=lambda sensor: sensor in dim)
        return sorted(strings, key=lambda string: sensors.index(self._sensor_of(string)))

    def wait(self, string: str, seconds: float, has_cooled: bool) -> tuple[str, str | None] | None:
        """Wait up to `seconds` for a string's light. Return why to skip it and a detail, or None.

        Strings follow each other within seconds, so a sensor is not asked again for its next
        string, unless the load `has_cooled` in between. Hold `Rig.control` first.
        """
        if not self._settings.checks_irradiance:
            return None
        sensor = self._sensor_of(string)
        if sensor and (has_cooled or sensor != self._last_good) and sensor not in self._bad_light:
            self._ask_sensor(string, sensor, seconds)
        if sensor is None or self._sensors.doubts_irradiance(string):
            is_behind = self._calendar.is_behind_plane(string, self._clock.now())
            return (IrradianceState.DIM.value, "the sun is behind the plane") if is_behind else None
        if sensor not in self._bad_light:
            return None
        state, reading = self._bad_light[sensor]
        return state.value, None if reading is None else f"{reading:.0f} W/m²"

    def found_bad(self, string: str) -> str | None:
        """Return the reason to skip a string whose sensor has shown bad light in this slot."""
        sensor = self._sensor_of(string)
        if sensor is None or sensor not in self._bad_light:
            return None
        return None if self._sensors.doubts_irradiance(string) else self._bad_light[sensor][0].value

    def is_probe_due(self, string: str) -> bool:
        """Return whether a string that `wait` has held back should be probed now."""
        sensor = self._sensor_of(string)
        if sensor is None or sensor.instrument is None or self._sensors.doubts_irradiance(string):
            return False
        reading = self._bad_light[sensor][1]
        # The rig never finds such a reading stale.
        is_dark = reading is not None and reading < sensor.rests_below
        waited = self._clock.monotonic() - self._last_probes.get(sensor, -math.inf)
        if not is_dark or waited < _PROBE_INTERVAL_SECONDS:
            return False
        return self._calendar.may_be_bright(string, self._clock.now())

    def probe(self, string: str) -> None:
        """Make a short sweep, whose current the sensor watch compares with the sensor."""
        self._last_probes[self._sensor_of(string)] = self._clock.monotonic()
        sweeper = self._session.sweeper
        settings = sweeper.settings.whole_curve(_PROBE_POINTS)
        silent = replace(sweeper, settings=settings, publish=lambda event: None)
        try:
            silent.sweep(string, None, {})
        finally:
            sweeper.last_sweep_end = silent.last_sweep_end

    def _sensor_of(self, string: str) -> SensorInput | None:
        return self._rig.wiring.strings[string].inputs.get(IRRADIANCE.name)

    def _ask_sensor(self, string: str, sensor: SensorInput, seconds: float) -> None:
        self._last_good = sensor
        if self._sensors.doubts_irradiance(string) and not self._is_believed(string):
            return
        began = self._clock.monotonic()
        state, reading = wait_for_irradiance(
            partial(self._rig.irradiance, string),
            self._session.watch,
            self._settings.min_irradiance,
            self._settings.steady_within,
            min(self._wait_left, seconds),
            self._interrupts_waiting,
        )
        self._wait_left -= self._clock.monotonic() - began
        if state is IrradianceState.GOOD or self._session.stop.interrupts_waiting():
            return
        if self._is_believed(string):
            self._bad_light[sensor] = state, reading

    def _is_believed(self, string: str) -> bool:
        """Give the sensor watch a fresh reading, and return whether it believes that."""
        self._sensors.read_sensors(string)
        return not self._sensors.doubts_irradiance(string)
