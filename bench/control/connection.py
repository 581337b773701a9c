"""Builds the links, drivers and rig of a bench, and starts its simulators if it has any."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager

from bench.config import catalog
from bench.config.bench_file import BenchFile
from bench.config.schema import BenchConfig, Instrument
from bench.config.wiring import rig_wiring
from instruments.clock import Clock, SystemClock
from instruments.driver import Driver
from instruments.link.link import Link, Transcript
from instruments.link.session import Address
from instruments.rig.memory import RigMemory
from instruments.rig.rig import Rig, RigStatus
from instruments.switches.switch_unit import SwitchUnit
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
            address = Address(
                resources[name], entry.timeout, entry.visa_library, entry.baud_rate, keep_alive
            )
            driver = _make_driver(entry, Link(name, address, clock, transcript))
            drivers.append(stack.enter_context(closing(driver)))
        tracer = next(driver for driver in drivers if isinstance(driver, Tracer))
        switch = next((driver for driver in drivers if isinstance(driver, SwitchUnit)), None)
        yield Rig(tracer, switch, rig_wiring(config), on_status, memory)


def _make_driver(entry: Instrument, link: Link) -> Driver:
    driver_class = catalog.driver_class(entry.model)
    assert driver_class, "bench.toml has been checked"
    if not issubclass(driver_class, Tracer):
        return driver_class(link)
    rating = Envelope(**entry.rating.model_dump()) if entry.rating else None
    return driver_class(link, TracerOptions(rating, entry.four_wire, entry.nplc))
