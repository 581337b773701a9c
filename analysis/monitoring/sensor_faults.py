"""Finds a light sensor or a thermocouple that has failed, from its readings and the strings'.

The strings are the witness: their current stands for an irradiance, called `light` here, in W/m².
Times are in seconds since 1970. Every limit in this file was chosen by judgement.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.monitoring.snapshots import ARRAY, CURRENT, IRRADIANCE, TEMP, ArrayLocation, Snapshots
from analysis.physics.datasheet import STC_IRRADIANCE, StringDesign

LIGHT_SENSOR, THERMOCOUPLE = "light_sensor", "thermocouple"
DARK, SILENT, FROZEN, FLAT = "dark", "silent", "frozen", "flat"

# A sensor that reads under the first while the strings show over the second is dark, in W/m². One
# that is merely in a shadow still gets the sky's diffuse light, which is more.
DARK_IRRADIANCE, _MIN_LIGHT_FOR_DARK = 20.0, 150.0
# Missing readings in a row that make a sensor silent.
_SILENT_READINGS = 2
# A live input has noise, so this many equal readings in a row make a sensor frozen.
_FROZEN_READINGS = 5
# A sensor is flat if enough readings, over these many seconds, stay put while the light changes.
_FLAT_READINGS, _MIN_FLAT_SECONDS, _MAX_FLAT_SECONDS = 6, 3 * 3600, 12 * 3600
# The highest tenth of a sweep's currents is left out as noise.
_CURRENT_QUANTILE = 0.9


@dataclass(frozen=True)
class _FlatRule:
    """Readings stay within `absolute` plus `relative` of their size, while light moves `light`."""

    absolute: float
    relative: float
    light: float


_LIGHT_RULE = _FlatRule(absolute=1.0, relative=0.01, light=150.0)
_TEMP_RULE = _FlatRule(absolute=1.0, relative=0.0, light=300.0)


def light_by_current(design: StringDesign, currents: Floats) -> float:
    """Return the irradiance, in W/m², that the currents of a sweep stand for."""
    i_sc = float(np.quantile(currents, _CURRENT_QUANTILE))
    return STC_IRRADIANCE * i_sc / design.module.i_sc


class _Sensor:
    """One sensor's recent readings, and its `fault`. That stays until a reading disproves it."""

    def __init__(self, rule: _FlatRule) -> None:
        self.fault: str | None = None
        self._rule = rule
        self._missing, self._equal = 0, 0
        self._last: float | None = None
        # The latest readings that stay put: each one's time, value and light.
        self._steady: deque[tuple[float, float, float | None]] = deque()

    def add_missing(self) -> None:
        self._missing += 1
        if self._missing >= _SILENT_READINGS:
            self.fault = SILENT

    def add_dark(self, light: float | None) -> None:
        """Take a reading of darkness, which is steady by nature."""
        self._missing = 0
        if light is not None and light >= _MIN_LIGHT_FOR_DARK:
            self.fault = DARK

    def add(self, time: float, reading: float, light: float | None) -> None:
        last, self._last, self._missing = self._last, reading, 0
        is_equal = last is not None and _are_equal(last, reading)
        self._equal = self._equal + 1 if is_equal else 1
        has_moved = self._add_to_steady(time, reading, light)
        is_disproved = {FROZEN: last is not None and not is_equal, FLAT: has_moved}
        if is_disproved.get(self.fault or "", True):
            self.fault = None
        if self._equal >= _FROZEN_READINGS:
            self.fault = FROZEN
        elif not self.fault and self._is_flat():
            self.fault = FLAT

    def _add_to_steady(self, time: float, reading: float, light: float | None) -> bool:
        """Keep the latest readings that stay put. Return whether this one has moved from them."""
        steady, limit = self._steady, self._rule.absolute + self._rule.relative * abs(reading)
        has_moved = any(abs(value - reading) > limit for _, value, _ in steady)
        if has_moved:
            steady.clear()
        while steady and not 0 <= time - steady[0][0] <= _MAX_FLAT_SECONDS:
            steady.popleft()
        steady.append((time, reading, light))
        return has_moved

    def _is_flat(self) -> bool:
        steady = self._steady
        if steady[-1][0] - steady[0][0] < _MIN_FLAT_SECONDS:
            return False
        lights = [light for _, _, light in steady if light is not None]
        if len(lights) < _FLAT_READINGS:
            return False
        low, high = min(lights), max(lights)
        # A fault on a string makes one step, but the sun passes through the values in between.
        is_gradual = any(abs(light - (low + high) / 2) < (high - low) / 4 for light in lights)
        return is_gradual and high - low >= self._rule.light


class SensorFaults:
    """Watches the light sensor, if `has_light_sensor`, and the thermocouples of these strings."""

    def __init__(
        self, designs: Mapping[str, StringDesign], has_light_sensor: bool, thermocouples: list[str]
    ) -> None:
        self._designs, self._has_light_sensor = designs, has_light_sensor
        self._light = _Sensor(_LIGHT_RULE)
        self._thermocouples = {string: _Sensor(_TEMP_RULE) for string in thermocouples}

    @property
    def light_fault(self) -> str | None:
        """The light sensor's fault, such as `light_sensor_dark`, or None."""
        return self._light.fault and f"{LIGHT_SENSOR}_{self._light.fault}"

    def thermocouple_fault(self, string: str) -> str | None:
        """Return the fault of a string's thermocouple, such as `thermocouple_silent`, or None."""
        sensor = self._thermocouples.get(string)
        return f"{THERMOCOUPLE}_{sensor.fault}" if sensor and sensor.fault else None

    def restore(self, string: str, cause: str) -> None:
        """Take a fault that an earlier run found as true, until a reading disproves it."""
        sensor, _, fault = cause.rpartition("_")
        if sensor == LIGHT_SENSOR and self._has_light_sensor:
            self._light.fault = fault
        elif sensor == THERMOCOUPLE and string in self._thermocouples:
            self._thermocouples[string].fault = fault

    def add_trace(self, trace: Trace) -> None:
        """Take the conditions of a sweep. One that was cut short says nothing of the light."""
        time, light = trace.time.timestamp() if trace.time else 0.0, None
        if flags.CUT_SHORT.isdisjoint(trace.recorded_flags):
            light = light_by_current(self._designs[trace.string], trace.current)
        # The trace's own irradiance is the rounded mean of these two.
        self._add_light(time, trace.provenance.get("irradiance_before"), light)
        if (after := trace.provenance.get("irradiance_after")) is not None:
            self._add_light(time, after, light)
        self._add_temp(trace.string, time, trace.module_temp, light)

    def add_snapshot(self, snapshot: Snapshots) -> None:
        """Take one reading of the producing array."""
        time, light = float(snapshot.time[0]), self._light_by_taps(snapshot)
        self._add_light(time, _value(snapshot, ARRAY, IRRADIANCE), light)
        for string in self._thermocouples:
            self._add_temp(string, time, _value(snapshot, ArrayLocation(string), TEMP), light)

    def add_wait(self, time: float, irradiance: float | None, light: float | None) -> None:
        """Take the end of a slot's wait for light, which stands for several readings."""
        if irradiance is None and self._has_light_sensor:
            self._light.add_missing()
        self._add_light(time, irradiance, light)

    def _add_light(self, time: float, irradiance: float | None, light: float | None) -> None:
        if not self._has_light_sensor:
            return
        if irradiance is None or irradiance > flags.MAX_IRRADIANCE:
            self._light.add_missing()
        elif irradiance < DARK_IRRADIANCE:
            self._light.add_dark(light)
        else:
            self._light.add(time, irradiance, light)

    def _add_temp(self, string: str, time: float, temp: float | None, light: float | None) -> None:
        if sensor := self._thermocouples.get(string):
            if temp is None or not flags.is_plausible_temp(temp):
                sensor.add_missing()
            else:
                sensor.add(time, temp, light)

    def _light_by_taps(self, snapshot: Snapshots) -> float | None:
        """Return the light by the current taps. It is their median, which one bad tap leaves."""
        rated = {ArrayLocation(name): design.module.i_mp for name, design in self._designs.items()}
        rated[ARRAY] = sum(rated.values())
        lights = [
            STC_IRRADIANCE * current / i_mp
            for location, i_mp in rated.items()
            if (current := _value(snapshot, location, CURRENT)) is not None
        ]
        return float(np.median(lights)) if lights else None


def _are_equal(one: float, other: float) -> bool:
    """Compare two readings, of which one may be a trace's, and so rounded to two places."""
    return one in (other, round(other, 2)) or other == round(one, 2)


def _value(snapshot: Snapshots, location: ArrayLocation, quantity: int) -> float | None:
    """Return one value of a single snapshot, or None if it was not read."""
    if location not in snapshot.locations:
        return None
    value = float(snapshot.values[0, snapshot.locations.index(location), quantity])
    return None if np.isnan(value) else value
