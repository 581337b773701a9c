"""How a simulated sensor turns a true value into a signal: lag, drift, noise and scale."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from analysis.quantities import QUANTITIES
from sim_instruments.plant.layout import Sensor
from sim_instruments.plant.weather import SmoothNoise

# These are chosen by judgement. First, standard deviations as fractions of the true irradiance.
_IRRADIANCE_NOISE, _IRRADIANCE_DRIFT = 0.001, 0.003
_TEMP_NOISE_KELVIN = 0.15
_OTHER_NOISE = 0.001  # of the quantity's plausible range
# The shortest and longest periods of a light sensor's drift, in s.
_DRIFT_PERIODS = (86400, 20 * 86400)
# A first-order lag is the mean of the past, at ages that are exponentially distributed. These are
# 40 quantiles of them, as fractions of the time to cover 95 % of a step.
_LAG_AGES = [math.log(1 - (n + 0.5) / 40) / math.log(0.05) for n in range(40)]


class Sensing:
    """The errors of a plant's sensors. Each light sensor has its own slow drift."""

    def __init__(self, sensors: Mapping[int, Sensor], rng: np.random.Generator, seed: int) -> None:
        """The first light sensor's drift comes from `rng`, and each other one's from `seed`."""
        self._sensors = sensors
        first, *others = [n for n, sensor in sensors.items() if _is_light(sensor)] or [-1]
        self._drifts = {first: SmoothNoise(*_DRIFT_PERIODS, rng)}
        for channel in others:
            own_rng = np.random.default_rng([seed, 3, channel])
            self._drifts[channel] = SmoothNoise(*_DRIFT_PERIODS, own_rng)

    def signal(
        self, channel: int, time: float, truth: Callable[[float], float], noise: np.random.Generator
    ) -> float:
        """Return a sound sensor's signal at `time`. `truth` gives its quantity at any time."""
        sensor = self._sensors[channel]
        ages = _LAG_AGES if sensor.response_time else [0.0]
        value = sum(truth(time - age * sensor.response_time) for age in ages) / len(ages)
        quantity = QUANTITIES[sensor.quantity]
        if _is_light(sensor):
            drift = _IRRADIANCE_DRIFT * float(self._drifts[channel].at(time))
            value *= noise.normal(1 + drift, _IRRADIANCE_NOISE)
        elif quantity.unit == "°C":
            value = noise.normal(value, _TEMP_NOISE_KELVIN)
        else:
            value = noise.normal(value, _OTHER_NOISE * (quantity.high - quantity.low))
            value = min(max(value, quantity.low), quantity.high)
        low, high = sensor.limits
        return min(max((value - sensor.offset) / sensor.gain, low), high)


def _is_light(sensor: Sensor) -> bool:
    return QUANTITIES[sensor.quantity].unit == "W/m²"
