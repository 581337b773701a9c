"""The latch, the lock-outs and the looks at an idle bench, judged by the simulated plant."""

from datetime import UTC, datetime

import pytest

from bench.workspace import Workspace
from instruments.errors import (
    ContactError,
    InstrumentError,
    LatchedError,
    LinkError,
    LockedOutError,
    PowerCutError,
    StateUnknownError,
)
from instruments.rig.memory import Lockout
from instruments.rig.rig import Rig, RigState
from instruments.rig.wiring import Channel
from sequences.steps import Clear, Inject, Sweep, Wait
from tests.instruments.test_rig import (
    OTHERS_PRODUCING,
    SERIES_FAULT,
    drive_commands,
    force_input,
    switch_externally,
)
from tests.live_bench import SWITCHES, Run, live_bench, two_strings
from tests.sequences.disturbed_runs import RELAY_FAULTS


def lock_out(bench, *strings):
    time = datetime(2026, 4, 15, 9, 30, tzinfo=UTC)
    bench.rig.memory.lockouts = {string: Lockout(string, time, "rewiring") for string in strings}


def restarted(bench):
    return Rig(bench.rig.drivers, bench.rig.wiring, memory=bench.rig.memory)


def with_safety(workspace, **keys):
    workspace.update_config("safety", keys)
    return live_bench(Workspace(workspace.path))


def test_after_the_emergency_stop_nothing_closes_until_reset(bench):
    bench.rig.make_safe()
    bench.happen("emergency_stop", seconds=60)
    bench.clock.sleep(25)
    bench.rig.look()
    assert bench.rig.state is RigState.LATCHED
    assert "S4 inverter dropped out" in bench.rig.memory.latch.problem
    bench.clock.sleep(60)
    bench.rig.look()
    bench.rig.make_safe()
    with pytest.raises(LatchedError, match="ivbench reset"), bench.rig.control():
        pytest.fail("control was given")
    assert bench.is_latched() and not any("CLOS" in text for text in drive_commands(bench))

    assert "emergency stop" in bench.rig.reset().problem
    assert bench.is_safe() and bench.rig.state is RigState.SAFE and bench.rig.reset() is None
    assert bench.plant.damage.violations == []


def test_a_reset_with_the_stop_still_pressed_latches_again(bench):
    bench.happen("emergency_stop")
    bench.clock.sleep(1)
    bench.rig.reset()
    assert "did not pull in" in bench.rig.memory.latch.problem
    bench.plant.release_emergency_stop()
    bench.clock.sleep(1)
    assert bench.is_latched() and bench.plant.damage.violations == []


def test_a_welded_contact_cannot_be_reset(bench):
    bench.plant.welded.add(205)
    bench.happen("emergency_stop", seconds=5)
    bench.clock.sleep(1)
    with pytest.raises(StateUnknownError, match="welded"):
        bench.rig.reset()
    bench.clock.sleep(10)
    assert bench.rig.memory.latch and bench.closed_contacts() == [("S1", "inverter")]


def test_the_stop_releases_the_tracer_drive_even_if_it_silences_the_tracer(bench):
    def fail(*arguments):
        raise LinkError("load failed")

    with pytest.raises(StateUnknownError, match="load failed"), bench.rig.control():  # noqa: SIM117
        with bench.rig.on_tracer("S1", 0.02, 10) as (tracer, _):
            tracer.turn_on(300)
            bench.happen("emergency_stop")
            bench.clock.sleep(1)
            tracer.make_dead = fail
    assert bench.plant.energised == set()


def test_a_stop_in_mid_sweep_is_seen_with_no_other_contact_closed(workspace):
    path = workspace.path / "bench.toml"
    lines = path.read_text("utf-8").splitlines()
    path.write_text("\n".join(line for line in lines if not line.startswith("inverter =")), "utf-8")
    with live_bench(Workspace(workspace.path)) as bench:
        bench.workspace.update_config("sweep", {"method": "step", "points": 20})
        run = Run(bench, at_point=lambda run: bench.happen("emergency_stop"))
        with pytest.raises(ContactError, match="S1 tracer dropped out"):
            run(Sweep(string="S1"))
        assert bench.is_latched() and run.traces == []


def test_a_long_sweep_and_a_long_wait_are_both_watched(tmp_path):
    with live_bench(two_strings(tmp_path, "chroma-63200a", settle_time=2.0, points=60)) as bench:
        run = Run(bench, at_point=lambda run: bench.happen("emergency_stop", seconds=35))
        with pytest.raises(ContactError):
            run(Sweep(string="S1"))
        bench.clock.sleep(60)
        assert bench.is_latched() and bench.rig.reset()

        run = Run(bench, at_point=lambda run: None)
        bench.plant.call_later(1000, lambda: bench.plant.press_emergency_stop(30))
        with pytest.raises(ContactError):
            run(Inject(string="S1", fault=RELAY_FAULTS["S1"]), Wait(minutes=60), Sweep())
        bench.clock.sleep(60)
        assert bench.is_latched() and bench.plant.damage.violations == []


def test_a_link_outage_in_a_wait_neither_latches_nor_ends_the_run(tmp_path):
    with live_bench(two_strings(tmp_path)) as bench:
        now, states = bench.clock.now(), []
        bench.simulated.ports["switch"].outages.append((now + 60, now + 200))
        bench.plant.call_later(150, lambda: states.append(bench.rig.state))
        steps = Inject(string="S1", fault=RELAY_FAULTS["S1"]), Wait(minutes=5), Sweep(string="S1")
        (trace,) = Run(bench)(*steps)
        assert trace.has_injected_fault and bench.is_safe() and states == [RigState.UNKNOWN]


def test_the_stop_is_seen_in_a_wait_although_the_tracer_is_silent(tmp_path):
    with live_bench(two_strings(tmp_path)) as bench:
        now = bench.clock.now()
        bench.simulated.ports["tracer"].outages.append((now + 60, now + 600))
        bench.plant.call_later(100, lambda: bench.plant.press_emergency_stop(40))
        with pytest.raises(StateUnknownError):
            Run(bench)(Inject(string="S1", fault=RELAY_FAULTS["S1"]), Wait(minutes=5))
        bench.clock.sleep(60)
        assert bench.is_latched() and bench.plant.damage.violations == []


def test_every_contactor_is_read_between_sweeps_that_follow_each_other(tmp_path):
    with live_bench(two_strings(tmp_path, "chroma-63200a", settle_time=0.3)) as bench:
        aux = bench.rig.wiring.strings["S2"].inverter.aux
        run = Run(bench, at_point=lambda run: force_input(bench, aux, 0.0))
        with pytest.raises(ContactError, match="S2 inverter dropped out"):
            run(*[Sweep(string="S1")] * 10)
        assert len(run.traces) == 3


def test_every_contactor_is_read_in_a_run_with_no_sweep_or_wait(tmp_path):
    with live_bench(two_strings(tmp_path)) as bench:
        aux, run = bench.rig.wiring.strings["S2"].inverter.aux, Run(bench)
        bench.plant.call_later(1, lambda: force_input(bench, aux, 0.0))
        start = bench.clock.now()
        with pytest.raises(ContactError, match="S2 inverter dropped out"):
            run(*[Inject(string="S1", fault=RELAY_FAULTS["S1"]), Clear()] * 100)
        assert bench.clock.now() - start < 30


def test_a_reset_that_loses_the_link_stays_latched(bench):
    bench.happen("emergency_stop")
    bench.clock.sleep(1)
    bench.rig.make_safe()
    switch = bench.rig.drivers[1]

    def fail(*move):
        raise LinkError("daq failed")

    switch.drive = fail
    with pytest.raises(StateUnknownError):
        bench.rig.reset()
    assert bench.is_latched()


def test_a_contactor_pushed_in_by_hand_is_seen_by_its_auxiliary_contact(bench):
    bench.rig.make_safe()
    force_input(bench, bench.rig.wiring.strings["S1"].faults[SERIES_FAULT].aux, 24.0)
    with pytest.raises(StateUnknownError, match="did not release"):
        bench.rig.look()
    assert "closed with the drive off" in bench.rig.memory.latch.problem


def test_a_fault_relay_that_pulls_in_during_a_sweep_keeps_the_inverter_open(bench):
    with pytest.raises(StateUnknownError), bench.rig.control():  # noqa: SIM117
        with bench.rig.on_tracer("S1", 0.02, 10):
            force_input(bench, bench.rig.wiring.strings["S1"].faults[SERIES_FAULT].aux, 24.0)
    assert "ROUT:CLOS (@205)" not in drive_commands(bench)


def test_one_unclear_reading_of_an_auxiliary_contact_is_no_latch(bench):
    bench.rig.make_safe()
    readings, true_voltage = [12.0], bench.plant.input_voltage
    bench.plant.input_voltage = lambda read: readings.pop() if readings else true_voltage(read)
    bench.rig.look()
    assert not readings and bench.is_safe() and bench.rig.state is RigState.SAFE


def test_an_input_that_was_turned_on_at_the_panel_is_turned_off(bench):
    bench.rig.make_safe()
    warnings = []
    bench.rig.memory.warn = warnings.append
    bench.happen("hand_input")
    assert bench.plant.tracer.is_on
    bench.rig.look()
    assert bench.is_safe() and warnings == ["something else turned load on, and it is turned off"]


@pytest.mark.parametrize("closed", [True, False])
def test_an_input_that_comes_on_with_the_command_is_off_before_the_contact_moves(tmp_path, closed):
    with live_bench(two_strings(tmp_path, "chroma-63200a")) as bench:
        load, switch = bench.rig.drivers
        drive = switch.drive

        def turn_on_first(*move):
            if move == (201, closed):
                switch.drive = drive
                load.turn_on(100)
            drive(*move)

        switch.drive = turn_on_first
        with pytest.raises(InstrumentError, match="turned tracer on"):
            Run(bench)(Sweep(string="S1"))
        assert bench.is_safe() and bench.plant.damage.violations == []


@pytest.mark.parametrize("kind", ["hand_move", "hand_input"])
def test_a_closing_is_not_sent_if_a_person_has_acted_since_the_last_move(bench, kind):
    switch = bench.rig.drivers[1]
    read = switch.read

    def act_after(channels):
        readings = read(channels)
        if list(channels) == [305]:
            switch.read = read
            bench.happen(kind, **{"hand_move": {"channel": 206}}.get(kind, {}))
        return readings

    switch.read = act_after
    with pytest.raises((ContactError, InstrumentError)):
        Run(bench)(Sweep(string="S1"))
    assert "ROUT:CLOS (@201)" not in drive_commands(bench)


def test_a_closing_that_is_already_sent_is_called_back_before_the_contact_moves(bench):
    switch, moved = bench.rig.drivers[1], []
    drive, make_dead = switch.drive, bench.rig.drivers[0].make_dead

    def close_another_first(*move):
        if move == (201, True):
            bench.happen("hand_move", channel=205)
        drive(*move)

    def make_dead_slowly(trickle):
        bench.clock.sleep(0.1)
        make_dead(trickle)

    switch.drive, bench.rig.drivers[0].make_dead = close_another_first, make_dead_slowly
    bench.plant.on_toggle = lambda contactor: moved.append(contactor.drive)
    with pytest.raises(ContactError, match="closed S1 inverter"):
        Run(bench)(Sweep(string="S1"))
    assert 201 not in moved and bench.is_latched()


def test_a_new_controller_tells_a_kill_from_a_hand(bench):
    with bench.rig.control(), bench.rig.on_tracer("S1", 0.02, 10):
        restarted(bench).make_safe()
        assert bench.is_safe() and not bench.rig.memory.latch
        switch_externally(bench, "ROUT:OPEN (@205)")
        restarted(bench).make_safe()
        assert bench.is_latched() and "opened S1 inverter" in bench.rig.memory.latch.problem
        restarted(bench).reset()
        switch_externally(bench, "ROUT:OPEN (@205)", "ROUT:CLOS (@201)")


@pytest.mark.parametrize("matrix", [False, True], ids=["actuator", "matrix"])
@pytest.mark.parametrize("switch", SWITCHES)
def test_a_closed_drive_that_is_not_listed_keeps_the_strings_off(tmp_path, switch, matrix):
    with live_bench(two_strings(tmp_path, switch=switch, matrix=matrix)) as bench:
        unit = bench.rig.drivers[1]
        channel = 2 * unit.slot_step + (unit.place_of_crosspoint(4, 8) if matrix else 20)
        bench.happen("hand_move", channel=channel)
        with pytest.raises(StateUnknownError, match=f"drive {channel} is closed"):
            bench.rig.make_safe()
        assert bench.closed_contacts() == [] and not bench.rig.memory.latch
        bench.happen("hand_move", channel=channel)
        bench.rig.make_safe()
        assert bench.is_latched()


def test_a_drive_that_switches_something_else_can_be_declared(tmp_path):
    with with_safety(two_strings(tmp_path), other_drives=[220]) as bench:
        bench.rig.make_safe()
        bench.happen("hand_move", channel=220)
        bench.rig.look()
        assert bench.is_safe() and bench.rig.state is RigState.SAFE


def test_channels_that_the_card_lacks_do_not_stand_in_the_way(tmp_path):
    with live_bench(two_strings(tmp_path, timeout=0.2)) as bench:
        bench.simulated.devices["switch"].channels_per_card = 16
        warnings = []
        bench.rig.memory.warn = warnings.append
        bench.rig.make_safe()
        assert bench.is_safe() and "channels 207 to 220" in warnings[0]


def test_a_formerly_listed_drive_on_another_card_is_still_asked_for(tmp_path):
    with live_bench(two_strings(tmp_path)) as bench:
        bench.rig.memory.drives = {Channel("switch", 301): True}
        bench.happen("hand_move", channel=301)
        with pytest.raises(StateUnknownError, match="drive 301 is closed"):
            restarted(bench).make_safe()


@pytest.mark.parametrize("switch", SWITCHES)
def test_a_site_may_come_back_after_a_power_cut_but_not_after_a_reset(tmp_path, switch):
    workspace = two_strings(tmp_path, switch=switch, timeout=0.5)
    with with_safety(workspace, resume_after_power_cut=True) as bench:
        bench.rig.make_safe()
        bench.happen("power_cycle", "switch", seconds=5)
        bench.clock.sleep(10)
        bench.rig.look()
        assert bench.is_safe() and not bench.rig.memory.latch
        bench.happen("reset", "switch")
        bench.rig.look()
        assert bench.is_latched()


def test_a_power_cut_is_no_excuse_for_the_stop_or_for_a_sweep(workspace):
    with with_safety(workspace, resume_after_power_cut=True) as bench:
        with pytest.raises(PowerCutError), bench.rig.control():
            bench.happen("power_cycle", "daq")
            bench.rig.drivers[1].link.close()
            bench.rig.inject("S1", SERIES_FAULT)
        assert bench.is_safe()
        bench.happen("emergency_stop")
        bench.happen("power_cycle", "daq")
        bench.clock.sleep(1)
        bench.rig.look()
        assert bench.is_latched()


def test_a_locked_out_string_is_opened_and_never_switched_in(bench):
    bench.rig.make_safe()
    lock_out(bench, "S1")
    bench.rig.look()
    assert bench.closed_contacts() == OTHERS_PRODUCING
    with bench.rig.control():
        with pytest.raises(LockedOutError, match="since 2026-04-15 09:30 UTC: rewiring"):
            bench.rig.inject("S1", SERIES_FAULT)
        with pytest.raises(LockedOutError):
            bench.rig.on_tracer("S1", 0.02, 10).__enter__()
        bench.rig.clear("S1")
        with bench.rig.on_tracer("S2", 0.02, 10):
            pass
    bench.happen("emergency_stop", seconds=5)
    bench.clock.sleep(1)
    bench.rig.look()
    bench.clock.sleep(10)
    assert bench.rig.reset() and bench.closed_contacts() == OTHERS_PRODUCING
    assert not {"ROUT:CLOS (@201)", "ROUT:CLOS (@205)"} & set(drive_commands(bench))
    lock_out(bench)
    bench.rig.look()
    assert bench.is_safe()


def test_a_lock_out_that_comes_during_a_sweep_holds_from_then_on(bench):
    with bench.rig.control(), bench.rig.on_tracer("S1", 0.02, 10):
        lock_out(bench, "S1")
    assert "ROUT:CLOS (@205)" not in drive_commands(bench)
    with pytest.raises(LockedOutError), bench.rig.control():
        bench.rig.on_tracer("S2", 0.02, 10, (), lambda: lock_out(bench, "S1", "S2")).__enter__()
    assert "ROUT:CLOS (@202)" not in drive_commands(bench)


def test_locking_out_a_string_removes_its_fault_and_ends_the_work(bench):
    with pytest.raises(LockedOutError), bench.rig.control():
        bench.rig.inject("S1", SERIES_FAULT)
        lock_out(bench, "S1")
        bench.rig.look()
    assert bench.closed_contacts() == OTHERS_PRODUCING


def test_a_run_that_needs_a_locked_out_string_is_refused_before_its_first_sweep(bench):
    lock_out(bench, "S4")
    run = Run(bench)
    with pytest.raises(LockedOutError, match="ivbench release S4"):
        run(Sweep())
    assert run.traces == []


@pytest.mark.parametrize("switch", SWITCHES)
def test_a_reset_unit_is_set_up_again_before_a_temperature_is_believed(tmp_path, switch):
    with live_bench(two_strings(tmp_path, switch=switch)) as bench:
        bench.rig.conditions("S1")
        bench.happen("reset", "switch")
        assert bench.rig.conditions("S1").module_temp == pytest.approx(46.5, abs=0.6)
