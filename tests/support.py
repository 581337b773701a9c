"""What several test modules share: reference curves, and the command as a real process."""

import json
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pvlib
import pytest

from analysis.curves.trace import Trace
from analysis.physics.datasheet import Datasheet, StringDesign
from bench.diagnostics.model_manager import default_training_set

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


training_set = default_training_set


def pvlib_baseline(count, seed=0, sensor_error=0.003):
    rng = np.random.default_rng(seed)
    traces = []
    for irradiance, temp in rng.uniform((500, 25), (1100, 60), (count, 2)):
        trace = pvlib_trace(irradiance, temp, label="normal")
        traces.append(replace(trace, irradiance=irradiance * rng.normal(1, sensor_error)))
    return traces


def command_line(*arguments):
    return [sys.executable, "-m", "bench", *map(str, arguments)]


def ivbench(*arguments, cwd=None, code=0, typed=""):
    done = subprocess.run(
        command_line(*arguments),
        cwd=cwd,
        input=typed,
        capture_output=True,
        encoding="utf-8",
        timeout=240,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stderr
    return done


def ivbench_json(*arguments, cwd=None):
    return [json.loads(line) for line in ivbench(*arguments, "--json", cwd=cwd).stdout.splitlines()]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


def edit(path, old, new):
    """Replace the first `old` in a file, and give the line it was on."""
    text = path.read_text(encoding="utf-8")
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    return text[: text.index(old)].count("\n") + 1
