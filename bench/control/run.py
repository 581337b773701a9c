"""Runs steps on a workspace's bench. Each trace is on disk before anyone hears of it."""

import secrets
from collections.abc import Callable, Sequence
from importlib.metadata import version

from bench.config.bench_file import BenchFile
from bench.config.wiring import capabilities
from bench.control.connection import connect, require_instruments
from bench.control.lock import sole_controller
from bench.store.traces import TraceStore
from instruments.rig.rig import RigStatus
from sequences.events import Event, TraceTaken
from sequences.runner import Runner
from sequences.steps import Step
from sequences.stop import StopRequest

Listener = Callable[[Event | RigStatus], None]


def run_steps(
    bench: BenchFile,
    store: TraceStore,
    steps: Sequence[Step],
    title: str,
    listener: Listener,
    stop: StopRequest,
) -> None:
    def emit(event: Event) -> None:
        if isinstance(event, TraceTaken):
            store.add([event.trace])
        listener(event)

    config = bench.config
    require_instruments(bench)
    provenance = {
        "run": secrets.token_hex(6),
        "sequence": title,
        "simulated": config.simulation is not None,
        "software": f"ivbench {version('ivbench')}",
    }
    with (
        sole_controller(bench.source.path.parent, title),
        connect(config, store.latest_time, listener) as connection,
    ):
        runner = Runner(
            connection.rig, capabilities(config), config.sweep, connection.hands, emit, stop
        )
        runner.run(steps, provenance)
