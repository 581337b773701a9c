"""Every quantity of the table goes through the store, the export, the import and the JSON."""

import csv
import json
import subprocess
import sys
from dataclasses import replace

import h5py
import numpy as np
import pytest

from analysis.curves.trace import Trace
from bench import BadInputError, Workspace
from bench.store.traces import TraceStore
from tests.bench.importer.samples import A, import_data
from tests.bench.in_process import printed_by
from tests.bench.store.support import add_singly, files_in, trace_at, with_new_checksum

WITH_A_NEW_ROW = """
import json
from analysis.quantities import QUANTITIES, Quantity
QUANTITIES["humidity"] = Quantity(
    "humidity", "relative humidity", "%", 0, 100, "humidity_pct", "relative_humidity", ("rh",)
)
from pathlib import Path
from bench import Workspace
from bench.report.records import trace_record
from bench.store.traces import TraceStore
from tests.bench.store.support import trace_at
import sys
folder = Path(sys.argv[1])
TraceStore(folder / "first", print).add([trace_at(0, other_conditions={"humidity": 41.5})])
first, second = Workspace(folder / "first"), Workspace(folder / "second", warn=lambda text: None)
first.export(folder / "out.csv")
first.export(folder / "summary.csv", format="summary")
second.import_files(folder / "out.csv", folder / "own.csv")
print(json.dumps([trace_record(trace) for trace in second.traces()]))
"""


def test_a_new_quantity_is_one_row(tmp_path, request):
    (tmp_path / "own.csv").write_text(f"RH (%),63\nV,I\n{A.rows()}")
    command = [sys.executable, "-c", WITH_A_NEW_ROW, tmp_path]
    output = subprocess.check_output(command, cwd=request.config.rootpath)
    exported, own = json.loads(output)
    assert (exported["humidity"], own["humidity"]) == (41.5, 63)
    assert own["sources"] == {"humidity": "file own.csv"}
    assert "humidity_pct" in (tmp_path / "out.csv").read_text()
    with (tmp_path / "summary.csv").open() as file:
        assert next(csv.DictReader(file))["humidity"] == "41.5"
    with h5py.File(files_in(tmp_path / "first/traces")[0]) as file:
        assert (file["traces/humidity"][0], file["traces/humidity"].attrs["units"]) == (41.5, "%")

    # This process does not know the quantity, and must not lose it.
    store = TraceStore(tmp_path / "first", pytest.fail)
    add_singly(store, map(trace_at, range(1, 20)))
    store.merge()
    assert len(files_in(tmp_path / "first/traces")) == 5
    assert next(store.read()).other_conditions == {"humidity": 41.5}


def test_a_merge_keeps_a_file_with_an_unknown_column(tmp_path):
    store = TraceStore(tmp_path, pytest.fail)
    add_singly(store, map(trace_at, range(17)))
    first = files_in(tmp_path / "traces")[0]
    with h5py.File(first, "r+") as file:
        file["traces/spectral_factor"] = [1.02]
    first = with_new_checksum(first)
    store.merge()
    assert first.exists() and len(files_in(tmp_path / "traces")) == 2
    assert len(list(store.read())) == 17


@pytest.mark.parametrize(
    ("preamble", "expected"),
    [
        ("Rear irradiance,90\nTamb,21", {"rear_irradiance": 90, "air_temp": 21}),
        ("POA back (kW/m2),0.09\nG,800", {"rear_irradiance": 90, "irradiance": 800}),
        ("Grear=90\nBack temp=45", {"rear_irradiance": 90, "module_temp": 45}),
        ("Lufttemperatur: 68 °F\nWind speed (km/h): 18", {"air_temp": 20, "wind_speed": 5}),
        ("Air mass,1.5\nWind direction,180\nAlbedo (W/m2),80\nAmbient temp,294", {}),
    ],
)
def test_a_condition_is_never_taken_for_another(tmp_path, preamble, expected):
    (trace,), _ = import_data(tmp_path, f"{preamble}\nV,I\n{A.rows()}")
    assert trace.conditions == expected and trace.sources.keys() == expected.keys()


def test_any_condition_s_column_can_be_named(tmp_path):
    text = "V,I,G1,G2\n" + A.rows("{v},{i},800,90")
    (trace,), _ = import_data(tmp_path, text, columns={"rear_irradiance": "G2"})
    assert trace.conditions == {"irradiance": 800, "rear_irradiance": 90}
    with pytest.raises(BadInputError, match="--column names 'rear'; give one of irradiance"):
        import_data(tmp_path, text, columns={"rear": "G2"})


@pytest.mark.parametrize("name", ["out.csv", "out.h5"])
def test_rear_light_area_and_the_kind_of_sweep_come_back(tmp_path, name):
    voltage = np.linspace(0, 0.7, 30)
    dark = Trace("cell", voltage, -1e-9 * np.expm1(voltage / 0.04), recorded_flags=("dark",))
    lit = trace_at(0, other_conditions={"rear_irradiance": 90.5}, provenance={"area": 243.36})
    traces = [
        lit,
        trace_at(1, recorded_flags=("partial_sweep", "current_limited", "clipped")),
        dark,
    ]
    Workspace(tmp_path).export(tmp_path / name, traces)
    added = Workspace(tmp_path / "lab", warn=pytest.fail).import_files(tmp_path / name).added
    for before, after in zip(traces, added, strict=True):
        assert (after.conditions, after.area) == (before.conditions, before.area)
        assert after.recorded_flags == before.recorded_flags
        assert after.current.tolist() == before.current.tolist()


def test_a_dark_curve_keeps_its_sign(tmp_path):
    rows = "".join(f"{v},{-i}e-9,dark\n" for v, i in zip(A.v, A.i, strict=True))
    (trace,), _ = import_data(tmp_path, f"voltage_v,current_a,sweep_kind\n{rows}")
    assert trace.current[0] < 0


def test_an_export_has_no_optional_column_that_it_does_not_need(tmp_path):
    trace = replace(trace_at(0, points=2, irradiance=800.0), name="a")
    Workspace(tmp_path).export(tmp_path / "out.csv", [trace])
    assert (tmp_path / "out.csv").read_bytes() == (
        b"trace,time,string,irradiance_w_m2,module_temp_c,label,voltage_v,current_a\n"
        b"a,2026-04-15T12:00:00Z,S1,800.0,,,0.0,5.0\na,2026-04-15T12:00:00Z,S1,800.0,,,30.0,0.1\n"
    )


def test_a_small_cell_is_listed_in_milliamps_with_its_efficiency(tmp_path):
    voltage = np.linspace(0, 1, 101)
    rows = "".join(f"{v},{20 * (1 - v**9)}\n" for v in voltage)
    import_data(tmp_path, f"Area (cm2),0.16\nG,1000\nV,J (mA/cm2)\n{rows}")
    record = json.loads(printed_by("-C", tmp_path / "lab", "traces", "--json"))
    # v - v**10 peaks at v**9 = 0.1.
    figures = [record[key] for key in ("area", "j_sc", "j_mp", "efficiency")]
    assert figures == pytest.approx([0.16, 20, 18, 18 * 0.1 ** (1 / 9)], rel=0.005)
    listed = printed_by("-C", tmp_path / "lab", "traces")
    assert " 3.200m " in listed and "Jsc 20.00 mA/cm²" in listed and "efficiency 13.9" in listed
