"""Everything that moves a workspace's bench."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

from bench.config.bench_file import BenchFile
from bench.config.wiring import capabilities
from bench.control import remote
from bench.control.attendant import Attendant
from bench.control.checklist import Item, checklist
from bench.control.connection import Connection, Observers, connect
from bench.control.journal import Journal
from bench.control.manual import Orders
from bench.control.operator import Operator
from bench.control.sequence_run import RunResult, SequenceRun, run_id
from bench.store.hdf5 import software
from bench.store.traces import TraceStore
from instruments.rig.rig import Rig
from sequences.events import Emit, Event, Paused, Resumed, SweepStarted, TraceTaken
from sequences.faults_in_place import FaultsInPlace
from sequences.limits import Judge
from sequences.plan import Plan
from sequences.runner import Helpers, Runner
from sequences.sweep.sweeper import Sweeper


@dataclass(frozen=True)
class Parts:
    """What a sequence and a schedule both work with."""

    rig: Rig
    sweeper: Sweeper
    faults: FaultsInPlace
    emit: Emit


class Controller:
    """`last_used` gives the latest time on record, from which a simulated bench carries on."""

    def __init__(
        self,
        bench: BenchFile,
        store: TraceStore,
        attendant: Attendant,
        last_used: Callable[[], float],
    ) -> None:
        self.bench, self.attendant, self.root = bench, attendant, bench.source.path.parent
        self._store, self._last_used = store, last_used
        self._operator = Operator(self.root, attendant.confirm)

    def run(
        self, plan: Plan, title: str, judge: Judge, warn: Callable[[str], None], resume: bool | None
    ) -> RunResult:
        """With `resume` None, it keeps no journal."""
        run = SequenceRun(plan, title, None if resume is None else Journal(self.root, title))
        with self.working(title, run.hear) as parts:
            if resume:
                run.take_up(self._store, judge, warn)
            if run.is_finished:
                warn(f"run {run.result.run} of {title} had finished, so nothing is left to do")
                parts.rig.make_safe()
                return run.result
            try:
                self.attendant.listener(run.begin(parts.rig.clock.now()))
            except BaseException:
                # A full disk must not leave the bench as a killed run left it.
                parts.rig.make_safe()
                raise
            helpers = Helpers(self.attendant.confirm, judge)
            runner = Runner(
                parts.rig, parts.sweeper, parts.faults, helpers, parts.emit, self.attendant.stop
            )
            runner.run(plan, self.provenance(run.result.run, title), run.start)
            run.finish()
        return run.result

    def obey(self, orders: Orders) -> None:
        with self.working("the app", lambda event: None) as parts:
            provenance = self.provenance(run_id("manual", parts.rig.clock.now()), "manual")
            orders.carry_out(parts, self.attendant.stop, provenance)

    def provenance(self, run: str, title: str) -> dict[str, Any]:
        is_simulated = self.bench.config.simulation is not None
        return {"run": run, "sequence": title, "simulated": is_simulated, "software": software()}

    @contextmanager
    def working(self, purpose: str, hear: Emit) -> Iterator[Parts]:
        config, attendant = self.bench.config, self.attendant

        def emit(event: Event) -> None:
            """Each trace is on disk before anyone hears of it."""
            match event:
                case SweepStarted():
                    self._store.require_room()
                case TraceTaken():
                    self._store.add([event.trace])
                case Paused() | Resumed():
                    remote.report(self.root, isinstance(event, Paused))
            attendant.listener(event)
            hear(event)
            if isinstance(event, TraceTaken):
                self._store.merge()

        self._operator.on_record()  # A record that cannot be read is refused before anything moves.
        with (
            self._connect(purpose) as connection,
            remote.listening(self.root, attendant.stop, lambda: connection.rig.state),
        ):
            rig, hands = connection.rig, connection.simulated or self._operator
            last_sweep = self._store.latest_time() if config.sweep.cooling_time else -math.inf
            sweeper = Sweeper(rig, config.designs, config.sweep, emit, attendant.stop, last_sweep)
            yield Parts(rig, sweeper, FaultsInPlace(rig, capabilities(config), hands, emit), emit)

    def make_safe(self, faults_removed: bool) -> None:
        with self._connect("safe") as connection:
            connection.rig.make_safe()
            if faults_removed:
                self._operator.forget_all()

    def check(self) -> Iterator[Item]:
        with self._connect("check") as connection:
            yield from checklist(connection.rig, self.bench.config, self.attendant.stop)
        for placed in self._operator.on_record():
            yield Item(f"{placed.string} placed fault", "warn", f"still on record: {placed.fault}")

    def _connect(self, purpose: str) -> AbstractContextManager[Connection]:
        observers = Observers(self.attendant.listener, self.attendant.transcript)
        return connect(self.bench, purpose, self._last_used, observers)
