"""People, the emergency stop and resets, against the commands as real processes."""

import json
import time

import pytest

from bench import Workspace
from tests.hazards import real_time
from tests.hazards.real_time import ALL_PRODUCING, real_time_bench
from tests.support import edit, wait_until

HOLD_GROUND_FAULT = """
[[steps]]
do = "inject"
string = "{string}"
fault = {fault}
[[steps]]
do = "wait"
minutes = 10
"""


lab, live = real_time.lab, real_time.live


def hold_ground_fault(live):
    """Write a sequence that holds a ground fault, and return its relay's table and string."""
    config = Workspace(live.path).config
    string, entry = next(
        (name, entry)
        for name, string in config.strings.items()
        for entry in string.faults
        if entry.fault.kind == "ground_fault"
    )
    keys = entry.fault.model_dump(exclude_none=True).items()
    fault = "{ " + ", ".join(f"{key} = {json.dumps(value)}" for key, value in keys) + " }"
    text = HOLD_GROUND_FAULT.format(string=string, fault=fault)
    (live.path / "sequences/hold.toml").write_text(text)
    return string, entry.relay.drive


def test_releasing_the_emergency_stop_closes_nothing_until_reset(live):
    with live.scheduling():
        live.happen("emergency_stop")
        wait_until(live.is_all_off)
        wait_until(lambda: live.heard("bench_latched"))
        refused = live.ivbench("reset", code=1)
        assert "emergency stop" in refused.stderr and "still latched" in refused.stderr

        live.plant.release_emergency_stop()
        time.sleep(1.5)
        assert live.is_all_off() and live.state() == "latched"
        assert "emergency stop" in live.heard("bench_latched")[0]["problem"]
        assert not live.heard("bench_reset")

        assert "The latch is reset" in live.ivbench("reset").stdout
        assert live.closed_contacts() == ALL_PRODUCING
        wait_until(lambda: live.heard("bench_reset"))


def test_a_restart_keeps_the_pause_and_does_not_close_a_string_that_was_opened_by_hand(live):
    with live.scheduling() as service:
        Workspace(live.path).pause()
        service.terminate()
        service.wait()
    live.send("daq", "ROUT:OPEN (@206)")
    with live.scheduling():
        assert ("S2", "inverter") not in live.closed_contacts()
        assert live.is_all_off()
        wait_until(lambda: Workspace(live.path).run_status().is_paused)
        wait_until(lambda: live.heard("bench_latched"))
    assert "opened S2 inverter" in live.heard("bench_latched")[0]["problem"]


def test_pause_asks_the_instruments(live):
    Workspace(live.path).update_config("safety", {"check_seconds": 30})
    with live.scheduling():
        live.send("daq", "ROUT:OPEN (@205)", "ROUT:CLOS (@201)")
        live.send("load", "SYST:LOCK ON", "CURR 10;POW 5000;VOLT 400", "INP ON")
        assert live.plant.tracer_point()[1] > 4
        paused = live.ivbench("pause").stdout
        assert live.is_all_off()
        assert "LATCHED" in paused and "closed S1 tracer" in paused and "is safe" not in paused


def test_a_fault_relay_closed_by_hand_in_mid_sweep_keeps_its_string_off_the_inverter(live):
    Workspace(live.path).update_config("sweep", {"settle_time": 0.1})
    with live.running("sweep", "S1", "--label", "normal") as sweep:
        wait_until(lambda: ("S1", "tracer") in live.closed_contacts())
        live.happen("hand_move", channel=209)
        stderr = sweep.communicate()[1].decode()
    assert sweep.returncode == 1 and live.is_all_off()
    assert "is not stored" in stderr and "ivbench reset" in stderr
    assert Workspace(live.path).traces() == []
    assert "closed S1 fault" in live.heard("bench_latched")[0]["problem"]


def test_a_closed_drive_that_bench_toml_no_longer_lists_keeps_the_strings_off(live):
    string, drive = hold_ground_fault(live)
    with live.running("run", "hold"):
        wait_until(lambda: live.state() == "fault injected")
    path = live.path / "bench.toml"
    text = path.read_text("utf-8")
    at = text.index(f"drive = {drive}")
    start, end = text.rindex("[[strings.", 0, at), text.index("\n[", at)
    path.write_text(text[:start] + text[end:], "utf-8")

    assert f"drive {drive} is closed" in live.ivbench("safe", code=3).stderr
    assert live.closed_contacts() == [(string, "fault")]

    path.write_text(text, "utf-8")
    Workspace(live.path).make_safe()
    assert live.closed_contacts() == ALL_PRODUCING


def test_a_power_cycle_between_slots_latches_and_is_announced(live):
    with live.scheduling():
        live.happen("power_cycle", "daq", seconds=0.1)
        wait_until(lambda: live.heard("bench_latched"))
        wait_until(lambda: live.state() == "latched")
    assert "power cut" in live.heard("bench_latched")[0]["problem"] and live.is_all_off()


def test_a_reset_switch_unit_gives_no_thermocouple_volts_as_degrees(tmp_path):
    lab = Workspace.create(tmp_path / "lab", "module", simulated=True)
    lab.update_config("sweep", {"points": 10})
    sequence = '[[steps]]\ndo = "sweep"\n[[steps]]\ndo = "wait"\nseconds = 1\n' * 2
    (lab.path / "sequences/two.toml").write_text(sequence)
    with real_time_bench(lab, tmp_path / "client") as live, live.running("run", "two") as run:
        wait_until(Workspace(live.path).traces)
        live.send("daq", "*RST")
        assert run.wait() == 0
    temperatures = [trace.module_temp for trace in Workspace(live.path).traces()]
    assert temperatures == pytest.approx([46.5, 46.5], abs=1)


def test_pause_abort_and_safe_work_with_a_broken_bench_toml(live):
    hold_ground_fault(live)
    workspace = Workspace(live.path)
    with live.running("run", "hold") as run:
        wait_until(lambda: live.state() == "fault injected")
        edit(live.path / "bench.toml", "[alerts]", "[alerts]\nopen_aftr = 2")
        assert "open_aftr" in live.ivbench("pause").stderr
        assert live.closed_contacts() == ALL_PRODUCING
        workspace.resume()
        wait_until(lambda: live.closed_contacts() != ALL_PRODUCING)
        assert "last ran with" in live.ivbench("abort").stderr
        assert live.closed_contacts() == ALL_PRODUCING and run.wait() == 1
    live.ivbench("schedule", code=2)
    assert "open_aftr" in live.heard("schedule_failed")[0]["problem"]
    (live.path / "bench.toml").write_bytes(b"")
    assert live.ivbench("safe").stdout == "The bench is safe.\n"
