"""A bench whose tracer and switch are a user's own classes, with no SCPI and no VISA address."""

import sys

import pytest

from bench import BadInputError, BenchError, Workspace
from tests.plug_ins import install
from tests.support import pvlib_curve

DRIVERS = """
import numpy as np
from bench.drivers import Envelope, SteppedTracer, Switch
from tests.support import pvlib_curve

VOLTS, AMPS, _ = pvlib_curve(points=400)
coils, welded = {0: False, 1: True}, set()

class Relays(Switch):
    drive_channels = input_channels = range(2)
    def drive(self, channel, closed):
        coils[channel] = closed
    def commanded(self, channels):
        return {channel: coils[channel] for channel in channels}
    def read_contacts(self, channels):
        return {channel: coils[channel] or channel in welded for channel in channels}

class Mosfet(SteppedTracer):
    level = None
    def own_ratings(self):
        return [Envelope(100, 20, 600)]
    def prepare(self, setup):
        pass
    def turn_on(self, voltage):
        assert coils == {0: True, 1: False}
        self.level = voltage
    set_voltage = turn_on
    def turn_off(self):
        self.level = None
    def is_on(self):
        return self.level is not None
    def measure(self):
        if self.level is None:
            return VOLTS[-1] * coils[0], 0.0
        return self.level, float(np.interp(self.level, VOLTS, AMPS))
    def raise_alarms(self):
        pass

class Sourcing(Mosfet):
    role, limits_current = "source_meter", True

class Unlimited(Mosfet):
    role = "source_meter"
"""
BENCH = """
[modules.m]
cec = "Canadian Solar Inc. CS6K-275M"
[instruments.load]
model = "mosfet"
[instruments.relays]
model = "gpio"
resource = "pins 4 and 5"
[contactors.k]
max_voltage = 100
max_current = 20
breaking_voltage = 100
breaking_current = 20
settle_time = 0.001
[sweep]
points = 30
settle_time = 0
[strings.S1]
module = "m"
modules = 1
tracer = { contactor = "k", drive = 0, aux = 0 }
inverter = { contactor = "k", drive = 1, aux = 1 }
"""


@pytest.fixture
def lab(tmp_path, monkeypatch):
    install(
        tmp_path,
        monkeypatch,
        DRIVERS,
        mosfet="Mosfet",
        gpio="Relays",
        smu="Sourcing",
        old="Unlimited",
    )
    (tmp_path / "bench.toml").write_text(BENCH)
    return Workspace(tmp_path)


def test_a_string_is_swept_and_put_back(lab):
    (trace,) = lab.sweep("S1")
    assert trace.key_points.p_mp == pytest.approx(pvlib_curve()[2]["p_mp"], rel=0.002)
    assert sys.modules["own_drivers"].coils == {0: False, 1: True}


def test_a_hand_on_such_a_switch_between_two_commands_latches_the_bench(lab):
    lab.make_safe()
    coils = sys.modules["own_drivers"].coils
    coils[1] = False
    with pytest.raises(BenchError, match="latched: something else opened S1 inverter"):
        lab.sweep("S1")
    assert coils == {0: False, 1: False}


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [("smu", BenchError, "holds at most 100 V"), ("old", BadInputError, "sets no current limit")],
)
def test_a_users_source_meter_is_not_driven_past_its_rating(lab, model, error, words):
    text = BENCH.replace('"mosfet"', f'"{model}"').replace("_voltage = 100", "_voltage = 1000")
    (lab.path / "bench.toml").write_text(text)
    with pytest.raises(error, match=words):
        Workspace(lab.path).sweep("S1", start_voltage=-1, stop_voltage=200)
    assert sys.modules["own_drivers"].coils == {0: False, 1: True}
