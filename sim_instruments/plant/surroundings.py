"""The true conditions at each string: its light, its temperature, and the other quantities."""

import math

from analysis.physics.datasheet import STC_IRRADIANCE
from analysis.quantities import IRRADIANCE, MODULE_TEMP, QUANTITIES, REAR_IRRADIANCE
from sim_instruments.plant.layout import Layout
from sim_instruments.plant.weather import (
    AIR_TEMP,
    MEAN_WIND_SPEED,
    WIND_SPEED,
    Weather,
    with_steady_values,
)

# How much cooler the back of a module is than its cells, at 1000 W/m². The drop is in proportion
# to the irradiance, as in the Sandia model (pvlib's `sapm_cell`), which gives 1 to 3 K.
_CELL_TO_BACK_KELVIN = 2.0


class Surroundings:
    """What one `weather` means for each string of a layout, by its plane and its steady values."""

    def __init__(self, layout: Layout, weather: Weather) -> None:
        self.weather, self._exposures = weather, layout.exposures
        self._weathers: dict[str, Weather] = {}
        for string, exposure in layout.exposures.items():
            # Strings that stand alike share one, since a plane's table of the day is slow to make.
            alike = [w for name, w in self._weathers.items() if layout.exposures[name] == exposure]
            on_plane = weather.on_plane(*exposure.plane) if exposure.plane else weather
            self._weathers[string] = next(
                iter(alike), with_steady_values(on_plane, exposure.steady)
            )
        self._layout = layout
        self._time = math.nan
        self._conditions: dict[int, tuple[float, float]] = {}

    def conditions(self, string: str, time: float) -> tuple[float, float]:
        """Return the irradiance on a string's front (W/m²), and its cells' temperature (°C)."""
        if time != self._time:
            self._time, self._conditions = time, {}
        if id(weather := self._weathers[string]) not in self._conditions:
            self._conditions[id(weather)] = weather.at(time)
        return self._conditions[id(weather)]

    def usable(self, string: str, time: float) -> float:
        """Return the front irradiance (W/m²) after reflection, weighted by the cells' spectrum.

        The site's reference cell is of the first string's technology.
        """
        irradiance, designs = self.conditions(string, time)[0], self._layout.strings
        if not (self._layout.sun_effects and designs):
            return irradiance
        technology = (designs.get(string) or next(iter(designs.values()))).module.technology
        return irradiance * self._weathers[string].usable_fraction(time, technology or "monosi")

    def value(self, quantity: str, string: str, time: float, rear_fraction: float) -> float:
        """Return what a perfect sensor of a quantity reads at a string, in the quantity's unit.

        A quantity that has no model here stays in the middle of its plausible range.
        """
        irradiance, temp_cell = self.conditions(string, time)
        if quantity == IRRADIANCE.name:
            return irradiance if self._layout.has_pyranometer else self.usable(string, time)
        if quantity in (steady := self._exposures[string].steady):
            return steady[quantity]
        if quantity == MODULE_TEMP.name:
            return temp_cell - _CELL_TO_BACK_KELVIN * irradiance / STC_IRRADIANCE
        if quantity == REAR_IRRADIANCE.name:
            return rear_fraction * irradiance
        if quantity == AIR_TEMP:
            return self._weathers[string].air_temp(time)
        if quantity == WIND_SPEED:
            return MEAN_WIND_SPEED
        return (QUANTITIES[quantity].low + QUANTITIES[quantity].high) / 2
