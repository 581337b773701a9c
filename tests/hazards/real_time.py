"""A simulated plant in real time, and a workspace that takes its instruments for hardware."""

import json
import shutil
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from bench import Workspace
from bench.control import simulation
from sim_instruments.bench import SimulatedBench
from sim_instruments.clock import RealTime
from sim_instruments.mishaps import Mishap
from sim_instruments.plant.weather import SteadySun
from tests import support
from tests.live_bench import RawClient

# Drives 201 to 204 are the tracer contacts of S1 to S4, and 205 to 208 their inverter contacts.
ALL_PRODUCING = [(f"S{number}", "inverter") for number in range(1, 5)]
_HOOK = "import sys; open('heard.jsonl', 'a').write(sys.stdin.read())"
HOOK = {"command": [sys.executable, "-S", "-c", _HOOK]}


def make_lab(folder):
    """A simulated workspace with short sweeps, whose schedule stays idle."""
    lab = Workspace.create(folder, simulated=True)
    lab.update_config("sweep", {"points": 20})
    lab.update_config("schedule", {"every_minutes": None, "cron": "0 0 29 2 *"})
    lab.update_config("monitor", {"channels": None})
    lab.update_config("alerts", HOOK)
    lab.update_config("safety", {"check_seconds": 1})
    return lab


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """That workspace with a model, so that a schedule starts at once."""
    lab = make_lab(tmp_path_factory.mktemp("lab"))
    lab.train()
    return lab


@pytest.fixture
def live(lab, tmp_path):
    with real_time_bench(lab, tmp_path / "client") as live:
        yield live


@dataclass
class RealTimeBench:
    path: Path
    simulated: SimulatedBench

    @property
    def plant(self):
        return self.simulated.plant

    def happen(self, kind, instrument=None, **details):
        self.simulated.apply_now(Mishap(kind, instrument, **details))

    def send(self, instrument, *messages):
        """Send messages as another program would, and let the contactors move."""
        with closing(RawClient(self.simulated.server.resources[instrument])) as other:
            for message in messages:
                other.send(message)
                other.ask("*IDN?")
                self.plant.clock.sleep(0.1)

    def closed_contacts(self):
        with self.plant.lock:
            self.plant.advance()
            return sorted((contactor.string, contactor.purpose) for contactor in self.plant.closed)

    def is_all_off(self):
        return not (self.closed_contacts() or self.plant.energised or self.plant.tracer.is_on)

    def ivbench(self, *arguments, code=0):
        return support.ivbench("-C", self.path, *arguments, code=code)

    @contextmanager
    def running(self, *arguments):
        line = support.command_line("-C", self.path, *arguments)
        with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
            try:
                yield process
            finally:
                process.kill()

    @contextmanager
    def scheduling(self):
        """Start the schedule as a process, and wait until it has confirmed the bench's state."""
        with self.running("schedule") as process:
            support.wait_until(lambda: self.state() not in (None, "unknown"))
            yield process

    def state(self):
        return getattr(Workspace(self.path).run_status(), "state", None)

    def heard(self, kind):
        """The events of this kind that the hook has had."""
        path = self.path / "heard.jsonl"
        lines = path.read_text().splitlines() if path.exists() else []
        return [event for event in map(json.loads, lines) if event["kind"] == kind]


@contextmanager
def real_time_bench(lab, folder):
    """Serve `lab`'s plant in steady sun. It must end with no damage."""
    shutil.copytree(lab.path, folder)
    with closing(simulation.start(lab._bench, SteadySun(900), RealTime(1_776_000_000))) as served:
        text = lab._bench.text_without_simulation(served.server.resources)
        (folder / "bench.toml").write_text(text, "utf-8")
        yield RealTimeBench(folder, served)
    assert served.plant.damage.violations == []
