"""The schedule and the monitor go by each string's own sensors, whatever and wherever they are."""

import shutil
from collections import Counter
from datetime import UTC

import numpy as np
import pandas as pd
import pvlib
import pytest
import tomlkit

from analysis.monitoring.monitor import Monitor
from analysis.monitoring.parameters import MonitorParameters
from analysis.monitoring.snapshots import ARRAY, ArrayLocation, Snapshots
from analysis.physics.diode import DeSotoModel
from bench import Attendant, BadInputError, Workspace
from bench.diagnostics.monitoring import new_monitor
from bench.events import Notice
from bench.steps import Sweep
from sequences.schedule.calendar import SlotCalendar
from sequences.schedule.settings import ScheduleSettings

WEST = {"strings": ["S2"], "instrument": "west"}
EAST_LIGHT = {"measures": "irradiance", "strings": ["S1"], "channel": 101, "gain": 10_000}
WEST_LIGHT = {"measures": "irradiance", **WEST, "input_register": 0}
WEST_TEMP = {"measures": "module_temp", **WEST, "input_register": 1, "type": "int16", "gain": 0.1}
TAPS = [
    {"measures": "array_voltage", "channel": 106, "gain": 100},
    {"measures": "array_current", "channel": 107, "gain": 5},
    {"measures": "string_current", "string": "S1", "channel": 108, "gain": 2},
    {"measures": "string_current", "string": "S2", "channel": 109, "gain": 2},
]


def configure(path, **tables):
    """Set keys in tables of bench.toml, with __ for a dot in a table's name. None removes a key."""
    document = tomlkit.parse((path / "bench.toml").read_text()).unwrap()
    for name, values in tables.items():
        table = document
        for part in name.split("__"):
            table = table[part]
        table.update(values)
        for key in [key for key, value in values.items() if value is None]:
            del table[key]
    (path / "bench.toml").write_text(tomlkit.dumps(document))


@pytest.fixture(scope="module")
def two_planes(tmp_path_factory):
    """S1 faces east, with analogue sensors. S2 faces west, with Modbus ones. It is morning."""
    path = tmp_path_factory.mktemp("planes")
    Workspace.create(path, simulated=True, warn=str)
    configure(
        path,
        strings={"S3": None, "S4": None},
        strings__S1={"tilt": 30, "azimuth": 90, "faults": None},
        strings__S2={"tilt": 30, "azimuth": 270, "faults": None, "thermocouple": None},
        instruments={"west": {"model": "modbus", "resource": ""}},
        sensors={"reference_cell": None, "inputs": [EAST_LIGHT, WEST_LIGHT, WEST_TEMP]},
        simulation={"cloud_cover": 0},
        sweep={"points": 20, "method": "step"},
        schedule={"wait_minutes": 0.2},
        monitor={"channels": None},
    )
    lab = Workspace(path, warn=str)
    lab.run([Sweep(label="normal")])
    lab.train()
    return path


@pytest.fixture
def run(two_planes, tmp_path):
    """Return a function that changes the bench, and runs so many half-hour slots on it."""
    path = shutil.copytree(two_planes, tmp_path / "lab")

    def run(slots, **tables):
        configure(path, **tables)
        lab, notices = Workspace(path, warn=run.warnings.append), []
        stored = len(lab.traces())
        attendant = Attendant(listener=lambda e: isinstance(e, Notice) and notices.append(e))
        lab.schedule(days=slots / 48, attendant=attendant)
        assert not notices
        return lab, list(lab.diagnose())[stored:]

    run.warnings = []
    return run


def story(lab):
    return [(event.get("cause", event["kind"]), event.get("strings")) for event in lab.events()]


def summary(diagnoses):
    """Count the traces by string, recorded flags, and whether they are priced."""
    return Counter((d.trace.string, *d.trace.recorded_flags, bool(d.loss)) for d in diagnoses)


def test_a_dim_plane_does_not_hold_back_a_bright_one(run):
    schedule = {"strings": ["S2", "S1"], "min_irradiance": 700, "wait_minutes": 1}
    lab, (east,) = run(1, schedule=schedule)
    (slot,) = lab.slots()
    assert slot["skipped"] == {"S2": "dim"} and story(lab) == []
    assert (east.trace.time - pd.Timestamp(slot["time"])).total_seconds() < 30


def test_a_dead_modbus_sensor_blinds_only_its_string_and_stops_no_sweep(run):
    outage = {"instrument": "west", "from_hour": 0, "hours": 1.2}
    lab, diagnoses = run(3, simulation={"outages": [outage]})
    assert story(lab) == [("light_sensor_silent", ["S2"]), ("schedule_seeing", ["S2"])]
    assert "west at TCPIP0" in next(iter(lab.events()))["problem"]
    expected = {("S1", True): 3, ("S2", "sensor_silent", False): 2, ("S2", True): 1}
    assert summary(diagnoses) == expected


def test_a_digital_instrument_that_hangs_raises_no_alert_and_is_not_priced_later(run):
    mishap = {"kind": "frozen_sensor", "instrument": "west", "at_hour": 0.6, "seconds": 86400}
    schedule = {"strings": "S2", "every_minutes": 10}
    lab, diagnoses = run(2.5, simulation={"mishaps": [mishap]}, schedule=schedule)
    assert story(lab) == [("light_sensor_frozen", ["S2"])]
    assert "west input register 0" in next(iter(lab.events()))["problem"]
    last = diagnoses[-2:]
    assert summary(last) == {("S2", "sensor_stale", False): 2}
    assert set(last[0].trace.provenance["rejected_conditions"]) == {"irradiance", "module_temp"}


def test_a_string_with_no_sensor_is_swept_while_the_sun_is_in_front_of_it(run):
    tables = {"sensors": {"inputs": [EAST_LIGHT]}, "instruments": {"west": None}}
    lab, diagnoses = run(1, **tables)
    assert summary(diagnoses) == {("S1", True): 1, ("S2", False): 1}
    assert any("S2: no irradiance sensor" in warning for warning in run.warnings)
    run(1, strings__S2={"tilt": 90})
    assert list(lab.slots())[-1]["skipped"] == {"S2": "dim"} and story(lab) == []


def test_a_bench_whose_conditions_come_later_runs_with_the_default_light_check(run):
    lab, diagnoses = run(
        1,
        sensors={"inputs": None},
        instruments={"west": None},
        strings__S1={"thermocouple": None},
        schedule={"min_irradiance": None},
    )
    assert summary(diagnoses) == {("S1", False): 1, ("S2", False): 1} and story(lab) == []
    assert "unjudged" not in next(iter(lab.slots()))


def test_constants_under_a_solar_simulator_are_never_frozen(run):
    inputs = [{"measures": "irradiance", "value": 1000}, {"measures": "module_temp", "value": 25}]
    lab, diagnoses = run(
        24,
        sensors={"inputs": inputs},
        instruments={"west": None},
        strings__S1={"thermocouple": None},
        simulation={"irradiance": 1000, "module_temp": 25},
        schedule={"daylight": False, "every_minutes": 120, "strings": "S1"},
    )
    assert summary(diagnoses) == {("S1", True): 6} and story(lab) == []


def test_a_sensor_that_no_verdict_needs_is_one_warning(run):
    air = {"measures": "air_temp", "instrument": "west", "input_register": 2, "gain": 0.1}
    outage = {"instrument": "west", "from_hour": 0, "hours": 9}
    sensors = {"inputs": [EAST_LIGHT, air]}
    lab, diagnoses = run(
        3, sensors=sensors, simulation={"outages": [outage]}, schedule={"strings": "S1"}
    )
    assert story(lab) == [("air_temp_missing", None)]
    assert summary(diagnoses) == {("S1", "sensor_silent", True): 3}


# The monitor


def bifacial_and_parallel(rear_fraction):
    rear = {"measures": "rear_irradiance", "channel": 110, "gain": 10_000}
    return {
        "modules__sharp-nt-175u1": {"bifaciality": 0.8},
        "strings__S2": {"parallel": 2, "tilt": 30, "azimuth": 90},
        "contactors__dc-breaker": {"max_current": 40, "breaking_current": 40},
        "sensors": {"inputs": [EAST_LIGHT, WEST_LIGHT, WEST_TEMP, rear]},
        "monitor": {"channels": TAPS, "every_seconds": 120, "model": "diode"},
        "schedule": {"every_minutes": None, "cron": "0 0 1 1 *"},
        "simulation": {"rear_fraction": rear_fraction},
    }


def test_the_charts_expect_the_rear_light_and_the_parallel_strings(run):
    lab, _ = run(0.3, **bifacial_and_parallel(0.3))
    (result,) = lab.monitor().results()
    assert set(result.charts) == {ARRAY, ArrayLocation("S1"), ArrayLocation("S2")}
    assert max(np.abs(chart.residual).max() for _, chart in result.charts.values()) < 0.04
    assert story(lab) == []


def test_a_dead_rear_sensor_blinds_a_bifacial_string_and_raises_no_alarm(run):
    tables = bifacial_and_parallel(0.3)
    tables["sensors"]["inputs"] = [EAST_LIGHT, {**WEST_LIGHT, "measures": "rear_irradiance"}]
    tables["simulation"]["outages"] = [{"instrument": "west", "from_hour": 0, "hours": 9}]
    lab, _ = run(0.2, **tables)
    assert story(lab) == [("rear_sensor_silent", ["S2"])]


def test_the_modules_of_parallel_strings_take_no_channels(run):
    taps = [{"measures": "module_voltage", "string": "S2", "channel": 110}]
    with pytest.raises(BadInputError, match=r"channels\[1\].measures: S2 has strings in parallel"):
        run(1, strings__S2={"parallel": 2}, monitor={"channels": taps})


@pytest.mark.parametrize(("kept", "findings"), [(1.0, []), (0.8, ["open"])])
def test_a_string_at_another_planes_voltage_is_judged_by_its_current(
    two_planes, tmp_path, kept, findings
):
    shutil.copy(two_planes / "bench.toml", tmp_path)
    configure(tmp_path, monitor={"channels": TAPS})
    config = Workspace(tmp_path, warn=str).config
    cells = list(map(float, DeSotoModel.of_string(config.designs["S2"]).at(250, 15)))
    v_mp = float(pvlib.pvsystem.singlediode(*cells)["v_mp"])

    def snapshots(voltage, current_kept):
        row = [voltage, current_kept * pvlib.pvsystem.i_from_v(voltage, *cells), 15, 250, 0]
        return Snapshots(np.arange(30.0), (ArrayLocation("S2"),), np.tile(row, (30, 1, 1)))

    monitor = new_monitor(config, config.monitor, None, snapshots(v_mp, 1.0))
    started = monitor.update(snapshots(0.88 * v_mp, kept)).started
    assert [alarm.finding for alarm in started] == findings


def test_a_module_is_compared_only_with_those_of_its_plane():
    modules = tuple(ArrayLocation(f"S{s}", m) for s in (1, 2, 3) for m in range(1, 9))
    values = np.full((20, 24, 5), np.nan)
    values[..., :2] = np.random.default_rng(0).normal(1, 0.003, (20, 24, 2)) * [35, 5]
    values[:, 16:, :2] *= [1.08, 0.4]
    values[10:, 20, 0] -= 5
    planes = {"S1": 0, "S2": 0, "S3": 1}
    monitor = Monitor(MonitorParameters(), pytest.fail, Snapshots.merge([]), planes)
    result = monitor.update(Snapshots(np.arange(20.0), modules, values))
    assert result.modules.outliers == [None] * 10 + [ArrayLocation("S3", 5)] * 10


@pytest.mark.parametrize("latitude", [-34, 60])
@pytest.mark.parametrize("plane", [(90, 90), (45, 250), (60, 0), (0, 180)])
def test_the_sun_is_behind_a_plane_when_pvlib_says_so(latitude, plane):
    times = pd.date_range("2026-05-01", periods=48, freq="30min", tz=UTC)
    sun = pvlib.solarposition.ephemeris(times, latitude, 20)
    angle = pvlib.irradiance.aoi(*plane, sun["zenith"], sun["azimuth"])
    angle = angle[abs(angle - 90) > 1]
    calendar = SlotCalendar(ScheduleSettings(every_minutes=30), UTC, latitude, 20, {"S1": plane})
    assert [calendar.is_behind_plane("S1", t.timestamp()) for t in angle.index] == list(angle > 90)
