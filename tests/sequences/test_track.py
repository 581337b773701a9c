"""The track step on simulated tracers, judged by the plant's own truth."""

import random

import pytest

from analysis.physics.faults import Shade, ShortedModules
from bench import Workspace
from instruments.errors import BenchError, ContactError, InterlockError, LockedOutError
from instruments.rig.memory import Lockout
from sequences.events import Notice, OperatingPointsTaken, Paused, TrackEnded
from sequences.steps import Hold, Sweep, Track
from sequences.stop import StoppedError
from sim_instruments.plant.weather import SteadySun
from tests.live_bench import live_bench, true_p_mp, two_strings
from tests.sequences.tracked_runs import (
    Light,
    TrackedRun,
    disturbed_track,
    messages_in_track,
    peaks,
)
from tests.support import edit, wait_until

# The middle one of three peaks is the highest.
SHADE = [Shade(light=0.7, modules=[2]), Shade(light=0.3, modules=[4])]
CHROMA = "chroma-63200a"


def on_first_points(run, action):
    """Do something once, while the string is held."""

    def act(event):
        if isinstance(event, OperatingPointsTaken):
            run.then = lambda event: None
            action()

    run.then = act


@pytest.mark.parametrize(
    ("tracer", "shade"),
    [("ea-elr", SHADE), (CHROMA, []), ("bk-8600", SHADE), ("keithley-2400", SHADE)],
)
def test_it_takes_99_percent_of_the_true_maximum_and_meters_it(tmp_path, tracer, shade):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        bench.plant.placed_faults["S1"] += shade
        assert peaks(bench) == (3 if shade else 1)
        run = TrackedRun(bench, samples=1000).track(minutes=3)
        assert bench.is_safe() and not bench.plant.damage.violations
    (summary,) = run.of(TrackEnded)
    assert run.meter.efficiency > 0.99 and not run.meter.driven
    assert summary.energy_wh == pytest.approx(run.meter.taken, rel=0.01)
    assert summary.finished and summary.points == len(run.points) == 19


def test_it_follows_steep_ramps_and_shade_that_comes_and_goes(tmp_path):
    with live_bench(two_strings(tmp_path, CHROMA)) as bench:
        light = Light(bench, (0, 300), (20, 300), (34, 1000), (40, 1000), (54, 300), (70, 900))
        bench.plant.weather = light
        shade = Shade(light=0.2, modules=[3, 4])
        bench.plant.natural_faults["S1"].append((light.start + 95, light.start + 155, shade))
        run = TrackedRun(bench, samples=1000).track(seconds=200, search_every_minutes=60)
    voltages = [point.voltage for point in run.points]
    assert max(voltages[10:16]) < 0.55 * min(voltages[:10] + voltages[17:])
    assert run.meter.efficiency > 0.98


def test_it_climbs_to_a_peak_that_the_heat_moves(tmp_path):
    with live_bench(two_strings(tmp_path, CHROMA)) as bench:
        run = TrackedRun(bench)
        on_first_points(run, lambda: setattr(bench.plant, "weather", SteadySun(900, 25)))
        run.track(seconds=28, search_every_minutes=60)
        v_mp = bench.plant.source_of("S1").solution.v_mp
    assert run.points[0].voltage > 1.015 * v_mp
    assert run.points[-1].voltage == pytest.approx(v_mp, rel=0.008)


@pytest.mark.parametrize("tracer", ["keithley-2450", "ea-elr"])
def test_it_rests_in_the_dark_skips_its_sweeps_and_wakes_at_dawn(tmp_path, tracer):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        light = Light(bench, (0, 900), (15, 900), (15.001, 0), (70, 0), (100, 900))
        bench.plant.weather = light
        run = TrackedRun(bench, samples=1200).track(minutes=2, sweep_every_minutes=1)
        assert run.points[-1].power == pytest.approx(true_p_mp(bench, "S1"), rel=0.003)
    assert len(run.traces) == 2 and run.of(TrackEnded)[0].sweeps_skipped == 1
    assert all(abs(point.power) < 0.01 for point in run.points[2:7])
    assert not [when for when, _ in run.meter.driven if 15.7 < when - light.start < 119]


@pytest.mark.parametrize(
    ("tracer", "kind", "endings"),
    [
        ("bk-8600", "abort", {"stopped"}),
        ("keithley-2400", "abort", {"stopped"}),
        ("ea-elr", "trip", {"failed"}),
        ("bk-8600", "hand_input", {"failed"}),
        (CHROMA, "emergency_stop", {"failed"}),
        ("keithley-2450", "reset", {"failed"}),
    ],
)
def test_it_ends_safe_however_it_is_disturbed(tmp_path, tracer, kind, endings):
    workspace = two_strings(tmp_path, tracer)
    messages = random.Random(tracer + kind).sample(range(70, messages_in_track(workspace) - 40), 3)
    assert {disturbed_track(workspace, kind, message) for message in messages} == endings


def test_a_trip_between_the_two_readings_of_a_point_stores_no_wrong_power(tmp_path):
    with live_bench(two_strings(tmp_path, "bk-8600")) as bench:
        run, conditions = TrackedRun(bench), bench.rig.conditions

        def trip_soon(string):
            bench.add_mishap("trip", messages_from_now=2)
            return conditions(string)

        bench.rig.conditions = trip_soon
        with pytest.raises(BenchError, match="tripped"):
            run.track(minutes=1)
    assert not run.points


def test_a_short_emergency_stop_is_seen_before_it_is_released(tmp_path):
    with live_bench(two_strings(tmp_path, CHROMA)) as bench:
        run = TrackedRun(bench)
        on_first_points(run, lambda: bench.happen("emergency_stop", seconds=4))
        with pytest.raises(ContactError, match="dropped out"):
            run.track(minutes=1)
        bench.clock.sleep(10)
        assert bench.is_latched() and not bench.plant.damage.violations


@pytest.mark.parametrize("tracer", ["ea-elr", "bk-8600"])
def test_a_tracer_that_is_left_alone_turns_itself_off(tmp_path, tracer):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        run, is_on = TrackedRun(bench), []

        def fall_silent():
            for seconds in (0, 51):
                bench.clock.sleep(seconds)
                bench.closed_contacts()
                is_on.append(bench.plant.tracer.is_on)

        on_first_points(run, fall_silent)
        with pytest.raises(BenchError, match=r"watchdog|timer"):
            run.track(hours=1)
    assert is_on == [True, False]


def test_while_a_sensor_hangs_the_watchdog_is_fed_and_an_abort_turns_the_tracer_off(tmp_path):
    with live_bench(two_strings(tmp_path)) as bench:
        run, conditions = TrackedRun(bench), bench.rig.conditions

        def hang(string):
            sent = len(bench.sent())
            wait_until(lambda: len(bench.sent()) > sent)
            assert bench.plant.tracer.is_on
            run.stop.abort()
            wait_until(lambda: not bench.plant.tracer.is_on)
            return conditions(string)

        bench.rig.conditions = hang
        with pytest.raises(StoppedError):
            run.track(hours=1)
        assert bench.is_safe()


def test_while_a_sensor_hangs_a_source_meter_stops_driving_a_dark_string(tmp_path):
    with live_bench(two_strings(tmp_path, "keithley-2450")) as bench:
        run, conditions = TrackedRun(bench), bench.rig.conditions

        def hang(string):
            bench.plant.weather, sent = SteadySun(0), len(bench.sent())
            wait_until(lambda: "SOUR:VOLT 0" in bench.sent()[sent:])
            run.stop.abort()
            return conditions(string)

        bench.rig.conditions = hang
        with pytest.raises(StoppedError):
            run.track(hours=1)


def test_a_lock_out_of_another_string_is_made_at_once_and_its_own_ends_the_run(tmp_path):
    with live_bench(two_strings(tmp_path, CHROMA)) as bench:
        run, seen = TrackedRun(bench), []

        def lock_out(*strings):
            when = run.points[0].time
            bench.rig.memory.lockouts = {name: Lockout(name, when, "work") for name in strings}

        def look_then_lock_out_s1():
            seen.extend((c.string, c.purpose) for c in bench.plant.closed)
            lock_out("S1", "S2")

        def lock_out_s2():
            lock_out("S2")
            bench.plant.call_later(2, look_then_lock_out_s1)

        on_first_points(run, lock_out_s2)
        with pytest.raises(LockedOutError, match="S1"):
            run.track(hours=1)
        assert seen == [("S1", "tracer")] and bench.closed_contacts() == []
    assert run.of(TrackEnded)[0].seconds < 8


def test_a_pause_is_safe_and_does_not_count_and_the_held_fault_comes_back(tmp_path):
    with live_bench(two_strings(tmp_path, CHROMA)) as bench:
        run, healthy_power = TrackedRun(bench), true_p_mp(bench, "S1")

        def resume_later(event):
            if isinstance(event, Paused):
                assert bench.is_safe()
                bench.clock.sleep(1000)
                run.stop.resume()

        run.then, start = resume_later, bench.clock.now()
        bench.plant.call_later(25, run.stop.pause)
        track = Track(string="S1", minutes=1, sweep_every_minutes=0.5)
        run(Hold(string="S1", fault=ShortedModules(count=1), steps=[track]))
        assert bench.clock.now() - start == pytest.approx(1063, abs=3)
    assert [end.finished for end in run.of(TrackEnded)] == [False, True]
    assert [trace.provenance["track_sweep"] for trace in run.traces] == [0, 1, 2]
    assert {trace.label for trace in run.traces} == {"low_voltage"}
    assert run.points[-1].power == pytest.approx(0.75 * healthy_power, rel=0.01)
    assert run.points[-1].provenance["injected_faults"][0]["kind"] == "shorted_modules"


def test_the_tracer_cools_before_and_after(tmp_path):
    with live_bench(two_strings(tmp_path, CHROMA, cooling_time=100)) as bench:
        run = TrackedRun(bench)
        first, last = run(Sweep(string="S2"), Track(string="S1", seconds=5), Sweep(string="S2"))
    assert (run.points[0].time - first.time).total_seconds() > 100
    assert (last.time - run.points[-1].time).total_seconds() > 100
    assert "cooling_time" in run.of(Notice)[0].text


def test_a_string_above_the_continuous_rating_is_refused_before_anything_moves(tmp_path):
    two_strings(tmp_path, "keithley-2400")
    edit(tmp_path / "bench.toml", "[site]", "[site]\nhighest_irradiance = 1500")
    with live_bench(Workspace(tmp_path)) as bench:
        moves = []
        bench.plant.on_toggle = moves.append
        with pytest.raises(InterlockError, match=r"takes at most 12 W for long"):
            TrackedRun(bench)(Sweep(string="S1"), Track(string="S1", minutes=1))
        assert not moves and TrackedRun(bench)(Sweep(string="S1"))


def test_more_power_than_bench_toml_allows_for_ends_it(tmp_path):
    two_strings(tmp_path, CHROMA)
    rating = "rating = { voltage = 500, current = 20, power = 1050 }"
    edit(tmp_path / "bench.toml", "[instruments.tracer]", f"[instruments.tracer]\n{rating}")
    with live_bench(Workspace(tmp_path)) as bench:
        bench.plant.weather = SteadySun(1700, -35)
        with pytest.raises(InterlockError, match="at most 1050 W for long"):
            TrackedRun(bench).track(minutes=1)
        assert bench.is_safe()


@pytest.mark.parametrize(("tracer", "reading"), [(CHROMA, (-150, 0)), ("keithley-2450", (0, -0.5))])
def test_reversed_polarity_ends_it(tmp_path, tracer, reading):
    with live_bench(two_strings(tmp_path, tracer)) as bench:
        bench.rig.drivers[0].measure = lambda: reading
        with pytest.raises(InterlockError, match="check its polarity"):
            TrackedRun(bench).track(minutes=1)
        assert bench.is_safe()


def test_points_that_are_held_at_a_current_limit_are_flagged(tmp_path):
    with live_bench(two_strings(tmp_path, "keithley-2450", current_limit=0.2)) as bench:
        run = TrackedRun(bench).track(seconds=20)
    assert [point.provenance["flags"] for point in run.points][-1] == ["current_limited"]
    assert sum("current limit of 0.2 A" in notice.text for notice in run.of(Notice)) == 1
