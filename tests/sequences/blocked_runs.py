"""Runs whose listener, warnings and SCPI log all stop returning, from each message in turn."""

import tempfile
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from unittest.mock import patch

from bench import Attendant, Workspace
from bench.control import background, session, simulation
from instruments.rig.rig import RigState
from sim_instruments.plant.weather import SteadySun
from tests.live_bench import two_strings
from tests.sequences.disturbed_runs import FAULT_RUN, messages_in_fault_run

_DEADLINE_SECONDS = 30
_PRODUCING = [("S1", "inverter"), ("S2", "inverter")]


def blocked_at_each_message(folder, tracer, switch, step=1):
    """One run for every `step`-th message. Every other one is also asked to stop."""
    messages = sum(messages_in_fault_run(two_strings(folder, tracer, switch, points=10)).values())
    endings = Counter()
    for index, message in enumerate(range(1, messages + 1, step)):
        with tempfile.TemporaryDirectory(dir=folder) as own:
            two_strings(Path(own), tracer, switch, points=10)
            endings[_blocked_run(own, message, stops=index % 2)] += 1
    return endings


def _blocked_run(folder, message, stops):
    """How the plant was when the session let go of it, with the output still blocked."""
    is_blocked, is_read, has_ended = threading.Event(), threading.Event(), threading.Event()
    sent, plants, states = count(1), [], []

    def output(item):
        if status := getattr(item, "status", None):
            states.append(status.state)
        if is_blocked.is_set():
            is_read.wait()

    def transcript(instrument, way, text):
        if way == ">" and next(sent) == message:
            is_blocked.set()
            if stops:
                attendant.stop.request()
        output(text)

    workspace = Workspace(folder, warn=output)
    attendant = Attendant(listener=output, transcript=transcript)
    with _watching_the_plant(plants, has_ended), ThreadPoolExecutor() as pool:
        run = pool.submit(workspace.run, FAULT_RUN, attendant=attendant)
        try:
            if not has_ended.wait(_DEADLINE_SECONDS):
                return "held up"
        finally:
            is_read.set()
    (plant,) = plants
    if plant.damage.violations:
        return f"damage: {plant.damage.violations[0].kind}"
    if sorted((c.string, c.purpose) for c in plant.closed) != _PRODUCING or plant.tracer.is_on:
        return "unsafe"
    if run.exception():
        return "failed safe"
    return "done" if len(workspace.traces()) == 1 and states[-1] is RigState.SAFE else "lost output"


@contextmanager
def _watching_the_plant(plants, has_ended):
    """Keep the plant that the session builds, in steady sun, and cut the waits for output short."""
    start = simulation.start

    def start_and_keep(bench, weather, *arguments):
        simulated = start(bench, SteadySun(900), *arguments)
        close = simulated.close
        simulated.close = lambda: (close(), has_ended.set())
        plants.append(simulated.plant)
        return simulated

    with (
        patch.object(simulation, "start", start_and_keep),
        patch.object(session, "_STALL_SECONDS", 0.05),
        patch.object(background, "_CALLBACK_SECONDS", 0.05),
    ):
        yield
