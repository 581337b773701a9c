"""Everything that moves a workspace's bench."""

import secrets
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from importlib.metadata import version

from bench.config.bench_file import BenchFile
from bench.config.wiring import capabilities
from bench.control.attendant import Attendant
from bench.control.checklist import Item, checklist
from bench.control.connection import Connection, Observers, connect
from bench.control.operator import Operator
from bench.errors import BadInputError
from bench.store.traces import TraceStore
from sequences import plan
from sequences.events import Event, TraceTaken
from sequences.runner import Runner
from sequences.steps import Step


class Controller:
    def __init__(self, bench: BenchFile, store: TraceStore, attendant: Attendant) -> None:
        self._bench, self._store, self._attendant = bench, store, attendant
        self._operator = Operator(bench.source.path.parent, attendant.confirm)

    def run(self, steps: Sequence[Step], title: str) -> None:
        config, attendant = self._bench.config, self._attendant
        try:
            plan.check(steps, capabilities(config))
        except plan.StepError as error:
            raise BadInputError(f"{self._bench.source.path}: {error}") from None
        provenance = {
            "run": secrets.token_hex(6),
            "sequence": title,
            "simulated": config.simulation is not None,
            "software": f"ivbench {version('ivbench')}",
        }
        self._operator.on_record()  # A record that cannot be read is refused before anything moves.
        with self._connect(title) as connection:
            hands = connection.simulated or self._operator
            runner = Runner(
                connection.rig,
                capabilities(config),
                config.sweep,
                hands,
                self._emit,
                attendant.stop,
            )
            runner.run(steps, provenance)

    def make_safe(self, faults_removed: bool) -> None:
        with self._connect("safe") as connection:
            connection.rig.make_safe()
            if faults_removed:
                self._operator.forget_all()

    def check(self) -> Iterator[Item]:
        with self._connect("check") as connection:
            yield from checklist(connection.rig, self._bench.config, self._attendant.stop)
        for placed in self._operator.on_record():
            yield Item(f"{placed.string} placed fault", "warn", f"still on record: {placed.fault}")

    def _connect(self, purpose: str) -> AbstractContextManager[Connection]:
        observers = Observers(self._attendant.listener, self._attendant.transcript)
        return connect(self._bench, purpose, self._store.latest_time, observers)

    def _emit(self, event: Event) -> None:
        """Each trace is on disk before anyone hears of it."""
        if isinstance(event, TraceTaken):
            self._store.add([event.trace])
        self._attendant.listener(event)
