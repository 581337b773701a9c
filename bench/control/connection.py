"""Joins drivers, rig and, for a simulated bench, the simulators that they talk to."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyvisa import rname

from bench.config import catalog
from bench.config.bench_file import BenchFile
from bench.config.schema import BenchConfig, Instrument
from bench.config.wiring import rig_wiring
from bench.control.lock import sole_controller
from instruments.clock import Clock, SystemClock
from instruments.driver import Driver
from instruments.link.link import Link, Transcript
from instruments.link.session import Address
from instruments.rig.rig import Rig, RigStatus
from instruments.switches.switch_unit import SwitchUnit
from instruments.tracer import Envelope, Tracer, TracerOptions

if TYPE_CHECKING:
    from sim_instruments.bench import SimulatedBench


@dataclass(frozen=True)
class Observers:
    on_status: Callable[[RigStatus], None] = lambda status: None
    transcript: Transcript | None = None


@dataclass(frozen=True)
class Connection:
    rig: Rig
    simulated: "SimulatedBench | None"


@contextmanager
def connect(
    bench: BenchFile, purpose: str, last_used: Callable[[], float], observers: Observers
) -> Iterator[Connection]:
    """As the bench's only controller. No link opens before the rig needs it."""
    config = bench.config
    _require_addresses(bench)
    addresses = {name: instrument.resource for name, instrument in config.instruments.items()}
    with ExitStack() as stack:
        hardware = [] if config.simulation else list(addresses.values())
        stack.enter_context(sole_controller(bench.source.path.parent, hardware, purpose))
        clock: Clock = SystemClock()
        simulated = None
        if settings := config.simulation:
            # Only a simulated bench pays for loading pvlib.
            from bench.control import simulation
            from sim_instruments.clock import ControllerClock, VirtualClock

            time = VirtualClock(simulation.resumes_at(config, last_used()))
            simulated = simulation.start(bench, simulation.sky(config, settings), time)
            stack.enter_context(closing(simulated))
            clock, addresses = (
                ControllerClock(time, simulated.server.catch_up),
                simulated.server.resources,
            )
        yield Connection(
            stack.enter_context(open_rig(config, addresses, clock, observers)), simulated
        )


def _require_addresses(bench: BenchFile) -> None:
    """A file that is only used for analysis may leave out its instruments, or their addresses."""
    bench.require_instruments()
    if bench.config.simulation:
        return
    for name, instrument in bench.config.instruments.items():
        # A vendor's library also knows aliases.
        if instrument.resource and not instrument.visa_library.endswith("@py"):
            continue
        try:
            rname.parse_resource_name(instrument.resource)
        except (rname.InvalidResourceName, IndexError):
            raise bench.source.error(
                ("instruments", name, "resource"),
                f"{instrument.resource!r} is not a VISA address; write one like "
                '"TCPIP0::<host>::5025::SOCKET"',
            ) from None


@contextmanager
def open_rig(
    config: BenchConfig, resources: Mapping[str, str], clock: Clock, observers: Observers
) -> Iterator[Rig]:
    # Pings come by the real clock, and would make a run on a virtual one unrepeatable.
    keep_alive = Address.keep_alive if isinstance(clock, SystemClock) else None
    with ExitStack() as stack:
        drivers = []
        for name, entry in config.instruments.items():
            address = Address(
                resources[name], entry.timeout, entry.visa_library, entry.baud_rate, keep_alive
            )
            driver = _driver(entry, Link(name, address, clock, observers.transcript))
            drivers.append(stack.enter_context(closing(driver)))
        tracer = next(driver for driver in drivers if isinstance(driver, Tracer))
        switch = next((driver for driver in drivers if isinstance(driver, SwitchUnit)), None)
        yield Rig(tracer, switch, rig_wiring(config), observers.on_status)


def _driver(entry: Instrument, link: Link) -> Driver:
    model = catalog.driver(entry.model)
    assert model, "bench.toml has been checked"
    if not issubclass(model, Tracer):
        return model(link)
    rating = Envelope(**entry.rating.model_dump()) if entry.rating else None
    return model(link, TracerOptions(rating, entry.four_wire, entry.nplc))
