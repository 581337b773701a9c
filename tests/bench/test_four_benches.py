"""Four unlike benches go from `check` to a verdict with watts, each from its bench.toml alone.

The instruments are simulated, on real sockets or a pseudo-terminal. Healthy watts are pvlib's.
"""

import json
import sys
from datetime import UTC, datetime

import pytest

from bench import Workspace
from bench.control import simulation
from tests.bench.in_process import printed_by
from tests.support import pvlib_curve

ARRAY = """
[modules.m]
cec = "Canadian Solar Inc. CS6K-275M"
[contactors.k]
max_voltage = 1000
max_current = 20
breaking_voltage = 1000
breaking_current = 20
[sweep]
points = 50
[simulation]
cloud_cover = 0
faults = [
  { string = "B", from_hour = 0.5, hours = 9, fault = { kind = "shorted_modules", count = 1 } },
]
"""
ONE_MODULE = """
[modules.m]
v_oc = 17.0
i_sc = 0.62
v_mp = 13.9
i_mp = 0.57
alpha_sc = 0.0003
beta_voc = -0.056
[instruments.smu]
model = "keithley-2450"
[strings.M]
module = "m"
modules = 1
[simulation]
irradiance = 1000
module_temp = 25
faults = [{ string = "M", from_hour = 0.5, hours = 9, fault = { kind = "soiling", loss = 0.2 } }]
"""
MODBUS = """
[instruments.load]
model = "chroma-63200a"
[instruments.relays]
model = "waveshare-relay"
[instruments.mast]
model = "modbus"
resource = "{resource}"
unit = 7
[sensors]
inputs = [
  {{ measures = "irradiance", instrument = "mast", input_register = 0, gain = 0.1 }},
  {{ measures = "module_temp", instrument = "mast", input_register = 7, type = "int16", gain = 0.1 }},
]
[strings.A]
module = "m"
modules = 5
tracer = {{ contactor = "k", drive = 0, aux = 0 }}
inverter = {{ contactor = "k", drive = 1, aux = 1 }}
[strings.B]
module = "m"
modules = 5
tracer = {{ contactor = "k", drive = 2, aux = 2 }}
inverter = {{ contactor = "k", drive = 3, aux = 3 }}
"""  # noqa: E501
TWO_PLANES = """
[instruments.load]
model = "ea-elr"
[instruments.east]
model = "keysight-daq970a"
[instruments.south]
model = "keithley-daq6510"
[sensors]
inputs = [
  { measures = "irradiance", strings = "A", instrument = "east", channel = 101, sensitivity = 9.6 },
  { measures = "module_temp", strings = "A", instrument = "east", channel = 102, signal = "pt100" },
  { measures = "irradiance", strings = "B", instrument = "south", channel = 121, signal = "4-20mA", range = [0, 1600] },
  { measures = "module_temp", strings = "B", instrument = "south", channel = 102, signal = "pt1000", wires = 2 },
]
[strings.A]
module = "m"
modules = 5
azimuth = 90
tracer = { contactor = "k", instrument = "east", drive = 201, aux = 103 }
inverter = { contactor = "k", instrument = "east", drive = 202, aux = 104 }
[strings.B]
module = "m"
modules = 5
azimuth = 200
tracer = { contactor = "k", instrument = "south", drive = 201, aux = 103 }
inverter = { contactor = "k", instrument = "south", drive = 202, aux = 104 }
"""  # noqa: E501
NO_SENSORS = """
[instruments.load]
model = "ea-elr"
[strings.B]
module = "m"
modules = 5
"""


class Lab:
    def __init__(self, folder, text):
        self.folder = folder
        (folder / "bench.toml").write_text(text)
        (folder / "wait.toml").write_text('steps = [{ do = "wait", hours = 1 }, { do = "sweep" }]')

    def __call__(self, *words):
        return list(map(json.loads, printed_by("-C", self.folder, *words, "--json").splitlines()))

    def check(self):
        items = {item["subject"]: item["status"] for item in self("check")}
        assert "fail" not in items.values()
        return items

    def sweep_before_and_after_the_fault(self):
        self("sweep", "B")
        self("run", self.folder / "wait.toml")


def assert_priced(records):
    """String B loses one module of five after its first trace."""
    faulty = records[-1]
    assert [r["verdict"] for r in records] == ["normal"] * (len(records) - 1) + ["low_voltage"]
    for record in records:
        # The sensor is on the module's back, which is 2 K below the cells in full sun.
        temp_cell = record["module_temp"] + record["irradiance"] / 500
        healthy = 5 * pvlib_curve(record["irradiance"], temp_cell)[2]["p_mp"]
        assert record["p_mp_healthy"] == pytest.approx(healthy, rel=0.025)
    assert faulty["lost_w_low"] < healthy / 5 < faulty["lost_w_high"]
    assert faulty["lost_pct"] == pytest.approx(20, abs=2.5)


def test_one_module_on_a_2450_with_typed_conditions(tmp_path):
    lab = Lab(tmp_path, ONE_MODULE)
    assert lab.check()["M wiring"] == "pass"
    typed = "--irradiance", 1000, "--module-temp", 25
    lab("sweep", "M", *typed)
    lab("run", tmp_path / "wait.toml")
    lab("sweep", "M", *typed)
    healthy, untyped, soiled = lab("diagnose")
    assert healthy["sources"] == {"irradiance": "typed", "module_temp": "typed"}
    assert (healthy["verdict"], untyped["lost_w"]) == ("normal", None)
    assert soiled["verdict"] == "low_current"
    assert soiled["lost_w"] == pytest.approx(0.2 * 13.9 * 0.57, abs=0.2)


@pytest.mark.parametrize("resource", ["TCPIP0::127.0.0.1::502::SOCKET", "ASRL/dev/ttyUSB0::INSTR"])
def test_a_load_a_modbus_relay_board_and_a_modbus_sensor(tmp_path, resource):
    if "ASRL" in resource and sys.platform == "win32":
        pytest.skip("Windows has no pseudo-terminals")
    lab = Lab(tmp_path, ARRAY + MODBUS.format(resource=resource))
    items = lab.check()
    assert [items[s] for s in ("irradiance", "module temperature", "B wiring")] == ["pass"] * 3
    lab.sweep_before_and_after_the_fault()
    records = lab("diagnose")
    assert records[0]["sources"]["module_temp"] == "mast input register 7"
    assert_priced(records)


def test_two_planes_with_their_own_sensors_rtds_and_two_switch_units(tmp_path):
    lab = Lab(tmp_path, ARRAY + TWO_PLANES)
    items = lab.check()
    assert {items[f"{s} {part}"] for s in "AB" for part in ("irradiance", "wiring")} == {"pass"}
    lab.sweep_before_and_after_the_fault()
    _, east, south = records = lab("diagnose")
    assert east["irradiance"] > 1.3 * south["irradiance"]
    assert south["sources"]["irradiance"] == "south channel 121"
    assert_priced(records)


def test_traces_with_no_conditions_and_then_a_weather_log(tmp_path):
    lab = Lab(tmp_path, ARRAY + NO_SENSORS)
    assert lab.check()["reference cell"] == "warn"
    lab.sweep_before_and_after_the_fault()
    before = lab("diagnose")
    assert [record["lost_w"] for record in before] == [None, None]

    config = Workspace(tmp_path).config
    sky = simulation.build_sky(config, config.simulation)
    start = simulation.clock_start_time(config, config.simulation)
    lines = ['"TOA5","Roof","CR1000X"', '"TIMESTAMP","POA","ModTemp"', '"TS","W/m^2","Deg C"']
    lines.append('"","Smp","Smp"')
    for seconds in range(int(start) - 600, int(start) + 7200, 60):
        light, temp_cell = sky.at(seconds)
        stamp = f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"
        lines.append(f'"{stamp}",{light:.1f},{temp_cell - light / 500:.1f}')
    (tmp_path / "roof.dat").write_text("\n".join(lines) + "\n")
    lab("import", tmp_path / "roof.dat")
    after = lab("diagnose")
    assert [record["id"] for record in after] == [record["id"] for record in before]
    assert "roof.dat" in after[0]["sources"]["irradiance"]
    assert_priced(after)
