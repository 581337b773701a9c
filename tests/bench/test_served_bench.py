"""A real process, on the real clock, against `ivbench sim` as if it were hardware."""

import shutil
import signal
import subprocess
import sys
import time

import pytest

from bench.workspace import Workspace
from tests.bench.served import running, serving
from tests.support import command_line, edit, ivbench, ivbench_json


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("served")) as bench:
        yield bench


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_in_mid_sweep_leaves_the_bench_safe(served, number):
    with running("-C", served.client, "run", "fault-campaign") as run:
        served.wait_for_input_on()
        run.send_signal(number)
        assert "The bench is safe" in run.communicate(timeout=60)[1]
        assert run.returncode == 128 + number
    assert served.is_safe()


def test_a_second_controller_is_refused_and_a_kill_is_recovered_from(served, tmp_path):
    with running("-C", served.client, "sweep", "S2", "--repeat", 100) as first:
        served.wait_for_input_on()
        copy = shutil.copytree(served.client, tmp_path / "copy")
        for folder in (served.client, copy):
            assert f"process {first.pid}" in ivbench("-C", folder, "sweep", "S1", code=1).stderr
        while served.ask("load", "INP?") == "ON":
            time.sleep(0.05)
        served.wait_for_input_on()
    assert not served.is_safe()
    (trace,) = ivbench_json("-C", served.client, "sweep", "S1")
    assert trace["irradiance"] == pytest.approx(900, rel=0.02) and trace["flags"] == []
    assert served.is_safe()


def test_after_a_kill_the_watchdog_turns_the_input_off_and_safe_does_the_rest(served, tmp_path):
    client = shutil.copytree(served.client, tmp_path / "stepped")
    edit(client / "bench.toml", 'method = "auto"', 'method = "step"')
    with running("-C", client, "sweep", "S3"):
        served.wait_for_input_on()
    time.sleep(6.5)
    assert served.ask("load", "INP?") == "OFF" and not served.is_safe()
    (record,) = ivbench_json("-C", client, "safe")
    assert (record["state"], record["placed_faults"]) == ("safe", [])
    assert served.is_safe()


def test_a_fault_placed_by_hand_labels_traces_until_confirmed_gone(served, tmp_path):
    client = shutil.copytree(served.client, tmp_path / "shaded")
    edit(client / "bench.toml", "points = 50", "points = 10")
    (client / "sequences/dirt.toml").write_text(
        'steps = [{ do = "inject", string = "S4", fault = { kind = "soiling", loss = 0.1 } }]'
    )

    def label():
        return ivbench_json("-C", client, "sweep", "S4", "--label", "normal")[0]["label"]

    assert "nobody confirmed" in ivbench("-C", client, "run", "dirt", typed="no\n", code=1).stderr
    assert Workspace(client).placed_faults() == []
    stderr = ivbench("-C", client, "run", "dirt", typed="\n", code=1).stderr
    assert "Place this on S4: 10 % soiling" in stderr and "S4 is on record" in stderr
    assert label() == "low_current"
    ivbench("-C", client, "safe", "--faults-removed")
    assert label() == "normal"
    ivbench("-C", client, "run", "dirt", typed="\nyes\n")
    assert Workspace(client).placed_faults() == []


def test_a_disk_that_takes_no_more_stops_the_run_with_the_bench_safe(served, tmp_path):
    resource = pytest.importorskip("resource")
    client = shutil.copytree(served.client, tmp_path / "full")
    done = subprocess.run(
        command_line("-C", client, "run", "fault-campaign"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
        capture_output=True,
        encoding="utf-8",
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert "could not be written" in done.stderr and "The bench is safe" in done.stderr
    assert served.is_safe() and all(check.status == "ok" for check in Workspace(client).verify())


@pytest.mark.parametrize("name", ["safe", "traces"])
def test_safe_and_traces_load_no_heavy_library(served, name):
    command = [sys.executable, "-X", "importtime", "-m", "bench", "-C", served.client, name]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "h5py" in loaded and not loaded & {"pvlib", "sklearn", "textual", "pandas"}
