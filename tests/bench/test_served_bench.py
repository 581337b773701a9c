"""A real process, on the real clock, against `ivbench sim` as if it were hardware."""

import json
import signal
import subprocess
import time
from contextlib import closing, contextmanager

import pytest

from bench import Workspace
from tests.support import RawClient, command_line, edit, ivbench, ivbench_json


@contextmanager
def running(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command_line(*arguments), **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


class Served:
    def __init__(self, client, instruments):
        self.client, self._resources = client, {i["role"]: i["resource"] for i in instruments}

    def ask(self, role, query):
        with closing(RawClient(self._resources[role])) as client:
            return client.ask(query)

    def wait_for_input_on(self):
        deadline = time.monotonic() + 60
        while self.ask("load", "INP?") != "ON":
            assert time.monotonic() < deadline
            time.sleep(0.05)

    def is_safe(self):
        drives = self.ask("switch", "ROUT:CLOS? (@201:220)").replace(",", "")
        return (self.ask("load", "INP?"), drives) == ("OFF", "0000" + "1111" + "0" * 12)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    Workspace.create(folder / "lab", simulated=True)
    edit(folder / "lab/bench.toml", "points = 100", "points = 40")
    with running("-C", folder / "lab", "sim", "--client-dir", folder / "client", "--json") as sim:
        yield Served(folder / "client", [json.loads(sim.stdout.readline()) for _ in range(2)])
        sim.terminate()
        assert json.loads(sim.communicate(timeout=30)[0]) == {"violations": []}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_in_mid_sweep_leaves_the_bench_safe(served, number):
    with running("-C", served.client, "run", "fault-campaign") as run:
        served.wait_for_input_on()
        run.send_signal(number)
        assert "The bench is safe" in run.communicate(timeout=60)[1]
        assert run.returncode == 128 + number
    assert served.is_safe()


def test_a_second_controller_is_refused_and_a_kill_is_recovered_from(served):
    with running("-C", served.client, "sweep", "S2", "--repeat", 100) as first:
        served.wait_for_input_on()
        assert f"process {first.pid}" in ivbench("-C", served.client, "sweep", "S1", code=1).stderr
        while served.ask("load", "INP?") == "ON":
            time.sleep(0.05)
        served.wait_for_input_on()
    assert not served.is_safe()
    (trace,) = ivbench_json("-C", served.client, "sweep", "S1")
    assert trace["irradiance"] == pytest.approx(900, rel=0.02) and trace["flags"] == []
    assert served.is_safe()
