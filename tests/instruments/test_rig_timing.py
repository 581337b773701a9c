"""The rig's estimates of time, against sums done by hand and against the simulated bench."""

from dataclasses import replace

import pytest

from instruments.rig.timing import RigTiming
from instruments.rig.wiring import Contact, SensorWiring, StringWiring, Wiring
from instruments.switches.keysight_daq import KeysightDaq970a
from instruments.tracer import Envelope, SweepTime


class SlowSwitch(KeysightDaq970a):
    """Each figure has a decimal place of its own, so that a sum shows what was counted."""

    seconds_a_scan = 1000
    seconds_a_channel = 100
    seconds_a_sensor = 10


WORST_CASE = Envelope(600, 7, 3000)
S1 = StringWiring(
    "S1",
    WORST_CASE,
    tracer=Contact("S1 tracer", 201, 301, settle_time=0.5),
    inverter=Contact("S1 inverter", 202, 302, settle_time=0.5),
    faults={"open string": Contact("S1 fault", 203, None, settle_time=0.5)},
    thermocouple=102,
)
S2 = StringWiring(
    "S2",
    WORST_CASE,
    tracer=Contact("S2 tracer", 204, 304, settle_time=0.5),
    inverter=Contact("S2 inverter", 205, 305, settle_time=0.5),
)
WIRING = Wiring({"S1": S1, "S2": S2}, SensorWiring(101, 0.1, "T", 24))
TIMING = RigTiming(WIRING, SlowSwitch, SweepTime(2, 3))


def test_a_move_is_its_settle_time_and_a_scan_of_its_auxiliary_contact():
    assert TIMING.move(S1.tracer) == 1100.5
    assert TIMING.move(S1.faults["open string"]) == 0.5


def test_a_slow_link_adds_two_readings_of_the_drives_to_a_move():
    slow = type("Slow", (SlowSwitch,), {"seconds_a_drive": 1})
    timing = replace(TIMING, switch=slow, wiring=replace(WIRING, drive_cards=[range(201, 221)]))
    assert timing.move(S1.tracer) == 1140


def test_the_safe_state_scans_every_auxiliary_contact():
    assert TIMING.safe_state() == pytest.approx(1400.04, abs=1e-6)


def test_conditions_count_only_the_sensors_that_are_wired():
    assert TIMING.conditions() == 1220
    assert replace(TIMING, wiring=replace(WIRING, strings={"S2": S2})).conditions() == 1110


def test_a_sweep_reads_the_conditions_three_times_and_the_tracer_bus_once():
    assert TIMING.sweep(S1) == (2 + 3 * 1220 + 1300, 3 + 1100)


def test_a_bench_with_no_switch_unit_takes_only_the_tracers_time():
    assert replace(TIMING, switch=None).sweep(S1) == (2, 3)


def test_the_simulated_bench_confirms_the_safe_state_in_the_estimated_time(bench):
    bench.rig.make_safe()
    start = bench.clock.now()
    bench.rig.make_safe()
    timing = RigTiming(bench.rig.wiring, KeysightDaq970a, SweepTime(0, 0))
    assert bench.clock.now() - start == pytest.approx(timing.safe_state(), rel=0.2)
