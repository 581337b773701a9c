"""Strings with no sensors, imported and diagnosed as a user would. pvlib makes the curves."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from analysis.curves import trace as trace_module
from bench import Workspace
from bench.report.records import diagnosis_record
from benchmarks.years.relative import simulate
from tests.analysis.scans import Array, Fault, write_csv

DIM, SHORT = Fault(light=0.8), Fault(missing=1)


def new_array(count=8):
    return Array.draw(np.random.default_rng(count), count)


def workspace_of(folder, traces, bench_file=""):
    if bench_file:
        (folder / "bench.toml").write_text(bench_file)
    workspace = Workspace(folder, warn=lambda warning: None)
    workspace.import_files(write_csv(folder / "scans.csv", traces))
    workspace.train()
    return workspace


def records_of(workspace, scan):
    start = min(trace.time for trace in scan)
    traces = workspace.traces(since=start, until=start + timedelta(hours=1))
    return {d.trace.string: diagnosis_record(d) for d in workspace.diagnose(traces)}


def abnormal(workspace, scan):
    records = records_of(workspace, scan)
    return {name: r["verdict"] for name, r in records.items() if r["verdict"] != "normal"}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    array = new_array()
    baseline = array.baseline()
    scans = {
        "three faults": array.scan({0: DIM, 3: SHORT, 5: Fault(opened=1)}),
        "shapes": array.scan({0: Fault(series=0.1), 1: Fault(shunt=0.1), 2: Fault(shaded=2)}),
        "half dim": array.scan(dict.fromkeys(range(4), DIM)),
        "two inverters": array.scan(
            {7: DIM}, light=[1] * 4 + [0.6] * 4, seconds=[0] * 4 + [99] * 4
        ),
        "two strings": array.scan({0: DIM})[:2],
        "dusk": array.scan({0: DIM}, irradiance=50),
        "far apart": array.scan({0: DIM}, seconds=[0] + [1200] * 7),
        "last": array.scan({2: DIM}, irradiance=900),
    }
    traces = baseline + [trace for scan in scans.values() for trace in scan]
    return workspace_of(tmp_path_factory.mktemp("site"), traces), scans, array.truth


@pytest.mark.parametrize(("lasting", "has_bench_file"), [(0.0, False), (1.0, True)])
def test_faults_are_named_and_priced(lasting, has_bench_file):
    scores = simulate(seed=1, sites=1, scans=12, lasting=lasting, has_bench_file=has_bench_file)
    assert min(scores["low_current"], scores["low_voltage"]) >= 95
    assert scores["false faults"] <= 2
    assert scores["inside the interval"] >= 88


def test_a_verdict_has_watts_and_says_what_it_rests_on(site):
    workspace, scans, truth = site
    scan = scans["three faults"]
    faults = {"S1": "low_current", "S4": "low_voltage", "S6": "open_circuit"}
    assert abnormal(workspace, scan) == faults
    record = records_of(workspace, scan)["S1"]
    assert record["lost_w_low"] < truth["S1", scan[0].time][0] < record["lost_w_high"]
    assert "relative" in record["flags"]
    assert record["relative_to"] == ["S2", "S3", "S5", "S7", "S8"]
    assert "S2, S3, S5, S7 and S8" in record["explanation"]
    assert "shared by all the strings cannot be seen" in record["explanation"]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("shapes", {"S1": "series_resistance", "S2": "shunt", "S3": "mismatch"}),
        ("half dim", dict.fromkeys(["S1", "S2", "S3", "S4"], "unknown")),
        ("two inverters", {"S8": "low_current"}),
        ("two strings", {"S1": "unknown", "S2": "unknown"}),
        ("dusk", {f"S{n}": "invalid" for n in range(1, 9)}),
    ],
)
def test_verdicts_of_a_scan(site, name, expected):
    workspace, scans, _ = site
    assert abnormal(workspace, scans[name]) == expected


def test_a_string_swept_alone_gets_no_watts(site):
    workspace, scans, _ = site
    record = records_of(workspace, scans["far apart"])["S1"]
    assert record["lost_w"] is None
    assert "relative" not in record["flags"]


def test_results_depend_on_neither_the_selection_nor_the_batches(site, monkeypatch):
    workspace, _, _ = site

    def results(traces):
        found = (d for d in workspace.diagnose(traces) if d.trace.string == "S3")
        return [(d.verdict, d.loss and round(d.loss.high, 3), d.neighbours) for d in found]

    together = results(None)
    assert results(workspace.traces(string="S3")) == together
    monkeypatch.setattr(trace_module, "_BATCH_SIZE", 13)
    assert results(None) == together


def test_the_report_shows_a_relative_fault(site, tmp_path):
    workspace, scans, _ = site
    report = workspace.report(workspace.traces(since=scans["last"][0].time))
    assert [(r.finding.string, r.finding.verdict) for r in report.repairs] == [
        ("S3", "low_current")
    ]
    report.save(html=tmp_path / "report.html")
    assert "relative to" in (tmp_path / "report.html").read_text()


def test_datasheets_give_the_ratios_and_planes_do_not_accuse_each_other(tmp_path):
    array = new_array()
    array.strings[1].modules, array.strings[2].parallel = 7, 2
    for string in array.strings[5:]:
        string.keys = "tilt = 30\nazimuth = 270"
    array.strings[7].keys = "tilt = 30\nazimuth = 90"
    scan = array.scan({0: SHORT}, light=[1] * 5 + [0.6, 0.6, 0.13], irradiance=900)
    workspace = workspace_of(tmp_path, scan, array.bench_file())
    assert abnormal(workspace, scan) == {"S1": "low_voltage"}
    records = records_of(workspace, scan)
    assert "no_earlier_scans" in records["S1"]["flags"]
    assert records["S8"]["lost_w"] is None


def test_a_plane_shows_in_earlier_scans(tmp_path):
    array = new_array()
    scans = [
        array.scan(label=label, hour=hour, light=[1] * 6 + [1 + 0.08 * (hour - 12)] * 2)
        for hour, label in ((11, "normal"), (12, "normal"), (13, "normal"), (9, None))
    ]
    workspace = workspace_of(tmp_path, [trace for scan in scans for trace in scan])
    assert abnormal(workspace, scans[-1]) == {}


def test_with_nothing_known_a_short_string_is_not_accused(tmp_path):
    array = new_array()
    array.strings[1].modules = array.strings[2].modules = 12
    scan = array.scan({0: SHORT, 4: DIM, 7: Fault(opened=1)})
    expected = {"S1": "unknown", "S5": "low_current", "S8": "invalid"}
    assert abnormal(workspace_of(tmp_path, scan), scan) == expected


def test_a_change_ends_a_history_and_leaves_the_past(tmp_path):
    array = new_array(4)
    earlier = array.baseline() + (past := array.scan({1: DIM}))
    workspace = workspace_of(tmp_path, earlier)
    before = records_of(workspace, past)
    array.strings[0].modules = 8
    later = array.baseline() + (present := array.scan())
    workspace.change("S1", at=later[0].time)
    workspace.import_files(write_csv(tmp_path / "later.csv", later))
    workspace.train()
    assert abnormal(workspace, present) == {}
    for name, record in records_of(workspace, past).items():
        assert record["lost_w"] == pytest.approx(before[name]["lost_w"])


def test_a_neighbour_may_have_sensors_but_not_be_retracted(tmp_path):
    array = new_array(4)
    baseline, scan = array.baseline(), array.scan({0: DIM}, irradiance=800)
    scan[1] = replace(scan[1], irradiance=800.0, module_temp=40.0)
    workspace = workspace_of(tmp_path, baseline + scan)
    workspace.retract(workspace.traces(string="S4", since=scan[0].time))
    records = records_of(workspace, scan)
    assert records["S1"]["relative_to"] == ["S2", "S3"]
    assert records["S2"]["relative_to"] is None
