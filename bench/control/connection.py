"""Builds the links, drivers and rig of a bench, and starts its simulators if it has any."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager

from bench.config import catalog
from bench.config.bench_file import BenchFile
from bench.config.schema import BenchConfig
from bench.config.schema import Instrument as InstrumentTable
from bench.config.wiring import rig_wiring
from instruments.catalog import DRIVERS
from instruments.clock import Clock, SystemClock
from instruments.guarded_sensor import GuardedSensor
from instruments.instrument import Connection, Instrument
from instruments.link.link import Transcript
from instruments.link.session import Address
from instruments.rig.memory import RigMemory
from instruments.rig.rig import Rig, RigStatus
from instruments.sensor import Sensor
from instruments.switch import Switch
from instruments.tracer import Envelope, Tracer, TracerOptions
from sequences.fault_injector import ManualFaultInjector


@contextmanager
def open_instruments(
    bench: BenchFile,
    latest_time: Callable[[], float],
    catch_up: Callable[[], None],
    off_inverter: Callable[[], Collection[str]],
) -> Iterator[tuple[Mapping[str, str], Clock, ManualFaultInjector | None]]:
    """Yield `(resources, clock, simulated_bench)`. The last is None for real instruments.

    The three functions are used only by a simulated bench: see `simulation.on_virtual_clock`.
    """
    config = bench.config
    if config.simulation is None:
        resources = {name: instrument.resource for name, instrument in config.instruments.items()}
        yield resources, SystemClock(), None
        return
    from bench.control import simulation

    virtual = simulation.on_virtual_clock(bench, latest_time(), catch_up, off_inverter())
    with virtual as (simulated, clock):
        yield simulated.server.resources, clock, simulated


@contextmanager
def open_rig(
    config: BenchConfig,
    resources: Mapping[str, str],
    clock: Clock,
    on_status: Callable[[RigStatus], None] = lambda status: None,
    transcript: Transcript | None = None,
    memory: RigMemory | None = None,
) -> Iterator[Rig]:
    """Yield the rig, with its instruments at the VISA addresses in `resources`, by name."""
    # Pings come by the real clock, and would make a run on a virtual one unrepeatable.
    keep_alive = Address.keep_alive if isinstance(clock, SystemClock) else None
    with ExitStack() as stack:
        drivers = []
        for name, entry in config.instruments.items():
            address = _address(entry, resources.get(name, entry.resource), keep_alive)
            driver = _make_driver(entry, Connection(name, address, clock, transcript))
            drivers.append(stack.enter_context(closing(driver)))
        yield Rig(drivers, rig_wiring(config), on_status, memory)


def _address(entry: InstrumentTable, resource: str, keep_alive: float | None) -> Address:
    # Each model has its own factory setting, so the table's default is not passed on.
    baud_rate = entry.baud_rate if "baud_rate" in entry.model_fields_set else None
    modbus = entry.unit, entry.parity, entry.stop_bits, entry.framing
    return Address(resource, entry.timeout, entry.visa_library, baud_rate, keep_alive, *modbus)


def _make_driver(entry: InstrumentTable, connection: Connection) -> Instrument:
    driver_class = catalog.driver_class(entry.model)
    assert driver_class, "bench.toml has been checked"
    is_plug_in = entry.model not in DRIVERS
    if is_plug_in and issubclass(driver_class, Sensor) and not issubclass(driver_class, Switch):
        return GuardedSensor(driver_class, connection)
    if not issubclass(driver_class, Tracer):
        return driver_class.from_connection(connection)
    rating = Envelope(**entry.rating.model_dump()) if entry.rating else None
    return driver_class.with_options(connection, TracerOptions(rating, entry.four_wire, entry.nplc))
