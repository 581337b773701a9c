"""The track step as its user meets it: the file, the dry run, the output and the store."""

import csv
import json
import threading
from dataclasses import replace
from datetime import UTC, datetime

import h5py
import pytest

from bench import Attendant, BadInputError, BenchError, StoppedError, Workspace
from bench.events import OperatingPointsTaken, TraceTaken
from bench.steps import For, Limits, Range, Track, Wait
from bench.store.points import PointStore
from sequences.track.records import OperatingPoint
from tests.bench.in_process import printed_by
from tests.bench.store.support import snapshots_at
from tests.live_bench import two_strings
from tests.support import edit

POINT = OperatingPoint(
    "S9", datetime.fromtimestamp(5, UTC), 30.0, 5.0, 0.25, {"air_temp": 21.0}, 0.001, {"run": "r"}
)


@pytest.fixture
def lab(tmp_path):
    return two_strings(tmp_path, "chroma-63200a")


def sequence(lab, keys):
    path = lab.path / "track.toml"
    path.write_text(f'[[steps]]\ndo = "track"\nstring = "S1"\n{keys}')
    return path


def test_a_run_prints_stores_and_exports_its_points_as_its_dry_run_says(lab):
    path = sequence(lab, "minutes = 1\nsweep_every_minutes = 0.5\npoints = 20\nirradiance = 555")
    planned = lab.dry_run(path).totals
    printed = printed_by("-C", lab.path, "run", path, "--json")
    *records, summary = map(json.loads, printed.splitlines())
    announced = [record for record in records if record.get("kind") == "operating_point"]
    points, traces = list(lab.tracked_points(string="S1")), lab.traces()
    assert [point.power for point in points] == [record["power"] for record in announced]
    assert summary["kind"] == "track" and summary["points"] == len(points) == 7
    assert summary["mean_w"] == pytest.approx(traces[1].key_points.p_mp, rel=0.02)
    assert {each.irradiance for each in traces} == {points[0].conditions["irradiance"]} == {555}
    assert points[0].provenance["sources"]["irradiance"] == "typed"
    assert (len(traces), planned.sweeps, planned.relay_moves) == (3, 3, 24)
    assert planned.duration == pytest.approx(61.5, abs=1) and planned.off_inverter["S1"] > 58
    printed_by("-C", lab.path, "export", "--format", "points", lab.path / "points.csv")
    rows = list(csv.DictReader((lab.path / "points.csv").read_text().splitlines()))
    assert [float(row["voltage_v"]) for row in rows] == [point.voltage for point in points]
    assert not list(lab.tracked_points(string="S2")) and not list(lab.tracked_points(run="x"))


def test_a_resumed_run_takes_the_time_that_is_left_and_repeats_no_sweep(lab):
    limits = Limits(p_mp=Range(max=1))
    step = Track(string="$s", minutes=1, sweep_every_minutes=0.5, expect=limits)
    steps, seen = [For(each={"s": "all"}, steps=[step])], []

    def stop_at_fifth_trace(event):
        if isinstance(event, TraceTaken):
            seen.append(event)
            if len(seen) == 5:
                attendant.stop.abort()

    attendant = Attendant(listener=stop_at_fifth_trace)
    with pytest.raises(StoppedError):
        lab.run(steps, attendant=attendant)
    # As after a kill between a trace and the journal.
    (journal,) = lab.path.glob("runs/*.json")
    edit(journal, '"next_sweep": 2', '"next_sweep": 1')
    before = len(list(lab.tracked_points(string="S2")))
    result = lab.run(steps, resume=True)
    swept = [(trace.string, trace.provenance["track_sweep"]) for trace in lab.traces()]
    assert swept == [(string, number) for string in ("S1", "S2") for number in range(3)]
    assert (result.traces, len(result.failures)) == (6, 6)
    points = list(lab.tracked_points(string="S2"))
    assert (points[-1].time - points[before].time).total_seconds() < 30
    assert result.tracks[0].points == len(points) and result.tracks[0].seconds == 60
    assert [point.energy_wh for point in points] == sorted(point.energy_wh for point in points)


def test_other_processes_can_lock_out_pause_and_abort_it(lab):
    started, errors = threading.Event(), []

    def run():
        def listener(event):
            if isinstance(event, OperatingPointsTaken):
                started.set()

        try:
            lab.run([Track(string="S1", hours=8000)], attendant=Attendant(listener=listener))
        except Exception as error:
            errors.append(error)

    thread, other = threading.Thread(target=run, daemon=True), Workspace(lab.path)
    thread.start()
    try:
        assert started.wait(60)
        other.lockout("S2", reason="washing")
        other.pause()
        assert other.run_status().is_paused
        started.clear()
        other.resume()
        assert started.wait(60)
    finally:
        other.abort()
        thread.join(60)
    assert [type(error) for error in errors] == [StoppedError]


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        ("", "give hours, minutes or seconds"),
        ("hours = 1\npoints = 50", "points is for the sweeps; add sweep_every_minutes"),
        ("hours = 1\ndark = true", "no maximum power point"),
        ("hours = 8000\nsweep_every_minutes = 1", "over 100,000 sweeps"),
        ("hours = 1\nsweep_every_minutes = 1", "less than the cooling_time of 90 s"),
        ("hours = 1\nsweep_every_minutes = 5\nstop_voltage = -1", "needs a source-meter"),
    ],
)
def test_a_wrong_step_is_refused(tmp_path, keys, problem):
    lab = two_strings(tmp_path, cooling_time=90)
    with pytest.raises(BadInputError, match=f"track.toml.*{problem}"):
        lab.dry_run(sequence(lab, keys))


def test_a_dry_run_refuses_more_power_than_the_stated_rating(lab):
    rating = "rating = { voltage = 500, current = 20, power = 600 }"
    edit(lab.path / "bench.toml", "[instruments.tracer]", f"[instruments.tracer]\n{rating}")
    with pytest.raises(BadInputError, match="takes at most 600 W"):
        Workspace(lab.path).dry_run([Track(string="S1", hours=1)])


def test_a_wait_for_light_reads_the_sensor_of_its_string(lab):
    inputs = (
        '[{ measures = "irradiance", channel = 101, gain = 10000, strings = ["S1"] },'
        ' { measures = "irradiance", value = 1000, strings = ["S2"] }]'
    )
    edit(lab.path / "bench.toml", "reference_cell = 101", f"inputs = {inputs}")
    lab = Workspace(lab.path)
    bright, dim = (Wait(string=name, irradiance=950, minutes=1) for name in ("S2", "S1"))
    assert lab.dry_run([bright]).totals.duration < 15 < 60 < lab.dry_run([dim]).totals.duration
    lab.run([bright])
    with pytest.raises(BenchError, match="not a steady 950"):
        lab.run([dim])
    edit(lab.path / "bench.toml", '"irradiance", value = 1000', '"air_temp", value = 20')
    with pytest.raises(BadInputError, match="S2 has no irradiance sensor"):
        Workspace(lab.path).dry_run([bright])


def test_tracked_points_survive_a_merge_and_stay_apart_from_the_arrays(tmp_path):
    store = PointStore(tmp_path, pytest.fail)
    assert store.for_monitor(0, 99) is None
    faulted = replace(POINT, provenance={"injected_faults": [{"kind": "open_string"}]})
    faulted = replace(faulted, time=datetime.fromtimestamp(6, UTC), conditions={"irradiance": 1.0})
    store.add_tracked([POINT, faulted])
    assert store.for_monitor(0, 99).between(0, 99).time.tolist() == [5]
    for time in range(10, 25):
        store.add(snapshots_at([time]))
    (merged,) = (tmp_path / "points").iterdir()
    assert list(store.tracked()) == [POINT, faulted]
    assert store.for_monitor(0, 99).between(0, 99).time.tolist() == list(range(10, 25))
    with h5py.File(merged) as file:
        assert file["track/energy_wh"][0] == 0.25 and file["track/air_temp"][0] == 21
