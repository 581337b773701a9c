"""Sun, clouds and module temperature. Each is a function of the time and the seed alone."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np
import pandas as pd
import pvlib
from numpy.typing import ArrayLike

from analysis.arrays import Floats

_DAY = 86400
_TABLE_STEP = 60
_THERMAL_LAG = 420.0
_CLEAR_MORNING = 4 * 3600
_LINKE_TURBIDITY = 3.0
_CLOUD_EDGE = 0.25
_CLOUD_DEPTH = 0.7


class Weather(Protocol):
    def at(self, time: float) -> tuple[float, float]:
        """Irradiance on the modules (W/m²) and cell temperature (°C)."""


@dataclass(frozen=True)
class SteadySun:
    irradiance: float
    temp_air: float = 20.0

    def at(self, time: float) -> tuple[float, float]:
        return self.irradiance, float(pvlib.temperature.faiman(self.irradiance, self.temp_air))


@dataclass(frozen=True)
class Site:
    """Degrees; azimuth is east of north."""

    latitude: float
    longitude: float
    tilt: float
    azimuth: float


class Waves:
    """Smooth noise of unit variance, as a sum of sines whose periods (s) span a range."""

    def __init__(self, shortest: float, longest: float, rng: np.random.Generator) -> None:
        self._frequencies = 2 * np.pi / np.exp(rng.uniform(np.log(shortest), np.log(longest), 12))
        self._phases = rng.uniform(0, 2 * np.pi, 12)

    def at(self, time: ArrayLike) -> Floats:
        angles = np.multiply.outer(time, self._frequencies) + self._phases
        return np.asarray(np.sin(angles).sum(axis=-1) * math.sqrt(2 / len(self._phases)))


class Sky:
    """pvlib's clear sky, with clouds over about `cloud_cover` of the time. The first hours after
    `start` are clear."""

    def __init__(
        self, site: Site, cloud_cover: float, start: float, rng: np.random.Generator
    ) -> None:
        self._site, self._start = site, start
        self._clouds = Waves(300, 3600, rng)
        self._fronts = Waves(0.5 * _DAY, 6 * _DAY, rng)
        self._warm_spells = Waves(2 * _DAY, 12 * _DAY, rng)
        # The logistic curve is close to the normal distribution of the clouds and fronts together.
        cover = min(max(cloud_cover, 1e-9), 1 - 1e-9)
        self._threshold = math.sqrt(2) * math.log((1 - cover) / cover) / 1.7
        self._day = lru_cache(maxsize=2)(self._tabulate)

    def at(self, time: float) -> tuple[float, float]:
        times, clear_sky, temp_cell = self._day(int(time // _DAY))
        irradiance = np.interp(time, times, clear_sky) * self._transmittance(time)
        return float(irradiance), float(np.interp(time, times, temp_cell))

    def _transmittance(self, time: ArrayLike) -> Floats:
        settling = np.maximum(1 - np.subtract(time, self._start + _CLEAR_MORNING) / 3600, 0)
        cloud = self._clouds.at(time) + self._fronts.at(time) - self._threshold - 10 * settling
        return np.asarray(1 - _CLOUD_DEPTH * (1 + np.tanh(cloud / _CLOUD_EDGE)) / 2)

    def _tabulate(self, day: int) -> tuple[Floats, Floats, Floats]:
        # The table starts an hour early, so that the thermal lag has settled by midnight.
        times = np.arange(day * _DAY - 3600, (day + 1) * _DAY + 1, _TABLE_STEP, dtype=float)
        clear_sky = self._clear_sky(pd.to_datetime(times, unit="s", utc=True))
        solar_day = times / _DAY + self._site.longitude / 360
        season = np.cos(2 * np.pi * (solar_day - 200) / 365.25) * np.sign(self._site.latitude)
        temp_air = 14 + 11 * season + 6 * np.cos(2 * np.pi * (solar_day - 0.625))
        temp_air += 3 * self._warm_spells.at(times)
        steady = pvlib.temperature.faiman(clear_sky * self._transmittance(times), temp_air)
        lagged = pd.Series(steady).ewm(alpha=_TABLE_STEP / _THERMAL_LAG).mean()
        return times, clear_sky, lagged.to_numpy()

    def _clear_sky(self, times: pd.DatetimeIndex) -> Floats:
        site = self._site
        location = pvlib.location.Location(site.latitude, site.longitude, altitude=0)
        sun = location.get_solarposition(times)
        sky = location.get_clearsky(times, solar_position=sun, linke_turbidity=_LINKE_TURBIDITY)
        on_plane = pvlib.irradiance.get_total_irradiance(
            site.tilt, site.azimuth, sun.apparent_zenith, sun.azimuth, sky.dni, sky.ghi, sky.dhi
        )
        return np.asarray(on_plane.poa_global.fillna(0.0), dtype=float)
