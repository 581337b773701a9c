"""The rig's estimates of time, against sums done by hand and against the simulated bench."""

from dataclasses import replace

import pytest

from instruments.rig.timing import RigTiming
from instruments.rig.wiring import Channel, Contact, SensorInput, StringWiring, Wiring
from instruments.switches.keysight_daq import KeysightDaq970a
from instruments.tracer import Envelope, SweepTime


class SlowSwitch(KeysightDaq970a):
    """Each figure has a decimal place of its own, so that a sum shows what was counted."""

    seconds_a_scan = 1000
    seconds_a_channel = 100
    seconds_a_sensor = 10


def contact(name, drive, aux):
    return Contact(name, drive, aux, settle_time=0.5, switch="daq", aux_switch="daq")


WORST_CASE = Envelope(600, 7, 3000)
CELL, THERMOCOUPLE = SensorInput("cell", "daq", 101), SensorInput("thermocouple", "daq", 102)
S1 = StringWiring(
    "S1",
    WORST_CASE,
    tracer=contact("S1 tracer", 201, 301),
    inverter=contact("S1 inverter", 202, 302),
    faults={"open string": contact("S1 fault", 203, None)},
    inputs={"irradiance": CELL, "module_temp": THERMOCOUPLE},
)
S2 = StringWiring(
    "S2",
    WORST_CASE,
    tracer=contact("S2 tracer", 204, 304),
    inverter=contact("S2 inverter", 205, 305),
    inputs={"irradiance": CELL},
)
WIRING = Wiring({"S1": S1, "S2": S2})
TIMING = RigTiming(WIRING, {"daq": SlowSwitch}, SweepTime(2, 3))


def test_a_move_is_its_settle_time_and_a_scan_of_its_auxiliary_contact():
    assert TIMING.move(S1.tracer) == 1100.5
    assert TIMING.move(S1.faults["open string"]) == 0.5


def test_a_slow_link_adds_two_readings_of_the_drives_to_a_move():
    slow = type("Slow", (SlowSwitch,), {"seconds_a_drive": 1})
    card = [Channel("daq", number) for number in range(201, 221)]
    timing = replace(TIMING, models={"daq": slow}, wiring=replace(WIRING, drive_cards=[card]))
    assert timing.move(S1.tracer) == 1140


def test_the_safe_state_scans_every_auxiliary_contact():
    assert TIMING.safe_state() == pytest.approx(1400.04, abs=1e-6)


def test_conditions_count_only_the_sensors_that_are_wired():
    assert TIMING.conditions() == 1220
    assert replace(TIMING, wiring=replace(WIRING, strings={"S2": S2})).conditions() == 1110


def test_a_sweep_reads_the_conditions_three_times_and_the_tracer_bus_once():
    assert TIMING.sweep(S1) == (2 + 3 * 1220 + 1300, 3 + 1100)


def test_a_bench_with_no_switch_unit_takes_only_the_tracers_time():
    alone = StringWiring("S1", WORST_CASE, tracer=None, inverter=None)
    assert RigTiming(Wiring({"S1": alone}), {}, SweepTime(2, 3)).sweep(alone) == (2, 3)


def test_the_simulated_bench_confirms_the_safe_state_in_the_estimated_time(bench):
    bench.rig.make_safe()
    start = bench.clock.now()
    bench.rig.make_safe()
    timing = RigTiming(bench.rig.wiring, {"daq": KeysightDaq970a}, SweepTime(0, 0))
    assert bench.clock.now() - start == pytest.approx(timing.safe_state(), rel=0.2)
