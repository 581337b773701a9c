"""A tracer is reset, restarted or switched by hand, at any message of a run."""

import random
from collections import Counter

import pytest

from instruments.errors import InstrumentError, InstrumentResetError
from instruments.tracer import SweepSetup
from sequences.steps import Sweep
from sim_instruments.mishaps import Mishap
from tests.live_bench import Run, live_bench, two_strings
from tests.sequences.disturbed_runs import FAULT_RUN, disturbed_run, messages_in_fault_run

KINDS = ["reset", "power_cycle", "hand_input"]
# One of each driver, and the EA both ways.
TRACERS = [
    ("ea-elr", "auto"),
    ("ea-elr", "step"),
    ("chroma-63200a", "auto"),
    ("bk-8600", "auto"),
    ("keithley-2450", "auto"),
    ("keithley-2400", "auto"),
]
# A message that a restart loses behind a gateway waits out this many seconds.
TIMEOUT = 0.3
S1 = Sweep(string="S1")


def endings(folder, tracer, method, kind, choose=list):
    """Count how runs end, with `kind` at each of the tracer's messages that `choose` keeps."""
    settings = {"points": 10, "method": method}
    total = messages_in_fault_run(two_strings(folder, tracer, **settings))["tracer"]
    workspace = two_strings(folder, tracer, timeout=TIMEOUT, **settings)
    return Counter(
        disturbed_run(workspace, FAULT_RUN, [(kind, "tracer", message, {})])
        for message in choose(range(1, total + 1))
    )


@pytest.mark.parametrize(("tracer", "method"), TRACERS)
def test_a_disturbed_tracer_does_no_harm_and_gives_no_wrong_value(tmp_path, tracer, method):
    rng = random.Random(tracer + method)
    for kind in KINDS:
        counts = endings(tmp_path, tracer, method, kind, lambda messages: rng.sample(messages, 2))
        assert set(counts) <= {"done", "failed safe"}


def happen_at(bench, kind, text, occurrence=0):
    """Run a sweep, and set `kind` to happen at the message of the next that starts with `text`."""
    Run(bench)(S1)
    already_sent = len(bench.sent())
    Run(bench)(S1)
    sweep = bench.sent()[already_sent:]
    places = [number for number, message in enumerate(sweep, 1) if message.startswith(text)]
    bench.add_mishap(kind, "tracer", places[occurrence])


@pytest.mark.parametrize(
    ("tracer", "kind", "text", "occurrence", "problem"),
    [
        # In the middle of `prepare`.
        ("bk-8600", "reset", "VOLT:ON", 0, "lost its settings"),
        ("keithley-2450", "reset", "SOUR:FUNC", 0, "lost its settings"),
        ("chroma-63200a", "hand_input", "CONF:VOLT:ON", 0, "something else turned"),
        ("ea-elr", "hand_input", "CURR:PROT", 0, "something else turned"),
        ("keithley-2400", "hand_input", "TRAC:CLE", 0, "something else turned"),
        # After the first confirmation, so that the sweep turns the input on again.
        ("chroma-63200a", "reset", "LOAD ON", 0, "lost its settings"),
        # In the sweep.
        ("bk-8600", "hand_input", "VOLT ", -1, "turned off during the sweep"),
        ("ea-elr", "reset", "FUNC:GEN:MPP:STAT?", -2, "before the end"),
        ("keithley-2450", "reset", "TRIG:STAT?", 0, "lost its settings"),
        # With the input off, before and while the list is fetched.
        ("keithley-2400", "reset", "ABOR", -2, "lost its settings"),
        ("keithley-2450", "reset", "TRAC:ACT?", 0, "lost its settings"),
    ],
)
def test_the_sweep_is_refused_and_not_kept(tmp_path, tracer, kind, text, occurrence, problem):
    with live_bench(two_strings(tmp_path, tracer, points=10)) as bench:
        happen_at(bench, kind, text, occurrence)
        run = Run(bench)
        with pytest.raises(InstrumentError, match=problem):
            run(S1)
        assert run.traces == [] and bench.is_safe() and bench.plant.damage.violations == []
        assert Run(bench)(S1)[0].recorded_flags == ()


@pytest.mark.parametrize("tracer", ["ea-elr", "chroma-63200a", "keithley-2450"])
def test_a_new_session_voids_the_set_up(tmp_path, tracer):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        driver = bench.rig.drivers[0]
        driver.prepare(SweepSetup(bench.rig.wiring.strings["S1"].worst_case, 0.02, 10))
        driver.confirm_setup()
        driver.link.close()
        driver.connect()
        with pytest.raises(InstrumentResetError, match="lost its link"):
            driver.confirm_setup()


@pytest.mark.parametrize("tracer", ["ea-elr", "chroma-63200a", "bk-8600"])
def test_an_input_turned_on_by_hand_draws_nothing_as_the_contact_closes(tmp_path, tracer):
    with live_bench(two_strings(tmp_path, tracer, points=10)) as bench:
        Run(bench)(S1)

        def turn_on_once_off_the_inverter(contactor):
            bench.plant.on_toggle = lambda contactor: None
            bench.plant.tracer.apply_mishap(Mishap("hand_input"))

        bench.plant.on_toggle = turn_on_once_off_the_inverter
        with pytest.raises(InstrumentError, match="turned tracer on"):
            Run(bench)(S1)
        assert bench.plant.damage.violations == bench.plant.damage.by_people == []
