"""Lock-outs, the stored latch and a stored pause, through the workspace and the commands."""

import json
import os
import re
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from bench import (
    Attendant,
    BadInputError,
    BenchError,
    StateUnknownError,
    StoppedError,
    StoreError,
    Workspace,
)
from bench.control import disk
from bench.control.lock import bench_lock
from bench.steps import Inject, Prompt, Sweep, Wait
from bench.store import bench_state
from bench.store.traces import TraceStore
from tests.bench.in_process import printed_by
from tests.hazards import real_time
from tests.hazards.real_time import ALL_PRODUCING
from tests.support import edit, wait_until

WITHOUT_S2 = [contact for contact in ALL_PRODUCING if contact[0] != "S2"]


lab, live = real_time.lab, real_time.live


@pytest.fixture
def client(live):
    return Workspace(live.path, warn=lambda text: None)


@contextmanager
def in_background(work, *arguments, **attendant_keys):
    attendant = Attendant(**attendant_keys)
    with ThreadPoolExecutor() as pool:
        try:
            yield pool.submit(work, *arguments, attendant=attendant), attendant.stop
        finally:
            attendant.stop.request()


def held_fault(client):
    return Inject(string="S1", fault=client.config.strings["S1"].faults[0].fault)


def test_a_schedule_carries_on_with_the_other_strings(live, client):
    client.update_config("schedule", {"cron": None, "every_minutes": 0.02, "min_irradiance": 0})
    client.update_config("sweep", {"points": 10, "settle_time": 0.005})
    with in_background(client.schedule):
        wait_until(client.traces)
        done = live.ivbench("lockout", "S2", "--reason", "new [b]connectors", "--json")
        assert "S2" not in {string for string, _ in live.closed_contacts()}
        record, before = json.loads(done.stdout), {trace.id for trace in client.traces()}
        assert record["reason"] == "new [b]connectors" and "no padlock" in done.stderr

        def swept_since():
            return {trace.string for trace in client.traces() if trace.id not in before}

        wait_until(lambda: len(swept_since()) == 3)
        assert swept_since() == {"S1", "S3", "S4"}
        slot = wait_until(lambda: [s for s in client.slots() if "locked_out" in str(s)])[-1]
        assert slot["skipped"]["S2"] == "locked_out" and "connectors" in slot["detail"]
        client.release("S2")
        wait_until(lambda: "S2" in swept_since())
    assert [event["string"] for event in live.heard("string_locked_out")] == ["S2"]
    assert len(live.heard("string_released")) == 1 and client.latch() is None


def test_no_command_switches_a_locked_out_string_in(live, client):
    (lockout,) = client.lockout("S2", reason="rewiring")
    assert live.closed_contacts() == WITHOUT_S2 and client.lockouts() == [lockout]
    moved = []
    live.plant.on_toggle = lambda contactor: moved.append(contactor.string)
    client.make_safe()
    assert client.reset() is None
    with pytest.raises(BenchError, match=r"S2 is locked out since 20.*: rewiring"):
        client.sweep("S2")
    client.sweep("S1")
    assert set(moved) == {"S1"} and live.closed_contacts() == WITHOUT_S2
    assert [event["kind"] for event in client.events()] == ["string_locked_out"]


def test_a_lock_out_shows_in_the_commands_of_a_simulated_bench(workspace):
    workspace.lockout("S2", "S3", reason="Ana:\nnew \x1b[2Jcables")
    workspace.lockout("S2", reason="Ben too")
    workspace.release("S3")
    line = "S2 is locked out since 2026-04-15 09:06 MDT: Ana: new \\x1b[2Jcables; Ben too"
    assert printed_by("-C", workspace.path, "safe") == f"The bench is safe.\n{line}\n"
    items = {item.subject: item for item in workspace.check()}
    assert items["S2 wiring"].status == "warn" and "Ben too" in items["S2 wiring"].detail
    assert items["S3 wiring"].status == "pass" and workspace.latch() is None


def test_a_lock_out_only_opens(live, client):
    live.send("daq", "ROUT:OPEN (@205)")
    client.lockout("S2", reason="rewiring")
    assert live.closed_contacts() == ALL_PRODUCING[2:]


def test_a_lock_out_follows_its_contactors_when_the_string_is_renamed(live, client):
    client.lockout("S2", reason="rewiring")
    path = live.path / "bench.toml"
    path.write_text(path.read_text("utf-8").replace("strings.S2", "strings.East"), "utf-8")
    renamed = Workspace(live.path)
    renamed.make_safe()
    assert live.closed_contacts() == WITHOUT_S2 and renamed.lockouts()[0].string == "East"
    renamed.release("East")
    assert live.closed_contacts() == ALL_PRODUCING and renamed.lockouts() == []


def test_a_lock_out_holds_both_its_name_and_its_contactors_after_renumbering(live, client):
    client.lockout("S2", reason="rewiring")
    path = live.path / "bench.toml"
    swap = {"strings.S2": "strings.S3", "strings.S3": "strings.S2"}
    text = re.sub(r"strings\.S[23]", lambda name: swap[name[0]], path.read_text("utf-8"))
    path.write_text(text, "utf-8")
    renumbered = Workspace(live.path)
    renumbered.make_safe()
    assert live.closed_contacts() == [("S1", "inverter"), ("S4", "inverter")]
    renumbered.release("S2")
    assert live.closed_contacts() == WITHOUT_S2
    assert [lockout.string for lockout in renumbered.lockouts()] == ["S3"]


def test_a_lock_out_is_not_confirmed_by_a_holder_that_lacks_its_drives(live, client):
    with in_background(client.run, [Wait(minutes=10)]):
        wait_until(lambda: live.state() == "safe")
        edit(
            live.path / "bench.toml",
            "drive = 206,",
            "crosspoint = { slot = 2, row = 4, column = 8 },",
        )
        with pytest.raises(StateUnknownError, match="drive 248"):
            Workspace(live.path).lockout("S2", reason="rewiring")


def test_a_latch_that_cannot_be_stored_is_still_reported_and_cannot_be_reset(
    live, client, monkeypatch
):
    def refuse(path, content):
        raise StoreError(f"{path} could not be written: Read-only file system")

    client.make_safe()
    monkeypatch.setattr(bench_state, "_write_or_touch", refuse)
    live.send("daq", "ROUT:OPEN (@206)")
    client.make_safe()
    assert "opened S2 inverter" in client.latch().problem
    with pytest.raises(StoreError, match="Read-only"):
        client.reset()
    assert live.is_all_off()


def test_a_pause_at_a_prompt_removes_the_fault_until_it_is_resumed(live, client):
    is_asked, is_answered = threading.Event(), threading.Event()

    def confirm(instruction):
        is_asked.set()
        return is_answered.wait(60)

    steps = [held_fault(client), Prompt(text="Look at the resistor."), Sweep(string="S1")]
    with in_background(client.run, steps, confirm=confirm) as (run, _):
        assert is_asked.wait(60)
        client.pause()
        is_answered.set()
        assert live.closed_contacts() == ALL_PRODUCING and client.run_status().is_paused
        client.resume()
        assert run.result().traces == 1 and client.traces()[0].has_injected_fault


def test_the_state_of_a_holder_that_has_stopped_looking_is_unknown(live, client):
    client.update_config("safety", {"check_seconds": 30})
    with in_background(client.run, [Wait(minutes=10)]):
        wait_until(lambda: live.state() == "safe")
        time.sleep(0.3)
        os.utime(live.path / ".rig", (0, time.time() - 100))
        assert live.state() == "unknown"
        client.pause()
        wait_until(lambda: live.state() == "safe")


def test_an_idle_schedule_looks_at_the_bench_at_least_every_30_seconds(lab, tmp_path):
    workspace = Workspace(shutil.copytree(lab.path, tmp_path / "lab"), warn=lambda text: None)
    workspace.update_config("safety", {"check_seconds": None})
    stops = [{"kind": "emergency_stop", "at_hour": 0.25, "seconds": 30}]
    workspace.update_config("simulation", {"mishaps": stops})
    workspace.schedule(days=0.5 / 24)
    (event,) = workspace.events()
    # The clock starts at 15:06 UTC.
    assert event["kind"] == "bench_latched" and "15:21:00" <= event["time"][11:] < "15:21:30"
    workspace.reset()
    workspace.schedule(days=0.3 / 24)
    assert workspace.latch() is None


def test_a_simulator_never_stands_in_for_a_broken_file_that_names_hardware(workspace):
    workspace.make_safe()
    path = workspace.path / "bench.toml"
    path.write_text("not TOML")
    last_good = Workspace(workspace.path, warn=lambda text: None, use_last_good=True)
    last_good.make_safe()
    with pytest.raises(BadInputError, match="not valid TOML"):
        last_good.sweep("S1")
    path.write_text('[instruments.load]\nresource = "TCPIP0::127.0.0.1::5025::SOCKET"\nnot TOML')
    with pytest.raises(BadInputError, match="not valid TOML"):
        Workspace(workspace.path, use_last_good=True).lockout("S1", reason="rewiring")


def test_a_lock_out_that_cannot_be_confirmed_is_stored_and_says_so(live, client, tmp_path):
    addresses = [instrument.resource for instrument in client.config.instruments.values()]
    with bench_lock(tmp_path, addresses, "run"), pytest.raises(StateUnknownError, match="no cont"):
        client.lockout("S2", reason="rewiring")
    client.make_safe()
    assert live.closed_contacts() == WITHOUT_S2


@pytest.mark.parametrize(
    ("strings", "reason", "problem"),
    [
        (["S1", "s2"], "work", "no string 's2'"),
        ([], "work", "at least one"),
        (["S1"], " ", "0 characters"),
        (["S1"], "x" * 1001, "1,001 characters"),
    ],
)
def test_a_bad_lock_out_changes_nothing(workspace, strings, reason, problem):
    with pytest.raises(BadInputError, match=problem):
        workspace.lockout(*strings, reason=reason)
    assert workspace.lockouts() == []


def test_a_damaged_record_keeps_the_strings_off(live, client):
    client.lockout("S2", reason="rewiring")
    (record,) = (live.path / "state/lockouts").iterdir()
    record.write_text("{")
    client.make_safe()
    assert live.closed_contacts() == WITHOUT_S2 and "cannot be read" in client.lockouts()[0].reason
    client.release("S2")
    for name in ("latch.json", "drives.json"):
        assert live.closed_contacts() == ALL_PRODUCING
        (live.path / "state" / name).write_bytes(b"")
        client.make_safe()
        assert live.is_all_off() and f"{name} cannot be read" in client.reset().problem


def test_a_full_disk_does_not_lose_a_lock_out_or_a_latch(live, client, monkeypatch):
    client.lockout("S3", reason="makes the folders")
    client.release("S3")

    def refuse(path):
        raise StoreError(f"{path} could not be written: No space left on device")

    monkeypatch.setattr(bench_state, "atomic_write", refuse)
    client.lockout("S2", reason="rewiring")
    assert [lockout.string for lockout in client.lockouts()] == ["S2"]
    live.happen("emergency_stop", seconds=30)
    wait_until(lambda: not live.closed_contacts())
    client.make_safe()
    assert client.latch() and live.is_all_off()


def test_a_kill_is_no_latch_but_a_hand_after_it_is(live, client):
    client.update_config("sweep", {"settle_time": 0.2})
    for opened_by_hand in (False, True):
        with live.running("sweep", "S1"):
            wait_until(lambda: ("S1", "tracer") in live.closed_contacts())
        if opened_by_hand:
            live.send("daq", "ROUT:OPEN (@207)")
        client.make_safe()
        assert bool(client.latch()) == live.is_all_off() == opened_by_hand


def test_the_bench_is_watched_and_can_be_locked_out_at_a_prompt(live, client):
    is_asked, is_answered = threading.Event(), threading.Event()

    def confirm(instruction):
        is_asked.set()
        return is_answered.wait(60)

    steps = [Prompt(text="Walk the array."), Sweep(string="S1")]
    with in_background(client.run, steps, confirm=confirm) as (run, _):
        assert is_asked.wait(60)
        client.lockout("S2", reason="rewiring")
        assert live.closed_contacts() == WITHOUT_S2
        live.happen("emergency_stop")
        wait_until(live.is_all_off)
        live.plant.release_emergency_stop()
        live.happen("hand_move", channel=201)
        wait_until(live.is_all_off)
        is_answered.set()
        assert "ivbench reset" in str(run.exception()) and client.traces() == []


def test_a_paused_run_latches_and_goes_on_after_a_reset(live, client):
    with in_background(client.run, [held_fault(client), Wait(minutes=10)]) as (run, _):
        wait_until(lambda: live.state() == "fault injected")
        client.pause()
        live.send("daq", "ROUT:OPEN (@206)")
        wait_until(client.latch)
        assert "opened S2 inverter" in client.reset().problem
        client.resume()
        wait_until(lambda: ("S1", "fault") in live.closed_contacts())
    assert isinstance(run.exception(), StoppedError) and live.closed_contacts() == ALL_PRODUCING


def test_a_pause_that_cannot_be_confirmed_says_so_and_outlives_the_schedule(live, client):
    with in_background(client.schedule):
        wait_until(lambda: live.state() == "safe")
        live.plant.tracer.identity = "ACME,L500,1,1.0"
        live.happen("dropped_link", "load")
        wait_until(lambda: live.state() == "unknown")
        with pytest.raises(StateUnknownError, match="ACME"):
            client.pause()
        del live.plant.tracer.identity
    with in_background(client.schedule) as (_, stop):
        wait_until(lambda: stop.is_paused)
    client.resume()
    with in_background(client.schedule) as (_, stop):
        wait_until(lambda: live.state() == "safe")
        assert not stop.is_paused


@pytest.mark.parametrize("is_stopped", [True, False])
def test_a_disk_that_hangs_does_not_keep_a_fault_relay_in(live, client, monkeypatch, is_stopped):
    is_writing, has_recovered, add = threading.Event(), threading.Event(), TraceStore.add

    def hang(store, traces):
        is_writing.set()
        has_recovered.wait(60)
        add(store, traces)

    monkeypatch.setattr(TraceStore, "add", hang)
    if not is_stopped:
        monkeypatch.setattr(disk, "_HUNG_SECONDS", 1.0)
    steps = [held_fault(client), Sweep(string="S1"), Wait(minutes=1)]
    with in_background(client.run, steps) as (run, stop):
        assert is_writing.wait(60) and ("S1", "fault") in live.closed_contacts()
        if is_stopped:
            stop.abort()
        wait_until(lambda: live.closed_contacts() == ALL_PRODUCING)
        has_recovered.set()
        assert isinstance(run.exception(), StoppedError if is_stopped else StoreError)
    wait_until(client.traces)


def test_with_no_last_good_wiring_the_error_is_the_files_own(workspace):
    line = edit(workspace.path / "bench.toml", "[alerts]", "[alerts]\nopen_aftr = 2") + 1
    broken = Workspace(workspace.path, use_last_good=True)
    with pytest.raises(BadInputError, match=f"line {line}"):
        broken.make_safe()
    with pytest.raises(BenchError, match="no sequence or schedule is running"):
        broken.pause()
