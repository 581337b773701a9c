"""What bench.toml may say of sensors and of several switches, and how each mistake is named."""

import re

import pytest

from bench import BadInputError, Workspace
from bench.config.wiring import rig_wiring
from tests.live_bench import live_bench, two_strings
from tests.support import ROOT, edit

MAST = '[instruments.mast]\nmodel = "modbus"\n[instruments.cell]\nmodel = "imt-si-rs485"\n'
BOARD = '[instruments.board]\nmodel = "adam-6060"\n'


def with_inputs(folder, *inputs):
    two_strings(folder)
    entries = ", ".join(f"{{ {entry} }}" for entry in inputs)
    edit(folder / "bench.toml", "[sensors]\n", f"{MAST}[sensors]\ninputs = [{entries}]\n")
    return Workspace(folder)


AIR, REAR = 'measures = "air_temp", ', 'measures = "rear_irradiance", '


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('measures = "poa", value = 1', "'poa' is not a quantity; use one of irradiance, "),
        ('measures = "air_temp"', "give a value, a channel, or the instrument"),
        (AIR + "value = 300", "give -70 to 70 °C"),
        (AIR + "value = 20, gain = 2", "a constant value takes no gain"),
        (AIR + "value = 20, channel = 110", "has both value and channel"),
        (AIR + "channel = 110", "a voltage needs its scale; give gain in °C per V, or a signal"),
        (AIR + "channel = 110, sensitivity = 9", "sensitivity is in µV per W/m²"),
        (REAR + "channel = 110, sensitivity = 9e-6", "sensitivity"),
        (REAR + 'channel = 110, signal = "pt100"', "a pt100 gives a temperature"),
        (AIR + 'channel = 121, signal = "4-20mA"', "give range = [low, high], the °C at 4 mA"),
        (AIR + 'channel = 110, signal = "4-20mA", range = [0, 50]', "use 121 or 122 or a resistor"),
        (AIR + "channel = 110, gain = 1, wires = 2", 'wires goes with signal = "pt100"'),
        (AIR + 'channel = 103, signal = "pt100"', "channel 103 is also used by"),
        (AIR + 'channel = 215, signal = "pt100"', "shares a card with a contactor drive"),
        (AIR + 'channel = 115, signal = "pt100"', "one of its card's channels 1 to 10"),
        (AIR + "input_register = 3", "needs the key instrument; use "),
        (AIR + 'instrument = "mast"', "give input_register or holding_register"),
        (AIR + 'instrument = "mast", input_register = 3, gain = 0', "gain must not be 0"),
        (AIR + 'instrument = "switch", input_register = 3', "give its channel"),
        (AIR + 'instrument = "cell", input_register = 3', "it needs no register or channel"),
        (AIR + 'instrument = "cell"', "no output 'air_temp'; set output to one of irradiance, "),
        (AIR + 'instrument = "cell", type = "int16"', "type goes with input_register"),
        (AIR + 'instrument = "tracer"', "'tracer' is not a sensor of this bench"),
        (AIR + 'value = 20, strings = ["S9"]', "there is no [strings.S9] table"),
        (
            'measures = "irradiance", value = 900',
            "reference_cell also gives the irradiance of every",
        ),
        (
            'measures = "module_temp", value = 25, strings = "S1"',
            "also gives the module_temp of S1",
        ),
    ],
)
def test_a_wrong_input_is_refused_with_its_line_and_its_cure(tmp_path, entry, words):
    with pytest.raises(
        BadInputError, match=r"bench\.toml.*\d+.*sensors\.inputs|also used"
    ) as error:
        with_inputs(tmp_path, entry)
    assert words in str(error.value)


def test_a_four_wire_rtd_needs_its_sense_channel_free(tmp_path):
    other = REAR + "channel = 119, sensitivity = 10"
    with pytest.raises(BadInputError, match="also takes channel 119"):
        with_inputs(tmp_path, AIR + 'channel = 109, signal = "pt100"', other)
    lab = with_inputs(tmp_path, AIR + 'channel = 109, signal = "pt100", wires = 2', other)
    assert rig_wiring(lab.config).unit_inputs["switch"].rtds == {109: (100, 2)}


@pytest.mark.parametrize(
    ("keys", "signal", "expected"),
    [
        ("channel = 110, sensitivity = 12.5", 0.010, 800),
        ('channel = 121, signal = "4-20mA", range = [0, 1600]', 0.012, 800),
        ('channel = 110, signal = "4-20mA", range = [0, 1600], shunt_ohm = 250', 2.0, 400),
        (
            'channel = 121, signal = "4-20mA", range = [-100, 1500], gain = 2, offset = 5',
            0.008,
            605,
        ),
    ],
)
def test_signals_are_scaled_as_worked_out_by_hand(tmp_path, keys, signal, expected):
    wiring = rig_wiring(with_inputs(tmp_path, REAR + keys).config)
    wired = wiring.strings["S1"].inputs["rear_irradiance"]
    assert wired.gain * signal + wired.offset == pytest.approx(expected)


@pytest.mark.parametrize("keys", ["channel = 121", "channel = 110, shunt_ohm = 250"])
def test_a_current_loop_that_reads_zero_is_broken_although_its_value_is_plausible(tmp_path, keys):
    lab = with_inputs(tmp_path, AIR + f'signal = "4-20mA", range = [-20, 60], {keys}')
    with live_bench(lab) as bench:
        assert -20 < bench.rig.conditions("S1").values["air_temp"] < 45
        bench.happen("zero_sensor", channel=lab.config.sensors.inputs[0].channel)
        reading = bench.rig.conditions("S1").readings["air_temp"]
    assert reading.problem == "sensor_silent" and "outside 3.6 to 21 mA" in reading.detail


def test_a_bifacial_string_is_rated_with_light_on_its_back(tmp_path):
    two_strings(tmp_path)
    edit(tmp_path / "bench.toml", "[modules.m]\n", "[modules.m]\nbifaciality = 0.8\n")
    worst_case = rig_wiring(Workspace(tmp_path).config).strings["S1"].worst_case
    assert worst_case.current == pytest.approx(5.4 * (1.25 + 0.8 * 0.3))


def test_an_input_for_one_string_overrules_one_for_all(tmp_path):
    lab = with_inputs(tmp_path, 'measures = "irradiance", instrument = "cell", strings = ["S2"]')
    strings = rig_wiring(lab.config).strings.values()
    sources = [string.inputs["irradiance"].source for string in strings]
    assert sources == ["switch channel 101", "cell irradiance"]


def test_the_manuals_inputs_fit_a_bench(tmp_path):
    manual = (ROOT / "docs/sensors.md").read_text("utf-8")
    example = re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1]
    text = (two_strings(tmp_path).path / "bench.toml").read_text()
    text = text.replace("[sensors]\nreference_cell = 101\n", example)
    (tmp_path / "bench.toml").write_text(text.replace("thermocouple = 102\n", ""))
    inputs = rig_wiring(Workspace(tmp_path).config).strings["S1"].inputs
    assert inputs["module_temp"].source == "mast input register 7"


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ("drive = 201, aux = 103", "needs the key instrument, for its switch; use "),
        ('instrument = "tracer", drive = 1', "'tracer' is not a switch of this bench"),
        ('instrument = "board", drive = 6, aux = 0', "has no relay 6; use 0 to 5"),
        ('instrument = "board", drive = 0, aux = 103', "has no input 103; use 0 to 5"),
        ('instrument = "board", drive = 0, aux_instrument = "switch"', "goes with aux"),
        ('instrument = "board", crosspoint = { slot = 1, row = 1, column = 1 }', "has no matrix"),
        ('instrument = "switch", drive = 0, aux = 103', "has no channel 0; use 101 to 399"),
        ('instrument = "switch", drive = 201, aux_instrument = "board", aux = 9', "no input 9"),
    ],
)
def test_a_contact_on_the_wrong_switch_or_channel_is_refused(tmp_path, new, words):
    text = (two_strings(tmp_path).path / "bench.toml").read_text()
    text = text.replace("drive = ", 'instrument = "switch", drive = ')
    text = text.replace('instrument = "switch", drive = 201, aux = 103', new)
    (tmp_path / "bench.toml").write_text(text + BOARD)
    with pytest.raises(BadInputError, match=r"strings\.S1\.tracer") as error:
        Workspace(tmp_path)
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('model = "ea-elr"', 'model = "ea-elr"\nunit = 3', "is for Modbus, and ea-elr speaks SCPI"),
        ('model = "ea-elr"', 'model = "ea-elr"\nbaud_rate = 2400', "at least 9600 for SCPI"),
        ('model = "ea-elr"', 'model = "ea-elr"\nother_drives = [1]', "is for a switch"),
        ("[sensors]", '[instruments.b]\nmodel = "bk-8600"\n[sensors]', "a workspace of its own"),
        ("[sensors]", '[sensors]\ninstrument = "tracer"', "must name a switch unit; use switch"),
    ],
)
def test_a_key_for_another_kind_of_instrument_is_refused(tmp_path, old, new, words):
    two_strings(tmp_path)
    edit(tmp_path / "bench.toml", old, new)
    with pytest.raises(BadInputError, match=words):
        Workspace(tmp_path)
