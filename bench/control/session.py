"""The one way to hold the bench. Every sweep, sequence, schedule and checklist uses a session."""

import hashlib
import logging
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from analysis.curves.trace import Trace
from bench.config.bench_file import BenchFile
from bench.config.schema import BenchConfig
from bench.config.string_description import describe_string
from bench.config.wiring import capabilities
from bench.control.attendant import Attendant, Confirm
from bench.control.background import Callback
from bench.control.connection import open_instruments, open_rig
from bench.control.disk import POLL_SECONDS, DiskThread, deadline, disk_thread
from bench.control.event_bus import EventBus
from bench.control.hook import Hook
from bench.control.lock import bench_lock
from bench.control.placed_faults import OperatorFaultInjector, read_placed_faults
from bench.control.remote import RequestServer
from bench.control.safety_log import log_safety_events
from bench.control.store_writer import StoreWriter
from bench.control.stored_memory import StoredMemory, read_lockouts
from bench.errors import StoreError
from bench.store.bench_state import BenchState
from bench.store.hdf5 import software_version
from bench.store.stores import Stores
from instruments.errors import ContactError, InstrumentError, LinkError, StateUnknownError
from instruments.rig.rig import Rig, RigState, RigStatus
from sequences.events import (
    Event,
    PointMeasured,
    RigStatusChanged,
)
from sequences.fault_injector import FaultInjector, ManualFaultInjector
from sequences.stop import StopRequest
from sequences.sweep.sweeper import Sweeper
from sequences.watch import Watch

logger = logging.getLogger(__name__)

# Chosen by judgement: a listener that only prints or draws needs milliseconds for an event.
_STALL_SECONDS = 5.0
# Looks every 25 s would be most of the computing in a simulated day. Chosen by judgement.
_UNDISTURBED_LOOK_SECONDS = 600.0
_Result = TypeVar("_Result")


@dataclass
class BenchSession:
    """A bench that this process holds: its rig, its stop request and its stream of events.

    `open_session` makes one, and holds the bench's lock for as long as it lasts.
    `manual_faults` is the simulated plant, or the folder with the record of an operator's faults.
    """

    config: BenchConfig
    rig: Rig
    stop: StopRequest
    events: EventBus
    manual_faults: ManualFaultInjector | Path
    ask_operator: Confirm
    disk: DiskThread | None = None
    watch: Watch = field(init=False)
    sweeper: Sweeper = field(init=False)
    faults: FaultInjector = field(init=False)

    def __post_init__(self) -> None:
        config, rig = self.config, self.rig
        self.watch = Watch(rig, self.stop, config.safety.check_seconds)
        self.sweeper = Sweeper(
            rig, config.designs, config.sweep, self.publish, self.stop, self.watch
        )
        self.sweeper.setups = {name: describe_string(config, name) for name in config.strings}
        manual = self.manual_faults
        if isinstance(manual, Path):
            manual = OperatorFaultInjector(manual, self.confirm, self.on_disk)
        self.faults = FaultInjector(rig, self.sweeper, capabilities(config), manual, self.publish)

    def publish(self, event: Event) -> None:
        """Send an event to the subscribers. Only the store is waited for."""
        self.events.publish(event)

    def confirm(self, instruction: str) -> bool:
        """Give the operator an instruction. Return whether it was carried out."""
        with self.watch.in_background(self.publish):
            self.events.catch_up()  # The prompt must come after the output that leads to it.
            return self.ask_operator(instruction)

    def on_disk(self, function: Callable[[], _Result], /) -> _Result:
        """Run a function that uses the disk on another thread, and keep watch until it returns.

        A stop meanwhile makes the bench safe. If the disk hangs, StoreError is raised, and the
        function is left to finish.
        """
        if self.disk is None:
            return function()
        result, started = self.disk.submit(function), time.monotonic()
        while not self.disk.wait(POLL_SECONDS):
            if self.stop.is_ending() and self.rig.state is RigState.FAULT_INJECTED:
                self.rig.make_safe()
            if (waited := time.monotonic() - started) > deadline(self.stop):
                raise StoreError(
                    f"the workspace's disk has not answered for {waited:.0f} s, so the last "
                    "measurement may not be stored; check the disk or the network share"
                )
            self.watch.poll_through_outage()
        self.watch.require_known_state()
        return result.result()

    def new_run_id(self, title: str) -> str:
        """Return an id for a run that starts now. The same seed gives the same simulated ids."""
        key = f"{title}{self.rig.clock.now()}".encode(errors="replace")
        return hashlib.blake2b(key, digest_size=6).hexdigest()

    def provenance(self, run: str, title: str) -> dict[str, Any]:
        """Return what each trace of a run records about that run."""
        is_simulated = self.config.simulation is not None
        return {
            "run": run,
            "sequence": title,
            "simulated": is_simulated,
            "software": software_version(),
        }


@contextmanager
def open_session(
    bench: BenchFile,
    stores: Stores,
    attendant: Attendant,
    purpose: str,
    warn: Callback[str],
    *,
    records: bool = True,
    is_schedule: bool = False,
) -> Iterator[BenchSession]:
    """Take the bench's lock and yield its session. No link opens before the rig needs it.

    `purpose` is shown to any process that is locked out. With `records` false, no measurement is
    stored and no other process can pause the work, so that `safe` depends on as little as it can.
    A schedule subscribes its own log and hook, and its pause outlives its process.
    """
    config, root, stop = bench.config, bench.source.path.parent, attendant.stop
    events, state = EventBus(stop), stores.bench_state
    if records:
        bench.require_fit_to_switch()
    if records and not is_schedule:
        read_placed_faults(root)  # A record that cannot be read is refused before anything moves.
    addresses = bench.hardware_addresses()
    with ExitStack() as stack:
        # A script's functions and the hook are waited for last, with the lock free.
        stack.enter_context(warn.in_background())
        transcript = None
        if attendant.transcript:
            transcript = stack.enter_context(Callback(attendant.transcript).in_background())
        if attendant.listener:
            stack.enter_context(events.subscribe(attendant.listener, stall_seconds=_STALL_SECONDS))
        hook = None
        if not is_schedule:
            hook = stack.enter_context(closing(Hook(config.alerts, root, warn)))
        stack.enter_context(bench_lock(root, addresses, purpose, warn))
        logger.info("holding the bench in %s for: %s", root, purpose)
        stack.callback(lambda: logger.info("releasing the bench"))
        if hook:
            stack.enter_context(log_safety_events(config, stores, events, hook, _STALL_SECONDS))
        state_disk = stack.enter_context(disk_thread("state", stop))
        store_disk = stack.enter_context(disk_thread("store", stop))
        resources, clock, plant = stack.enter_context(
            open_instruments(
                bench, stores.latest_time, events.catch_up, partial(_held_off, state, config)
            )
        )
        memory = StoredMemory(state, config, clock, state_disk, events.publish)
        status = _StatusPublisher(events, partial(state_disk.submit, bench.save_as_last_good))
        rig = stack.enter_context(open_rig(config, resources, clock, status, transcript, memory))
        session = BenchSession(
            config, rig, stop, events, plant or root, attendant.confirm, store_disk
        )
        if _is_undisturbed_simulation(config) and not transcript:
            session.watch.interval = _UNDISTURBED_LOOK_SECONDS
        if records:
            rig.sensors.unchanged = state.unchanged_readings()
            stack.callback(_store_unchanged_readings, rig, state, state_disk)
            if config.sweep.cooling_time:
                session.sweeper.last_sweep_end = stores.latest_trace_time()
            events.subscribe_blocking(StoreWriter(stores, session.on_disk).on_event)
        server = RequestServer(
            root, stop, rig, session.watch, memory, state if is_schedule else None
        )
        events.subscribe_blocking(server.on_event)
        stack.enter_context(server.serving(shows_status=records))
        events.subscribe_blocking(_log_event)
        try:
            yield session
        except Exception as error:
            _raise_with_state(error, status.last_state, rig)
            raise


def _raise_with_state(error: Exception, state: RigState | None, rig: Rig) -> None:
    """Raise another error in place of the one that ended the work, if it hides the rig's state."""
    logger.warning("the work ended with %r", error)
    # Even a bug in the search for the safe state must not pass for a safe ending.
    if state is RigState.UNKNOWN and not isinstance(error, StateUnknownError):
        raise StateUnknownError(f"the safe state was cut short by {error!r}") from error
    if isinstance(error, ContactError | LinkError | InstrumentError):
        rig.require_unlatched()


def _store_unchanged_readings(rig: Rig, state: BenchState, disk: DiskThread) -> None:
    """Keep the sensors that repeat one value. If that fails, one is only found stale later."""
    repeating = {name: each for name, each in rig.sensors.unchanged.items() if each.count > 1}
    disk.submit(partial(state.write_unchanged_readings, repeating))


def _is_undisturbed_simulation(config: BenchConfig) -> bool:
    """Return whether the bench is simulated, with nothing in it that a look could find."""
    simulation = config.simulation
    return simulation is not None and not (simulation.mishaps or simulation.outages)


def _held_off(state: BenchState, config: BenchConfig) -> Collection[str]:
    """Return the strings that the stored latch or a lock-out keeps off the inverter."""
    return config.strings if state.latch() else read_lockouts(state, config)


class _StatusPublisher:
    """Publishes the rig's status. `last_state` is None until the rig has been used."""

    def __init__(self, events: EventBus, on_first_confirmed: Callable[[], object]) -> None:
        self._events = events
        self._on_first_confirmed: Callable[[], object] | None = on_first_confirmed
        self.last_state: RigState | None = None

    def __call__(self, status: RigStatus) -> None:
        self.last_state = status.state
        if self._on_first_confirmed and status.state is not RigState.UNKNOWN:
            self._on_first_confirmed()
            self._on_first_confirmed = None
        self._events.publish(RigStatusChanged(status))


def _log_event(event: Event) -> None:
    """Write an event's simple fields to the standard log. The rig logs its own moves."""
    if isinstance(event, PointMeasured | RigStatusChanged) or not logger.isEnabledFor(logging.INFO):
        return
    details = []
    for name, value in vars(event).items():
        if isinstance(value, Trace):
            details.append(f"trace={value.id} string={value.string!r}")
        elif name in ("fault", "conditions", "entry") or isinstance(value, str | int | float):
            details.append(f"{name}={value!r}")
    logger.info("%s %s", type(event).__name__, " ".join(details))
