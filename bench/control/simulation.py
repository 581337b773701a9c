"""Builds the simulated bench that bench.toml describes."""

from datetime import UTC, datetime, time, timedelta

import numpy as np

from bench.config import catalog
from bench.config.bench_file import BenchFile
from bench.config.schema import BenchConfig, Simulation
from bench.config.wiring import contacts, drive_channel
from sim_instruments.bench import SimulatedBench
from sim_instruments.clock import TimeSource
from sim_instruments.plant.layout import Contactor, Layout
from sim_instruments.plant.plant import Plant
from sim_instruments.plant.weather import Site, Sky, Weather

_START_SOLAR_HOUR = 8
_PAUSE_BETWEEN_COMMANDS = 60.0
# A contactor arrives somewhat before the time that the rig allows it.
_OPERATE_FRACTION = 0.8


def first_morning(config: BenchConfig, simulation: Simulation) -> float:
    minutes = round(60 * (_START_SOLAR_HOUR - config.site.longitude / 15))
    return (
        datetime.combine(simulation.start, time(), UTC) + timedelta(minutes=minutes)
    ).timestamp()


def resumes_at(config: BenchConfig, last_used: float) -> float:
    """When the virtual clock starts."""
    morning = first_morning(config, config.simulation or Simulation())
    return max(morning, last_used + _PAUSE_BETWEEN_COMMANDS)


def sky(config: BenchConfig, simulation: Simulation) -> Sky:
    site = config.site
    return Sky(
        Site(site.latitude, site.longitude, site.tilt, site.azimuth),
        simulation.cloud_cover,
        first_morning(config, simulation),
        np.random.default_rng([simulation.seed, 0]),
    )


def start(bench: BenchFile, weather: Weather, clock: TimeSource) -> SimulatedBench:
    config, simulators = bench.config, {}
    settings = config.simulation or Simulation()
    for name, instrument in config.instruments.items():
        if (simulator := catalog.simulator(instrument.model)) is None:
            problem = (
                f"{instrument.model} has no simulator; use another model, or remove [simulation]"
            )
            raise bench.source.error(("instruments", name, "model"), problem)
        simulators[name] = simulator
    simulated = SimulatedBench(
        Plant(_layout(config, settings), weather, clock, settings.seed), simulators
    )
    for mishap in settings.mishaps:
        simulated.arrange(mishap)
    morning = first_morning(config, settings)
    for outage in settings.outages:
        simulated.ports[outage.instrument].outages.append(outage.span(morning))
    for each in settings.faults:
        simulated.plant.natural_faults[each.string].append((*each.span(morning), each.fault))
    return simulated


def _layout(config: BenchConfig, settings: Simulation) -> Layout:
    contactors = [
        Contactor(
            wired.string,
            wired.purpose,
            drive_channel(config, wired.contact),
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
        {point.slot for wired in contacts(config) if (point := wired.contact.crosspoint)},
        settings.capacitance,
        config.taps,
    )
