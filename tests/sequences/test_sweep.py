"""Sweeps on the simulated bench: interlocks, timing, flags and accuracy."""

import logging

import numpy as np
import pytest
from pydantic import ValidationError

from analysis.curves.key_points import key_points
from analysis.physics.faults import Shade, ShortedModules
from bench.workspace import Workspace
from instruments.errors import (
    InstrumentError,
    InterlockError,
    LinkError,
    ProtectionTripError,
    StateUnknownError,
)
from instruments.rig.sensors import Conditions
from sequences.events import PointMeasured, SweepStarted, TraceTaken
from sequences.steps import Inject, Sweep
from sequences.stop import StoppedError, StopRequest
from sequences.sweep.settings import SweepSettings
from sequences.sweep.sweeper import Sweeper
from sequences.watch import Watch
from sim_instruments.plant.weather import SteadySun
from tests.analysis.circuit_cases import CASES, adaptive_sweep
from tests.live_bench import PAIRS, SWITCHES, Run, live_bench, true_p_mp, two_strings
from tests.support import edit

S1 = Sweep(string="S1")


class RecordingSweeper:
    """Sweeps S1 with no runner, and keeps the events. `on_point` gets each point's number."""

    def __init__(self, bench, on_point=lambda number: None):
        config = bench.workspace.config
        self.events, self.stop = [], StopRequest()
        self.sweeper = Sweeper(
            bench.rig,
            config.designs,
            config.sweep,
            self._record,
            self.stop,
            Watch(bench.rig, self.stop, 25),
        )
        self._rig, self._on_point = bench.rig, on_point

    def sweep(self):
        with self._rig.control():
            return self.sweeper.sweep("S1", "normal", {"run": "test"})

    @property
    def traces(self):
        return [event.trace for event in self.events if isinstance(event, TraceTaken)]

    def _record(self, event):
        self.events.append(event)
        if isinstance(event, PointMeasured):
            self._on_point(len(self.events) - 1)


def script_conditions(bench, *conditions):
    """Give the three readings of one sweep: at its start, just before switching, and at its end."""
    remaining = [Conditions(*pair) for pair in conditions]
    bench.rig.conditions = lambda string: remaining.pop(0)


def numbers_sent(bench, header):
    """Return the argument of each message to the tracer that starts with `header`."""
    return [float(text.split()[1]) for text in bench.sent() if text.startswith(f"{header} ")]


def test_a_string_of_reversed_polarity_is_never_loaded(tmp_path):
    with live_bench(two_strings(tmp_path, method="step")) as bench:
        bench.plant.tracer.sample = lambda: (-bench.plant.tracer_point()[0], 0.0)
        with pytest.raises(InterlockError, match=r"S1 measures -1\d\d.*polarity"):
            Run(bench)(S1)
        assert "INP ON" not in bench.sent() and bench.is_safe()


def test_a_string_above_its_worst_case_voltage_is_never_loaded(tmp_path):
    with live_bench(two_strings(tmp_path, method="step")) as bench:
        # The cells are at about -35 °C, and bench.toml allows for -20 °C.
        bench.plant.weather = SteadySun(900, -63)
        with pytest.raises(InterlockError, match=r"S1 measures 2\d\d.* 0 to 205 V"):
            Run(bench)(S1)
        assert "INP ON" not in bench.sent() and bench.is_safe()


def test_a_negative_voc_is_a_meter_offset_only_up_to_2_percent(tmp_path):
    # The worst-case Voc is 205 V, so the limit is 4.1 V.
    with live_bench(two_strings(tmp_path, "chroma-63200a", points=10)) as bench:
        bench.plant.tracer.sample = lambda: (-4.5, 0.0)
        with pytest.raises(InterlockError, match="polarity"):
            RecordingSweeper(bench).sweep()
        bench.plant.tracer.sample = lambda: (-3.5, 0.0)
        RecordingSweeper(bench).sweep()
        assert set(numbers_sent(bench, "VOLT:STAT:L1")[2:]) == {0}


def test_a_sweep_announces_its_start_each_point_and_its_trace(tmp_path, caplog):
    with live_bench(two_strings(tmp_path, "bk-8600", points=10, settle_time=0.5)) as bench:
        recorder = RecordingSweeper(bench)
        with caplog.at_level(logging.DEBUG, "sequences.sweep"):
            trace = recorder.sweep()
    started, *points, taken = recorder.events
    assert isinstance(started, SweepStarted) and started.string == "S1"
    assert [(p.voltage, p.current) for p in points] == list(
        zip(trace.voltage, trace.current, strict=True)
    )
    assert taken.trace is trace and (trace.label, trace.provenance["run"]) == ("normal", "test")
    assert "8616" in trace.provenance["instruments"]["tracer"]
    assert trace.elapsed[0] == 0 and np.diff(trace.elapsed) == pytest.approx([0.55] * 10, abs=0.05)
    # The load's on-timer allows 5 s, and 0.25 s beyond the settle time for each point.
    assert numbers_sent(bench, "INP:TIM:DEL") == [13]
    assert caplog.messages == ["swept S1: 11 points by step"]


@pytest.mark.parametrize(("error", "is_measured_again"), [(0.3, False), (0.5, True)])
def test_a_point_well_above_its_setpoint_is_measured_again(tmp_path, error, is_measured_again):
    # The limit is 0.2 % of the worst-case Voc, or 0.41 V.
    with live_bench(two_strings(tmp_path, "chroma-63200a", points=10)) as bench:
        load = bench.rig.drivers[0]

        def measure_wrongly_once():
            del load.measure
            return load.measure()[0] + error, 1.234

        def on_point(number):
            if number == 3:
                load.measure = measure_wrongly_once

        trace = RecordingSweeper(bench, on_point).sweep()
    assert (1.234 not in trace.current) == is_measured_again


@pytest.mark.parametrize(
    ("disturbance", "error", "flag"),
    [
        ("stop", StoppedError, "aborted"),
        (KeyboardInterrupt, KeyboardInterrupt, "aborted"),
        (ValueError, ValueError, "sweep_failed"),
        ("dropped_link", LinkError, "link_lost"),
        ("trip", ProtectionTripError, "protection_trip"),
    ],
)
def test_a_sweep_that_is_cut_short_keeps_its_points(tmp_path, disturbance, error, flag):
    def disturb(number):
        if number != 5:
            return
        if disturbance == "stop":
            recorder.stop.request()
        elif isinstance(disturbance, str):
            bench.add_mishap(disturbance)
        else:
            raise disturbance

    with live_bench(two_strings(tmp_path, "chroma-63200a", points=10)) as bench:
        recorder = RecordingSweeper(bench, disturb)
        with pytest.raises(error):
            recorder.sweep()
        assert bench.is_safe()
    (trace,) = recorder.traces
    # A trip is noticed only at the end.
    assert (trace.recorded_flags, trace.voltage.size) == (
        (flag,),
        11 if disturbance == "trip" else 5,
    )
    assert trace.irradiance == pytest.approx(900, rel=0.015)
    assert trace.provenance["irradiance_after"] is None


def test_the_flag_names_the_first_error_when_the_safe_state_fails_too(tmp_path):
    def weld_and_stop(number):
        bench.plant.welded.add(201)
        recorder.stop.request()

    with live_bench(two_strings(tmp_path, "chroma-63200a")) as bench:
        recorder = RecordingSweeper(bench, weld_and_stop)
        with pytest.raises(StateUnknownError):
            recorder.sweep()
    assert recorder.traces[0].recorded_flags == ("aborted",)


def test_a_stop_before_switching_moves_no_contactor_and_gives_no_trace(tmp_path):
    with live_bench(two_strings(tmp_path, "chroma-63200a")) as bench:
        recorder = RecordingSweeper(bench)
        recorder.stop.request()
        with pytest.raises(StoppedError):
            recorder.sweep()
    assert recorder.traces == [] and "ROUT:OPEN (@202)" not in bench.sent("switch")


def test_a_stop_ends_a_list_sweep(tmp_path):
    with live_bench(two_strings(tmp_path, points=10)) as bench:
        recorder = RecordingSweeper(bench, lambda number: recorder.stop.request())
        with pytest.raises(StoppedError):
            recorder.sweep()
        assert bench.is_safe() and "FUNC:GEN:MPP:STAT?" not in bench.sent()


def test_a_list_is_polled_slowly_until_it_is_due_and_then_fast(tmp_path):
    with live_bench(two_strings(tmp_path, "keithley-2450", points=10)) as bench:
        meter, times = bench.rig.drivers[0], []

        def is_running():
            times.append(bench.clock.now())
            return len(times) < 6

        meter.list_is_running = is_running
        RecordingSweeper(bench).sweep()
    # The list is due after 0.6 s, so the polls are at 0.25, 0.5 and 0.6 s, then every 5 ms.
    assert np.diff(times) == pytest.approx([0.25, 0.1, 0.005, 0.005, 0.005], rel=0.1)


def test_the_points_of_a_list_are_timed_evenly_over_its_run(tmp_path):
    with live_bench(two_strings(tmp_path, points=10, settle_time=0.1)) as bench:
        trace = RecordingSweeper(bench).sweep()
    # The first point is Voc, measured just before the list starts.
    assert trace.elapsed == pytest.approx(np.arange(11) * 0.1, abs=0.03)


@pytest.mark.parametrize(
    ("trips", "error", "message"),
    [(False, InstrumentError, "did not end its sweep in 8 s"), (True, ProtectionTripError, "temp")],
)
def test_a_list_that_never_ends_times_out(tmp_path, trips, error, message):
    # 5 s, and 0.27 s for each of 10 points, and three times the list's 0.2 s.
    with live_bench(two_strings(tmp_path, points=10)) as bench:
        load, times = bench.rig.drivers[0], []

        def is_running():
            bench.clock.sleep(0.1)
            times.append(bench.clock.now())
            assert len(times) < 200, "the sweep never timed out"
            load.is_on()  # Feeds the watchdog.
            if trips:
                bench.plant.tracer.trip("overtemperature")
            return True

        load.list_is_running = is_running
        with pytest.raises(error, match=message):
            RecordingSweeper(bench).sweep()
        assert times[-1] - times[0] == pytest.approx(8.05, abs=0.15) and bench.is_safe()


def test_a_list_is_not_read_after_a_trip(tmp_path):
    with live_bench(two_strings(tmp_path, points=10)) as bench:
        load = bench.rig.drivers[0]

        def trip_and_stop():
            bench.clock.sleep(0)
            bench.plant.tracer.trip("overtemperature")

        load.list_is_running = trip_and_stop
        recorder = RecordingSweeper(bench)
        with pytest.raises(ProtectionTripError, match="overtemperature"):
            recorder.sweep()
    assert recorder.traces[0].voltage.size == 1


def test_a_list_that_ends_early_is_flagged_and_one_with_no_points_is_an_error(tmp_path):
    with live_bench(two_strings(tmp_path, "keithley-2450")) as bench:
        bench.add_mishap("compliance_abort", amps=0.4)
        assert RecordingSweeper(bench).sweep().recorded_flags == ("ended_early",)
        bench.rig.drivers[0].read_list = lambda: iter([])
        with pytest.raises(ProtectionTripError, match="before the first point"):
            RecordingSweeper(bench).sweep()


@pytest.mark.parametrize(
    ("module_temp", "max_level"),
    # Voc is 16.8 V at 25 °C, and 19.32 V in the worst case.
    [(25, 1.02 * 16.8), (-19, 19.32), (None, 19.32), (400, 19.32)],
)
def test_a_list_starts_just_above_the_expected_voc(tmp_path, module_temp, max_level):
    with live_bench(two_strings(tmp_path, "keithley-2400", points=10)) as bench:
        script_conditions(bench, *[(900, module_temp)] * 3)
        RecordingSweeper(bench).sweep()
    (levels,) = (text.split()[1] for text in bench.sent() if text.startswith("SOUR:LIST:VOLT"))
    expected = np.linspace(max_level, 0, 10)
    assert [float(level) for level in levels.split(",")] == pytest.approx(expected, rel=1e-5)


def test_a_source_meter_sweeps_a_single_cell_below_1_volt(tmp_path):
    two_strings(tmp_path, "keithley-2450")
    for old, new in [
        ("modules = 4", "modules = 1"),
        ("v_oc = 4.2", "v_oc = 0.7"),
        ("v_mp = 3.4", "v_mp = 0.57"),
        ("beta_voc = -0.014", "beta_voc = -0.0023"),
        ('{ kind = "shorted_modules", count = 1 }', '{ kind = "open_string" }'),
    ]:
        edit(tmp_path / "bench.toml", old, new)
    with live_bench(Workspace(tmp_path)) as bench:
        trace = RecordingSweeper(bench).sweep()
        assert trace.key_points.p_mp == pytest.approx(true_p_mp(bench, "S1"), rel=0.01)


def test_a_sweep_both_ways_that_is_one_point_short_is_flagged_and_has_no_hysteresis(tmp_path):
    with live_bench(two_strings(tmp_path, "keithley-2450", direction="both")) as bench:
        meter = bench.rig.drivers[0]
        read_list = meter.read_list
        meter.read_list = lambda: list(read_list())[:-1]
        trace = RecordingSweeper(bench).sweep()
    assert (trace.voltage.size, trace.recorded_flags) == (59, ("ended_early",))
    assert trace.provenance["hysteresis"] is None


@pytest.mark.parametrize("tracer", ["keithley-2450", "keithley-2400"])
def test_a_source_meter_is_stepped_after_a_list_and_never_comes_on_at_0_volts(tmp_path, tracer):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        recorder = RecordingSweeper(bench)
        listed, sent_before = recorder.sweep(), len(bench.sent())
        recorder.sweeper.settings = SweepSettings(method="step", points=30)
        stepped = recorder.sweep()
        assert bench.is_safe() and bench.plant.damage.violations == []
    assert (stepped.provenance["settings"]["method"], stepped.flags) == ("step", ())
    assert stepped.key_points.p_mp == pytest.approx(listed.key_points.p_mp, rel=1e-3)
    sent = bench.sent()[sent_before:]
    levels = [text for text in sent[: sent.index("OUTP ON")] if text.startswith("SOUR:VOLT ")]
    assert float(levels[-1].split()[1]) > listed.key_points.v_oc


@pytest.mark.parametrize(
    ("before", "after", "mean", "has_drifted"),
    [
        (900.0, 917.0, 908.5, False),
        (900.0, 919.0, 909.5, True),
        (919.0, 900.0, 909.5, True),
        (900.111, 900.113, 900.11, False),
        (0.0, 0.012, 0.01, False),
        (0.0, 0.1, 0.05, True),
        (None, 900.0, None, False),
        (900.0, None, None, False),
    ],
)
def test_irradiance_is_averaged_and_flagged_if_it_moves_2_percent(
    tmp_path, before, after, mean, has_drifted
):
    with live_bench(two_strings(tmp_path, "chroma-63200a", points=10)) as bench:
        script_conditions(bench, (500.0, 20.0), (before, 46.0), (after, 47.0))
        trace = RecordingSweeper(bench).sweep()
    assert (trace.irradiance, trace.module_temp) == (mean, 46.5)
    assert ("irradiance_drift" in trace.recorded_flags) == has_drifted
    assert trace.provenance["irradiance_before"] == before
    assert trace.provenance["irradiance_after"] == after


def test_a_curve_that_ends_away_from_the_measured_voc_is_flagged(tmp_path):
    with live_bench(two_strings(tmp_path, points=60)) as bench:
        recorder = RecordingSweeper(
            bench, lambda number: setattr(bench.plant, "weather", SteadySun(900, 28))
        )
        assert recorder.sweep().recorded_flags == ("voc_mismatch", "sensor_implausible")


def test_a_curve_that_is_held_at_a_current_limit_is_flagged(tmp_path):
    with live_bench(two_strings(tmp_path, "keithley-2450")) as bench:
        bench.add_mishap("compliance", amps=0.4)
        assert RecordingSweeper(bench).sweep().recorded_flags == ("clipped",)


def test_the_tracer_cools_between_sweeps(tmp_path):
    with live_bench(two_strings(tmp_path, "chroma-63200a", points=10, cooling_time=60)) as bench:
        recorder = RecordingSweeper(bench)
        sweeper = recorder.sweeper
        assert sweeper.remaining_cooling_time() == 0
        first = recorder.sweep()
        bench.clock.sleep(20)
        assert sweeper.remaining_cooling_time() == pytest.approx(40, abs=0.5)
        assert (recorder.sweep().time - first.time).total_seconds() == pytest.approx(61, abs=1)
        # A clock that is set back does not lengthen the wait.
        sweeper.last_sweep_end += 3600
        assert sweeper.remaining_cooling_time() == 60


@pytest.mark.parametrize(
    ("key", "default", "allowed", "refused"),
    [
        ("points", 100, [10, 1000], [9, 1001]),
        ("settle_time", 0.02, [0, 60], [-0.1, 60.1]),
        ("max_drift", 0.02, [0.001, 1], [0, 1.1]),
        ("max_hysteresis", 0.01, [0.001, 1], [0, 1.1]),
        ("cooling_time", 0, [0, 86400], [-1, 86401]),
    ],
)
def test_the_defaults_and_ranges_of_the_settings(key, default, allowed, refused):
    assert getattr(SweepSettings(), key) == default
    for value in allowed:
        assert getattr(SweepSettings(**{key: value}), key) == value
    for value in refused:
        with pytest.raises(ValidationError):
            SweepSettings(**{key: value})


@pytest.mark.parametrize("direction", ["down", "up", "both"])
@pytest.mark.parametrize(("tracer", "switch"), PAIRS)
def test_every_model_measures_the_true_curve(tmp_path, tracer, switch, direction):
    with live_bench(two_strings(tmp_path, tracer, switch, points=45, direction=direction)) as bench:
        (trace,) = Run(bench)(S1)
        assert trace.flags == ()
        assert trace.key_points.p_mp == pytest.approx(true_p_mp(bench, "S1"), rel=3e-3)
        assert trace.key_points.v_oc == pytest.approx(bench.plant.source_of("S1").v_oc, rel=2e-3)
        assert (trace.irradiance, trace.module_temp) == pytest.approx((900, 46.5), rel=0.015)
        assert (trace.voltage[10] > trace.voltage[5]) == (direction == "up")
        has_list = tracer == "ea-elr" or tracer.startswith("keithley")
        assert trace.provenance["settings"]["method"] == ("list" if has_list else "step")
        assert bench.is_safe() and bench.plant.damage.violations == []


@pytest.mark.parametrize("switch", SWITCHES)
def test_contactors_on_a_matrix_card(tmp_path, switch):
    with live_bench(two_strings(tmp_path, switch=switch, matrix=True)) as bench:
        shorted, whole = Run(bench)(Inject(string="S1", fault=ShortedModules(count=1)), Sweep())
        assert shorted.key_points.v_oc / whole.key_points.v_oc == pytest.approx(0.75, rel=3e-3)
        assert bench.is_safe()


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("string")])
def test_40_adaptive_points_find_pmp(name):
    voltage, current = adaptive_sweep(name, 40)
    assert np.max(voltage * current) == pytest.approx(CASES[name]["pmp"], rel=5e-4)
    assert key_points(voltage, current).p_mp == pytest.approx(CASES[name]["pmp"], rel=5e-4)


def test_a_stepped_sweep_gathers_points_around_each_peak(tmp_path):
    with live_bench(two_strings(tmp_path, "chroma-63200a", points=40)) as bench:
        (trace,) = Run(bench)(Inject(string="S1", fault=Shade(modules=[1], light=0.6)), S1)
    v, power = trace.voltage, trace.voltage * trace.current
    for low, high in ((60, 110), (115, 160)):
        peak = v[np.argmax(np.where((low < v) & (v < high), power, 0))]
        assert np.sum(np.abs(v - peak) < 3) >= 4


@pytest.mark.parametrize("tracer", ["ea-elr", "keithley-2450", "keithley-2400"])
def test_the_list_is_loaded_and_read_while_the_string_produces(tmp_path, tracer):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        Run(bench)(S1)
    sent = [text for _, mark, text in bench.transcript if mark == ">"]
    while_off_inverter = sent[sent.index("ROUT:OPEN (@202)") : sent.index("ROUT:CLOS (@202)")]

    def list_messages(messages):
        return [m for m in messages if any(word in m for word in ("DAT", "SWE:", "LIST"))]

    assert list_messages(sent) and not list_messages(while_off_inverter)


def test_a_list_that_would_stop_short_of_voc_falls_back_to_stepping(tmp_path):
    with live_bench(two_strings(tmp_path)) as bench:
        bench.plant.input_temperature = lambda channel: 95.0
        (trace,) = Run(bench)(S1)
        assert trace.provenance["settings"]["method"] == "step"
        assert trace.key_points.p_mp == pytest.approx(true_p_mp(bench, "S1"), rel=3e-3)


@pytest.mark.parametrize(("capacitance", "is_flagged"), [(0, False), (1e-3, True)])
def test_hysteresis_is_reported(tmp_path, capacitance, is_flagged):
    two_strings(tmp_path, points=50, direction="both")
    edit(tmp_path / "bench.toml", "[simulation]", f"[simulation]\ncapacitance = {capacitance}")
    with live_bench(Workspace(tmp_path)) as bench:
        (trace,) = Run(bench)(S1)
    # The cells give up C dV/dt on the way down, and take it on the way up.
    extra_current = capacitance * trace.voltage.max() * 1.02 / 49 / 0.02
    assert trace.provenance["hysteresis"] == pytest.approx(
        2 * extra_current / 4.45, rel=0.1, abs=2e-3
    )
    assert ("hysteresis" in trace.flags) == is_flagged


def test_a_cloud_during_the_sweep_is_flagged(tmp_path):
    with live_bench(two_strings(tmp_path, "bk-8600")) as bench:
        run = Run(bench, lambda run: setattr(bench.plant, "weather", SteadySun(860)))
        assert "irradiance_drift" in run(S1)[0].flags


def test_an_overflow_is_kept_and_flagged(tmp_path):
    with live_bench(two_strings(tmp_path, "keithley-2450")) as bench:
        meter, keep = bench.plant.tracer, bench.plant.tracer.store_reading

        def overflow_once(reading):
            keep(reading)
            if len(meter.buffer()) == 20:
                meter.buffer()[-1]["READ"] = 9.9e37

        meter.store_reading = overflow_once
        (trace,) = Run(bench)(S1)
        assert (trace.flags, abs(trace.current[19])) == (("overflow",), 9.9e37)


@pytest.mark.parametrize("tracer", ["keithley-2450", "keithley-2400"])
def test_a_sweep_beyond_the_power_envelope_is_refused_before_any_contact_moves(tmp_path, tracer):
    # 39 V and 0.78 A are each within the ratings, but not together.
    two_strings(tmp_path, tracer)
    edit(tmp_path / "bench.toml", "modules = 4", "modules = 8")
    with live_bench(Workspace(tmp_path)) as bench:
        with pytest.raises(InterlockError, match="S1 cannot be swept"):
            Run(bench)(Sweep())
        assert not [m for m in bench.sent("switch") if m.startswith(("ROUT:CLOS ", "ROUT:OPEN"))]
        assert not {"INIT", "OUTP ON"} & set(bench.sent())
