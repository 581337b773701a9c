"""Builds the simulated bench that bench.toml describes.

Import this module only for a bench that has [simulation]: it loads the simulators and pvlib.
"""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import UTC, datetime, time, timedelta
from functools import partial

import numpy as np

from analysis.physics.sun import Plane
from bench.config import catalog
from bench.config.bench_file import BenchFile
from bench.config.roles import instruments_of_role
from bench.config.schema import BenchConfig
from bench.config.simulation_tables import RecurringShade, Simulation
from bench.control.simulated_layout import exposures, plant_layout, register_fields
from instruments.switch import Switch
from instruments.tracer import Tracer
from sim_instruments.bench import SimulatedBench
from sim_instruments.catalog import SIMULATORS
from sim_instruments.clock import ControllerClock, TimeSource, VirtualClock
from sim_instruments.devices.modbus_sensors import ModbusSensor
from sim_instruments.instrument import Instrument
from sim_instruments.link.terminal import HAS_TERMINALS
from sim_instruments.mishaps import Mishap
from sim_instruments.modbus.device import ModbusDevice
from sim_instruments.modbus.line import ModbusLink
from sim_instruments.plant.plant import Plant
from sim_instruments.plant.weather import Site, Sky, Weather, with_steady_values
from sim_instruments.scpi.device import Device

_SIMULATOR_ENTRY_POINTS = "ivbench.simulators"
_LONGITUDE_DEGREES_PER_HOUR = 15
_FACTORY_UNIT = 1
# These are chosen by judgement.
_START_SOLAR_HOUR = 8
_SECONDS_BETWEEN_COMMANDS = 60.0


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


def build_sky(config: BenchConfig, simulation: Simulation) -> Weather:
    """Build the site's sun and clouds from the simulation's seed, or else its steady light."""
    site = config.site
    sky = Sky(
        Site(site.latitude, site.longitude, site.tilt, site.azimuth),
        simulation.cloud_cover,
        clock_start_time(config, simulation),
        np.random.default_rng([simulation.seed, 0]),
    )
    # A string with a sensor of its own may stand in the sun while the others have a constant.
    steady = [exposure.steady for exposure in exposures(config, simulation).values()]
    return with_steady_values(sky, steady[-1]) if steady.count(steady[-1]) == len(steady) else sky


def start(
    bench: BenchFile, weather: Weather, clock: TimeSource, off_inverter: Collection[str] = ()
) -> SimulatedBench:
    """Start the simulated instruments, with the file's failures. The caller must close them.

    The strings in `off_inverter` start with their inverter drive released.
    """
    config = bench.config
    settings = config.simulation or Simulation()
    models = _simulator_classes(bench)
    plant = Plant(
        plant_layout(config, settings, models), weather, clock, settings.seed, off_inverter
    )
    devices = {name: model(plant) for name, model in models.items()}
    links = {}
    for name, device in devices.items():
        if isinstance(device, ModbusDevice):
            links[name] = _modbus_link(config, name)
        if isinstance(device, ModbusSensor):
            device.fields |= register_fields(config, name)
    morning = clock_start_time(config, settings)
    simulated = SimulatedBench(plant, devices, morning, links)
    for mishap in settings.mishaps:
        simulated.add_mishap(Mishap(**mishap.model_dump()))
    for outage in settings.outages:
        simulated.ports[outage.instrument].outages.append(outage.span(morning))
    for entry in settings.faults:
        plant.natural_faults[entry.string].append((*entry.span(morning), entry.fault))
    plane = Plane(config.site.latitude, config.site.longitude, 0, 0)
    for shade in settings.shades:
        plant.recurring_faults[shade.string].append((partial(_is_cast, shade, plane), shade.fault))
    plant.degradation = morning, settings.degradation_pct_per_year / 100
    return simulated


def _is_cast(shade: RecurringShade, plane: Plane, when: float) -> bool:
    sun = plane.sun(np.array([when]))
    return shade.covers(float(sun.azimuth[0]), float(sun.elevation[0]))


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


def _simulator_classes(bench: BenchFile) -> Mapping[str, type[Instrument]]:
    """Return each instrument's built-in or plug-in simulator. A sensor may have none."""
    config, classes = bench.config, {}
    settings = config.simulation or Simulation()
    moving = instruments_of_role(config, Tracer) | instruments_of_role(config, Switch)
    failing = {each.instrument for each in settings.mishaps}
    failing |= {each.instrument for each in settings.outages}
    for name, entry in config.instruments.items():
        model, key_path = entry.model, ("instruments", name, "model")
        if simulator := SIMULATORS.get(model) or catalog.load_plugin(
            _SIMULATOR_ENTRY_POINTS, model, Instrument
        ):
            if not issubclass(simulator, Device | ModbusDevice):
                problem = f"the simulator of {model} must be a subclass of Device or ModbusDevice"
                raise bench.source.error(key_path, problem)
            classes[name] = simulator
        elif name in moving:
            problem = f"{model} has no simulator; use another model, or remove [simulation]"
            raise bench.source.error(key_path, problem)
        elif name in failing:
            problem = f"{model} has no simulator; remove its mishaps and outages from [simulation]"
            raise bench.source.error(key_path, problem)
    return classes


def _modbus_link(config: BenchConfig, name: str) -> ModbusLink:
    """Return how a Modbus device is served. On Windows, a serial one gets a socket."""
    entry = config.instruments[name]
    resource = entry.resource.strip().casefold()
    is_serial = HAS_TERMINALS and resource.startswith("asrl")
    is_rtu = entry.framing == "rtu" if entry.framing else is_serial
    line = f"{resource} {is_rtu}" if resource else name
    unit = _FACTORY_UNIT if entry.unit is None else entry.unit
    return ModbusLink(line, unit, is_rtu, is_serial, entry.baud_rate)
