"""Finds a sensor that has failed while its readings still look possible: dark, frozen or flat.

The strings are the witness: their current stands for an irradiance, called `light` here, in W/m².
Times are in seconds since 1970. Every limit in this file was chosen by judgement.
"""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from analysis.arrays import Floats
from analysis.physics.datasheet import STC_IRRADIANCE, StringDesign
from analysis.quantities import IRRADIANCE, MODULE_TEMP, REAR_IRRADIANCE

DARK, SILENT, FROZEN, FLAT = "dark", "silent", "frozen", "flat"
# The log's name for the sensor of each quantity that verdicts depend on. Any sensor of the module
# temperature is a `thermocouple` there.
SENSOR_NAMES = {
    IRRADIANCE.name: "light_sensor",
    MODULE_TEMP.name: "thermocouple",
    REAR_IRRADIANCE.name: "rear_sensor",
}

# A sensor that reads under the first while the strings show over the second is dark, in W/m². One
# that is merely in a shadow still gets the sky's diffuse light, which is more.
_DARK_IRRADIANCE, _MIN_LIGHT_FOR_DARK = 20.0, 150.0
# Missing readings in a row that make a sensor silent.
_SILENT_READINGS = 2
# An analogue input has noise, so this many equal readings in a row make it frozen.
_FROZEN_READINGS = 5
# A digital sensor may repeat a value by chance, so it must be in doubt for this many seconds.
_SECONDS_IN_DOUBT = 600.0
# A sensor is flat if enough readings, over these many seconds, stay put while the light changes.
_FLAT_READINGS, _MIN_FLAT_SECONDS, _MAX_FLAT_SECONDS = 6, 3 * 3600, 12 * 3600
# The highest tenth of a sweep's currents is left out as noise.
_CURRENT_QUANTILE = 0.9


@dataclass(frozen=True)
class _Rules:
    """How one quantity must follow the light.

    Attributes:
        rests_below: A reading below this is steady by nature.
        light_step, light_fraction: A change of light, in W/m² and as a fraction, that must move the
            reading's last digit within `lag_seconds`.
        flat_absolute, flat_fraction: Readings within the sum of these of each other are flat,
        flat_light: if the light changes by this many W/m² meanwhile.
        is_zero_suspect: Whether a repeated 0 stands for a probe that is not plugged in.
    """

    rests_below: float = -math.inf
    light_step: float = math.inf
    light_fraction: float = 0.0
    lag_seconds: float = 0.0
    flat_absolute: float = 1.0
    flat_fraction: float = 0.0
    flat_light: float = math.inf
    is_zero_suspect: bool = False


_RULES = {
    IRRADIANCE.name: _Rules(_DARK_IRRADIANCE, 10.0, 0.02, flat_fraction=0.01, flat_light=150.0),
    MODULE_TEMP.name: _Rules(
        light_step=100.0, lag_seconds=600.0, flat_light=300.0, is_zero_suspect=True
    ),
    REAR_IRRADIANCE.name: _Rules(_DARK_IRRADIANCE, light_step=150.0, lag_seconds=600.0),
}


def light_by_current(design: StringDesign, currents: Floats) -> float:
    """Return the irradiance, in W/m², that the currents of a sweep stand for."""
    i_sc = float(np.quantile(currents, _CURRENT_QUANTILE))
    return STC_IRRADIANCE * i_sc / design.i_sc(STC_IRRADIANCE)


@dataclass
class _EqualReadings:
    """The latest readings that are exactly equal, and what each witness showed meanwhile."""

    value: float
    since: float
    count: int = 0
    # By witness: the lowest and the highest light, and how often it was seen.
    lights: dict[str, tuple[float, float, int]] = field(default_factory=dict)

    def add(self, lights: Mapping[str, float]) -> None:
        self.count += 1
        for witness, light in lights.items():
            low, high, count = self.lights.get(witness, (light, light, 0))
            self.lights[witness] = min(low, light), max(high, light), count + 1

    def has_light_moved(self, rules: _Rules) -> bool:
        """Return whether half of the witnesses saw a change. One string's fault moves only one."""
        moved = [
            high - low >= max(rules.light_step, rules.light_fraction * high)
            for low, high, count in self.lights.values()
            if count > 1
        ]
        return any(moved) and 2 * sum(moved) >= len(moved)


class SensorCheck:
    """Follows one sensor of a quantity.

    `stale_after` is the seconds for which its reading may stay the same. If that is infinite, as
    under a lamp, the sensor is never frozen or flat.

    Attributes:
        fault: The fault that is established. It stays until a reading disproves it.
    """

    def __init__(self, quantity: str, is_digital: bool, stale_after: float) -> None:
        self.fault: str | None = None
        self._rules, self._is_digital = _RULES.get(quantity, _Rules()), is_digital
        self._is_front_light, self._stale_after = quantity == IRRADIANCE.name, stale_after
        self._missing = 0
        self._equal: _EqualReadings | None = None
        self._in_doubt_since: float | None = None
        # The latest readings that stay put: each one's time, value and light.
        self._steady: deque[tuple[float, float, float | None]] = deque()

    @property
    def problem(self) -> str | None:
        """Why the latest reading is not believed: the `fault`, or one that is only suspected."""
        if self.fault:
            return self.fault
        if self._missing:
            return SILENT
        return None if self._in_doubt_since is None else FROZEN

    def restore(self, fault: str) -> None:
        """Take a fault that an earlier run found as true, until a reading disproves it."""
        if math.isfinite(self._stale_after) or fault not in (FROZEN, FLAT):
            self.fault = fault

    def add_missing(self) -> None:
        """Take a reading that did not come, or that was impossible."""
        self._missing += 1
        if self._missing >= _SILENT_READINGS:
            self.fault = SILENT

    def add_stale(self, time: float) -> None:
        """Take a reading that has stayed the same for longer than `stale_after`."""
        self._missing = 0
        self._doubt(time)
        if self.fault or not self._is_digital:
            self.fault = FROZEN

    def add(
        self, time: float, reading: float, lights: Mapping[str, float], must_change: bool = False
    ) -> None:
        """Take a reading. `lights` has the light by each current that was measured with it.

        With `must_change`, any repeat is in doubt, as when its instrument seems to have hung.
        """
        has_changed = self._equal is not None and self._equal.value != reading
        if self._equal is None or has_changed:
            self._equal = _EqualReadings(reading, time)
        self._equal.add(lights)
        self._missing = 0
        light = median(lights.values()) if lights else None
        has_moved = self._add_to_steady(time, reading, light)
        is_resting = reading < self._rules.rests_below
        is_disproved = {FROZEN: has_changed, FLAT: has_moved, DARK: not is_resting}
        if is_disproved.get(self.fault or "", True):
            self.fault = None
        if is_resting:
            self._add_darkness(light)
        elif math.isfinite(self._stale_after):
            self._check_frozen(time, self._equal, must_change)
            if not self.fault and self._is_flat():
                self.fault = FLAT

    def _add_darkness(self, light: float | None) -> None:
        self._in_doubt_since = None
        self._steady.clear()
        if self._is_front_light and light is not None and light >= _MIN_LIGHT_FOR_DARK:
            self.fault = DARK

    def _check_frozen(self, time: float, equal: _EqualReadings, must_change: bool) -> None:
        rules = self._rules
        if not self._is_digital and equal.count >= _FROZEN_READINGS:
            self.fault = FROZEN
        is_suspect = must_change or (rules.is_zero_suspect and equal.value == 0)
        has_had_time = time - equal.since >= rules.lag_seconds
        if (is_suspect and equal.count > 1) or (has_had_time and equal.has_light_moved(rules)):
            self._doubt(time)
        else:
            self._in_doubt_since = None

    def _doubt(self, time: float) -> None:
        # After the clock is set back, the doubt starts again.
        since = time if self._in_doubt_since is None else min(self._in_doubt_since, time)
        self._in_doubt_since = since
        if time - since >= min(_SECONDS_IN_DOUBT, self._stale_after):
            self.fault = FROZEN

    def _add_to_steady(self, time: float, reading: float, light: float | None) -> bool:
        """Keep the latest readings that stay put. Return whether this one has moved from them."""
        steady, rules = self._steady, self._rules
        limit = rules.flat_absolute + rules.flat_fraction * abs(reading)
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
        return is_gradual and high - low >= self._rules.flat_light
