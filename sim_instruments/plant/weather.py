"""Simulated irradiance and cell temperature, as functions of the time and the seed alone.

pvlib computes these published models:

- Sun position: Reda and Andreas (2004), doi:10.1016/j.solener.2003.12.003.
- Clear sky: Ineichen and Perez (2002), doi:10.1016/S0038-092X(02)00045-2. It is transposed to the
  modules' plane with an isotropic sky.
- Cell temperature: Faiman (2008), doi:10.1002/pip.813, with pvlib's default heat-loss factors and
  wind of 1 m/s.
- Reflection: Martin and Ruiz's model, for the beam and for diffuse light.
- Spectrum: Lee and Panchula's model of air mass and precipitable water, by technology.

The clouds, the air temperature and the thermal lag are our own simple models. Their constants are
chosen by judgement, and are fitted to no site.
"""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

import numpy as np
import pandas as pd
import pvlib
from numpy.typing import ArrayLike

from analysis.arrays import Floats
from analysis.quantities import IRRADIANCE, MODULE_TEMP

AIR_TEMP, WIND_SPEED = "air_temp", "wind_speed"
# In m/s. It is the default of pvlib's `faiman`, which the cell temperatures are computed with.
MEAN_WIND_SPEED = 1.0

# Times are in seconds.
_HOUR, _DAY = 3600, 86400
_TABLE_STEP = 60
_THERMAL_TIME_CONSTANT = 420.0
_CLEAR_MORNING = 4 * _HOUR
# The shortest and longest periods of each kind of variation.
_CLOUD_PERIODS = (300, _HOUR)
_FRONT_PERIODS = (0.5 * _DAY, 6 * _DAY)
_AIR_TEMP_PERIODS = (2 * _DAY, 12 * _DAY)
_SINE_COUNT = 12

_LINKE_TURBIDITY = 3.0
_PRECIPITABLE_WATER = 1.42  # cm, as in the reference spectrum
_AIR_MASS_RANGE = (1.0, 10.0)  # pvlib's spectral model ends at 10.
_CLOUD_OPACITY = 0.7  # The fraction of the irradiance that a full cloud blocks.
_CLOUD_EDGE_WIDTH = 0.25  # In units of the noise.
_CLOUD_ONSET_PER_HOUR = 10  # How fast the noise rises to its own level after the clear morning.
# The normal distribution function at x is close to the logistic function at 1.7 x.
_LOGISTIC_SCALE = 1.7

# The air's mean in °C, its yearly and daily amplitudes in K, and its noise's deviation in K.
_AIR_MEAN, _AIR_YEARLY_SWING, _AIR_DAILY_SWING, _AIR_NOISE = 14, 11, 6, 3
_WARMEST_DAY_OF_YEAR = 200  # In the northern hemisphere.
_WARMEST_TIME_OF_DAY = 15 / 24


class Weather(Protocol):
    """The conditions that the simulated modules work in."""

    def at(self, time: float) -> tuple[float, float]:
        """Return plane-of-array irradiance (W/m²) and cell temperature (°C) at a Unix time."""

    def air_temp(self, time: float) -> float:
        """Return the air's temperature (°C) at a Unix time."""

    def on_plane(self, tilt: float, azimuth: float) -> "Weather":
        """Return the same weather for modules that face another way, in degrees."""

    def usable_fraction(self, time: float, technology: str) -> float:
        """Return a module's current over that in the same irradiance of head-on, standard light."""


@dataclass(frozen=True)
class SteadySun:
    """Weather with a constant irradiance (W/m²) on every plane, and air temperature (°C)."""

    irradiance: float
    temp_air: float = 20.0

    def at(self, time: float) -> tuple[float, float]:
        """Return the irradiance, and the cell temperature by Faiman's model."""
        return self.irradiance, float(pvlib.temperature.faiman(self.irradiance, self.temp_air))

    def air_temp(self, time: float) -> float:
        """Return the constant air temperature."""
        return self.temp_air

    def on_plane(self, tilt: float, azimuth: float) -> Weather:
        """Return itself."""
        return self

    def usable_fraction(self, time: float, technology: str) -> float:
        """Return 1, as the light is standard and head-on."""
        return 1.0


def with_steady_values(weather: Weather, steady: Mapping[str, float]) -> Weather:
    """Return `weather`, with the irradiance and the temperatures in `steady` held at those values.

    A steady irradiance is a lamp's, so the air is a room's.
    """
    if (irradiance := steady.get(IRRADIANCE.name)) is not None:
        weather = SteadySun(max(irradiance, 0.0), steady.get(AIR_TEMP, SteadySun.temp_air))
    if (temp_cell := steady.get(MODULE_TEMP.name)) is not None:
        weather = _SteadyTemperature(weather, temp_cell)
    return weather


@dataclass(frozen=True)
class _SteadyTemperature(Weather):
    """`weather`, for modules that are held at `temp_cell` (°C)."""

    weather: Weather
    temp_cell: float

    def at(self, time: float) -> tuple[float, float]:
        return self.weather.at(time)[0], self.temp_cell

    def air_temp(self, time: float) -> float:
        return self.weather.air_temp(time)

    def on_plane(self, tilt: float, azimuth: float) -> Weather:
        return replace(self, weather=self.weather.on_plane(tilt, azimuth))

    def usable_fraction(self, time: float, technology: str) -> float:
        return self.weather.usable_fraction(time, technology)


@dataclass(frozen=True)
class Site:
    """The array's location and orientation, in degrees. Azimuth is east of north."""

    latitude: float
    longitude: float
    tilt: float
    azimuth: float


class SmoothNoise:
    """Smooth noise of unit variance: a sum of sines with log-uniform random periods, in s."""

    def __init__(self, min_period: float, max_period: float, rng: np.random.Generator) -> None:
        periods = np.exp(rng.uniform(np.log(min_period), np.log(max_period), _SINE_COUNT))
        self._frequencies = 2 * np.pi / periods
        self._phases = rng.uniform(0, 2 * np.pi, _SINE_COUNT)

    def at(self, time: ArrayLike) -> Floats:
        """Return the noise at one or more times, in s."""
        angles = np.multiply.outer(time, self._frequencies) + self._phases
        return np.asarray(np.sin(angles).sum(axis=-1) * math.sqrt(2 / _SINE_COUNT))


class Sky:
    """Weather with a moving sun, and clouds for about the fraction `cloud_cover` of the time.

    The first four hours after the Unix time `start` are clear.
    """

    def __init__(
        self, site: Site, cloud_cover: float, start: float, rng: np.random.Generator
    ) -> None:
        self._site, self._start = site, start
        self._clouds = SmoothNoise(*_CLOUD_PERIODS, rng)
        self._fronts = SmoothNoise(*_FRONT_PERIODS, rng)
        self._air_temp_noise = SmoothNoise(*_AIR_TEMP_PERIODS, rng)
        # It is cloudy when clouds + fronts, about normal with variance 2, is above this quantile.
        cover = min(max(cloud_cover, 1e-9), 1 - 1e-9)
        self._threshold = math.sqrt(2) * math.log((1 - cover) / cover) / _LOGISTIC_SCALE
        self._day_table = lru_cache(maxsize=2)(self._tabulate_day)
        self._optics_table = lru_cache(maxsize=10)(self._tabulate_optics)

    def at(self, time: float) -> tuple[float, float]:
        """Return plane-of-array irradiance (W/m²) and cell temperature (°C) at a Unix time."""
        times, clear_sky, temp_cell = self._day_table(int(time // _DAY))
        irradiance = np.interp(time, times, clear_sky) * self._transmittance(time)
        return float(irradiance), float(np.interp(time, times, temp_cell))

    def air_temp(self, time: float) -> float:
        """Return the air's temperature (°C) at a Unix time."""
        return float(self._temp_air(np.asarray(time)))

    def on_plane(self, tilt: float, azimuth: float) -> Weather:
        """Return the weather of another plane, under the same clouds and in the same air."""
        sky = copy.copy(self)
        sky._site = replace(self._site, tilt=tilt, azimuth=azimuth)
        sky._day_table = lru_cache(maxsize=2)(sky._tabulate_day)
        sky._optics_table = lru_cache(maxsize=10)(sky._tabulate_optics)
        return sky

    def usable_fraction(self, time: float, technology: str) -> float:
        """Return the loss to reflection times the spectral factor. Clouds take the beam first."""
        times, *columns = self._optics_table(int(time // _DAY), technology)
        clear_beam, of_beam, of_diffuse = (np.interp(time, times, column) for column in columns)
        beam = max(1 - (1 - clear_beam) / float(self._transmittance(time)), 0.0)
        return float(beam * of_beam + (1 - beam) * of_diffuse)

    def _tabulate_optics(self, day: int, technology: str) -> tuple[Floats, Floats, Floats, Floats]:
        """Return times, the beam's share of clear light, and the usable part of it and the rest."""
        times, site = self._day_table(day)[0], self._site
        sun, poa = self._clear_sky(pd.to_datetime(times, unit="s", utc=True))
        aoi = pvlib.irradiance.aoi(site.tilt, site.azimuth, sun.apparent_zenith, sun.azimuth)
        air_mass = pvlib.atmosphere.get_relative_airmass(sun.apparent_zenith.clip(upper=90))
        spectral = pvlib.spectrum.spectral_factor_firstsolar(
            _PRECIPITABLE_WATER, air_mass.clip(*_AIR_MASS_RANGE).to_numpy(), technology
        )
        of_beam = pvlib.iam.martin_ruiz(aoi.to_numpy())
        of_diffuse = pvlib.iam.martin_ruiz_diffuse(site.tilt)["sky"]
        beam = (poa.poa_direct / poa.poa_global).fillna(0.0).to_numpy()
        return times, beam, spectral * of_beam, spectral * of_diffuse

    def _transmittance(self, time: ArrayLike) -> Floats:
        """Return the fraction of the clear-sky irradiance that passes the clouds."""
        # The noise is held down until an hour after the clear morning.
        hours_left = np.maximum(1 - np.subtract(time, self._start + _CLEAR_MORNING) / _HOUR, 0)
        noise = self._clouds.at(time) + self._fronts.at(time)
        excess = noise - self._threshold - _CLOUD_ONSET_PER_HOUR * hours_left
        return np.asarray(1 - _CLOUD_OPACITY * (1 + np.tanh(excess / _CLOUD_EDGE_WIDTH)) / 2)

    def _tabulate_day(self, day: int) -> tuple[Floats, Floats, Floats]:
        """Return times, clear-sky irradiance and cell temperature for a UTC day since 1970."""
        # The table starts an hour early, so that the thermal lag has settled by midnight.
        times = np.arange(day * _DAY - _HOUR, (day + 1) * _DAY + 1, _TABLE_STEP, dtype=float)
        _, poa = self._clear_sky(pd.to_datetime(times, unit="s", utc=True))
        clear_sky = np.asarray(poa.poa_global.fillna(0.0), dtype=float)
        irradiance = clear_sky * self._transmittance(times)
        steady_temp = pvlib.temperature.faiman(irradiance, self._temp_air(times))
        temp_cell = pd.Series(steady_temp).ewm(alpha=_TABLE_STEP / _THERMAL_TIME_CONSTANT).mean()
        return times, clear_sky, temp_cell.to_numpy()

    def _temp_air(self, times: Floats) -> Floats:
        solar_day = times / _DAY + self._site.longitude / 360
        hemisphere = np.sign(self._site.latitude)
        yearly = np.cos(2 * np.pi * (solar_day - _WARMEST_DAY_OF_YEAR) / 365.25) * hemisphere
        daily = np.cos(2 * np.pi * (solar_day - _WARMEST_TIME_OF_DAY))
        periodic = _AIR_MEAN + _AIR_YEARLY_SWING * yearly + _AIR_DAILY_SWING * daily
        return np.asarray(periodic + _AIR_NOISE * self._air_temp_noise.at(times))

    def _clear_sky(self, times: pd.DatetimeIndex) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the sun's position, and the parts of the clear sky's light on the plane."""
        site = self._site
        location = pvlib.location.Location(site.latitude, site.longitude, altitude=0)
        sun = location.get_solarposition(times)
        sky = location.get_clearsky(times, solar_position=sun, linke_turbidity=_LINKE_TURBIDITY)
        poa = pvlib.irradiance.get_total_irradiance(
            site.tilt, site.azimuth, sun.apparent_zenith, sun.azimuth, sky.dni, sky.ghi, sky.dhi
        )
        return sun, poa
