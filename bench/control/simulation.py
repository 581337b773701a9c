"""Builds the simulated bench that bench.toml describes."""

from datetime import UTC, datetime, time, timedelta

import numpy as np

from bench.config.schema import BenchConfig, Simulation
from bench.config.wiring import contacts
from sim_instruments.bench import SimulatedBench
from sim_instruments.clock import TimeSource
from sim_instruments.plant.layout import Contactor, Layout
from sim_instruments.plant.plant import Plant
from sim_instruments.plant.weather import Site, Sky, Weather

_START_SOLAR_HOUR = 8
# A contactor arrives somewhat before the time that the rig allows it.
_OPERATE_FRACTION = 0.8


def first_morning(config: BenchConfig, simulation: Simulation) -> float:
    minutes = round(60 * (_START_SOLAR_HOUR - config.site.longitude / 15))
    return (
        datetime.combine(simulation.start, time(), UTC) + timedelta(minutes=minutes)
    ).timestamp()


def sky(config: BenchConfig, simulation: Simulation) -> Sky:
    site = config.site
    return Sky(
        Site(site.latitude, site.longitude, site.tilt, site.azimuth),
        simulation.cloud_cover,
        first_morning(config, simulation),
        np.random.default_rng([simulation.seed, 0]),
    )


def start(config: BenchConfig, weather: Weather, clock: TimeSource, seed: int) -> SimulatedBench:
    models = {name: instrument.model for name, instrument in config.instruments.items()}
    return SimulatedBench(Plant(_layout(config), weather, clock, seed), models)


def _layout(config: BenchConfig) -> Layout:
    contactors = [
        Contactor(
            wired.string,
            wired.purpose,
            wired.contact.drive,
            wired.contact.aux,
            _OPERATE_FRACTION * kind.settle_time,
            kind.breaking_voltage,
            kind.breaking_current,
            wired.fault,
        )
        for wired in contacts(config)
        for kind in [config.contactors[wired.contact.contactor]]
    ]
    sensors = config.sensors
    return Layout(
        config.designs,
        contactors,
        sensors.reference_cell,
        sensors.volts_per_sun,
        [string.thermocouple for string in config.strings.values() if string.thermocouple],
        sensors.wetting_voltage,
    )
