"""Runs that are disturbed in every way we can, and judged by the plant alone."""

import random
from collections import Counter
from contextlib import contextmanager
from itertools import count
from unittest.mock import patch

import numpy as np
from pydantic import TypeAdapter

from analysis.curves import flags
from analysis.physics.faults import Fault, OpenString, Shade, ShortedModules
from instruments.errors import BenchError, StateUnknownError
from instruments.link.link import Link
from instruments.modbus.line import Line
from instruments.rig.contactors import Contactors
from instruments.rig.rig import RigState
from instruments.rig.safe_state import SafeState
from sequences.steps import Clear, Inject, Sweep, Wait
from sequences.stop import StoppedError
from tests.live_bench import LOADS, SOURCE_METERS, SWITCHES, Run, live_bench, two_strings

TIMEOUT = 0.05
LINK_FAULTS = ["late_reply", "split_reply", "garbled_reply", "dropped_link", "frozen"]
ABORTS = ["stop", "interrupt"]
RELAY_FAULTS = {"S1": ShortedModules(count=1), "S2": OpenString()}
FAULT_RUN = (Inject(string="S1", fault=RELAY_FAULTS["S1"]), Sweep(string="S1"), Clear())


def disturbed_run(workspace, steps, disturbances):
    """How it ended: done, failed safe, latched, unknown, or the harm that was found.

    Each disturbance is (kind, instrument, message, details). An abort counts messages to both.
    """
    with live_bench(workspace) as bench:
        run, aborts = Run(bench), {}
        for kind, instrument, message, details in disturbances:
            if kind in ABORTS:
                aborts[message] = kind
            else:
                bench.add_mishap(kind, instrument, message, **{"seconds": 1.6 * TIMEOUT, **details})
        ending = ending_of(bench, run, steps, aborts)
        bench.clock.sleep(1)
        is_as_reported = ending == "unknown" or is_in_state(bench, bench.rig.state)
        return harm(bench, run.traces) or (ending if is_as_reported else "unsafe")


def harm(bench, traces):
    if bench.plant.damage.violations:
        return f"damage: {bench.plant.damage.violations[0].kind}"
    return None if all(_is_true(bench, trace) for trace in traces) else "wrong value"


def is_in_state(bench, state):
    """Whether the plant is as a rig in this state says."""
    if state is RigState.LATCHED:
        return bench.is_latched()
    return state is RigState.UNKNOWN or bench.is_safe()


def ending_of(bench, run, steps, actions):
    """Run the steps. After each numbered message, abort or call what `actions` has for it."""
    messages, perform, await_reply = count(1), Link._perform, Line._await_reply

    def act(kind):
        if callable(kind):
            kind()
        if kind == "stop":
            run.stop.request()

    def perform_and_act(link, what, *arguments):
        result = perform(link, what, *arguments)
        kind = actions.get(next(messages)) if what != "opening" else None
        if kind == "interrupt":
            link.close()
            raise KeyboardInterrupt
        act(kind)
        return result

    def await_reply_and_act(*arguments):
        kind = actions.get(next(messages))
        if kind == "interrupt":  # This leaves the reply on the line.
            raise KeyboardInterrupt
        reply = await_reply(*arguments)
        act(kind)
        return reply

    try:
        with (
            patch.object(Link, "_perform", perform_and_act),
            patch.object(Line, "_await_reply", await_reply_and_act),
        ):
            run(*steps)
    except StateUnknownError:
        return "unknown"
    except (BenchError, StoppedError, KeyboardInterrupt):
        return "latched" if bench.rig.state is RigState.LATCHED else "failed safe"
    return "done"


def _is_true(bench, trace):
    """Every stored point lies on the curve of the string and faults that the trace names."""
    injected = TypeAdapter(list[Fault]).validate_python(trace.provenance["injected_faults"])
    truth = bench.plant._array.source({trace.string: injected}, *bench.plant.conditions())
    most = bench.rig.wiring.strings[trace.string].worst_case
    margin = 0.002 * most.voltage
    for voltage, current in zip(trace.voltage, trace.current, strict=True):
        low, high = truth.current_at(voltage + margin), truth.current_at(voltage - margin)
        if not low - 0.01 * most.current <= current <= high + 0.01 * most.current:
            return False
    conditions = (trace.irradiance or 900, trace.module_temp or 46.5)
    is_whole = np.ptp(trace.voltage) > 0.9 * truth.v_oc or flags.any_invalidating(trace.flags)
    return is_whole and np.allclose(conditions, (900, 46.5), rtol=0.02)


def messages_in_fault_run(workspace):
    with live_bench(workspace) as bench:
        Run(bench)(*FAULT_RUN)
        return {name: len(bench.sent(name)) for name in workspace.config.instruments}


def at_each_message(folder, tracer, switch, kinds, instruments=None, step=1, **sweep):
    """One run for every `step`-th message, with `kinds` taken in turn."""
    sweep = {"points": 10, **sweep}
    counts = messages_in_fault_run(two_strings(folder, tracer, switch, **sweep))
    # Only link faults wait out the timeout. A short one elsewhere would fire on a busy machine.
    workspace = two_strings(
        folder, tracer, switch, TIMEOUT if kinds[0] in LINK_FAULTS else 5.0, **sweep
    )
    places = [(name, n) for name in instruments or counts for n in range(1, counts[name] + 1)]
    if kinds[0] in ABORTS:
        places = [(None, n) for n in range(1, sum(counts.values()) + 1)]
    return Counter(
        disturbed_run(workspace, FAULT_RUN, [(kinds[index % len(kinds)], *place, {})])
        for index, place in enumerate(places[::step])
    )


def at_random(folder, seeds, switches=SWITCHES):
    return Counter(_random_run(folder, random.Random(seed), switches) for seed in seeds)


def _random_run(folder, rng, switches):
    workspace = two_strings(
        folder,
        rng.choice(LOADS + SOURCE_METERS),
        rng.choice(switches),
        TIMEOUT,
        points=10,
        direction=rng.choice(["down", "up", "both"]),
    )
    config = workspace.config.strings[rng.choice(["S1", "S2"])]
    contacts = [config.tracer.drive, config.inverter.drive, config.faults[0].relay.drive]
    names = list(workspace.config.instruments)
    # The last instrument has the temperature, on a channel or in register 7.
    probe = names[-1], {"channel": config.thermocouple or 7}
    disturbances = [
        *((kind, rng.choice(names), {}) for kind in LINK_FAULTS + ABORTS),
        ("slow_release", rng.choice(names), {"seconds": 2.0}),
        ("trip", "tracer", {}),
        ("compliance", "tracer", {"amps": 0.3}),
        ("ignored_mode", "tracer", {}),
        ("open_thermocouple", *probe),
        *(
            (kind, "switch", {"channel": c})
            for kind in ("welded_contact", "stuck_contact")
            for c in contacts
        ),
    ]
    # A run sends a board or a mast fewer messages than it does a SCPI instrument.
    last_message = {"switch": 80, "mast": 20} if "mast" in names else {}
    chosen = [
        (k, name, rng.randint(1, last_message.get(name, 180)), d)
        for k, name, d in rng.sample(disturbances, rng.randint(1, 3))
    ]
    return disturbed_run(workspace, _random_steps(rng), chosen)


def _random_steps(rng):
    steps, active = [], {"S1": [], "S2": []}
    for _ in range(rng.randint(3, 8)):
        string = rng.choice(["S1", "S2"])
        fault = rng.choice([RELAY_FAULTS[string], Shade(modules=[2], light=0.5)])
        step = rng.choice(
            [
                Sweep(),
                Sweep(string=string),
                Inject(string=string, fault=fault),
                Clear(string=string),
                Wait(minutes=1),
            ]
        )
        if isinstance(step, Inject):
            if fault in active[string]:
                continue
            active[string].append(fault)
        elif isinstance(step, Clear):
            active[string].clear()
        steps.append(step)
    return steps


@contextmanager
def without_interlocks():
    """A rig that believes its own commands, and goes on to the contacts whatever the tracer did."""

    def believe(contactors, contacts):
        read = [contact for contact in contacts if contact.switch not in (contactors._failed or ())]
        contactors._positions.update({c: contactors._is_driven(c) for c in read})
        return []

    with (
        patch.object(Contactors, "_sense", believe),
        patch.object(SafeState, "_require_no_load", lambda *arguments: None),
    ):
        yield
