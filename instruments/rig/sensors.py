"""The switch unit's inputs: reference cell, thermocouples and auxiliary contacts."""

from collections.abc import Collection
from dataclasses import dataclass

from instruments.rig.wiring import StringWiring, Wiring
from instruments.switches.switch_unit import Inputs, SwitchUnit

_ONE_SUN = 1000.0
_LOW, _HIGH = 0.25, 0.75


@dataclass(frozen=True)
class Conditions:
    """In W/m² and °C; None where no sensor is wired or it has failed."""

    irradiance: float | None
    module_temp: float | None


class Sensors:
    def __init__(self, unit: SwitchUnit | None, wiring: Wiring) -> None:
        self._unit, self._wiring = unit, wiring
        self._configured_in = 0

    def conditions(self, string: StringWiring) -> Conditions:
        sensors = self._wiring.sensors
        values = self.read({sensors.reference_cell, string.thermocouple})
        volts = values.get(sensors.reference_cell)
        irradiance = None if volts is None else _ONE_SUN * volts / sensors.volts_per_sun
        return Conditions(irradiance, values.get(string.thermocouple))

    def auxiliary_contacts(self, channels: Collection[int]) -> dict[int, bool | None]:
        """None for a voltage that is clearly neither off nor the wetting supply."""
        values = self.read(channels)
        return {channel: self._level(values[channel]) for channel in channels}

    def _level(self, volts: float | None) -> bool | None:
        if volts is None:
            return None
        fraction = abs(volts) / self._wiring.sensors.wetting_voltage
        return None if _LOW < fraction < _HIGH else fraction >= _HIGH

    def read(self, wanted: Collection[int | None]) -> dict[int | None, float | None]:
        channels = [channel for channel in wanted if channel is not None]
        if not (channels and self._unit):
            return {}
        # A lost link may mean a restarted unit, which has forgotten its channels.
        self._unit.connect()
        if self._configured_in != self._unit.sessions:
            self._unit.configure(self._inputs())
            self._configured_in = self._unit.sessions
        return dict(self._unit.read(channels).items())

    def _inputs(self) -> Inputs:
        sensors, strings = self._wiring.sensors, self._wiring.strings.values()
        thermocouples = [*(s.thermocouple for s in strings), *sensors.thermocouples]
        return Inputs(
            [channel for channel in (sensors.reference_cell, *sensors.voltages) if channel],
            [contact.aux for contact in self._wiring.contacts if contact.aux],
            {channel: sensors.thermocouple_type for channel in thermocouples if channel},
        )
