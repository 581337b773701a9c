"""A curve that is imported again is amended, and is never stored twice."""

import re

import pytest

from bench import StoreError, Workspace
from bench.store.traces import TraceStore
from tests.support import pvlib_curve, snapshot

CURVE = [float(v) for v in pvlib_curve(800, 40, 20)[0]], pvlib_curve(800, 40, 20)[1].tolist()
NIGHT = [0.0] * 6, [0.0] * 6
NOON = "2026-04-15T12:00:00Z"
FIRST = {"trace": "a", "time": NOON, "string": "S1", "irradiance_w_m2": 500}


class Lab(Workspace):
    def __init__(self, path):
        self.warnings = []
        super().__init__(path, warn=self.warnings.append)

    def write(self, name, *curves):
        """Write an exchange CSV of curves, each given as its points and its other cells."""
        lines = [",".join([*curves[0][1], "voltage_v", "current_a"])]
        for points, cells in curves:
            lines += [",".join(map(str, [*cells.values(), *p])) for p in zip(*points, strict=True)]
        (self.path / name).write_text("\n".join(lines))
        return self.path / name

    def take(self, cells, points=CURVE, **options):
        return self.import_files(self.write("curve.csv", (points, cells)), **options)


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (FIRST, FIRST | {"irradiance_w_m2": 800}, {"irradiance": 800}),
        (FIRST, FIRST | {"air_temp_c": 9, "area_cm2": 4}, {"air_temp": 9, "area": 4}),
        (FIRST, FIRST | {"string": "S2"}, {"string": "S2"}),
        (FIRST, FIRST | {"time": "2025-04-15T12:00:00Z"}, {"time": "2025-04-15T12:00:00+00:00"}),
        ({}, {"module_temp_c": 40}, {"module_temp": 40}),
        ({}, {"time": NOON, "string": "S1"}, {"time": NOON[:-1] + "+00:00", "string": "S1"}),
        (FIRST, {"trace": "a"}, None),
    ],
)
def test_a_stored_curve_takes_what_its_file_now_says(lab, first, second, expected):
    (trace,) = lab.take(first, label="normal").added
    before = snapshot(lab.path / "notes")
    would = lab.take(second, dry_run=True).amended
    assert snapshot(lab.path / "notes") == before
    result = lab.take(second)
    assert [n.values for n in result.amended] == [n.values for n in would]
    assert [n.values for n in would] == ([expected] if expected else [])
    assert [(t.id, t.label) for t in lab.traces()] == [(trace.id, "normal")]
    again = lab.take(second)
    assert (again.already_stored, again.amended, len(lab.traces())) == (1, [], 1)


def test_the_right_time_zone_moves_the_curve(lab):
    lab.take({"time": "2026-04-15 12:00"})
    lab.take({"time": "2026-04-15 12:00"}, timezone="Europe/Madrid")
    assert [trace.time.hour for trace in lab.traces()] == [10]


@pytest.mark.parametrize(
    ("points", "second", "options"),
    [
        (NIGHT, FIRST | {"string": "S2"}, {}),
        (NIGHT, FIRST | {"time": "2026-04-16T12:00:00Z"}, {}),
        (CURVE, FIRST | {"trace": "b", "time": "2026-04-16T12:00:00Z"}, {}),
        (CURVE, FIRST, {"string": "S2"}),
    ],
)
def test_another_sweep_with_equal_points_is_stored(lab, points, second, options):
    lab.take(FIRST, points)
    lab.take(second, points, **options)
    assert (len(lab.traces()), lab.notes()) == (2, [])
    assert any("retract one of each pair" in text for text in lab.warnings) == (points is CURVE)


def test_a_live_trace_that_went_through_a_spreadsheet_is_amended(workspace):
    taken = workspace.sweep("S1", repeat=2)
    workspace.export(path := workspace.path / "out.csv")
    text = re.sub(r"\d\.\d{10,}(?!\+|Z)", lambda m: f"{float(m[0]):.9g}", path.read_text())
    path.write_text(text)
    assert workspace.import_files(path).amended == []
    path.write_text(text.replace(",S1,", ",S2,"))
    assert [note.values for note in workspace.import_files(path).amended] == [{"string": "S2"}] * 2
    assert [(t.id, t.string) for t in workspace.traces()] == [(t.id, "S2") for t in taken]
    assert "setup" in taken[0].provenance.keys() - workspace.traces()[0].provenance.keys()


@pytest.mark.parametrize("name", ["out.csv", "out.h5"])
def test_an_export_has_the_amendments_and_comes_back_as_nothing_new(lab, name):
    lab.amend(lab.take({"time": NOON}).added, string="S2", shift="1h", irradiance=800)
    lab.export(lab.path / name)
    result = lab.import_files(lab.path / name)
    assert (result.added, result.amended) == ([], [])
    (copy,) = Lab(lab.path / "other").import_files(lab.path / name).added
    assert (copy.string, copy.time.hour, copy.irradiance, copy.amended) == ("S2", 13, 800, {})


def test_the_old_file_undoes_neither_an_amendment_by_hand_nor_a_retraction(lab):
    traces = lab.take(FIRST).added
    lab.amend(traces, string="S2", irradiance=800)
    lab.retract(traces)
    result = lab.take(FIRST)
    assert (result.added, result.amended, result.retracted, lab.traces()) == ([], [], 1, [])
    assert "the amendments stand" in lab.warnings[-1]
    assert lab.take(FIRST | {"irradiance_w_m2": 810}).amended[0].values == {"irradiance": 810}


def test_a_curve_and_its_correction_in_one_import_are_one_trace(lab):
    old = lab.write("old.csv", (CURVE, FIRST))
    new = lab.write("new.csv", (CURVE, FIRST | {"irradiance_w_m2": 800}))
    for _ in range(2):
        lab.import_files(old, new)
        assert ([t.irradiance for t in lab.traces()], lab.notes()) == ([800], [])
    assert "those of new.csv are taken" in lab.warnings[-1]


def test_an_import_that_fails_amends_nothing(lab, monkeypatch):
    def fail(store, traces):
        raise StoreError("the disk is full")

    lab.take(FIRST)
    curves = (CURVE, FIRST | {"irradiance_w_m2": 800}), (NIGHT, FIRST | {"trace": "b"})
    monkeypatch.setattr(TraceStore, "add", fail)
    with pytest.raises(StoreError):
        lab.import_files(lab.write("both.csv", *curves))
    assert [trace.irradiance for trace in lab.traces()] == [500]


def test_a_time_in_the_future_is_warned_of(lab):
    lab.take(FIRST | {"time": "2126-04-15T12:00:00Z"})
    assert ["2126-04-15 12:00:00 is in the future" in text for text in lab.warnings] == [True]
