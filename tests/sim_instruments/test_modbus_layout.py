"""The workspace that `init --sim modbus` writes, used as its user would."""

import re

import pytest

from bench import Workspace
from bench.config import catalog
from bench.drivers import Sensor
from bench.errors import BadInputError
from sim_instruments.link.terminal import HAS_TERMINALS
from tests.support import edit


@pytest.fixture
def lab(tmp_path):
    Workspace.create(tmp_path / "lab", "modbus", simulated=True)
    edit(tmp_path / "lab/bench.toml", "points = 100", "points = 30")
    return tmp_path / "lab"


def put_on_one_line(lab, resource):
    text = (lab / "bench.toml").read_text("utf-8")
    text = re.sub(r'resource = ""(?=\nunit)', f'resource = "{resource}"', text)
    (lab / "bench.toml").write_text(text, "utf-8")


def test_its_checklist_passes(lab):
    assert {item.status for item in Workspace(lab).check()} == {"pass"}


@pytest.mark.skipif(not HAS_TERMINALS, reason="this system has no pseudo-terminals")
def test_a_client_sweeps_through_one_serial_line(lab, tmp_path):
    put_on_one_line(lab, "ASRL/dev/ttyUSB0::INSTR")
    with Workspace(lab).serve_simulator(client_dir=tmp_path / "client") as served:
        (line,) = {record["resource"] for record in served.instruments[1:]}
        assert line.startswith("ASRL/dev/") and "ttyUSB" not in line
        (trace,) = Workspace(tmp_path / "client").sweep("S2")
    assert trace.irradiance == pytest.approx(900, rel=0.02) and served.violations == []
    assert trace.key_points.i_sc == pytest.approx(0.9 * 5.4, rel=0.02)


def test_devices_that_cannot_share_a_line_are_refused_as_on_a_real_bench(lab):
    put_on_one_line(lab, "TCPIP0::gateway::502::SOCKET")
    edit(lab / "bench.toml", '# framing = "rtu"', 'framing = "rtu"')
    with pytest.raises(BadInputError, match="framing"):
        Workspace(lab).check()


class OwnSensor(Sensor):
    outputs = ("irradiance", "external_temp")

    def measure(self):
        return {"irradiance": float(self.address.resource), "external_temp": 30.0}


def test_a_sensor_with_no_simulator_runs_as_itself_and_can_have_no_mishap(lab, monkeypatch):
    built_in = catalog.driver_class
    monkeypatch.setattr(catalog, "driver_class", lambda m: OwnSensor if m == "own" else built_in(m))
    edit(lab / "bench.toml", '"imt-si-rs485"\nresource = ""\nunit = 3', '"own"\nresource = "471"')
    assert Workspace(lab).sweep("S1")[0].irradiance == 471
    with Workspace(lab).serve_simulator() as served:
        assert served.notes == ["mast has no simulator, so a client runs its own class."]
    outage = 'outages = [{ instrument = "mast", from_hour = 0, hours = 1 }]'
    edit(lab / "bench.toml", "seed = 1", outage)
    with pytest.raises(BadInputError, match="own has no simulator; remove its mishaps and outages"):
        Workspace(lab).sweep("S1")


@pytest.mark.parametrize("layout", ["array", "taps"])
def test_the_commented_inputs_of_a_layout_are_valid(tmp_path, layout):
    Workspace.create(tmp_path, layout, simulated=True)
    text = (tmp_path / "bench.toml").read_text("utf-8")
    (tmp_path / "bench.toml").write_text(re.sub(r"(?m)^# (?=inputs|  \{|\]$)", "", text), "utf-8")
    (trace,) = Workspace(tmp_path).sweep("S3")
    assert trace.conditions["rear_irradiance"] == pytest.approx(0.1 * trace.irradiance, rel=0.05)
