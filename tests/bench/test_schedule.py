"""The schedule on the simulated bench, judged by the faults and outages that it was given."""

import json
import shutil
import sys
import threading
import time
from collections import Counter
from itertools import pairwise

import pytest

from bench import Attendant, BadInputError, StateUnknownError
from bench.config.schema import Alerts
from bench.control.hook import Hook
from bench.steps import Sweep, Wait
from bench.workspace import Workspace
from instruments.errors import ProtectionTripError
from sequences.events import Logged, TraceTaken
from sequences.sweep.acquisition import Acquisition
from tests.bench import long_schedule
from tests.support import edit, ivbench, ivbench_json, wait_until

KEEP_EVENTS = "import sys; open('received', 'a').write(sys.stdin.read())"


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    return long_schedule.site(tmp_path_factory.mktemp("trained"), "2026-06-01", [], [])


@pytest.fixture
def site(trained, tmp_path):
    """Takes pairs of old and new text for bench.toml."""

    def make(*changes):
        copy = shutil.copytree(trained.path, tmp_path / "site")
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            edit(copy / "bench.toml", old, new)
        return Workspace(copy)

    return make


def reasons(workspace):
    return Counter(why for slot in workspace.slots() for why in slot["skipped"].values())


def test_days_with_a_clock_change_outages_faults_and_a_restart(tmp_path):
    faults = [(f"S{n + 1}", 24 + n, 30, long_schedule.FAULTS[n]) for n in range(3)]
    outages = [("load", 25.5, 2), ("daq", 50, 1.5)]
    # Each night is longer than this, so it counts as blind.
    hook = f"blind_after_days = 0.5\ncommand = {json.dumps([sys.executable, '-Sc', KEEP_EVENTS])}"
    workspace = long_schedule.site(tmp_path, "2026-10-30", faults, outages, extra=hook)
    threads = set(threading.enumerate())
    workspace.schedule(days=1.5)
    assert len(ivbench_json("-C", tmp_path, "log", "--open")) == 3
    Workspace(tmp_path).schedule(days=2.5)
    wait_until(lambda: set(threading.enumerate()) <= threads)

    audit, events = long_schedule.audit(workspace), list(workspace.events())
    assert (audit.slot_errors, audit.fault_errors, audit.false_alerts) == ([], [], 0)
    assert audit.slots in range(94, 98) and audit.faults == 3 and audit.slowest_alert <= 3
    assert long_schedule.audit_blindness(workspace) == (16, 16, [])
    assert {"traced", "night", "unavailable"} <= set(audit.reasons)
    outage_events = [event["kind"] for event in events if event["kind"].startswith("bench")]
    assert outage_events == ["bench_unknown", "bench_safe"] * 2
    assert list(map(json.loads, (tmp_path / "received").read_text().splitlines())) == events
    assert "ALERT S3: low_voltage" in ivbench("-C", tmp_path, "log").stdout


def test_the_command_keeps_the_slots_that_it_listed(site):
    folder = site("every_minutes = 60", 'cron = "15 15,16 * * *"').path
    coming = [slot["time"] for slot in ivbench_json("-C", folder, "schedule", "--next", 2)]
    printed = ivbench_json("-C", folder, "schedule", "--days", 1)
    assert [record["time"] for record in printed if record.get("kind") == "slot"] == coming
    assert [record["verdict"] for record in printed if "id" in record] == ["normal"] * 8
    assert f'-C "{folder}" schedule' in ivbench("-C", folder, "schedule", "--systemd").stdout


def test_slots_that_pass_unattended_are_logged_and_not_made_up(site):
    workspace = site()
    workspace.schedule(days=1 / 24)
    workspace.run([Wait(hours=3), Sweep(string="S1")])
    workspace.schedule(days=1 / 24)
    assert reasons(workspace)["missed"] == 3 * 4
    assert long_schedule.audit(workspace).slot_errors == []


def test_a_slot_that_a_crash_cut_in_two_is_not_traced_again(site, monkeypatch):
    workspace, taken = site(), []

    def crash(event):
        if isinstance(event, TraceTaken):
            taken.append(event.trace.string)
            if len(taken) == 2:
                patched.setattr(workspace._stores.slots, "add", lambda entries: None)
                raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        workspace.schedule(attendant=Attendant(listener=crash))
    workspace.schedule(days=1 / 24)
    first = next(workspace.slots())
    assert (sorted(first["traced"]), first["skipped"]) == (
        taken[:2],
        {"S3": "missed", "S4": "missed"},
    )
    assert long_schedule.audit(workspace).slot_errors == []


def test_a_load_that_must_cool_takes_the_strings_in_turn(site):
    workspace = site(
        "cooling_time = 0", "cooling_time = 1500", "every_minutes = 60", "every_minutes = 30"
    )
    workspace.schedule(days=2.5 / 24)
    traces = [trace for trace in workspace.traces() if "slot" in trace.provenance]
    gaps = [(b.time - a.time).total_seconds() for a, b in pairwise(traces)]
    assert min(gaps) >= 1500 and {trace.string for trace in traces[:4]} == {"S1", "S2", "S3", "S4"}
    assert "cooling" in reasons(workspace)


def test_dim_light_is_waited_for_and_then_logged(site):
    workspace = site("min_irradiance = 200", "min_irradiance = 1500")
    workspace.schedule(days=2 / 24)
    assert reasons(workspace) == {"dim": 8}


def test_a_stuck_contact_latches_the_bench_and_the_schedule_says_that_it_is_blind(site):
    stuck = 'mishaps = [{ kind = "stuck_contact", instrument = "daq", channel = 202 }]\nseed'
    workspace = site("seed", stuck, "open_after", "blind_after_days = 0.07\nopen_after")
    workspace.schedule(days=3 / 24)
    assert set(reasons(workspace)) == {"latched"}
    latched, *blind = workspace.events()
    assert latched["kind"] == "bench_latched" and "S2 tracer" in latched["problem"]
    assert {(event["kind"], event["cause"]) for event in blind} == {("schedule_blind", "latched")}


def test_a_string_whose_sweep_keeps_failing_is_suspended_and_the_rest_go_on(site, monkeypatch):
    run_steps = Acquisition.run_steps

    def trip_on_s2(acquisition, *arguments):
        if acquisition.readings.string.name == "S2":
            acquisition.readings.points.clear()
            raise ProtectionTripError("tripped")
        run_steps(acquisition, *arguments)

    monkeypatch.setattr(Acquisition, "run_steps", trip_on_s2)
    workspace = site("every_minutes = 60", "every_minutes = 10")
    workspace.schedule(days=50 / 1440)
    assert reasons(workspace) == {"failed": 3, "suspended": 2}
    assert [(e["kind"], e["string"]) for e in workspace.events()] == [("string_suspended", "S2")]


def test_ending_while_an_instrument_is_away_says_that_the_state_is_unknown(site):
    workspace = site("seed", 'outages = [{ instrument = "load", from_hour = 0, hours = 99 }]\nseed')
    with pytest.raises(StateUnknownError):
        workspace.schedule(days=1 / 24)
    assert reasons(workspace) == {"unavailable": 4}
    assert [event["kind"] for event in workspace.events()] == ["bench_unknown"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("every_minutes = 30", 'cron = "61 * * * *"', "schedule.cron: bad minute"),
        ("every_minutes = 30", "", "either every_minutes or cron"),
        ("every_minutes = 30", 'every_minutes = 30\nstrings = "S7"', r"no \[strings.S7\] table"),
        ("reference_cell = 101", "", "set min_irradiance = 0"),
        ("open_after = 2", 'command = "mail me"', "alerts.command: must be a list"),
    ],
)
def test_a_schedule_that_cannot_be_kept_is_refused(workspace, old, new, message):
    edit(workspace.path / "bench.toml", old, new)
    with pytest.raises(BadInputError, match=message):
        Workspace(workspace.path).schedule(days=1)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ([sys.executable, "-c", "import time; time.sleep(600)"], "was killed"),
        ([sys.executable, "-c", "raise SystemExit('no mail')"], "exited with 1: no mail"),
        (["./absent"], "could not be run"),
    ],
)
def test_a_command_that_hangs_or_fails_is_reported_and_not_waited_for(tmp_path, command, words):
    warnings = []
    settings = Alerts(command=command, command_timeout=0.2 if "killed" in words else 60)
    hook = Hook(settings, tmp_path, warnings.append)
    hook.on_event(Logged({"kind": "alert_opened"}))
    assert "killed" not in words or not warnings
    while not warnings:
        time.sleep(0.02)
    hook.close()
    assert words in warnings[0]


def test_an_event_is_given_again_to_a_command_that_failed_and_needs_no_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("bench.control.hook._RETRY_SECONDS", (0.05, 0.05))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    script = f"{KEEP_EVENTS}; sys.exit(1)"
    warnings = []
    hook = Hook(Alerts(command=[sys.executable, "-Sc", script]), tmp_path, warnings.append)
    hook.on_event(Logged({"kind": "schedule_blind"}))
    wait_until(lambda: len(warnings) == 3)
    hook.close()
    received = map(json.loads, (tmp_path / "received").read_text().splitlines())
    assert [entry.get("attempt") for entry in received] == [None, 2, 3]
