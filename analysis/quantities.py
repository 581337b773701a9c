"""The table of the quantities that can be measured beside a curve.

The sensors, the store, the import, the export and the JSON all read it, so a new quantity is one
row here. The plausible ranges are chosen by judgement, to hold any site on Earth.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    """One measured quantity.

    Attributes:
        name: Its key in bench.toml, in JSON and in HDF5 files.
        words: What messages call it.
        unit: Its unit, as shown.
        low, high: The range that a working sensor reads in.
        column: Its heading in the exchange CSV.
        pvlib_name: Its name in pvlib.
        headings: Words that mean it in the heading of a user's file, in lower case.
        stale_after: The seconds after which a reading that has not changed at all is stale. It is
            None if the quantity may really stay the same.
        rests_below: A reading below this may stay the same for any time, as light does at night.
        measured_as: The name that a sensor gives it, if that differs from `name`.
    """

    name: str
    words: str
    unit: str
    low: float
    high: float
    column: str
    pvlib_name: str
    headings: tuple[str, ...] = ()
    stale_after: float | None = None
    rests_below: float | None = None
    measured_as: str | None = None

    @property
    def ascii_unit(self) -> str:
        """The unit as HDF5 files give it."""
        return self.unit.replace("²", "2").replace("°", "deg")

    def is_plausible(self, value: float) -> bool:
        """Return whether a working sensor could read this value."""
        return self.low <= value <= self.high


# A pyranometer reads slightly below zero at night.
IRRADIANCE = Quantity(
    "irradiance",
    "irradiance",
    "W/m²",
    low=-20,
    high=2000,
    column="irradiance_w_m2",
    pvlib_name="poa_global",
    stale_after=1800,
    rests_below=50,
)
MODULE_TEMP = Quantity(
    "module_temp",
    "module temperature",
    "°C",
    low=-60,
    high=120,
    column="module_temp_c",
    pvlib_name="temp_module",
    stale_after=3 * 3600,
)
REAR_IRRADIANCE = Quantity(
    "rear_irradiance",
    "rear irradiance",
    "W/m²",
    low=-20,
    high=1500,
    column="rear_irradiance_w_m2",
    pvlib_name="poa_back",
    stale_after=3600,
    rests_below=50,
    measured_as="irradiance",
)
_TABLE = (
    IRRADIANCE,
    MODULE_TEMP,
    REAR_IRRADIANCE,
    Quantity("air_temp", "air temperature", "°C", -70, 70, "air_temp_c", "temp_air"),
    Quantity("wind_speed", "wind speed", "m/s", 0, 100, "wind_speed_m_s", "wind_speed"),
)
QUANTITIES = {quantity.name: quantity for quantity in _TABLE}
