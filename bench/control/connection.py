"""Joins drivers, rig and, for a simulated bench, the simulators that they talk to."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from pyvisa import rname

from bench.config.bench_file import BenchFile
from bench.config.schema import BenchConfig
from bench.config.wiring import rig_wiring
from instruments.catalog import DRIVERS
from instruments.clock import Clock, SystemClock
from instruments.link import Link
from instruments.rig.rig import Rig, RigStatus
from instruments.switch_unit import SwitchUnit
from instruments.tracer import Tracer
from sequences.runner import Hands

_PAUSE_BETWEEN_COMMANDS = 60.0


@dataclass(frozen=True)
class Connection:
    rig: Rig
    hands: Hands | None


def require_instruments(bench: BenchFile) -> None:
    """A file that is only used for analysis may leave out its instruments, or their addresses."""
    if not bench.config.instruments:
        raise bench.source.error(("instruments",), "is missing; ivbench init writes an example")
    for name, instrument in bench.config.instruments.items() if not bench.config.simulation else ():
        try:
            rname.parse_resource_name(instrument.resource)
        except (rname.InvalidResourceName, IndexError):
            raise bench.source.error(
                ("instruments", name, "resource"),
                f"{instrument.resource!r} is not a VISA address; write one like "
                '"TCPIP0::<host>::5025::SOCKET"',
            ) from None


@contextmanager
def connect(
    config: BenchConfig,
    last_trace_time: Callable[[], float],
    on_status: Callable[[RigStatus], None],
) -> Iterator[Connection]:
    """No link opens before the rig needs it."""
    with ExitStack() as stack:
        clock: Clock = SystemClock()
        addresses = {name: instrument.resource for name, instrument in config.instruments.items()}
        simulated = None
        if settings := config.simulation:
            # Only a simulated bench pays for loading pvlib.
            from bench.control import simulation
            from sim_instruments.clock import ControllerClock, VirtualClock

            resume = last_trace_time() + _PAUSE_BETWEEN_COMMANDS
            time = VirtualClock(max(simulation.first_morning(config, settings), resume))
            simulated = simulation.start(
                config, simulation.sky(config, settings), time, settings.seed
            )
            stack.enter_context(closing(simulated))
            clock, addresses = (
                ControllerClock(time, simulated.server.catch_up),
                simulated.server.resources,
            )
        yield Connection(
            stack.enter_context(open_rig(config, addresses, clock, on_status)), simulated
        )


@contextmanager
def open_rig(
    config: BenchConfig,
    addresses: Mapping[str, str],
    clock: Clock,
    on_status: Callable[[RigStatus], None] = lambda status: None,
) -> Iterator[Rig]:
    with ExitStack() as stack:
        drivers = []
        for name, entry in config.instruments.items():
            link = Link(name, addresses[name], clock, entry.timeout, entry.visa_library)
            drivers.append(stack.enter_context(closing(DRIVERS[entry.model](link))))
        tracer = next(driver for driver in drivers if isinstance(driver, Tracer))
        switch = next(driver for driver in drivers if isinstance(driver, SwitchUnit))
        yield Rig(tracer, switch, rig_wiring(config), on_status)
