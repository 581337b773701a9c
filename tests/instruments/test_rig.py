"""The rig's interlocks, safe state and sensors, judged by the simulated plant."""

import logging

import numpy as np
import pytest

from bench.workspace import Workspace
from instruments.errors import (
    ContactError,
    InstrumentError,
    InterlockError,
    LinkError,
    StateUnknownError,
)
from instruments.rig.rig import Rig, RigState
from instruments.rig.sensors import Conditions
from tests.live_bench import live_bench, two_strings
from tests.support import edit

# In the `bench` fixture, drives 201 to 204 are the tracer contacts of S1 to S4, 205 to 208 their
# inverter contacts, and 209 to 211 the fault relays of S1.
OTHERS_PRODUCING = [("S2", "inverter"), ("S3", "inverter"), ("S4", "inverter")]
SERIES_FAULT = "8 Ω in series"
OPEN_FAULT = "open string"


def switch_externally(bench, *messages):
    """Move contactors from a second connection to the switch unit, one after the other."""
    with bench.client("daq") as other_user:
        for message in messages:
            other_user.ask(f"{message};*OPC?")
            bench.clock.sleep(1)


def force_input(bench, channel, volts):
    """Hold one input channel of the simulated switch unit at a voltage."""
    true_voltage = bench.plant.input_voltage
    bench.plant.input_voltage = lambda read: volts if read == channel else true_voltage(read)


def drive_commands(bench):
    """Return the commands that the rig has sent to move contactors."""
    return [text for text in bench.sent("daq") if text.startswith(("ROUT:CLOS ", "ROUT:OPEN "))]


def test_one_string_leaves_the_inverter_for_the_tracer_and_returns(bench):
    with bench.rig.control():
        with bench.rig.on_tracer("S1", 0.02, 10) as (tracer, _):
            assert bench.closed_contacts() == [("S1", "tracer"), *OTHERS_PRODUCING]
            tracer.turn_on(300)
        assert bench.is_safe()
    assert bench.plant.damage.violations == []


def test_nothing_moves_while_a_string_is_on_the_tracer(bench):
    with bench.rig.control(), bench.rig.on_tracer("S1", 0.02, 10):
        with pytest.raises(InterlockError), bench.rig.on_tracer("S2", 0.02, 10):
            pass
        with pytest.raises(InterlockError):
            bench.rig.inject("S1", SERIES_FAULT)
        assert bench.closed_contacts() == [("S1", "tracer"), *OTHERS_PRODUCING]


def test_a_faulted_string_stays_off_the_inverter_until_cleared(bench):
    with bench.rig.control():
        bench.rig.inject("S1", SERIES_FAULT)
        with bench.rig.on_tracer("S1", 0.02, 10):
            pass
        assert bench.closed_contacts() == [("S1", "fault"), *OTHERS_PRODUCING]
        assert bench.rig.status.state is RigState.FAULT_INJECTED
        bench.rig.clear("S1")
        assert bench.is_safe()
    assert bench.plant.damage.violations == []


def test_an_error_under_load_ends_safe(bench):
    with pytest.raises(KeyboardInterrupt), bench.rig.control():
        bench.rig.inject("S1", SERIES_FAULT)
        with bench.rig.on_tracer("S1", 0.02, 10) as (tracer, _):
            tracer.turn_on(300)
            raise KeyboardInterrupt
    assert bench.is_safe()
    assert bench.plant.damage.violations == []


def test_what_a_killed_controller_left_is_made_safe_first(bench):
    with bench.client("daq") as daq, bench.client("load") as load:
        for message in ("ROUT:OPEN (@205)", "ROUT:CLOS (@201,209)"):
            daq.send(message)
            bench.clock.sleep(0.1)
        load.send("SYST:LOCK ON", "CURR 10;POW 5000;VOLT 300", "INP ON", "NONSENSE")
        bench.clock.sleep(0.1)
    assert bench.plant.tracer_point()[1] > 4
    with bench.rig.control():
        assert bench.is_safe()
    assert bench.plant.damage.violations == []


def test_a_welded_tracer_contact_keeps_its_string_off_the_inverter(bench):
    with pytest.raises(StateUnknownError, match=r"S1 tracer.*welded"), bench.rig.control():
        bench.rig.inject("S2", "600 Ω shunt")
        with bench.rig.on_tracer("S1", 0.02, 10):
            bench.plant.welded.add(201)
    assert bench.closed_contacts() == [("S1", "tracer")]
    assert bench.rig.status.state is RigState.UNKNOWN and bench.rig.memory.latch
    assert bench.plant.damage.violations == []


def test_a_welded_inverter_contact_keeps_its_string_off_the_tracer(bench):
    bench.plant.welded.add(205)
    with pytest.raises(StateUnknownError, match="S1 inverter"), bench.rig.control():  # noqa: SIM117
        with bench.rig.on_tracer("S1", 0.02, 10):
            pass
    assert bench.closed_contacts() == [("S1", "inverter")] and bench.rig.memory.latch
    assert bench.plant.damage.violations == []


def test_with_the_load_silent_its_string_is_left_and_the_rest_made_safe(workspace):
    edit(workspace.path / "bench.toml", 'model = "ea-elr"', 'model = "ea-elr"\ntimeout = 0.2')
    with live_bench(Workspace(workspace.path)) as bench:
        with pytest.raises(StateUnknownError, match="S1 may be under load"), bench.rig.control():
            bench.rig.inject("S2", "600 Ω shunt")
            with bench.rig.on_tracer("S1", 0.02, 10) as (tracer, _):
                tracer.turn_on(300)
                bench.simulated.devices["load"].respond = lambda message: None
        assert bench.closed_contacts() == [("S1", "tracer"), *OTHERS_PRODUCING]
        assert bench.plant.damage.violations == []


def test_a_string_beyond_the_loads_rating_is_refused(workspace):
    path = workspace.path / "bench.toml"
    path.write_text(path.read_text("utf-8").replace("voltage = 1000", "voltage = 1500"), "utf-8")
    path.write_text(
        path.read_text("utf-8").replace("resistor_watts = ", "resistor_watts = 9"), "utf-8"
    )
    # 21 modules give 932 V at 25 °C, but 1075 V at -20 °C.
    edit(path, "modules = 13", "modules = 21")
    with live_bench(Workspace(workspace.path)) as bench:
        with (
            pytest.raises(InterlockError, match=r"gives 1075 V.*at most 1000 V"),
            bench.rig.control(),
        ):
            pass
        assert bench.is_safe()


def test_a_fault_relay_that_dropped_out_stops_the_sweep(bench):
    with pytest.raises(ContactError, match=r"opened S1 fault.*209"), bench.rig.control():
        bench.rig.inject("S1", SERIES_FAULT)
        switch_externally(bench, "ROUT:OPEN (@209)")
        with bench.rig.on_tracer("S1", 0.02, 10):
            pass
    assert bench.is_latched()


def test_no_string_is_connected_while_another_is_on_the_tracer_bus(bench):
    with pytest.raises(ContactError, match=r"closed S2 tracer"), bench.rig.control():
        switch_externally(bench, "ROUT:OPEN (@206)", "ROUT:CLOS (@202)")
        with bench.rig.on_tracer("S1", 0.02, 10):
            pass
    assert bench.is_latched()
    assert bench.plant.damage.violations == []


def test_a_string_that_a_lost_link_left_on_the_tracer_bus_blocks_the_next_sweep(bench):
    load = bench.rig.drivers[0]
    with pytest.raises(InterlockError, match=r"S2 tracer.*confirmed open"), bench.rig.control():
        with pytest.raises(StateUnknownError), bench.rig.on_tracer("S2", 0.02, 10):
            load.is_on = lambda: True
        del load.is_on
        bench.rig.look()
        bench.rig.on_tracer("S1", 0.02, 10).__enter__()
    assert bench.is_safe()
    assert bench.plant.damage.violations == []


def test_a_string_that_is_left_on_the_tracer_is_taken_off_the_inverter(bench):
    switch_externally(bench, "ROUT:CLOS (@201)")
    bench.rig.drivers[0].is_on = lambda: True
    with pytest.raises(StateUnknownError, match="S1 may be under load"):
        bench.rig.make_safe()
    assert bench.closed_contacts() == [("S1", "tracer"), *OTHERS_PRODUCING]


def test_a_string_whose_fault_relay_is_welded_is_taken_off_the_inverter(bench):
    bench.plant.welded.add(209)
    switch_externally(bench, "ROUT:CLOS (@209)")
    assert ("S1", "inverter") in bench.closed_contacts()
    with pytest.raises(StateUnknownError, match=r"S1 fault.*welded"):
        bench.rig.make_safe()
    assert bench.closed_contacts() == [("S1", "fault")]


def test_a_tracer_contact_stays_closed_while_more_than_2_percent_of_isc_flows(bench):
    # Isc is 6.75 A at 1250 W/m², so the limit is 0.135 A.
    with pytest.raises(StateUnknownError, match=r"says it is off, but measures 0\.1"):  # noqa: SIM117
        with bench.rig.control(), bench.rig.on_tracer("S1", 0.02, 10):
            bench.plant.tracer.operating_point = lambda source: (source.v_oc, 0.15)
    assert bench.closed_contacts() == [("S1", "tracer"), *OTHERS_PRODUCING]
    assert bench.plant.damage.violations == []


def test_a_meter_offset_below_2_percent_of_isc_counts_as_no_current(bench):
    bench.plant.tracer.sample = lambda: (0.0, 0.12)
    with bench.rig.control(), bench.rig.on_tracer("S1", 0.02, 10):
        pass
    assert bench.is_safe()


@pytest.mark.parametrize("volts", [6.5, 12.0, 17.5, -12.0, 9.9e37])
def test_a_floating_auxiliary_contact_is_unknown_never_open(bench, volts):
    # The wetting supply is 24 V. The last value is the switch unit's overload reading.
    contact = bench.rig.wiring.strings["S1"].tracer
    force_input(bench, contact.aux, volts)
    with pytest.raises(StateUnknownError, match="S1 tracer"):
        bench.rig.make_safe()
    assert bench.rig.status.positions[contact] is None
    assert bench.closed_contacts() == []


@pytest.mark.parametrize(("volts", "position"), [(5.5, False), (18.5, True), (-24.0, True)])
def test_an_auxiliary_contact_is_read_within_a_quarter_of_its_supply(bench, volts, position):
    string = bench.rig.wiring.strings["S1"]
    contact = string.inverter if position else string.tracer
    force_input(bench, contact.aux, volts)
    bench.rig.make_safe()
    assert bench.rig.status.positions[contact] is position


@pytest.mark.parametrize(
    "move",
    [
        lambda rig: rig.inject("S1", SERIES_FAULT),
        lambda rig: rig.clear("S1"),
        lambda rig: rig.prove_watchdog(),
        lambda rig: rig.on_tracer("S1", 0.02, 10).__enter__(),
    ],
    ids=["inject", "clear", "prove_watchdog", "on_tracer"],
)
def test_nothing_moves_before_or_after_control(bench, move):
    bench.rig.make_safe()
    with pytest.raises(InterlockError, match="ratings checked"):
        move(bench.rig)
    with bench.rig.control():
        pass
    with pytest.raises(InterlockError, match="ratings checked"):
        move(bench.rig)
    assert drive_commands(bench) == []


def test_nothing_moves_once_the_state_is_unknown(bench):
    with bench.rig.control():
        bench.plant.tracer.sample = lambda: (0.0, 5.0)
        with pytest.raises(StateUnknownError):
            bench.rig.make_safe()
        del bench.plant.tracer.sample
        with pytest.raises(InterlockError, match="not been confirmed safe"):
            bench.rig.inject("S1", SERIES_FAULT)
    assert drive_commands(bench) == []


def test_control_ends_with_every_fault_cleared(bench):
    with bench.rig.control():
        bench.rig.inject("S1", SERIES_FAULT)
    assert bench.is_safe() and bench.rig.state is RigState.SAFE


def test_clearing_one_fault_of_two_keeps_the_string_off_the_inverter(bench):
    with bench.rig.control():
        bench.rig.inject("S1", SERIES_FAULT)
        bench.rig.inject("S1", OPEN_FAULT)
        bench.rig.clear("S1", [SERIES_FAULT])
        assert bench.rig.faults_on("S1") == [OPEN_FAULT]
        assert bench.closed_contacts() == [("S1", "fault"), *OTHERS_PRODUCING]


def test_injecting_reads_the_inverter_contact_again(bench):
    with pytest.raises(ContactError, match="closed S1 inverter"), bench.rig.control():
        bench.rig.inject("S1", SERIES_FAULT)
        switch_externally(bench, "ROUT:OPEN (@209)", "ROUT:CLOS (@205)")
        bench.rig.inject("S1", OPEN_FAULT)
    assert bench.is_latched() and "ROUT:CLOS (@211)" not in drive_commands(bench)
    assert bench.plant.damage.violations == []


def test_clearing_reads_the_fault_relays_again(bench):
    with pytest.raises(ContactError, match="closed S1 fault"), bench.rig.control():
        bench.rig.inject("S1", SERIES_FAULT)
        switch_externally(bench, "ROUT:CLOS (@211)")
        bench.rig.clear("S1")
    assert bench.is_latched() and "ROUT:CLOS (@205)" not in drive_commands(bench)
    assert bench.plant.damage.violations == []


def test_a_load_that_was_turned_on_externally_is_off_before_a_string_is_connected(bench):
    with bench.rig.control():
        with bench.client("load") as other_user:
            other_user.send("CURR 10;POW 5000;VOLT 300", "INP ON")
            assert other_user.ask("INP?") == "ON"
        with bench.rig.on_tracer("S1", 0.02, 10):
            assert not bench.plant.tracer.is_on
    assert bench.plant.damage.violations == []


def test_the_tracer_is_prepared_and_its_list_loaded_while_the_string_produces(bench):
    seen = []

    def before_switching():
        seen.append((bench.is_safe(), "SYST:COMM:MON:ACT ON" in bench.sent("load")))

    with bench.rig.control():
        with bench.rig.on_tracer("S1", 0.02, 10, [300, 0], before_switching) as (_, list_seconds):
            assert (seen, list_seconds) == ([(True, True)], 0.04)
        with bench.rig.on_tracer("S1", 0.02, 10) as (_, list_seconds):
            assert list_seconds is None


def test_a_stuck_tracer_contact_latches_the_bench(bench):
    bench.plant.stuck.add(201)
    problem = r"S1 tracer contactor \(drive 201\) did not pull"
    with pytest.raises(ContactError, match=problem), bench.rig.control():
        bench.rig.on_tracer("S1", 0.02, 10).__enter__()
    assert bench.is_latched()


def test_a_contactor_with_no_auxiliary_contact_is_taken_to_follow_its_drive(workspace):
    edit(workspace.path / "bench.toml", "drive = 201, aux = 301", "drive = 201")
    with live_bench(Workspace(workspace.path)) as bench:
        with bench.rig.control(), bench.rig.on_tracer("S1", 0.02, 10):
            assert bench.closed_contacts() == [("S1", "tracer"), *OTHERS_PRODUCING]
        assert bench.is_safe()


@pytest.mark.parametrize(("tracer", "result"), [("ea-elr", True), ("chroma-63200a", None)])
def test_the_watchdog_is_tested_where_there_is_one(tmp_path, tracer, result):
    with live_bench(two_strings(tmp_path, tracer)) as bench, bench.rig.control():
        assert bench.rig.prove_watchdog() is result


def test_a_load_whose_watchdog_fails_is_turned_off(bench):
    load = bench.rig.drivers[0]
    load._arm_watchdog = lambda seconds: None
    with bench.rig.control():
        assert bench.rig.prove_watchdog() is False
        assert bench.is_safe()


def test_each_change_of_state_and_position_is_reported(bench):
    statuses = []
    rig = Rig(bench.rig.drivers, bench.rig.wiring, statuses.append)
    string = rig.wiring.strings["S1"]
    with rig.control(), rig.on_tracer("S1", 0.02, 10):
        pass
    history = [
        (status.state, status.positions[string.inverter], status.positions[string.tracer])
        for status in statuses
    ]
    assert list(dict.fromkeys(history)) == [
        ("unknown", True, False),
        ("safe", True, False),
        ("sweeping", True, False),
        ("sweeping", False, False),
        ("sweeping", False, True),
    ]
    assert history[-1] == ("safe", True, False)


def test_links_moves_and_states_are_logged(bench, caplog):
    with caplog.at_level(logging.DEBUG, "instruments"), bench.rig.control():
        bench.rig.inject("S1", SERIES_FAULT)
    assert caplog.messages[0].startswith("load: link opened to EA")
    assert caplog.messages[2:7] == [
        "safe state confirmed",
        "rig state: unknown -> safe",
        "S1 inverter contactor: drive opened",
        "S1 fault (8 Ω in series) contactor: drive closed",
        "rig state: safe -> fault injected",
    ]


def test_ctrl_c_does_not_leave_the_safe_state_half_done(bench):
    switch_externally(bench, "ROUT:OPEN (@205)", "ROUT:CLOS (@209)")
    interrupts = [KeyboardInterrupt()]

    def interrupt_once(status):
        if interrupts:
            raise interrupts.pop()

    with pytest.raises(KeyboardInterrupt):
        Rig(bench.rig.drivers, bench.rig.wiring, interrupt_once).make_safe()
    assert bench.is_safe()


@pytest.mark.parametrize(
    ("seconds_to_fail", "pauses"), [(0, [0.2, 1, 4]), (14, [0.2, 1]), (16, [0.2]), (31, [])]
)
def test_the_safe_state_is_tried_four_times_within_30_seconds(
    bench, caplog, seconds_to_fail, pauses
):
    starts = []

    def fail(max_current):
        starts.append(bench.clock.now())
        bench.clock.sleep(seconds_to_fail)
        raise InstrumentError("load keeps its input on")

    bench.rig.make_safe()
    start = bench.clock.now()
    bench.rig.drivers[0].make_dead = fail
    with (
        caplog.at_level(logging.INFO, "instruments.rig.safe_state"),
        pytest.raises(StateUnknownError, match=r"^load keeps its input on$"),
    ):
        bench.rig.make_safe()
    # Every attempt takes as long as the last one.
    attempt_seconds = bench.clock.now() - starts[-1]
    assert starts[0] == start
    assert np.diff(starts) - attempt_seconds == pytest.approx(pauses, abs=0.01)
    assert len(caplog.messages) == len(starts) and "giving up" in caplog.messages[-1]


def test_a_failure_that_passes_is_cured_by_a_retry(bench):
    bench.add_mishap("garbled_reply", "load", messages_from_now=2)
    bench.rig.make_safe()
    assert bench.rig.state is RigState.SAFE and bench.sent("load").count("*IDN?") == 2


def test_the_wrong_instrument_is_not_tried_again(bench):
    bench.plant.tracer.identity = "ACME,L500,1,1.0"
    with pytest.raises(StateUnknownError, match="ACME"):
        bench.rig.make_safe()
    assert bench.sent("load") == ["*IDN?"]


def test_positions_are_unknown_when_the_switch_unit_cannot_be_read(bench):
    def fail(channels):
        raise LinkError("daq failed")

    bench.rig.make_safe()
    bench.rig.drivers[1].commanded = fail
    with pytest.raises(StateUnknownError, match="daq failed"):
        bench.rig.make_safe()
    assert set(bench.rig.status.positions.values()) == {None}
    assert drive_commands(bench) == []


def test_a_stuck_inverter_contact_is_not_left_to_close_later(bench):
    switch_externally(bench, "ROUT:OPEN (@205)")
    bench.plant.stuck.add(205)
    bench.rig.make_safe()
    assert bench.is_latched() and bench.rig.state is RigState.LATCHED
    assert "S1 inverter contactor (drive 205) did not pull in" in bench.rig.memory.latch.problem


def test_a_string_that_cannot_be_taken_off_the_inverter_is_reported_too(bench):
    bench.plant.welded.update({205, 209})
    switch_externally(bench, "ROUT:CLOS (@209)")
    with pytest.raises(StateUnknownError, match=r"S1 inverter.*welded; the S1 fault.*welded"):
        bench.rig.make_safe()


def test_a_bench_of_one_source_meter_needs_no_switch_unit(tmp_path):
    Workspace.create(tmp_path, "module", simulated=True)
    for wiring in (
        '[instruments.daq]\nmodel = "keithley-daq6510"\nresource = ""',
        "reference_cell = 101",
        "thermocouple = 102",
    ):
        edit(tmp_path / "bench.toml", wiring, "")
    with live_bench(Workspace(tmp_path)) as bench:
        with bench.rig.control(), bench.rig.on_tracer("S1", 0.02, 10):
            assert bench.rig.conditions("S1") == Conditions(None, None)
            assert bench.rig.read_inputs([]) == {}
        bench.rig.drivers[0].off_state = lambda: "NORM"
        with pytest.raises(StateUnknownError, match="S1 may be under load"):
            bench.rig.make_safe()


def test_a_switch_unit_with_no_contactors_is_not_needed_for_the_safe_state(tmp_path):
    Workspace.create(tmp_path, "module", simulated=True)
    edit(tmp_path / "bench.toml", "keithley-daq6510", "keysight-daq970a")
    with live_bench(Workspace(tmp_path)) as bench:
        bench.rig.make_safe()
        assert bench.sent("daq") == []


def test_conditions_and_further_inputs_are_read_in_their_units(bench):
    force_input(bench, 101, 0.08)
    force_input(bench, 106, 4.5)
    assert bench.rig.irradiance() == pytest.approx(800)
    assert bench.rig.conditions("S2").module_temp == pytest.approx(46.5, abs=0.6)
    assert bench.rig.read_inputs([106]) == {106: 4.5}
    assert bench.rig.read_inputs([]) == {}


def test_inputs_are_set_up_once_and_again_after_a_lost_link(bench):
    bench.rig.conditions("S1")
    bench.rig.conditions("S1")
    assert bench.sent("daq").count("CONF:TEMP TC,T,(@102)") == 1
    bench.rig.drivers[1].link.close()
    with bench.client("daq") as other_user:
        other_user.ask("*RST;*OPC?")
    assert bench.rig.conditions("S1").module_temp == pytest.approx(46.5, abs=0.6)
