"""What several test modules share: the command as a real process, and a bench on real sockets."""

import json
import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pvlib
import pytest

from analysis.curves.trace import Trace
from analysis.physics.datasheet import Datasheet, StringDesign
from bench import Workspace
from bench.control import simulation
from bench.control.connection import open_rig
from instruments.rig.rig import Rig
from sim_instruments.bench import SimulatedBench
from sim_instruments.clock import ControllerClock, VirtualClock
from sim_instruments.plant.weather import SteadySun

ROOT = Path(__file__).parents[1]
MEASURED = ROOT.parent / "shared" / "data"
needs_measured_curves = pytest.mark.skipif(
    not MEASURED.is_dir(), reason="the public measured curves are not in ../shared/data"
)

SHARP = Datasheet(v_oc=44.4, i_sc=5.4, v_mp=35.4, i_mp=4.95, alpha_sc=0.001134, beta_voc=-0.1514)
SHARP_STRING = StringDesign(SHARP, 13)
# The Canadian Solar CS6K-275M in the CEC table.
CS6K = {
    "alpha_sc": 0.00391,
    "a_ref": 1.560398,
    "I_L_ref": 9.312997,
    "I_o_ref": 2.028466e-10,
    "R_sh_ref": 831.965881,
    "R_s": 0.267742,
}


def pvlib_curve(irradiance=1000.0, temp=25.0, points=80, extra_series=0.0):
    """A module's curve and true key points, made by pvlib alone."""
    light, dark, series, shunt, a = pvlib.pvsystem.calcparams_desoto(irradiance, temp, **CS6K)
    diode = (light, dark, series + extra_series, shunt, a)
    truth = pvlib.pvsystem.singlediode(*diode)
    voltage = np.linspace(0, truth["v_oc"], points)
    return voltage, pvlib.pvsystem.i_from_v(voltage, *diode), truth


def pvlib_trace(irradiance=1000.0, temp=25.0, **fields):
    voltage, current, _ = pvlib_curve(irradiance, temp)
    return Trace("M1", voltage, current, irradiance=irradiance, module_temp=temp, **fields)


def command_line(*arguments):
    return [sys.executable, "-m", "bench", *map(str, arguments)]


def ivbench(*arguments, cwd=None, code=0):
    done = subprocess.run(
        command_line(*arguments), cwd=cwd, capture_output=True, encoding="utf-8", timeout=240
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stderr
    return done


def ivbench_json(*arguments, cwd=None):
    return [json.loads(line) for line in ivbench(*arguments, "--json", cwd=cwd).stdout.splitlines()]


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def edit(path, old, new):
    """Replace the first `old` in a file, and give the line it was on."""
    text = path.read_text(encoding="utf-8")
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    return text[: text.index(old)].count("\n") + 1


class RawClient:
    """A socket that shares no code with our link or drivers."""

    def __init__(self, resource):
        self._socket = socket.create_connection(("127.0.0.1", int(resource.split("::")[2])), 5)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._lines = self._socket.makefile("rb")

    def send(self, *messages):
        for message in messages:
            self._socket.sendall(message.encode() + b"\n")

    def ask(self, message):
        self.send(message)
        return self._lines.readline().decode().removesuffix("\n")

    def close(self):
        self._lines.close()
        self._socket.close()


@dataclass
class LiveBench:
    workspace: Workspace
    simulated: SimulatedBench
    clock: ControllerClock
    rig: Rig

    @property
    def plant(self):
        return self.simulated.plant

    def client(self, name):
        return closing(RawClient(self.simulated.server.resources[name]))

    def closed_contacts(self):
        """As the plant has them, whatever the rig believes."""
        self.clock.sleep(0)
        return sorted((c.string, c.purpose) for c in self.plant.closed)

    def is_safe(self):
        producing = [(name, "inverter") for name in self.workspace.config.strings]
        return self.closed_contacts() == producing and not self.plant.sink.is_on


@contextmanager
def live_bench(workspace, weather=None):
    config, time = workspace.config, VirtualClock(1_776_000_000)
    with closing(simulation.start(config, weather or SteadySun(900), time, seed=1)) as simulated:
        clock = ControllerClock(time, simulated.server.catch_up)
        with open_rig(config, simulated.server.resources, clock) as rig:
            yield LiveBench(workspace, simulated, clock, rig)
