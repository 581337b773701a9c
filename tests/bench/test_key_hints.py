"""An unknown key's hint is right or absent. What is right follows from each key's meaning."""

import re

import pytest

from bench.config.schema import BenchConfig
from bench.errors import BadInputError
from bench.files.toml import TomlFile
from bench.workspace import Workspace
from sequences.steps import Sequence

# Each line is a table's content, and after => the key or the table that is right. With no =>, any
# hint would be wrong. The first key of a line is the unknown one.
BENCH = {
    "": """
        latitude = 40 => [site]
        wait_minutes = 3 => [schedule]
        cloud_cover = 0.1
        instrument = { load = {} } => instruments
        string = { S1 = {} } => strings
        sensor = {} => sensors
        shedule = {} => schedule
        simulator = {}
        name = "roof"
    """,
    "[site]": """
        tlit = 35 => tilt
        Tilt = 35 => tilt
        tilt_deg = 35 => tilt
        surface_tilt = 35 => tilt
        lattitude = 40 => latitude
        lon = -3 => longitude
        time_zone = "UTC" => timezone
        tz = "UTC" => timezone
        tarif = 0.1 => tariff
        tilt_rad = 0.6
        altitude = 60
        albedo = 0.2
        tlit = 30, tilt = 35
        hottest_cell_temp = 20
        lowest_irradiance = 1000
        current = "dc"
        cron = "0 12 * * *" => [schedule]
    """,
    "[modules.M]": """
        Voc = 40 => v_oc
        V_oc_ref = 40 => v_oc
        isc_a = 9 => i_sc
        vmpp = 32 => v_mp
        beta_oc = -0.1 => beta_voc
        cells_in_series = 60 => cells
        bypass_diode = 3 => bypass_diodes
        bifacality = 0.7 => bifaciality
        area_cm2 = 243 => area
        voc = 40, v_oc = 40
        v_sc = 0
        i_oc = 0
        p_mp = 300
        v_max = 1000
        isc_ma = 900
        area_m2 = 1.6
        beta_vmp = -0.1
        beta_voc_pct = -0.3
        alpha_mp = 0.001
        bifacial = true
        bypass_amps = 1
        weight = 0.9
        width = 1
        model = "auto"
        tilt = 20 => [site] or [strings.NAME]
        R_s = 0.3 => [modules.NAME.diode]
    """,
    "[modules.M.diode]": """
        R_sh = 300 => R_sh_ref
        I_0_ref = 1e-10 => I_o_ref
        R_p = 300
        n_ref = 1.1
    """,
    "[instruments.load]": """
        address = "TCPIP0::x::INSTR" => resource
        baudrate = 9600 => baud_rate
        baudRate = 9600 => baud_rate
        slave_id = 7 => unit
        stopbits = 1 => stop_bits
        timeout_s = 2 => timeout
        time_out = 2 => timeout
        ratings = {} => rating
        address = 7
        mode = "rtu"
        timeout_ms = 50
        port = 502
        data_bits = 8
        start_bits = 1
        two_wire = true
        units = 1
        max_voltage = 500
        word_order = "big" => an entry of sensors.inputs
    """,
    "[[sensors.inputs]]": """
        measure = "irradiance" => measures
        scale = 0.1 => gain
        string = "S1" => strings
        input_reg = 0 => input_register
        holding_registers = 0 => holding_register
        sensitivty = 9.7 => sensitivity
        register = 0
        output_register = 0
        hold_register = 0, holding_register = 1
        address = 0
        byte_order = "big"
        divisor = 10
        unit = 7
        input = "irradiance"
        shunt_mohm = 100
        response_time_ms = 100
        channels = [101, 102]
    """,
    "[strings.S1]": """
        modulse = 4 => modules
        modules_per_string = 4 => modules
        paralel = 2 => parallel
        fault = [] => faults
        module_temp = 25
        model = "M"
        tracker = {}
        thermocouple2 = 103
        reference_cell = 101 => [sensors]
    """,
    "[contactors.C]": """
        max_voltage_v = 600 => max_voltage
        settling_time = 0.1 => settle_time
        min_voltage = 10
        making_current = 10
        settle_time_ms = 5
    """,
    "[sweep]": """
        num_points = 50 => points
        directon = "up" => direction
        end_voltage = 40 => stop_voltage
        compliance = 0.1 => current_limit
        stop_volatge = 40 => stop_voltage
        step_voltage = 0.1
        top_voltage = 40
        start_current = 1
        voltage_limit = 40
        current_limit_ma = 100
        min_drift = 0.01
        max_drift_pct = 1
        cooling_time_min = 1
        max_voltage = 40
        start = 0
        end = 40
    """,
    "[schedule]": """
        every_minute = 30 => every_minutes
        min_iradiance = 100 => min_irradiance
        min_irradiance_w_m2 = 100 => min_irradiance
        max_irradiance = 1200
        max_sun_elevation = 80
        every_hours = 1
        every_seconds = 60
        sweep_every_minutes = 30
        wait_seconds = 30
        night = false
        open_after = 2 => [alerts]
    """,
    "[monitor]": """
        false_alarm = 0.001 => false_alarms
        height = 0.5
        every_minutes = 5
        baseline_from = 2026-01-01
        mode = "auto"
    """,
    "[alerts]": """
        comand = ["x"] => command
        max_loss_pct = 3
        min_loss_w = 3
        blind_after_hours = 3
        close_before = 3
    """,
    "[[simulation.outages]]": """
        to_hour = 3
        from_day = 3
    """,
}
STEPS = {
    "sweep": """
        strnig = "S1" => string
        strings = ["S1"] => string
        expected = {} => expect
        lable = "normal" => label
        on_pass = "stop"
        module_temperature = 25 => module_temp
        real_irradiance = 900
        air_temp = 20
        module_temp_f = 77
        start_voltage_mv = 100
        strings = ["S1"], string = "S2"
        verdict = "normal" => a step's expect
        expect = { pmp = { min = 7 } } => p_mp
        expect = { Pmax = { min = 7 } } => p_mp
        expect = { p_mp = { minimum = 7 } } => min
        expect = { p_mp = { mix = 7 } }
        expect = { v_mp = { min = 7 } }
        expect = { i_mp = { min = 7 } }
        expect = { lost_kw = { max = 7 } }
        expect = { p_mp_noct = { max = 7 } }
    """,
    "wait": """
        second = 5 => seconds
        mins = 5 => minutes
        irradiance_w_m2 = 500 => irradiance
        milliseconds = 5
        max_irradiance = 500
        timeout = 5
        days = 1
    """,
    "repeat": """
        tiems = 3 => times
        time = 60
        step = [] => steps
        stop = []
    """,
    "inject": """
        fault = { kind = "shunt", ohms = 5 } => ohm
        fault = { kind = "shade", module = [1] } => modules
        fault = { kind = "shunt", kohm = 5 }
        fault = { kind = "shade", night = 0.5 }
        fault = { kind = "soiling", loss_pct = 1 }
        fault = { kind = "soiling", light = 0.5 }
    """,
}


def cases(tables):
    for table, lines in tables.items():
        for line in lines.strip().splitlines():
            content, _, right = line.strip().partition(" => ")
            yield table, content, right


def hint_of(error):
    """Return the key or the table that the error's first line sends the user to."""
    line = str(error).splitlines()[0]
    assert "unknown key" in line, line
    found = re.search(r"did you mean (\w+)\?|it belongs in (.+)", line)
    return (found[1] or found[2]) if found else ""


def hint_for(tmp_path, text, model):
    with pytest.raises(BadInputError) as refusal:
        TomlFile(tmp_path / "file.toml", print, text).as_model(model)
    return hint_of(refusal.value)


def test_the_hints_for_bench_toml(tmp_path):
    hints, right_hints = {}, {}
    for table, content, right in cases(BENCH):
        lines = re.sub(r", (?=\w+ =)", "\n", content)
        hints[table, content] = hint_for(tmp_path, f"{table}\n{lines}", BenchConfig)
        right_hints[table, content] = right
    assert hints == right_hints


def test_the_hints_for_steps(tmp_path):
    hints, right_hints = {}, {}
    for step, content, right in cases(STEPS):
        text = f'steps = [{{ do = "{step}", {content} }}]'
        hints[step, content] = hint_for(tmp_path, text, Sequence)
        right_hints[step, content] = right
    assert hints == right_hints


@pytest.mark.parametrize(("key", "right"), [("secnds", "seconds"), ("tiems", "")])
def test_a_step_in_a_loop_gets_the_hints_of_its_own_kind(tmp_path, key, right):
    workspace = Workspace.create(tmp_path, simulated=True, warn=str)
    loop = f'{{ do = "for", each = {{ n = [1] }}, steps = [{{ do = "wait", {key} = "$n" }}] }}'
    (tmp_path / "loop.toml").write_text(
        f'steps = [{{ do = "repeat", times = 2, steps = [{loop}] }}]'
    )
    with pytest.raises(BadInputError) as refusal:
        workspace.read_sequence(tmp_path / "loop.toml")
    assert hint_of(refusal.value) == right
