"""A user's own sensor class, and what becomes of a reading that is missing, wrong or old."""

import json
import os
import re
import sys
import time

import pytest

from bench import Attendant, Workspace
from bench.config import catalog
from bench.events import Notice
from bench.steps import Sweep, Wait
from tests.plug_ins import install
from tests.support import ROOT, SHARP

BENCH = """
[modules.m]
{module}
[instruments.load]
model = "ea-elr"
[sweep]
points = 20
[strings.S1]
module = "m"
modules = 4
[simulation]
cloud_cover = 0
"""
SCRIPTED = """
import threading
from bench.drivers import Sensor

class Scripted(Sensor):
    outputs = ("irradiance", "module_temp")
    light, on_init, calls, released = staticmethod(lambda now: 800), None, [], threading.Event()

    def __init__(self, connection):
        super().__init__(connection)
        if Scripted.on_init:
            Scripted.on_init()

    def measure(self):
        self.calls.append(self.clock.now())
        return {"irradiance": self.light(self.clock.now()), "module_temp": 30 + len(self.calls) % 2}

    def close(self):
        raise OSError("the port is gone")
"""


def write_bench(folder, tables):
    module = "\n".join(
        f"{key} = {value}" for key, value in SHARP.model_dump(exclude_unset=True).items()
    )
    (folder / "bench.toml").write_text(BENCH.format(module=module) + tables)
    return Workspace(folder)


@pytest.fixture
def scripted(tmp_path, monkeypatch):
    """Gives a function that makes a bench whose irradiance is `light(now)`."""
    install(tmp_path, monkeypatch, SCRIPTED, scripted="Scripted")

    def make(light, keys="", timeout=5):
        lab = write_bench(
            tmp_path,
            f'[instruments.own]\nmodel = "scripted"\ntimeout = {timeout}\n[sensors]\ninputs = [\n'
            f'{{ measures = "irradiance", instrument = "own" {keys} }},\n'
            '{ measures = "module_temp", instrument = "own" }]',
        )
        model().light = staticmethod(light)
        return lab

    yield make
    model().released.set()


def model():
    return sys.modules["own_drivers"].Scripted


def sweep_with_notices(lab):
    events = []
    (trace,) = lab.sweep("S1", attendant=Attendant(listener=events.append))
    return trace, " ".join(event.text for event in events if isinstance(event, Notice))


def test_the_manuals_sensor_is_one_file_and_gives_a_trace_its_conditions(tmp_path, monkeypatch):
    manual = (ROOT / "docs/sensors.md").read_text("utf-8")
    (source,) = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
    install(tmp_path, monkeypatch, source, roof_logger="RoofLogger")
    monkeypatch.chdir(tmp_path)
    lab = write_bench(tmp_path, re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)[-1])
    log = tmp_path / "roof.jsonl"
    log.write_text("{}\n" + json.dumps({"poa": 812.5, "back": 41}))
    os.utime(log, (time.time() + 600,) * 2)
    items = {item.subject: item.detail for item in lab.check()}
    assert items["irradiance"] == "roof irradiance reads 812.5 W/m²"
    lab.sweep("S1")
    (trace,) = lab.traces()
    assert (trace.irradiance, trace.module_temp) == (812.5, 41)
    assert trace.sources == {"irradiance": "roof irradiance", "module_temp": "roof module_temp"}

    os.utime(log, (time.time() - 60,) * 2)
    trace, notices = sweep_with_notices(lab)
    assert trace.irradiance is None and "roof.jsonl is over 10 s old" in notices


@pytest.mark.parametrize(
    ("light", "keys", "flag", "words"),
    [
        (lambda now: None, "", "sensor_silent", "no valid reading"),
        (lambda now: float("nan"), "", "sensor_silent", "no valid reading"),
        (lambda now: 0, ", missing = [0]", "sensor_silent", "no valid reading"),
        (lambda now: 1 / 0, "", "sensor_silent", "own failed with ZeroDivisionError"),
        (lambda now: "bright", "", "sensor_silent", "own failed with ValueError"),
        (lambda now: sys.exit(), "", "sensor_silent", "own failed with SystemExit"),
        (lambda now: 6553.5, "", "sensor_implausible", "reads 6554 W/m²"),
        (lambda now: -80, "", "sensor_implausible", "reads -80 W/m²"),
        (lambda now: float("inf"), "", "sensor_implausible", "reads inf"),
    ],
)
def test_a_bad_reading_flags_the_trace_and_the_sweep_goes_on(scripted, light, keys, flag, words):
    trace, notices = sweep_with_notices(scripted(light, keys))
    assert trace.irradiance is None and flag in trace.flags and "irradiance" not in trace.sources
    assert trace.key_points.p_mp > 100 and words in notices


def test_a_probe_that_comes_off_in_a_sweep_is_not_averaged_with_its_last_good_reading(scripted):
    lab, temperatures = scripted(lambda now: 800), iter([46.9, 46.9, 0.0])
    model().measure = lambda self: {"irradiance": 800, "module_temp": next(temperatures)}
    trace, notices = sweep_with_notices(lab)
    assert trace.conditions == {"irradiance": 800} and "sensor_implausible" in trace.flags
    assert "jumped from 46.9 to 0.0 °C" in notices


def test_a_sensor_that_hangs_is_given_up_and_then_left_alone(scripted):
    lab = scripted(lambda now: model().released.wait(), timeout=0.05)
    trace, notices = sweep_with_notices(lab)
    assert "sensor_silent" in trace.flags and trace.key_points.p_mp > 100
    assert "no answer within" in notices and len(model().calls) == 1


def test_a_sensor_that_keeps_failing_is_not_asked_at_each_reading_but_is_asked_again(scripted):
    lab = scripted(lambda now: 700 if len(model().calls) > 2 else 1 / 0)
    lab.run([Sweep(), Wait(seconds=11), Sweep()])
    assert [trace.irradiance for trace in lab.traces()] == [None, 700]
    assert len(model().calls) == 2 + 3


def test_a_sensor_that_cannot_be_made_does_not_stand_in_the_way_of_the_safe_state(scripted):
    lab = scripted(lambda now: 800)
    model().on_init = lambda: open("/no/such/port")  # noqa: SIM115, PTH123
    lab.make_safe()
    items = {item.subject: item.status for item in lab.check()}
    assert (items["instrument own"], items["safe state"]) == ("fail", "pass")


def test_the_bench_can_be_made_safe_after_a_sensors_package_has_broken(scripted, tmp_path):
    scripted(lambda now: 800).sweep("S1")
    (tmp_path / "site-packages/own_drivers.py").write_text("import no_such_library")
    module = sys.modules.pop("own_drivers")
    catalog.driver_class.cache_clear()
    warnings = []
    try:
        Workspace(tmp_path, warn=warnings.append, use_last_good=True).make_safe()
    finally:
        sys.modules["own_drivers"] = module
    assert "no_such_library" in warnings[0]
    assert "scripted" in (tmp_path / "state/last-good-simulated.toml").read_text()


def test_a_reading_that_never_changes_goes_stale_also_from_one_command_to_the_next(scripted):
    lab = scripted(lambda now: 800)
    lab.run([Sweep(), Wait(minutes=20), Sweep()])
    lab.run([Wait(minutes=20), Sweep()])
    model().light = staticmethod(lambda now: 801)
    lab.sweep("S1")
    traces = lab.traces()
    assert [trace.irradiance for trace in traces] == [800, 800, None, 801]
    assert ["sensor_stale" in trace.flags for trace in traces] == [False, False, True, False]


@pytest.mark.parametrize(("value", "keys"), [(0, ""), (800, ", stale_after = 0")])
def test_the_night_and_a_steady_lamp_are_not_stale(scripted, value, keys):
    lab = scripted(lambda now: value, keys)
    lab.run([Sweep(), Wait(hours=1), Sweep(), Wait(hours=1), Sweep()])
    assert [trace.irradiance for trace in lab.traces()] == [value] * 3


@pytest.mark.parametrize(
    ("slope", "response_time", "expected"),
    [(0, 18, 0), (5, 1, 0), (5, 18, 30), (-5, 18, 30), (5, 9, 15)],
)
def test_a_slow_sensors_uncertainty_is_its_lag_times_the_lights_slope(
    scripted, slope, response_time, expected
):
    """A first-order sensor is behind a ramp by its time constant, a third of its response time."""
    lab = scripted(
        lambda now: 400 + slope * (now - model().calls[0]), f", response_time = {response_time}"
    )
    (trace,) = lab.sweep("S1")
    assert trace.irradiance_uncertainty == pytest.approx(expected, rel=0.2)


def test_constants_need_no_instrument(tmp_path):
    inputs = '{ measures = "irradiance", value = 1000 }, { measures = "air_temp", value = 22.5 }'
    lab = write_bench(tmp_path, f"[sensors]\ninputs = [{inputs}]")
    lab.run([Sweep(), Wait(hours=1), Sweep(), Sweep()])
    trace = lab.traces()[-1]
    assert trace.conditions == {"irradiance": 1000, "air_temp": 22.5}
    assert trace.sources == {"irradiance": "constant", "air_temp": "constant"}
