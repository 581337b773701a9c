"""Builds the simulated bench that bench.toml describes.

Import this module only for a bench that has [simulation]: it loads the simulators and pvlib.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, time, timedelta

import numpy as np

from bench.config import catalog
from bench.config.bench_file import BenchFile
from bench.config.schema import BenchConfig
from bench.config.simulation_tables import Simulation
from bench.config.switch_channels import WiredContact, contacts, drive_channel
from sim_instruments.bench import SimulatedBench
from sim_instruments.catalog import SIMULATORS
from sim_instruments.clock import ControllerClock, TimeSource, VirtualClock
from sim_instruments.mishaps import Mishap
from sim_instruments.plant.layout import Contactor, Layout
from sim_instruments.plant.plant import Plant
from sim_instruments.plant.weather import Site, Sky, Weather
from sim_instruments.scpi.device import Device

_SIMULATOR_ENTRY_POINTS = "ivbench.simulators"
_LONGITUDE_DEGREES_PER_HOUR = 15
# These are chosen by judgement.
_START_SOLAR_HOUR = 8
_SECONDS_BETWEEN_COMMANDS = 60.0
_OPERATE_FRACTION = 0.8  # A contactor moves in this part of the settle time that the rig allows.


def clock_start_time(config: BenchConfig, simulation: Simulation) -> float:
    """Return 8:00 mean solar time on the simulation's first day, in seconds since 1970."""
    utc_hour = _START_SOLAR_HOUR - config.site.longitude / _LONGITUDE_DEGREES_PER_HOUR
    midnight = datetime.combine(simulation.start, time(), UTC)
    return (midnight + timedelta(minutes=round(60 * utc_hour))).timestamp()


def clock_resume_time(config: BenchConfig, latest_time: float) -> float:
    """Return when the virtual clock starts for the next command, in seconds since 1970.

    That is a minute after `latest_time`, but not before the first morning.
    """
    morning = clock_start_time(config, config.simulation or Simulation())
    return max(morning, latest_time + _SECONDS_BETWEEN_COMMANDS)


def build_sky(config: BenchConfig, simulation: Simulation) -> Sky:
    """Build the site's sun and clouds from the simulation's seed."""
    site = config.site
    return Sky(
        Site(site.latitude, site.longitude, site.tilt, site.azimuth),
        simulation.cloud_cover,
        clock_start_time(config, simulation),
        np.random.default_rng([simulation.seed, 0]),
    )


def start(
    bench: BenchFile, weather: Weather, clock: TimeSource, off_inverter: Collection[str] = ()
) -> SimulatedBench:
    """Start the simulated instruments, with the file's failures. The caller must close them.

    The strings in `off_inverter` start with their inverter drive released.
    """
    config = bench.config
    settings = config.simulation or Simulation()
    simulators = {name: _simulator_class(bench, name) for name in config.instruments}
    plant = Plant(_layout(config, settings), weather, clock, settings.seed, off_inverter)
    morning = clock_start_time(config, settings)
    simulated = SimulatedBench(plant, simulators, morning)
    for mishap in settings.mishaps:
        simulated.add_mishap(Mishap(**mishap.model_dump()))
    for outage in settings.outages:
        simulated.ports[outage.instrument].outages.append(outage.span(morning))
    for entry in settings.faults:
        plant.natural_faults[entry.string].append((*entry.span(morning), entry.fault))
    return simulated


@contextmanager
def on_virtual_clock(
    bench: BenchFile,
    latest_time: float,
    catch_up: Callable[[], None],
    off_inverter: Collection[str] = (),
) -> Iterator[tuple[SimulatedBench, ControllerClock]]:
    """Yield the running simulators and their clock, which starts after `latest_time`.

    The clock calls `catch_up` before it jumps, so that the session's subscribers get the time that
    they would have had on a real bench. `off_inverter` is as for `start`.
    """
    config = bench.config
    clock = VirtualClock(clock_resume_time(config, latest_time))
    sky = build_sky(config, config.simulation or Simulation())
    with closing(start(bench, sky, clock, off_inverter)) as simulated:

        def before_jump() -> None:
            simulated.server.catch_up()
            catch_up()

        yield simulated, ControllerClock(clock, before_jump)


def _simulator_class(bench: BenchFile, instrument: str) -> type[Device]:
    """Return the built-in or plug-in simulator for the named instrument's model."""
    model = bench.config.instruments[instrument].model
    simulator = SIMULATORS.get(model) or catalog.load_plugin(_SIMULATOR_ENTRY_POINTS, model, Device)
    if simulator is None:
        problem = f"{model} has no simulator; use another model, or remove [simulation]"
        raise bench.source.error(("instruments", instrument, "model"), problem)
    return simulator


def _layout(config: BenchConfig, settings: Simulation) -> Layout:
    sensors = config.sensors
    return Layout(
        config.designs,
        [_contactor(config, wired) for wired in contacts(config)],
        sensors.reference_cell,
        sensors.volts_per_sun,
        [string.thermocouple for string in config.strings.values() if string.thermocouple],
        sensors.wetting_voltage,
        {point.slot for wired in contacts(config) if (point := wired.contact.crosspoint)},
        settings.capacitance,
        config.taps,
    )


def _contactor(config: BenchConfig, wired: WiredContact) -> Contactor:
    contactor_type = config.contactors[wired.contact.contactor]
    return Contactor(
        wired.string,
        wired.purpose,
        drive_channel(config, wired.contact).number,
        wired.contact.aux,
        _OPERATE_FRACTION * contactor_type.settle_time,
        contactor_type.max_voltage,
        contactor_type.breaking_voltage,
        contactor_type.breaking_current,
        wired.fault,
    )
