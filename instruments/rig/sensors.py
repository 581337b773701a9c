"""Reads the switch unit's inputs: the reference cell, thermocouples and auxiliary contacts."""

import contextlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from instruments.errors import InstrumentError
from instruments.rig.wiring import StringWiring, Wiring
from instruments.switches.switch_unit import Inputs, SwitchUnit

# The irradiance of standard test conditions, in W/m².
_ONE_SUN = 1000.0
# The input of an auxiliary contact, as a fraction of the wetting voltage. Between the two it is
# floating. Chosen by judgement.
_MAX_OPEN_LEVEL = 0.25
_MIN_CLOSED_LEVEL = 0.75
# No type of thermocouple gives this many volts. Type E gives the most: 76 mV at 1000 °C.
_MAX_THERMOCOUPLE_VOLTS = 0.1


@dataclass(frozen=True)
class Conditions:
    """Irradiance in W/m² and module temperature in °C; None for a missing or failed sensor."""

    irradiance: float | None
    module_temp: float | None


class Sensors:
    """The measuring side of the switch unit. With no unit, every reading is missing."""

    def __init__(self, unit: SwitchUnit | None, wiring: Wiring) -> None:
        self._unit = unit
        self._wiring = wiring
        self._configured_session: int | None = None

    def conditions(self, string: StringWiring) -> Conditions:
        """Measure the irradiance and the string's module temperature, in one scan."""
        sensors = self._wiring.sensors
        readings = self.read({sensors.reference_cell, string.thermocouple})
        volts = readings.get(sensors.reference_cell)
        irradiance = None if volts is None else _ONE_SUN * volts / sensors.volts_per_sun
        return Conditions(irradiance, readings.get(string.thermocouple))

    def auxiliary_contacts(self, channels: Collection[int]) -> dict[int, bool | None]:
        """Read auxiliary contacts: True (closed), False (open) or None (floating or overloaded)."""
        readings = self.read(channels)
        return {channel: self._is_closed(readings[channel]) for channel in channels}

    def read(self, channels: Collection[int | None]) -> dict[int | None, float | None]:
        """Measure input channels, in V or °C. A channel of None is not wired, and is skipped."""
        wired_channels = [channel for channel in channels if channel is not None]
        if not (wired_channels and self._unit):
            return {}
        # A lost link may mean a restarted unit, which has forgotten how its channels were set up.
        self._unit.connect()
        if self._configured_session == self._unit.sessions:
            # After *RST, a unit may refuse to scan a channel that has no function.
            with contextlib.suppress(InstrumentError):
                if not self._may_be_volts(readings := self._unit.read(wired_channels)):
                    return dict(readings.items())
        self.forget_setup()
        self._unit.configure(self._inputs)
        readings = self._unit.read(wired_channels)
        if self._may_be_volts(readings):
            # Either it is 0 °C, or the unit was reset while it was being set up.
            self._unit.configure(self._inputs)
            readings = self._unit.read(wired_channels)
        self._configured_session = self._unit.sessions
        return dict(readings.items())

    def forget_setup(self) -> None:
        """Have the unit's inputs set up again before the next reading."""
        self._configured_session = None

    def _may_be_volts(self, readings: Mapping[int, float | None]) -> bool:
        """Return whether a thermocouple's reading could be its voltage, as it is after a reset."""
        temperatures = (readings.get(channel) for channel in self._inputs.thermocouples)
        return any(t is not None and abs(t) < _MAX_THERMOCOUPLE_VOLTS for t in temperatures)

    def _is_closed(self, volts: float | None) -> bool | None:
        if volts is None:
            return None
        level = abs(volts) / self._wiring.sensors.wetting_voltage
        if _MAX_OPEN_LEVEL < level < _MIN_CLOSED_LEVEL:
            return None
        return level >= _MIN_CLOSED_LEVEL

    @cached_property
    def _inputs(self) -> Inputs:
        """Every wired input channel, by how it is measured."""
        sensors, strings = self._wiring.sensors, self._wiring.strings.values()
        voltages = [sensors.reference_cell, *sensors.voltages]
        thermocouples = [*(string.thermocouple for string in strings), *sensors.thermocouples]
        return Inputs(
            [channel for channel in voltages if channel],
            [contact.aux for contact in self._wiring.contacts if contact.aux],
            {channel: sensors.thermocouple_type for channel in thermocouples if channel},
        )
