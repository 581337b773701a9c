"""Alerts that fell behind, and records that were lost unnoticed. Only the public API is used."""

import json
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from bench import Workspace

# Runs the command, while the system refuses the first rename of a trace's file.
_REFUSING = """
import os, runpy, sys
errors = [PermissionError(13, "Access is denied")]
def refuse(event, arguments):
    if event == "os.rename" and errors and os.path.dirname(arguments[1]).endswith("traces"):
        raise errors.pop()
sys.addaudithook(refuse)
runpy.run_module("bench", run_name="__main__")
"""


def command(*arguments, launcher=("-m", "bench")):
    line = [sys.executable, *launcher, *map(str, arguments)]
    return subprocess.run(line, capture_output=True, encoding="utf-8", timeout=240)


@contextmanager
def served(lab, client):
    """Serve a workspace's simulated instruments, for `client` to drive as real ones."""
    line = [sys.executable, "-m", "bench", "-C", lab, "sim", "--client-dir", client, "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline()
            yield
        finally:
            process.kill()


def module_bench(folder, faults=(), every_minutes=60):
    """One module under a clear sky. Each fault is (from hour, hours, its table)."""
    Workspace.create(folder, "module", simulated=True)
    text = (folder / "bench.toml").read_text("utf-8")
    for old, new in {
        "points = 100": "points = 30",
        "every_minutes = 30": f"every_minutes = {every_minutes}",
        "cloud_cover = 0.15": "cloud_cover = 0",
    }.items():
        text = text.replace(old, new)
    for start, hours, fault in faults:
        text += f"[[simulation.faults]]\nstring = 'S1'\nfrom_hour = {start}\nhours = {hours}\n"
        text += f"fault = {{ {fault} }}\n"
    (folder / "bench.toml").write_text(text, "utf-8")
    return Workspace(folder, warn=lambda message: None)


def alerts(workspace):
    return [event for event in workspace.events() if event["kind"].startswith("alert_")]


def test_a_string_that_breaks_under_a_soiling_test_raises_an_alert(tmp_path):
    lab = module_bench(tmp_path / "lab", [(0, 99, "kind = 'open_string'")])
    with served(lab.path, tmp_path / "site"):
        path = tmp_path / "site/bench.toml"
        text = path.read_text("utf-8").replace("min_irradiance = 200", "min_irradiance = 0")
        text = text.replace("every_minutes = 60", "every_minutes = 0.01")
        path.write_text(text, "utf-8")
        placed = [{"string": "S1", "fault": {"kind": "soiling", "loss": 0.05}}]
        (tmp_path / "site/placed-faults.json").write_text(json.dumps({"placed": placed}))
        site = Workspace(tmp_path / "site", warn=lambda message: None)
        site.train()
        seconds, deadline, traced = 1, time.monotonic() + 120, 0
        while traced < 2:
            assert time.monotonic() < deadline
            before, seconds = len(site.traces()), 2 * seconds
            site.schedule(days=seconds / 86400)
            traced = len(site.traces()) - before
    assert all(trace.provenance["injected_faults"] for trace in site.traces())
    assert [(a["kind"], a["verdict"]) for a in alerts(site)] == [("alert_opened", "open_circuit")]
    assert "(5 % soiling) explains at most" in alerts(site)[0]["explanation"]
    (finding,) = (row for row in site.report().records() if row["kind"] == "finding")
    assert (finding["injected"], finding["fix_order"]) == (False, 1)


@pytest.fixture(scope="module")
def growing_joint(tmp_path_factory):
    """A joint that grows each night, under a schedule that is restarted each day."""
    joints = [
        (24 * day - 6, 24, f"kind = 'series_resistance', ohm = {ohm}")
        for day, ohm in enumerate((1.7, 7, 30), start=1)
    ]
    workspace = module_bench(tmp_path_factory.mktemp("joint") / "lab", joints, every_minutes=90)
    workspace.sweep("S1", repeat=4, label="normal")
    workspace.train()
    workspace.schedule(days=0.75)
    for _ in joints:
        workspace.schedule(days=1)
    return workspace


def test_a_joint_that_keeps_growing_is_reported_again(growing_joint):
    events = alerts(growing_joint)
    assert [event["kind"] for event in events] == ["alert_opened", *2 * ["alert_worsened"]]
    assert {event["verdict"] for event in events} == {"series_resistance"}
    first, second, third = (event["lost_pct"] for event in events)
    assert first < 10 < second < 40 < third


def test_verify_names_lost_traces_and_a_lost_event_log(growing_joint, tmp_path):
    lab = shutil.copytree(growing_joint.path, tmp_path / "lab")
    (event_log,) = lab.glob("log/events-*")
    for path in [event_log, *sorted(lab.glob("traces/*.h5"))[:-1]]:
        path.unlink()
    logged = {trace for slot in growing_joint.slots() for trace in slot["traced"].values()}
    lost = logged - {trace.id for trace in Workspace(lab).traces()}
    done = command("-C", lab, "verify", "--json")
    assert done.returncode == 1
    missing = {
        check["file"]: set(check["missing_traces"])
        for check in map(json.loads, done.stdout.splitlines())
        if check["status"] == "missing"
    }
    assert len(lost) >= 19 and missing["log/slots-2026-04.jsonl"] == lost
    assert f"log/{event_log.name}" in missing
    assert {check.status for check in growing_joint.verify()} == {"ok"}


def test_a_refused_rename_loses_no_trace_and_ends_no_run(tmp_path):
    lab = module_bench(tmp_path / "lab")
    arguments = "-C", lab.path, "sweep", "S1", "--repeat", 2, "--json"
    done = command(*arguments, launcher=("-c", _REFUSING))
    assert done.returncode == 0 and "refused" not in done.stderr, done.stderr
    printed = [json.loads(line)["id"] for line in done.stdout.splitlines()]
    assert [trace.id for trace in lab.traces()] == printed and len(printed) == 2
