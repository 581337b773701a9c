"""Encodings, delimiters, headings, units and times: the same curve, however it was saved."""

from itertools import zip_longest

import pytest

from bench import BadInputError
from tests.bench.importer.samples import A, conditions, import_data, points

PREAMBLE = "String,Süd\nDate,2026-04-15 11:05\nIrradiance (W/m²),812.5\nModule temp (°C),45\n"
CLEAN = f"{PREAMBLE}Voltage (V),Current (A)\n{A.rows()}"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
FORMATS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850")
    },
    "crlf": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": SEMICOLONS,
    "tabs": SEMICOLONS.replace(";", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "one space": CLEAN.replace(",", " "),
    "colons": PREAMBLE.replace(",", ": ") + "# V I\n" + A.rows(" {v} {i}"),
    "quoted commas": "".join(f'"{line}"\n' for line in SEMICOLONS.splitlines()).replace(";", '","'),
    "titles": 'Roof survey, 12" rail\nCurrent voltage curve\n' + "remark,1\n" * 500 + CLEAN,
    "blank rows": CLEAN.replace("\n", ",,\n\n,,,\n"),
    "footer": f"{CLEAN}\nTotal,30\nEnd of report\n",
    "another table": f"{CLEAN}\nFF,Rs\n0.75,0.3\n",
    "keys at the left": "Key,Value,,V,I\n"
    + "".join(
        f"{key},,{row}\n"
        for key, row in zip_longest(PREAMBLE.splitlines(), A.rows().splitlines(), fillvalue=",")
    ),
    "all in a footer": f"V,I\n{A.rows()}\n{PREAMBLE}",
    "units row": CLEAN.replace("Voltage (V),Current (A)\n", "U,I\n[V],[A]\n"),
    "workbook": {
        "Info": [["String", "Süd"], ["Date", A.time], ["G", 812.5, "W/m2"], ["Tcell", 45]],
        "IV": [[], ["", "V", "I"], *(["", v, i] for v, i in zip(A.v, A.i, strict=True))],
    },
}


@pytest.mark.parametrize("file_format", FORMATS)
def test_each_file_format_gives_the_same_trace(tmp_path, file_format):
    (trace,), _ = import_data(tmp_path, FORMATS[file_format])
    assert points(trace) == points(A) and conditions(trace) == conditions(A)
    assert trace.string == "Süd"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Volts, Amps, Watts, Ohms", "{v},{i},{p},INFINITY"),
        ("STROM [mA];SPANNUNG [mV]", "{ma};{mv}"),
        ("Tensión (V),Corriente (A)", "{v},{i}"),
        ("U in V\tI / mA", "{v}\t{ma}"),
        ("No.,Vpv,Ipv", "{n},{v},{i}"),
        (",V_meas,I_meas", "{n},{v},{i}"),
        ("Time (s),ModuleVoltage,current_mA", "{n},{v},{ma}"),
        ("Sample,Voltage (millivolts),Current (Amps)", "{n},{mv},{i}"),
        ("Ch1 (V),Ch2 (A)", "{v},{i}"),
        ("Reading,Unit,Value,Unit", "{i},Amp DC,{v},Volt DC"),
        ("V,mA", "{v},{ma}"),
        ("V,I", "{v} V,{ma} mA"),
        ("V STC,I STC,V,I", "1,2,{v},{i}"),
        ("Set voltage,Voltage,J (mA/cm2),Current", "{n},{v},1,{i}"),
        ("电压(V),电流(A)", "{v},{i}"),
    ],
)
def test_headings_are_understood(tmp_path, header, row):
    traces, _ = import_data(tmp_path, f"{header}\n{A.rows(row)}")
    assert points(*traces) == points(A)


def test_a_cyrillic_code_page_is_told_from_a_western_one(tmp_path):
    text = "\n".join(["Измерение солнечного модуля", "Напряжение;Ток", A.rows("{v};{i}")])
    assert points(*import_data(tmp_path, text.encode("cp1251"))[0]) == points(A)


@pytest.mark.parametrize(
    "line",
    [
        "Cell temperature (°F),113\nPOA (kW/m2),0.8125",
        "Ambient Temp=20\nReference temperature: 25\nSensor 1 temperature: 45\nG=812.5",
        "T = 318.15 K, G = 81.25 mW/cm2",
        "Ambient temp,20\nTemp coefficient,0.3\nTmod,45,°C\nEinstrahlung,W/m2,812.5",
        "Irradiance,Isc,Module temperature\n812.5,7.6,45",
    ],
)
def test_conditions_are_converted(tmp_path, line):
    (trace,), _ = import_data(tmp_path, f"{line}\nV,I\n{A.rows()}")
    assert (trace.irradiance, trace.module_temp) == (812.5, 45)


@pytest.mark.parametrize(
    "time",
    [
        "15.04.2026 11:05",
        "4/15/2026 4:05:00 AM (GMT-7)",
        "15-Apr-2026 13:05:00 CEST",
        "20260415_110500",
        "1776251100",
        "2026-04-15T13:05:00+0200",
    ],
)
def test_times_are_read(tmp_path, time):
    (trace,), _ = import_data(tmp_path, f"Timestamp,{time}\nV,I\n{A.rows()}")
    assert trace.time == A.time and "date_order_assumed" not in trace.flags


@pytest.mark.parametrize(
    ("header", "row", "option", "hints"),
    [
        ("", "{i},{v}", "--voltage-column", {"voltage_column": "2", "current_column": "1"}),
        ("x,y", "{v},{i}", "--current-column", {"voltage_column": "x", "current_column": "y"}),
        ("V1,V2,I", "1,{v},{i}", "--voltage-column", {"voltage_column": "v2"}),
        ("V,I,I", "{v},1,{i}", "--current-column", {"current_column": "3"}),
        ("V,I", "{v},{ma}", "--current-unit", {"current_unit": "mA"}),
        ("V,I (a.u.)", "{v},{i}", "--current-unit", {"current_unit": "A"}),
        ("V,J (mA/cm²)", "{v},{i}", "--area", {"area": 1000}),
    ],
)
def test_a_doubtful_reading_is_refused_with_the_option_that_settles_it(
    tmp_path, header, row, option, hints
):
    text = f"{header}\n{A.rows(row)}"
    with pytest.raises(BadInputError, match=rf"curves\.csv, line \d.*{option}"):
        import_data(tmp_path, text)
    assert not (tmp_path / "lab").exists()
    assert points(*import_data(tmp_path, text, **hints)[0]) == points(A)


@pytest.mark.parametrize("header", ["Translated to STC\nV,I", "V STC,I STC"])
def test_a_corrected_curve_gives_a_warning(tmp_path, header):
    assert "stored as if measured" in import_data(tmp_path, f"{header}\n{A.rows()}")[1]


def test_a_density_takes_the_area_that_the_file_states(tmp_path):
    traces, _ = import_data(tmp_path, f"Cell area (cm2),1000\nV,J (mA/cm2)\n{A.rows()}")
    assert points(*traces) == points(A)


def test_doubtful_conditions_are_flagged_with_the_options_that_change_them(tmp_path):
    text = f"Date,04/05/2026\nIrradiance 1,800\nIrradiance 2,820\nV,I\n{A.rows()}"
    (trace,), warnings = import_data(tmp_path, text)
    assert {"date_order_assumed", "time_zone_assumed", "sensor_assumed"} <= set(trace.flags)
    assert all(option in warnings for option in ("--dates", "--timezone", "--irradiance-column"))
    assert (trace.time.month, trace.irradiance) == (4, 800)
    (trace,), _ = import_data(tmp_path, text, dates="dmy", irradiance_column="Irradiance 2")
    assert (trace.time.month, trace.irradiance) == (5, 820)
    assert not {"date_order_assumed", "sensor_assumed"} & set(trace.flags)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (f"Pmax (W),{A.p_mp}\nV,I,P\n{A.rows('{v},{i},{p}')}", ""),
        (f"Pmax (W),300\nV,I\n{A.rows()}", "line 1: Pmax (W) is 300 W, but the points give 20"),
        (f"V,I\n{A.rows()}Isc,9.5\n", "line 32: Isc is 9.5 A, but the points give 7.6"),
        (f"V,I,P (W)\n{A.rows('{v},{i},{ma}')}", "the power column peaks at"),
    ],
)
def test_what_a_file_states_is_checked_against_its_points(tmp_path, text, warning):
    _, warnings = import_data(tmp_path, text)
    assert warning in warnings and bool(warnings) == bool(warning)
