"""Failures that users of such instruments have reported, and pitfalls in the manuals."""

import os
import struct
import threading

import pytest

from bench.workspace import Workspace
from instruments.errors import (
    InstrumentError,
    InterlockError,
    LinkError,
    ProtectionTripError,
    StateUnknownError,
    WrongInstrumentError,
)
from instruments.link import replies
from instruments.rig.rig import RigState
from sequences.steps import Repeat, Sweep, Wait
from sequences.stop import StoppedError
from sim_instruments.plant.weather import SteadySun
from tests.instruments.scripted import scripted
from tests.live_bench import Run, live_bench, true_p_mp, two_strings
from tests.support import edit

S1 = Sweep(string="S1")


def is_accurate(bench, trace):
    """Return whether a trace has no flags, and its Pmp matches the simulated plant's."""
    p_mp = pytest.approx(true_p_mp(bench, trace.string), rel=4e-3)
    return trace.flags == () and trace.key_points.p_mp == p_mp


def open_descriptors():
    return len(os.listdir("/dev/fd"))  # noqa: PTH208


@pytest.mark.parametrize("tracer", ["chroma-63200a", "bk-8600"])
@pytest.mark.parametrize("kind", ["late_reply", "split_reply"])
def test_a_reply_past_the_timeout_is_not_taken_for_a_later_one(tmp_path, tracer, kind):
    with live_bench(two_strings(tmp_path, tracer, timeout=0.4)) as bench:
        run = Run(bench, lambda run: bench.add_mishap(kind, seconds=0.6))
        with pytest.raises(LinkError):
            run(S1)
        assert (run.traces[0].voltage.size, run.traces[0].recorded_flags) == (10, ("link_lost",))
        assert bench.is_safe() and bench.sent().count("*IDN?") > 1
        assert is_accurate(bench, Run(bench)(S1)[0])


def test_an_instrument_that_needs_a_gap_and_is_slow_to_release_a_dead_connection(tmp_path):
    with live_bench(two_strings(tmp_path, method="step", timeout=0.3)) as bench:
        bench.add_mishap("strict_gap", seconds=0.005)
        bench.add_mishap("slow_release", seconds=3.0)
        assert is_accurate(bench, Run(bench)(S1)[0])
        with pytest.raises(LinkError):
            Run(bench, lambda run: bench.add_mishap("dropped_link"))(S1)
        assert bench.is_safe() and bench.sent().count("*IDN?") == 5


@pytest.mark.parametrize("then_killed", [False, True])
def test_a_load_that_hangs_in_mid_sweep_is_unknown_never_off(tmp_path, then_killed):
    def hang(run):
        bench.add_mishap("frozen")
        if then_killed:
            bench.add_mishap("dropped_link", messages_from_now=3)
            bench.simulated.ports["tracer"].accepts_connection = lambda: False

    with live_bench(two_strings(tmp_path, "chroma-63200a", timeout=0.3)) as bench:
        with pytest.raises(StateUnknownError, match="S1 may be under load"):
            Run(bench, hang)(S1)
        assert bench.rig.status.state is RigState.UNKNOWN and bench.plant.tracer.is_on
        assert bench.plant.damage.violations == []


@pytest.mark.parametrize("header", ["#0", "#18"])
def test_a_binary_block_with_a_line_feed_inside_is_never_taken_for_readings(header):
    block = header + struct.pack(">d", 3.25).decode("latin-1")
    assert "\n" in block
    identity = ("*IDN?", "Maker,Model,1,1.0")
    with scripted(identity, ("DATA?", block), identity, ("NEXT?", "42")) as link:
        link.open()
        with pytest.raises(LinkError):
            link.query("DATA?", lambda reply: replies.numbers(reply, 1))
        link.open()
        assert link.query("NEXT?", replies.number) == 42


def test_a_source_meter_left_in_binary_format_gives_every_reading(tmp_path):
    with live_bench(two_strings(tmp_path, "keithley-2450")) as bench:
        with bench.client("tracer") as other_user:
            assert other_user.ask("FORM:DATA REAL;DATA?") == "REAL"
        (trace,) = Run(bench)(S1)
        assert trace.voltage.size == 30 and is_accurate(bench, trace)


@pytest.mark.parametrize("tracer", ["keithley-2470", "keithley-2400"])
def test_a_sweep_longer_than_the_timeout_completes(tmp_path, tracer):
    with live_bench(two_strings(tmp_path, tracer, timeout=0.7), real_time=True) as bench:
        (trace,) = Run(bench)(S1)
        assert trace.elapsed[-1] > 1.5 and is_accurate(bench, trace)


@pytest.mark.parametrize(
    ("tracer", "kind", "flags"),
    [
        ("keithley-2450", "compliance", ("clipped",)),
        ("keithley-2400", "compliance", ("clipped",)),
        ("keithley-2450", "compliance_abort", ("ended_early",)),
        ("ea-elr", "compliance", ("clipped",)),
    ],
)
def test_a_limit_below_isc_ends_the_wait_and_is_flagged(tmp_path, tracer, kind, flags):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        bench.add_mishap(kind, amps=0.4)
        assert Run(bench)(S1)[0].recorded_flags == flags
        assert bench.is_safe()


@pytest.mark.parametrize(
    ("tracer", "other_dialect"),
    [
        (
            "keithley-2450",
            ["SENS:CURR:PROT 0.1", "FORM:ELEM VOLT,CURR", "TRIG:COUN 3", "OUTP:SMOD HIMP"],
        ),
        ("keithley-2400", ["SOUR:VOLT:ILIM 0.1", "*LANG?", "SOUR:SWE:VOLT:LIN 0,1,3", "TRAC:ACT?"]),
        ("chroma-63200a", ["INP ON", "CURR:LIM 1", "VOLT:PROT 1", "VOLT:ON 1", "PROT:CLE"]),
        ("bk-8600", ["LOAD ON", "MODE CVH", "MEAS:POW?", "SYST:LOCK ON"]),
        ("ea-elr", ["LOAD ON", "FUNC VOLT", "*OPC?", "SYST:REM"]),
    ],
)
def test_each_simulator_refuses_other_dialects(tmp_path, tracer, other_dialect):
    with live_bench(two_strings(tmp_path, tracer)) as bench, bench.client("tracer") as client:
        for message in other_dialect:
            client.send(message)
            assert client.ask("SYST:ERR?").startswith("-100" if tracer == "ea-elr" else "-113")


@pytest.mark.parametrize(
    ("attribute", "value", "expected_queries"),
    [
        ("identity", "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1,C33", ["*IDN?"]),
        ("language", "TSP", ["*IDN?", "*LANG?"]),
    ],
)
def test_a_wrong_identity_or_language_gets_no_command(tmp_path, attribute, value, expected_queries):
    with live_bench(two_strings(tmp_path, "keithley-2450")) as bench:
        setattr(bench.plant.tracer, attribute, value)
        with pytest.raises(StateUnknownError, match=value):
            Run(bench)(S1)
        assert bench.sent() == expected_queries
        with pytest.raises(WrongInstrumentError):
            bench.rig.drivers[0].connect()


@pytest.mark.parametrize(
    ("tracer", "leftover_commands"),
    [
        ("keithley-2400", ["TRAC:FEED:CONT NEXT", "TRAC:CLE", "OUTP ON", "TRIG:COUN 900", "INIT"]),
        ("keithley-2450", ["SOUR:SWE:VOLT:LIN 0,1,900,1,1,BEST,OFF", "INIT", "NONSENSE"]),
        ("chroma-63200a", ["LOAD:SHOR ON", "CONF:VOLT:ON 100", "LOAD ON", "NONSENSE"]),
        (
            "ea-elr",
            [
                "SYST:LOCK ON",
                *(f"FUNC:GEN:MPP:{c}" for c in ("DAT MPP4", "IND 10", "DAT 60000", "STAT RUN")),
                "X",
            ],
        ),
    ],
)
def test_a_sweep_works_after_another_users_settings_and_after_an_abort(
    tmp_path, tracer, leftover_commands
):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        with bench.client("tracer") as other_user:
            other_user.send(*leftover_commands)
            other_user.ask("*IDN?")
        assert bench.plant.tracer.is_on and bench.plant.tracer.errors
        assert is_accurate(bench, Run(bench)(S1)[0])

        run = Run(bench)
        bench.plant.on_toggle = lambda contactor: (
            contactor.purpose == "tracer" and run.stop.request()
        )
        with pytest.raises(StoppedError):
            run(S1)
        assert is_accurate(bench, Run(bench)(S1)[0])


def test_a_status_bit_that_is_never_set_times_out(tmp_path):
    with live_bench(two_strings(tmp_path, "keithley-2400")) as bench:
        with bench.client("tracer") as client:
            client.send("OUTP ON", "TRAC:POIN 1", "TRAC:FEED:CONT NEXT", "INIT", "*WAI")
            assert client.ask("*STB?;:STAT:MEAS:ENAB 512;*STB?;*SRE 1;*STB?") == "0;1;65"
        bench.plant.tracer.status_summary = lambda: 0
        with pytest.raises(InstrumentError, match="did not end its sweep"):
            Run(bench)(S1)
        assert bench.is_safe()


def test_thousands_of_sweeps_use_no_more_buffers_sockets_or_threads(tmp_path):
    path = Workspace.create(tmp_path, "module", simulated=True).path / "bench.toml"
    edit(path, "points = 100", "points = 10")
    for wiring in (
        '[instruments.daq]\nmodel = "keithley-daq6510"\nresource = ""',
        "reference_cell = 101",
        "thermocouple = 102",
    ):
        edit(path, wiring, "")

    def in_use():
        return (
            sum(map(len, bench.plant.tracer.buffers.values())),
            open_descriptors(),
            threading.active_count(),
        )

    with live_bench(Workspace(tmp_path)) as bench:
        Run(bench)(S1)
        before = in_use()
        assert len(Run(bench)(Repeat(times=2000, steps=[S1]))) == 2000
        assert in_use() <= before and bench.sent("smu").count("*IDN?") == 1
        with bench.client("smu") as client:
            assert client.ask('TRAC:MAKE "a",700000;:SYST:ERR?').startswith("0")
            client.send('TRAC:MAKE "b",700000')
            assert client.ask("SYST:ERR?").startswith("-225")


@pytest.mark.parametrize("switch", ["keysight-34970a", "keithley-daq6510"])
def test_an_open_thermocouple_is_no_temperature(tmp_path, switch):
    with live_bench(two_strings(tmp_path, switch=switch)) as bench:
        bench.add_mishap("open_thermocouple", "switch", channel=102)
        (trace,) = Run(bench)(S1)
        assert (trace.module_temp, trace.flags) == (None, ("sensor_silent", "no_module_temp"))


@pytest.mark.parametrize(
    ("disturb", "error", "flag"),
    [
        (lambda bench, run: bench.add_mishap("dropped_link"), LinkError, "link_lost"),
        (lambda bench, run: bench.add_mishap("garbled_reply"), LinkError, "link_lost"),
        (lambda bench, run: bench.add_mishap("trip"), ProtectionTripError, "protection_trip"),
        (lambda bench, run: run.stop.request(), StoppedError, "aborted"),
    ],
)
def test_each_way_a_sweep_is_cut_short_gives_its_own_reason(tmp_path, disturb, error, flag):
    with live_bench(two_strings(tmp_path, method="step", timeout=0.5)) as bench:
        run = Run(bench, lambda run: disturb(bench, run))
        with pytest.raises(error):
            run(S1)
        assert run.traces[0].recorded_flags == (flag,)
        assert bench.is_safe()


def test_a_voc_read_under_other_conditions_is_flagged_and_kept(tmp_path):
    with live_bench(two_strings(tmp_path, points=60)) as bench:

        def warm_up_once_connected(contactor):
            if contactor.purpose == "tracer":
                bench.plant.call_later(
                    0.1, lambda: setattr(bench.plant, "weather", SteadySun(900, 28))
                )

        cold_v_oc = bench.plant.source_of("S1").v_oc
        bench.plant.on_toggle = warm_up_once_connected
        (trace,) = Run(bench)(S1)
        assert "voc_mismatch" in trace.recorded_flags
        assert (trace.voltage.size, trace.voltage[0]) == (61, pytest.approx(cold_v_oc, abs=0.2))


@pytest.mark.parametrize("tracer", ["chroma-63200a", "bk-8600"])
def test_an_ignored_mode_change_shows_in_the_measured_voltage(tmp_path, tracer):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        bench.add_mishap("ignored_mode")
        assert "not_regulating" in Run(bench)(S1)[0].flags


def test_500_reconnects_leak_nothing(bench):
    load = bench.rig.drivers[0]
    load.connect()
    bench.clock.sleep(0)
    before = open_descriptors(), threading.active_count()
    for _ in range(500):
        load.link.close()
        load.connect()
    bench.clock.sleep(0)
    assert load.sessions == 501
    assert open_descriptors() <= before[0] and threading.active_count() <= before[1]


def test_an_ea_keeps_the_connection_during_a_long_wait(tmp_path):
    with live_bench(two_strings(tmp_path)) as bench:
        assert all(is_accurate(bench, trace) for trace in Run(bench)(S1, Wait(hours=1), S1))
        assert bench.sent().count("*IDN?") == 1


def test_an_ea_alarm_is_reported_and_the_input_stays_off_after_cooling(tmp_path):
    with live_bench(two_strings(tmp_path)) as bench:
        Run(bench)(S1)
        bench.plant.on_toggle = lambda contactor: bench.plant.call_later(0.4, trip_if_on)

        def trip_if_on():
            if bench.plant.tracer.is_on:
                bench.plant.tracer.trip("overtemperature")

        run = Run(bench)
        with pytest.raises(ProtectionTripError, match="overtemperature"):
            run(S1)
        # The list still holds the first sweep's readings, and none of them may be stored.
        assert run.traces[0].voltage.size == 1
        bench.clock.sleep(600)
        assert bench.is_safe()


def test_clearing_a_bk_trip_does_not_turn_its_input_back_on(tmp_path):
    with live_bench(two_strings(tmp_path, "bk-8600")) as bench, bench.client("tracer") as client:
        client.ask("INP ON;INP?")
        bench.plant.tracer.trip("overpower")
        assert client.ask("INP?;:PROT:CLE;:INP?") == "0;1"
        bench.plant.tracer.trip("overpower")
        assert is_accurate(bench, Run(bench)(S1)[0])
        assert bench.plant.damage.violations == []


def test_a_daq6510_scan_does_not_drop_the_contactors(tmp_path):
    with live_bench(two_strings(tmp_path, switch="keithley-daq6510")) as bench:
        moved = []
        bench.plant.on_toggle = lambda contactor: moved.append(contactor.string)
        Run(bench)(S1)
        assert moved == ["S1"] * 4
        with bench.client("switch") as client:
            assert client.ask("ROUT:SCAN:MODE ALL;:INIT;:ROUT:MULT:CLOS?") == "(@)"


def test_sensors_are_not_swapped_when_the_thermocouple_has_the_lower_channel(tmp_path):
    two_strings(tmp_path, switch="keysight-34970a")
    edit(tmp_path / "bench.toml", "reference_cell = 101", "reference_cell = 119")
    with live_bench(Workspace(tmp_path)) as bench:
        conditions = bench.rig.conditions("S1")
        assert (conditions.irradiance, conditions.module_temp) == pytest.approx(
            (900, 46.5), rel=0.015
        )


@pytest.mark.parametrize("tracer", ["keithley-2450", "keithley-2400"])
def test_high_impedance_is_chosen_again_after_a_reset(tmp_path, tracer):
    with live_bench(two_strings(tmp_path, tracer)) as bench, bench.client("tracer") as client:
        Run(bench)(S1)
        client.ask("*RST;*IDN?")
        assert bench.plant.tracer.off_state() == "NORM"
        assert is_accurate(bench, Run(bench)(S1)[0])
        assert bench.plant.tracer.off_state() == "HIMP" and bench.plant.damage.violations == []


def test_the_interlock_query_gives_1_when_it_is_satisfied(tmp_path):
    two_strings(tmp_path, "keithley-2460")
    edit(tmp_path / "bench.toml", "modules = 4", "modules = 12")
    with live_bench(Workspace(tmp_path)) as bench:
        assert is_accurate(bench, Run(bench)(S1)[0])
        bench.plant.tracer.interlock_is_closed = False
        with pytest.raises(InterlockError, match="safety interlock"):
            Run(bench)(S1)
