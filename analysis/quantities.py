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
        headings: Words that mean it in the heading of a user's file, in lower case and without
            accents. If it has the unit of irradiance or of module temperature, these are the
            words that set it apart from that one, such as `rear`.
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


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


# A pyranometer reads slightly below zero at night.
IRRADIANCE = Quantity(
    "irradiance",
    "irradiance",
    "W/m²",
    low=-20,
    high=2000,
    column="irradiance_w_m2",
    pvlib_name="poa_global",
    headings=_words(
        "g poa gpoa gti geff ee eeff irradiance irradiances irr irrad irradiation insolation "
        "radiation irradiancia irradiacion radiacion radiacao einstrahlung bestrahlungsstarke "
        "strahlung eclairement ensoleillement irraggiamento irradianza instraling pyranometer suns "
        "辐照度 日射量 日射強度"
    ),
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
    headings=_words(
        "t temp temperature temperatures temperatura temperatur temperatuur tc tm modt "
        "modultemperatur zelltemperatur zellentemperatur thermocouple температура 温度"
    ),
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
    headings=_words(
        "rear rearside back backside rpoa bpoa ruck rueck ruckseite rueckseite hinten trasera "
        "posterior arriere posteriore 背面 裏面"
    ),
    stale_after=3600,
    rests_below=50,
    measured_as="irradiance",
)
_TABLE = (
    IRRADIANCE,
    MODULE_TEMP,
    REAR_IRRADIANCE,
    Quantity(
        "air_temp",
        "air temperature",
        "°C",
        low=-70,
        high=70,
        column="air_temp_c",
        pvlib_name="temp_air",
        headings=_words(
            "air amb ambient ambiente ambiante aire outdoor outside dry drybulb ta luft umgebung "
            "aussen lufttemperatur umgebungstemperatur aussentemperatur 気温 气温"
        ),
    ),
    Quantity(
        "wind_speed",
        "wind speed",
        "m/s",
        low=0,
        high=100,
        column="wind_speed_m_s",
        pvlib_name="wind_speed",
        headings=_words("wind windspeed ws wspd windgeschwindigkeit viento vento 風速 风速"),
    ),
)
QUANTITIES = {quantity.name: quantity for quantity in _TABLE}


def other_quantities() -> list[Quantity]:
    """Return the quantities that a trace holds in `other_conditions`."""
    return [each for each in QUANTITIES.values() if each not in (IRRADIANCE, MODULE_TEMP)]
