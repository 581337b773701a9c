"""Several switch units and each kind of sensor through a raw socket, and the light on the plant."""

import math
from contextlib import closing

import pytest

from analysis.quantities import QUANTITIES, Quantity
from bench import Workspace
from bench.errors import BadInputError
from sim_instruments.mishaps import Mishap
from sim_instruments.plant.weather import SteadySun
from tests.live_bench import RawClient
from tests.sim_instruments.served_plant import (
    BACK_TEMP,
    bench_file,
    closed_contacts,
    pass_time,
    served,
    string,
)

OVERLOAD = 9.9e37
TWO_UNITS = (
    '[instruments.a]\nmodel = "keysight-daq970a"\n[instruments.b]\nmodel = "keysight-daq970a"\n'
    + string(
        "S1",
        'tracer = { contactor = "k", instrument = "a", drive = 201, aux = 101 }\n'
        'inverter = { contactor = "k", instrument = "a", drive = 202, aux = 102 }',
    )
    + string(
        "S2",
        'tracer = { contactor = "k", instrument = "b", drive = 201, aux = 101 }\n'
        'inverter = { contactor = "k", instrument = "b", drive = 202, aux_instrument = "a", '
        "aux = 103 }",
    )
)


def unit(model, *inputs):
    entries = ", ".join(f"{{ {entry} }}" for entry in inputs)
    return f'[instruments.daq]\nmodel = "{model}"\n[sensors]\ninputs = [{entries}]\n'


def client_of(simulated, name="daq"):
    return closing(RawClient(simulated.server.resources[name]))


def read(client, *setup):
    client.send(*setup)
    assert int(client.ask("SYST:ERR?").split(",")[0]) == 0
    return float(client.ask("READ?"))


def volts(client, channel):
    return read(client, f"CONF:VOLT (@{channel})")


@pytest.mark.parametrize("kind", ["reset", "power_cycle"])
def test_two_units_with_the_same_channels_are_apart(tmp_path, kind):
    with served(tmp_path, TWO_UNITS) as sim, client_of(sim, "a") as a, client_of(sim, "b") as b:
        assert volts(a, 103) == pytest.approx(24, abs=0.1)
        sim.apply_now(Mishap(kind, "b"))
        assert closed_contacts(sim) == ["S1 inverter"]
        assert a.ask("ROUT:CLOS? (@201,202)") == "0,1" and abs(volts(a, 103)) < 0.1
        with client_of(sim, "b") as b:
            assert b.ask("ROUT:CLOS (@201);CLOS? (@201,202)") == "1,0"
            assert closed_contacts(sim) == ["S1 inverter", "S2 tracer"]
            assert (round(volts(a, 101)), round(volts(b, 101))) == (0, 24)
        sim.apply_now(Mishap("hand_move", "b", channel=201))
        assert closed_contacts(sim) == ["S1 inverter"]


def test_a_mishap_on_a_channel_of_two_units_must_name_one(tmp_path):
    mishap = '[[simulation.mishaps]]\nkind = "welded_contact"\nchannel = 201'
    with pytest.raises(BadInputError, match="a and b each have a channel 201"):
        bench_file(tmp_path, TWO_UNITS + mishap)


@pytest.mark.parametrize(
    ("model", "slot", "loop"),
    [("keysight-daq970a", 100, 21), ("keysight-34970a", 100, 22), ("keysight-34980a", 1000, 41)],
)
def test_a_keysight_reads_rtds_loops_and_millivolts(tmp_path, model, slot, loop):
    pt1000, pt100, pyranometer, shunt, loop = (slot + n for n in (1, 2, 3, 4, loop))
    tables = unit(
        model,
        f'measures = "module_temp", channel = {pt1000}, signal = "pt1000"',
        f'measures = "air_temp", channel = {pt100}, signal = "pt100", wires = 2',
        f'measures = "irradiance", channel = {pyranometer}, sensitivity = 12.5',
        f'measures = "rear_irradiance", channel = {loop}, signal = "4-20mA", range = [0, 400]',
        f'measures = "wind_speed", channel = {shunt}, signal = "4-20mA", range = [0, 40], '
        "shunt_ohm = 250",
    )
    with served(tmp_path, tables + string(), "rear_fraction = 0.25") as sim, client_of(sim) as daq:
        four_wire, ohm = f"CONF:TEMP FRTD,85,(@{pt1000})", f"TEMP:TRAN:FRTD:RES 1000,(@{pt1000})"
        assert read(daq, four_wire, ohm) == pytest.approx(BACK_TEMP, abs=0.6)
        assert read(daq, ohm, four_wire) == OVERLOAD  # CONF goes back to a Pt100.
        # Each ohm of the leads adds 2.6 K.
        assert read(daq, f"CONF:TEMP RTD,85,(@{pt100})") == pytest.approx(20 + 1.3, abs=0.6)
        assert read(daq, f"CONF:TEMP FRTD,85,(@{pt100})") == OVERLOAD
        assert volts(daq, pyranometer) == pytest.approx(0.010, rel=0.02)
        assert volts(daq, shunt) == pytest.approx(1.1, abs=0.04)
        assert read(daq, f"CONF:CURR:DC AUTO,DEF,(@{loop})") == pytest.approx(0.012, rel=0.02)
        sim.plant.rear_fraction = 1.0
        assert read(daq) == 0.0205
        sim.apply_now(Mishap("open_thermocouple", channel=loop))
        assert read(daq) == 0
        for refused in (f"CONF:CURR:DC (@{shunt})", f"CONF:TEMP FRTD,85,(@{loop - 2})"):
            daq.send(refused)
            assert daq.ask("SYST:ERR?").startswith("-221")


def test_a_daq6510_reads_rtds_and_loops(tmp_path):
    tables = unit(
        "keithley-daq6510",
        'measures = "module_temp", channel = 101, signal = "pt1000"',
        'measures = "air_temp", channel = 102, signal = "pt100", wires = 2',
        'measures = "irradiance", channel = 121, signal = "4-20mA", range = [0, 1600]',
    )
    with served(tmp_path, tables + string()) as sim, client_of(sim) as daq:
        daq.send("SENS:FUNC 'TEMP',(@101,102)", "TEMP:TRAN FRTD,(@101)", "ROUT:CLOS (@101)")
        assert read(daq, "TEMP:RTD:FOUR PT100,(@101)", "TEMP:RTD:ZERO 1000,(@101)") == OVERLOAD
        assert read(daq, "TEMP:RTD:FOUR USER,(@101)") == pytest.approx(BACK_TEMP, abs=0.6)
        daq.send("TEMP:TRAN RTD,(@102)", "TEMP:RTD:TWO PT100,(@102)", "ROUT:CLOS (@102)")
        assert read(daq, "TEMP:UNIT CELS,(@102)") == pytest.approx(21.3, abs=0.6)
        daq.send("SENS:FUNC 'CURR:DC',(@121)")
        assert read(daq, "ROUT:CLOS (@121)") == pytest.approx(0.012, rel=0.02)


def test_a_slow_pyranometer_covers_95_percent_of_a_step_in_its_response_time(tmp_path):
    entry = 'measures = "irradiance", channel = 101, gain = 1, response_time = 18'
    with served(tmp_path, unit("keysight-daq970a", entry) + string()) as sim, client_of(sim) as daq:
        before = volts(daq, 101)
        sim.plant.weather = SteadySun(0)
        pass_time(sim, 6)
        assert read(daq) / before == pytest.approx(1 / math.e, abs=0.02)
        pass_time(sim, 12)
        assert read(daq) / before == pytest.approx(0.05, abs=0.015)


def test_a_new_quantity_needs_no_simulator(tmp_path, monkeypatch):
    humidity = Quantity("humidity", "humidity", "%", 0, 100, "humidity_pct", "relative_humidity")
    monkeypatch.setitem(QUANTITIES, "humidity", humidity)
    tables = unit("keysight-daq970a", 'measures = "humidity", channel = 101, gain = 100')
    with served(tmp_path, tables + string()) as sim, client_of(sim) as daq:
        assert volts(daq, 101) == pytest.approx(0.5, abs=0.01)


def test_each_plane_has_its_own_light_and_heat_and_its_sensor_sees_it(tmp_path):
    tables = unit(
        "keysight-daq970a",
        'measures = "irradiance", channel = 101, gain = 1, strings = ["E"]',
        'measures = "irradiance", channel = 102, gain = 1, strings = ["W"]',
    )
    for name, azimuth, drive in (("E", 90, 201), ("W", 270, 202)):
        tables += string(
            name, f'azimuth = {azimuth}\ntracer = {{ contactor = "k", drive = {drive} }}'
        )
    with served(tmp_path, tables, "cloud_cover = 0", has_sky=True) as sim, client_of(sim) as daq:
        plant, morning = sim.plant, (volts(daq, 101), volts(daq, 102))
        assert morning[0] > 5 * morning[1] > 0
        assert plant.conditions("E")[1] > plant.conditions("W")[1] + 10
        for name, irradiance in zip("EW", morning, strict=True):
            i_sc = 5.4 * irradiance / 1000 * (1 + 0.8 * 0.1)
            assert plant.source_of(name).current_at(0) == pytest.approx(i_sc, rel=0.03)
        pass_time(sim, 8 * 3600)
        assert (volts(daq, 102), volts(daq, 101)) == pytest.approx(morning, rel=0.05)


def test_a_bifacial_string_converts_the_rear_light(tmp_path):
    with served(tmp_path, string(), "rear_fraction = 0") as sim:
        front_only = sim.plant.source_of("S1").current_at(0)
        sim.plant.rear_fraction = 0.25
        assert sim.plant.source_of("S1").current_at(0) / front_only == pytest.approx(1.2, rel=2e-3)


LAMP = """[sensors]
inputs = [{ measures = "irradiance", value = 1000 }, { measures = "module_temp", value = 25 }]"""


@pytest.mark.parametrize(
    ("sensors", "settings", "suns"),
    [(LAMP, "", 1), ("", "irradiance = 1000\nmodule_temp = 25", 1), (LAMP, "irradiance = 0", 0)],
)
def test_a_solar_simulator_gives_the_datasheet_day_and_night(tmp_path, sensors, settings, suns):
    with served(tmp_path, sensors + string(), f"rear_fraction = 0\n{settings}", True) as sim:
        for _ in range(2):
            source = sim.plant.source_of("S1")
            expected = pytest.approx((88.8 * suns, 5.4 * suns), rel=0.01)
            assert (source.v_oc, source.current_at(0)) == expected
            pass_time(sim, 15 * 3600)


@pytest.mark.parametrize(("sun", "suns"), [("auto", 1), (None, 1), (500, 0.5)])
def test_a_served_lamp_is_as_in_the_file_unless_a_number_is_given(tmp_path, sun, suns):
    bench_file(tmp_path, LAMP + string() + "[simulation]\nrear_fraction = 0")
    with Workspace(tmp_path).serve_simulator(irradiance=sun) as bench:
        assert bool(bench.notes) == (suns == 1)
        with closing(RawClient(bench.instruments[0]["resource"])) as load:
            v_oc = float(load.ask("MEAS:VOLT?").removesuffix("V"))
    # Each halving of the light costs silicon about 3 % of its Voc.
    assert v_oc == pytest.approx(88.8 * (1 + 0.03 * math.log2(suns)), rel=0.01)
