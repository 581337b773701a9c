"""Sweeps with typed conditions, given ends, a current limit, or in the dark."""

from datetime import UTC, datetime
from itertools import count

import numpy as np
import pytest
from pvlib import pvsystem

from analysis.curves import flags
from analysis.curves.key_points import key_points
from analysis.physics.faults import Shade
from bench.control.attendant import Attendant
from bench.errors import BadInputError
from bench.workspace import Workspace
from instruments.errors import InstrumentResetError, InterlockError, LockedOutError
from instruments.rig.memory import Lockout
from sequences.events import Notice, Paused, PointMeasured
from sequences.steps import Sweep
from sequences.stop import StopRequest
from sequences.sweep.acquisition import SweepInterruptedError
from sequences.sweep.options import SweepOptions
from sequences.sweep.settings import SweepSettings
from sim_instruments.plant.weather import SteadySun
from tests.live_bench import Run, live_bench, true_p_mp, two_strings
from tests.sequences.test_sweep import RecordingSweeper
from tests.support import edit

SOURCE_METERS = ["keithley-2450", "keithley-2400"]


def sweep(bench, **keys):
    """Run one step, which must leave the bench safe and unharmed."""
    (trace,) = Run(bench)(Sweep(string="S1", **keys))
    assert bench.is_safe() and bench.plant.damage.violations == []
    return trace


def sweep_as_it_is(recorder, **keys):
    """Sweep with no runner, which leaves a simulated string uncovered."""
    with recorder.sweeper.rig.control():
        return recorder.sweeper.sweep("S1", None, {}, SweepOptions(**keys))


def notices(recorder):
    return " ".join(event.text for event in recorder.events if isinstance(event, Notice))


def test_typed_conditions_overrule_the_sensors_and_are_stored_with_the_area(tmp_path):
    two_strings(tmp_path, "chroma-63200a", points=10)
    edit(tmp_path / "bench.toml", "[modules.m]", "[modules.m]\narea = 100")
    workspace = Workspace(tmp_path)
    workspace.sweep("S1", irradiance=812, rear_irradiance=90)
    workspace.sweep("S1", module_temp=31.5, area=7)
    first, second = Workspace(tmp_path).traces()
    assert (first.irradiance, first.other_conditions["rear_irradiance"]) == (812, 90)
    assert [name for name, source in first.sources.items() if source != "typed"] == ["module_temp"]
    assert (second.module_temp, second.sources["module_temp"]) == (31.5, "typed")
    assert (first.provenance["area"], second.provenance["area"]) == (400, 7)


@pytest.mark.parametrize("tracer", ["keithley-2450", "ea-elr"])
@pytest.mark.parametrize("module_temp", [-59, 110])
def test_a_wrong_temperature_neither_cuts_the_curve_nor_raises_its_top(
    tmp_path, tracer, module_temp
):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        recorder = RecordingSweeper(bench)
        trace = sweep_as_it_is(recorder, module_temp=module_temp)
        assert trace.key_points.v_oc == pytest.approx(bench.plant.source_of("S1").v_oc, rel=3e-3)
        lists = [text for text in bench.sent() if text.startswith("SOUR:SWE")]
        # The coldest day's Voc is 19.32 V.
        assert tracer == "ea-elr" or lists[-1].startswith("SOUR:SWE:VOLT:LIN 19.32,0,")
    assert recorder.traces == [trace] and trace.flags == ()
    is_swept_again = (tracer, module_temp) == ("keithley-2450", 110)
    assert ("check that temperature" in notices(recorder)) == is_swept_again


@pytest.mark.parametrize(
    ("table", "keys", "ends"),
    [
        ({}, {"stop_voltage": -2}, (17, -2)),
        ({}, {"start_voltage": -2}, (-2, 17)),
        ({}, {"start_voltage": 10}, (10, 0)),
        ({}, {"stop_voltage": 10}, (17, 10)),
        ({}, {"stop_voltage": 20}, (0, 20)),
        ({"direction": "up"}, {"stop_voltage": 10}, (0, 10)),
        ({"direction": "down"}, {"start_voltage": 1, "stop_voltage": 9}, (1, 9)),
        ({}, {"start_voltage": 1, "stop_voltage": 9, "direction": "down"}, (9, 1)),
        ({"start_voltage": -1, "stop_voltage": 9}, {"stop_voltage": 5}, (-1, 5)),
        ({"start_voltage": 9, "stop_voltage": 1}, {"direction": "up"}, (1, 9)),
    ],
)
def test_the_ends_of_a_sweep_with_a_voc_of_17_volts(table, keys, ends):
    assert SweepSettings(**table).with_options(SweepOptions(**keys)).ends(17) == ends


@pytest.mark.parametrize("tracer", ["ea-elr", "chroma-63200a", "bk-8600", *SOURCE_METERS])
def test_every_tracer_sweeps_only_the_voltages_that_were_asked_for(tmp_path, tracer):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        v_oc = bench.plant.source_of("S1").v_oc
        start, stop = 0.3 * v_oc, 0.6 * v_oc
        trace = sweep(bench, start_voltage=start, stop_voltage=stop, points=12, direction="both")
    up = np.linspace(start, stop, 12)
    assert trace.voltage == pytest.approx([*up, *up[::-1]], abs=0.005 * v_oc)
    assert flags.unexpected(trace.flags) == {"partial_sweep"}
    assert (trace.key_points.v_oc, trace.key_points.p_mp) == (None, None)


def test_a_partial_sweep_around_the_peak_meets_a_limit_on_its_power(tmp_path):
    workspace = two_strings(tmp_path, "keithley-2450")
    step = Sweep(string="S1", start_voltage=9, stop_voltage=15, expect={"p_mp": {"min": 0.1}})
    assert workspace.run([step]).passed


@pytest.mark.parametrize("tracer", SOURCE_METERS)
@pytest.mark.parametrize("settle_time", [0.01, 0.5])
def test_reverse_bias_and_past_voc_keep_to_the_limit_and_the_key_points(
    tmp_path, tracer, settle_time
):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        trace = sweep(bench, start_voltage=-9, stop_voltage=21, points=90, settle_time=settle_time)
        source, points = bench.plant.source_of("S1"), trace.key_points
        true = source.current_at(0), source.v_oc, true_p_mp(bench, "S1")
    assert (points.i_sc, points.v_oc, points.p_mp) == pytest.approx(true, rel=3e-3)
    # 1.1 times the Isc at 1250 W/m².
    assert (trace.current.max(), trace.current.min()) == pytest.approx((0.8525, -0.8525), rel=1e-3)
    assert trace.flags == ("current_limited",) and trace.voltage.min() < -1


@pytest.mark.parametrize("tracer", SOURCE_METERS)
def test_a_dark_curve_has_no_key_points_and_stays_in_the_envelope(tmp_path, tracer):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        dark, far = sweep(bench, dark=True), sweep(bench, dark=True, stop_voltage=-100)
        assert sweep(bench).flags == ()
    assert dark.flags == ("dark",) and dark.irradiance is None and dark.module_temp
    assert (dark.key_points.i_sc, dark.key_points.v_oc, dark.key_points.p_mp) == (None,) * 3
    assert dark.current.min() < -0.1 and dark.current.max() < 1e-5
    assert far.flags == ("dark", "current_limited") and np.abs(far.current).max() < 0.1051


@pytest.mark.parametrize("limit", [None, 0.0005])
def test_a_dark_string_that_is_lit_is_told_of(tmp_path, limit):
    with live_bench(two_strings(tmp_path, "keithley-2450")) as bench:
        recorder = RecordingSweeper(bench)
        trace = sweep_as_it_is(recorder, dark=True, current_limit=limit)
        assert bench.plant.damage.violations == []
    assert "stray_light" in trace.flags and "S1 is not dark" in notices(recorder)


def test_a_covered_string_that_is_swept_as_lit_is_not_called_reversed(tmp_path):
    with live_bench(two_strings(tmp_path, "keithley-2450")) as bench:
        bench.plant.placed_faults["S1"].append(Shade(light=0))
        recorder = RecordingSweeper(bench)
        trace = sweep_as_it_is(recorder)
    assert trace.flags == ("no_curve",) and "as if unlit" in notices(recorder)


def test_indoor_light_is_not_taken_for_darkness(tmp_path):
    with live_bench(two_strings(tmp_path, "keithley-2450", points=100)) as bench:
        bench.plant.weather = SteadySun(2, 25)
        trace = sweep(bench, start_voltage=0, stop_voltage=17)
        assert trace.key_points.p_mp == pytest.approx(true_p_mp(bench, "S1"), rel=0.01)
    assert trace.flags == ("low_light",)


def test_a_small_cell_is_swept_lit_and_dark(tmp_path):
    two_strings(tmp_path, "keithley-2450")
    for old, new in [
        ("modules = 4", "modules = 1"),
        ("v_oc = 4.2\ni_sc = 0.62\nv_mp = 3.4\ni_mp = 0.57", "v_oc = 0.7\ni_sc = 0.001"),
        ("alpha_sc = 0.0003", "v_mp = 0.57\ni_mp = 0.0009\nalpha_sc = 5e-7\nbypass_diodes = 0"),
        ("beta_voc = -0.014", "beta_voc = -0.0023"),
        ('{ kind = "shorted_modules", count = 1 }', '{ kind = "open_string" }'),
    ]:
        edit(tmp_path / "bench.toml", old, new)
    with live_bench(Workspace(tmp_path)) as bench:
        lit = sweep(bench, start_voltage=-0.2, stop_voltage=0.75, points=60)
        assert lit.key_points.p_mp == pytest.approx(true_p_mp(bench, "S1"), rel=3e-3)
        dark = sweep(bench, dark=True, start_voltage=-0.5, stop_voltage=1.5)
    assert set(dark.flags) == {"dark", "current_limited"}
    assert 0.0004 < -dark.current.min() < 0.001 and 0 < dark.current[0] < 1e-4


@pytest.mark.parametrize(
    ("tracer", "limit"), [("keithley-2400", 0.3), ("ea-elr", 2.5), ("chroma-63200a", 2.5)]
)
def test_a_limit_below_isc_is_kept_and_hides_the_key_points(tmp_path, tracer, limit):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        trace = sweep(bench, current_limit=limit)
    assert trace.current.max() == pytest.approx(limit, rel=0.02)
    assert {"clipped", "current_limited"} <= set(trace.flags)
    assert (trace.key_points.i_sc, trace.key_points.p_mp) == (None, None)


@pytest.mark.parametrize(
    ("tracer", "keys", "message"),
    [
        ("ea-elr", "dark = true", r"line 4.*dark.*needs a source-meter"),
        ("ea-elr", "stop_voltage = -1", r"stop_voltage.*cannot go to -1 V"),
        ("ea-elr", "start_voltage = 300", "its Voc is at most 204.6 V"),
        ("bk-8600", "current_limit = 1", "cannot limit its current"),
        ("keithley-2450", "stop_voltage = -30", "stop_voltage.*30 V at 0.775 A.*21 V at 1.05 A"),
        ("keithley-2450", "current_limit = 2", "current_limit.*at 2 A"),
        ("keithley-2450", "dark = true\nstart_voltage = 211", "may reach 211 V"),
        ("keithley-2470", "dark = true\nstart_voltage = 1001", "rated for 1000 V"),
        ("keithley-2470", "dark = true\nstart_voltage = -990", "19.32 V on its other side"),
        ("keithley-2450", "start_voltage = 3\nstop_voltage = 3", "give two voltages"),
        ("keithley-2450", "irradiance = -1", "0 to 2000 W/m²"),
        ("keithley-2450", "module_temp = 298", "-60 to 120 °C"),
        ("keithley-2450", "dark = true\nirradiance = 500", "no irradiance"),
    ],
)
def test_what_the_bench_cannot_do_is_refused_with_no_link(tmp_path, tracer, keys, message):
    (tmp_path / "s.toml").write_text(f'[[steps]]\ndo = "sweep"\nstring = "S1"\n{keys}')
    with pytest.raises(BadInputError, match=message):
        two_strings(tmp_path, tracer).dry_run(tmp_path / "s.toml")


def test_a_limit_above_a_contactors_rating_and_a_bad_default_are_refused(tmp_path):
    two_strings(tmp_path, "keithley-2460")
    edit(tmp_path / "bench.toml", "max_current = 20\nsettle", "max_current = 2\nsettle")
    with pytest.raises(BadInputError, match="too much for the tracer contactor of S1"):
        Workspace(tmp_path).sweep("S1", current_limit=3)
    with pytest.raises(BadInputError, match=r"sweep\.stop_voltage.*needs a source-meter"):
        two_strings(tmp_path, stop_voltage=-1)


def test_the_model_that_answers_is_checked_again_before_a_contact_moves(tmp_path):
    # A 2420 would take 3 A, and shares the driver.
    workspace = two_strings(tmp_path, "keithley-2400")
    workspace.dry_run([Sweep(current_limit=3)])
    with live_bench(workspace) as bench:
        with pytest.raises(InterlockError, match=r"holds at most 21 V at 1\.05 A"):
            sweep(bench, current_limit=3)
        assert "ROUT:OPEN (@202)" not in bench.sent("switch") and "OUTP ON" not in bench.sent()


@pytest.mark.parametrize("tracer", ["ea-elr", "bk-8600", "keithley-2400"])
def test_a_slow_scan_goes_one_way_and_takes_the_time_of_its_dry_run(tmp_path, tracer):
    workspace = two_strings(tmp_path, tracer)
    keys = {"settle_time": 30, "points": 10, "direction": "up"}
    with live_bench(workspace) as bench:
        start, trace = bench.clock.now(), sweep(bench, **keys)
        seconds = bench.clock.now() - start
    assert trace.flags == () and (np.diff(trace.voltage[-10:]) > 0).all()
    dry_run = workspace.dry_run([Sweep(string="S1", **keys)])
    assert dry_run.totals.duration == pytest.approx(seconds, rel=0.03) and seconds > 300


@pytest.mark.parametrize("cause", ["abort", "pause", "lockout"])
def test_a_slow_scan_gives_way_and_keeps_its_points(tmp_path, cause):
    def on_point(number):
        if number == 3 and cause == "lockout":
            bench.rig.memory.lockouts["S1"] = Lockout("S1", datetime.now(UTC), "work")
        elif number == 3:
            getattr(recorder.stop, cause)()

    with live_bench(two_strings(tmp_path, "keithley-2450")) as bench:
        recorder = RecordingSweeper(bench, on_point)
        with pytest.raises(LockedOutError if cause == "lockout" else SweepInterruptedError):
            sweep_as_it_is(recorder, settle_time=10)
        assert not bench.plant.tracer.is_on and bench.plant.damage.violations == []
    assert [(t.voltage.size, t.recorded_flags) for t in recorder.traces] == [(3, ("aborted",))]


@pytest.mark.parametrize("tracer", SOURCE_METERS)
def test_a_slow_scan_ends_at_once_if_the_output_is_turned_off(tmp_path, tracer):
    def on_point(number):
        if number == 3:
            bench.add_mishap("hand_input")

    with live_bench(two_strings(tmp_path, tracer)) as bench:
        recorder = RecordingSweeper(bench, on_point)
        with pytest.raises(InstrumentResetError, match="was turned off, by"):
            sweep_as_it_is(recorder, settle_time=1)
        assert bench.is_safe() and recorder.traces == []


def test_a_2400_sinks_less_for_hours_than_in_a_sweep(tmp_path):
    # Its manual allows 0.6 A at 20 V.
    with live_bench(two_strings(tmp_path, "keithley-2400")) as bench:
        worst_case = bench.rig.wiring.strings["S1"].worst_case
        assert bench.rig.drivers[0].continuous_power(worst_case) == pytest.approx(12)


def test_a_slow_scan_that_a_pause_cut_short_is_done_again(tmp_path):
    stop = StopRequest()
    points = count(1)

    def listener(event):
        if isinstance(event, PointMeasured) and next(points) == 3:
            stop.pause()
        elif isinstance(event, Paused):
            stop.resume()

    attendant = Attendant(listener=listener, stop=stop)
    workspace = two_strings(tmp_path, "keithley-2450", points=10)
    cut, whole = workspace.sweep("S1", settle_time=1, attendant=attendant)
    assert (cut.recorded_flags, whole.voltage.size) == (("aborted",), 10)


def test_hysteresis_keeps_its_sign_when_the_first_pass_goes_up(tmp_path):
    two_strings(tmp_path, points=50, direction="both")
    edit(tmp_path / "bench.toml", "[simulation]", "[simulation]\ncapacitance = 1e-3")
    with live_bench(Workspace(tmp_path)) as bench:
        down_first, up_first = sweep(bench), sweep(bench, start_voltage=0)
    assert up_first.voltage[1] < up_first.voltage[20]
    hysteresis = down_first.provenance["hysteresis"]
    assert up_first.provenance["hysteresis"] == pytest.approx(hysteresis, rel=0.1)


@pytest.mark.parametrize(("low", "high"), [(-0.05, 1.02), (-1, 1.02), (0, 2), (-0.3, 1.6)])
def test_key_points_far_beyond_the_ends_agree_with_pvlib(low, high):
    parameters = (5.0, 1e-10, 0.3, 500, 1.6)
    true = pvsystem.singlediode(*parameters)
    voltage = np.linspace(low, high, 150) * true["v_oc"]
    bypass = np.maximum(-voltage - 1.2, 0) / 0.3
    points = key_points(voltage, pvsystem.i_from_v(voltage, *parameters) + bypass)
    for name in ("i_sc", "v_oc", "p_mp"):
        assert getattr(points, name) == pytest.approx(true[name], rel=1e-3)
    assert points.flags == ()


@pytest.mark.parametrize(("v_sign", "i_sign"), [(1, -1), (-1, 1)])
def test_a_wrong_sign_is_not_taken_for_a_curve_beyond_its_ends(v_sign, i_sign):
    voltage = np.linspace(-3, 39.5, 100)
    current = pvsystem.i_from_v(voltage, 5.0, 1e-10, 0.3, 500, 1.6)
    assert key_points(v_sign * voltage, i_sign * current).flags == ("reversed",)
