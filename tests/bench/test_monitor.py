"""The commands fit, monitor and study, and the monitor under a schedule."""

import shutil
from datetime import UTC, datetime

import numpy as np
import pytest

from analysis.monitoring.monitor import Monitor
from analysis.monitoring.mpp_models import BASELINE_ONLY
from analysis.monitoring.parameters import MonitorParameters
from analysis.monitoring.snapshots import ARRAY, ArrayLocation, Snapshots
from bench import BadInputError
from bench.store.points import PointStore
from bench.workspace import Workspace
from tests.support import (
    CS6K,
    MEASURED,
    edit,
    ivbench,
    ivbench_json,
    needs_measured_curves,
    pvlib_trace,
)


def stored_points(folder):
    """Return every operating point in a workspace."""
    return PointStore(folder, pytest.fail).between(-np.inf, np.inf)


@needs_measured_curves
@pytest.mark.parametrize(
    ("file", "cells", "temp", "rmse"),
    [("RTFrance", 1, 33, 7.7301e-4), ("Photowatt25", 36, 45, 2.0530e-3)],
)
def test_fit_reaches_the_best_known_error(file, cells, temp, rmse):
    (fit,) = ivbench_json(
        "fit", MEASURED / f"benchmarks/{file}.csv", "--cells", cells, "--module-temp", temp
    )
    assert fit["rmse"] == pytest.approx(rmse, rel=1e-3) and 1.2 < fit["ideality"] < 1.6


def test_fit_recovers_pvlibs_parameters_from_a_curve_and_meets_a_datasheet(tmp_path):
    Workspace(tmp_path).export(tmp_path / "one.csv", [pvlib_trace(700.0, 45.0)])
    (fit,) = ivbench_json("fit", tmp_path / "one.csv")
    assert fit["diode"] == pytest.approx({k: CS6K[k] for k in fit["diode"]}, rel=3e-3)
    (sheet,) = ivbench_json("fit", "--datasheet", "Canadian Solar Inc. CS6K-275M", cwd=tmp_path)
    assert sheet["rmse"] < 1e-4 and sheet["resistance_series"] == pytest.approx(
        CS6K["R_s"], rel=0.2
    )


@needs_measured_curves
def test_the_snow_is_flagged_and_the_days_before_are_not(tmp_path):
    for _ in range(2):
        stderr = ivbench("import", MEASURED / "snow/snow_data.csv", cwd=tmp_path).stderr
    assert "month first" in stderr and len(list(tmp_path.glob("points/*.h5"))) == 1
    samples = [
        r for r in ivbench_json("monitor", "--samples", cwd=tmp_path) if r["kind"] == "sample"
    ]
    share_out = {
        day: np.mean([bool(r["finding"]) for r in samples if r["time"][8:10] == day])
        for day in ("06", "07", "08")
    }
    assert share_out["06"] == 0 and share_out["07"] > 0.5 and share_out["08"] > 0.9
    assert "INV1 CB2" in ivbench("monitor", cwd=tmp_path).stdout


@needs_measured_curves
def test_sandias_healthy_maximum_power_points_stay_within_the_limits(tmp_path):
    workspace = Workspace(tmp_path)
    workspace.import_files(MEASURED / "sandia/baseline.csv", MEASURED / "sandia/later.csv")
    ((_, chart),) = next(workspace.monitor().results()).charts.values()
    assert len(chart.findings) == 960 and np.mean([bool(f) for f in chart.findings[60:]]) <= 0.01


@pytest.mark.parametrize(
    "text",
    [
        "time,string,module,voltage_v,current_a,irradiance_w_m2\n"
        "2026-03-02T10:00Z,S1,3,35.5,4.9,800\n2026-03-02T11:00Z,S1,3,35.0,,810\n",
        "Date;Time;S1 M3 Voltage (V);S1 M3 Current (mA);POA [W/m²];Ambient Temp [C]\n"
        "02.03.2026;10:00;35,5;4900;800;3\n02.03.2026;11:00;35;;810;4\n",
    ],
)
def test_a_log_is_read_with_a_row_for_each_location_or_a_column(tmp_path, text):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    Workspace(tmp_path, warn=str).import_files(tmp_path / "log.csv", dates="dmy")
    points = stored_points(tmp_path)
    assert points.time[0] == datetime(2026, 3, 2, 10, tzinfo=UTC).timestamp()
    np.testing.assert_allclose(
        points.at(ArrayLocation("S1", 3))[:, :4],
        [[35.5, 4.9, np.nan, 800], [35, np.nan, np.nan, 810]],
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2026-03-02 25:00,1,2", "line 4: time: .* is no date"),
        ("2026-03-02 12:00,1,x", "line 4: I: 'x' is not"),
    ],
)
def test_a_bad_log_names_its_line_and_stores_nothing(tmp_path, row, message):
    (tmp_path / "log.csv").write_text(
        f"time,V,I\n2026-03-02 10:00,1,2\n2026-03-02 11:00,1,2\n{row}\n"
    )
    with pytest.raises(BadInputError, match=message):
        Workspace(tmp_path, warn=str).import_files(tmp_path / "log.csv")
    assert not len(stored_points(tmp_path))


def test_a_log_with_the_same_one_letter_heading_twice_is_refused(tmp_path):
    rows = "2026-03-02T10:00Z,400,5,300,4\n2026-03-02T11:00Z,401,5,301,4\n"
    (tmp_path / "log.csv").write_text(f"time,V,I,V,I\n{rows}")
    with pytest.raises(BadInputError, match="'V' and 'V' read the same thing"):
        Workspace(tmp_path, warn=str).import_files(tmp_path / "log.csv", points=True)


@pytest.fixture(scope="module")
def model_folder(tmp_path_factory):
    """A model trained on the datasheet alone, to copy into workspaces."""
    workspace = Workspace.create(tmp_path_factory.mktemp("datasheet"), simulated=True)
    workspace.train()
    return workspace.path / "models"


def workspace_with_faults(folder, layout, model_folder, *faults):
    """Create a simulated workspace with faults, each (string, from_hour, hours, fault).

    The schedule's one slot is at night, so that every trace comes from an alarm.
    """
    Workspace.create(folder, layout, simulated=True)
    shutil.copytree(model_folder, folder / "models")
    edit(folder / "bench.toml", "every_minutes = 30", 'cron = "0 1 * * *"')
    edit(folder / "bench.toml", "points = 100", "points = 40")
    entries = ", ".join(
        f"{{ string = '{s}', from_hour = {h}, hours = {n}, fault = {f} }}" for s, h, n, f in faults
    )
    edit(folder / "bench.toml", "seed", f"faults = [{entries}]\nseed")
    return Workspace(folder, warn=str)


def test_deep_shade_that_the_charts_call_a_short_is_swept_and_ends_as_mismatch(
    tmp_path, model_folder
):
    shade = "{ kind = 'shade', modules = [1, 2, 3], light = 0.2 }"
    workspace = workspace_with_faults(tmp_path, "array", model_folder, ("S2", 26, 1.5, shade))
    workspace.schedule(days=1.3)
    events = [event for event in workspace.events() if event["kind"].startswith("alarm")]
    assert (events[0]["kind"], events[-1]["kind"]) == ("alarm", "alarm_ended")
    alarms = [event for event in events if event["kind"] == "alarm"]
    findings = [finding for event in alarms for finding in event["findings"]]
    assert next(f["finding"] for f in findings if f["string"] is None) == "short"
    swept = {sweep["string"]: sweep["verdict"] for event in alarms for sweep in event["sweeps"]}
    assert swept.pop("S2") == "mismatch" and set(swept.values()) <= {"normal"}
    assert len(workspace.traces()) == len(swept) + 1
    assert stored_points(tmp_path).at(ARRAY)[0, 0] == pytest.approx(460, rel=0.05)
    assert "Swept S2: mismatch" in ivbench("log", cwd=tmp_path).stdout


def test_an_arc_is_found_by_its_module_live_and_again_in_the_store(tmp_path, model_folder):
    arc = "{ kind = 'series_arc', volts = 3, watts = 5, module = 7 }"
    workspace = workspace_with_faults(tmp_path, "taps", model_folder, ("S3", 25, 9, arc))
    workspace.schedule(days=1.1)
    (alarm,) = workspace.events()
    assert [(f["string"], f["module"]) for f in alarm["findings"]] == [("S3", 7)]
    assert [sweep["string"] for sweep in alarm["sweeps"]] == ["S3"]
    again = [r for r in ivbench_json("monitor", cwd=tmp_path) if r["kind"] == "alarm"]
    assert [(r["string"], r["module"], r["start"]) for r in again] == [("S3", 7, alarm["time"])]
    assert {check.status for check in workspace.verify()} == {"ok"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("channel = 106", "channel = 101", "channel 101 is also used"),
        ('string = "S4", channel = 111', 'string = "S9", channel = 111', "must be one of S1"),
        (
            '"string_current", string = "S4", channel = 111',
            '"module_voltage", string = "S4", channels = [111]',
            "give 13",
        ),
    ],
)
def test_a_bad_channel_is_refused(workspace, old, new, message):
    edit(workspace.path / "bench.toml", old, new)
    with pytest.raises(BadInputError, match=message):
        Workspace(workspace.path)


def test_a_study_is_repeatable_and_draws_its_curves(workspace, tmp_path):
    options = "study", "--false-alarms", 0.01, "--trials", 2000, "--seed", 3
    rows = ivbench_json("-C", workspace.path, *options, "--plot", tmp_path / "roc.png")
    assert (tmp_path / "roc.png").read_bytes().startswith(b"\x89PNG") and len(rows) == 17 + 5
    (again,) = workspace.study("detectors", false_alarms=0.01, trials=2000, seed=3)
    assert [row.detection for row in again.rows] == [row["detection"] for row in rows[17:]]
    assert rows[0]["detection"]["array"] < 0.1 < 0.99 < rows[0]["detection"]["module"]
    with pytest.raises(BadInputError, match="100,000 or more"):
        workspace.study("sensing", trials=2000)


def test_fit_takes_the_options_that_import_does(tmp_path):
    trace = pvlib_trace()
    rows = (f"{v},{1000 * i}\n" for v, i in zip(trace.voltage, trace.current, strict=True))
    (tmp_path / "bare.csv").write_text("".join(rows))
    options = "--voltage-column", 1, "--current-column", 2, "--current-unit", "mA"
    (fit,) = ivbench_json("fit", tmp_path / "bare.csv", *options)
    assert fit["photocurrent"] == pytest.approx(CS6K["I_L_ref"], rel=1e-3)


def test_an_alarm_of_mcd_ends_after_the_currents_are_lost():
    modules = tuple(ArrayLocation(f"S{s}", m) for s in (1, 2) for m in range(1, 14))
    values = np.random.default_rng(0).normal(1, 0.003, (12, len(modules), 5)) * [35, 5, 40, 800, 0]
    values[:3, 4, 0] *= 0.7
    values[3:, :, 1] = np.nan
    parameters = MonitorParameters(detector="mcd", false_alarms=0.01)
    monitor = Monitor(parameters, lambda location: BASELINE_ONLY, Snapshots.merge([]))
    opened = monitor.update(Snapshots(np.arange(3.0), modules, values[:3])).started
    ended = monitor.update(Snapshots(np.arange(3.0, 12), modules, values[3:])).ended
    assert [(alarm.detector, alarm.location) for alarm in opened] == [("mcd", modules[4])]
    assert ended == opened and not monitor.open_alarms
