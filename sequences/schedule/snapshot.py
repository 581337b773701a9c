"""Reads the array's operating point while it produces power."""

from collections.abc import Mapping, Sequence

import numpy as np

from analysis import quantities
from analysis.arrays import Floats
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
from analysis.physics.datasheet import STC_IRRADIANCE, StringDesign
from instruments.rig.rig import Rig
from instruments.rig.wiring import SensorInput
from sequences.schedule.sensor_watch import SensorWatch, needed_quantities

_FRONT, _REAR = quantities.IRRADIANCE.name, quantities.REAR_IRRADIANCE.name
_Values = Mapping[SensorInput, float | None]


class SnapshotReader:
    """Reads every tap, and each string's own conditions. Nothing moves.

    A snapshot's irradiance is the effective one, which includes a bifacial module's rear light.
    """

    def __init__(
        self,
        rig: Rig,
        designs: Mapping[str, StringDesign],
        taps: Sequence[Tap],
        sensors: SensorWatch,
    ) -> None:
        self._rig, self._designs, self._taps, self._sensors = rig, designs, taps, sensors
        self._inputs = {
            name: {
                q: string.inputs[q] for q in needed_quantities(designs[name]) if q in string.inputs
            }
            for name, string in rig.wiring.strings.items()
        }
        strings = map(ArrayLocation, designs)
        self._locations = tuple(sorted({ARRAY, *strings, *(tap.location for tap in taps)}))
        self._is_one_plane = len({inputs.get(_FRONT) for inputs in self._inputs.values()}) == 1
        self._rated_current = {name: d.parallel * d.module.i_mp for name, d in designs.items()}

    def read(self) -> Snapshots:
        """Take one snapshot. The scan takes seconds, so the light is read before and after it."""
        rig, inputs = self._rig, self._inputs.values()
        time = rig.clock.now()
        first = rig.sensors.read([own[_FRONT] for own in inputs if _FRONT in own])
        rows = self._read_taps()
        last = rig.sensors.read([wired for own in inputs for wired in own.values()])
        before = {wired: reading.value for wired, reading in first.items()}
        unchecked = {wired: reading.value for wired, reading in last.items()}
        after = self._sensors.review_readings(last, self._light_by_taps(rows, unchecked))
        for string in self._designs:
            conditions = self._conditions_of(string, before, after)
            rows[ArrayLocation(string)][[TEMP, IRRADIANCE, LIGHT_DRIFT]] = conditions
        self._fill_in_array(rows)
        return Snapshots(np.array([round(time, 3)]), self._locations, np.array([[*rows.values()]]))

    def _read_taps(self) -> dict[ArrayLocation, Floats]:
        locked_out = self._rig.memory.lockouts
        readings = self._rig.read_inputs([tap.channel for tap in self._taps])
        rows = {location: np.full(len(QUANTITIES), np.nan) for location in self._locations}
        for tap in self._taps:
            if (reading := readings[tap.channel]) is not None:
                rows[tap.location][tap.quantity] = reading * tap.gain
        # A string that is off the inverter on purpose must not look like lost power.
        for location, row in rows.items():
            if location.string in locked_out or (locked_out and location == ARRAY):
                row[[VOLTAGE, CURRENT]] = np.nan
        return rows

    def _light_by_taps(
        self, rows: Mapping[ArrayLocation, Floats], values: _Values
    ) -> dict[tuple[str, ...], float]:
        """Return the front irradiance, in W/m², that each current stands for, by its strings."""
        feeds: dict[ArrayLocation, tuple[str, ...]] = {
            ArrayLocation(s): (s,) for s in self._designs
        }
        if self._is_one_plane and np.isfinite(rows[ARRAY][CURRENT]):
            feeds[ARRAY] = tuple(self._designs)
        lights = {}
        for location, strings in feeds.items():
            if np.isfinite(current := float(rows[location][CURRENT])):
                rated = [self._rated_current[string] for string in strings]
                from_rear = np.average([self._rear_gain(s, values) for s in strings], weights=rated)
                lights[strings] = STC_IRRADIANCE * current / sum(rated) - float(from_rear)
        return {strings: light for strings, light in lights.items() if np.isfinite(light)}

    def _rear_gain(self, string: str, values: _Values) -> float:
        """Return the W/m² that rear light adds. It is NaN if the rear sensor has failed."""
        if (wired := self._inputs[string].get(_REAR)) is None:
            return 0.0
        rear = values[wired]
        return np.nan if rear is None else self._designs[string].effective_irradiance(0, rear)

    def _conditions_of(self, string: str, before: _Values, after: _Values) -> Floats:
        """Return a string's module temperature, its effective irradiance, and the light's drift."""
        inputs, temp, front = self._inputs[string], None, np.full(2, np.nan)
        if wired := inputs.get(quantities.MODULE_TEMP.name):
            temp = after[wired]
        if wired := inputs.get(_FRONT):
            front = np.array([before[wired], after[wired]], dtype=float)
        drift = np.ptp(front) / max(front.mean(), 1.0)
        return np.array([temp, front.mean() + self._rear_gain(string, after), drift], dtype=float)

    def _fill_in_array(self, rows: Mapping[ArrayLocation, Floats]) -> None:
        """Give the array the conditions under which it would give the current that it should.

        A string that lacks a condition takes the array's, so another plane's must not get there.
        """
        strings = np.array([rows[ArrayLocation(string)] for string in self._designs])
        array, rated = rows[ARRAY], np.array(list(self._rated_current.values()))
        array[IRRADIANCE] = np.average(strings[:, IRRADIANCE], weights=rated)
        array[LIGHT_DRIFT] = strings[:, LIGHT_DRIFT].max()
        temps = np.array([row[TEMP] for row in rows.values()])
        if not self._is_one_plane:
            currents = rated * np.maximum(strings[:, IRRADIANCE], 1.0)
            array[TEMP] = np.average(strings[:, TEMP], weights=currents)
        elif not np.isnan(temps).all():
            array[TEMP] = np.nanmedian(temps)
