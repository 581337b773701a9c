"""Weather logs are read as loggers write them, and joined to traces by time."""

import json
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest

from analysis.curves.trace import Trace
from bench import BadInputError, Workspace
from bench.errors import StoreError
from bench.store import hdf5, names
from bench.store.traces import TraceStore
from tests.bench.importer.samples import A, write_workbook
from tests.bench.in_process import printed_by
from tests.bench.store.support import files_in, flip_bit

LOGS = Path(__file__).parent / "logs"
TOA5 = '"TOA5","Roof","CR1000X","1","OS","CPU:w.CR1X","1","OneMin"\n'
VOLTAGE = np.linspace(0, 40, 30)
SHAPE = 1 - (VOLTAGE / 40) ** 12


def utc(text):
    """Parse a time, or a time of day on 1 March 2026."""
    return datetime.fromisoformat(text if "-" in text else f"2026-03-01 {text}").replace(tzinfo=UTC)


def trace(time, string="S1", i_sc=8.0, **fields):
    return Trace(
        string, VOLTAGE, i_sc * SHAPE, utc(time) if isinstance(time, str) else time, **fields
    )


def table(*rows, header="time,POA,Tmod"):
    """Return a log of rows that each start with a time of day on 1 March 2026."""
    return "".join([f"{header}\n", *(f"2026-03-01 {row}\n" for row in rows)])


class Lab:
    def __init__(self, folder):
        self.folder, self.warnings = folder, []
        self.workspace = Workspace(folder / "lab", warn=self.warnings.append)

    def add(self, *traces):
        TraceStore(self.workspace.path, pytest.fail).add(traces)

    def load(self, text, name="log.csv", **options):
        self.warnings.clear()
        (self.folder / name).write_text(text)
        return self.workspace.import_files(self.folder / name, **options)

    def column(self, name="irradiance"):
        return [each.conditions.get(name) for each in self.workspace.traces()]

    @property
    def said(self):
        return "\n".join(self.warnings)


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.mark.parametrize(("name", "hour"), [("weather_toa5.dat", 12), ("weather_midc.csv", 19)])
@pytest.mark.parametrize("is_log_first", [False, True])
def test_both_sample_logs_join_with_no_options(lab, name, hour, is_log_first):
    # The row of 12:01 averages the minute before it, and that of 12:02 has no temperature.
    traces = [trace(f"{hour}:{rest}") for rest in ("00:30", "01:30", "06:00", "06:05")]
    if is_log_first:
        lab.workspace.import_files(LOGS / name)
    lab.add(*traces)
    before = {path: path.read_bytes() for path in files_in(lab.workspace.path / "traces")}
    printed = printed_by("-C", lab.workspace.path, "import", LOGS / name)
    assert "3 traces took conditions" in printed and "averages that end at" in printed
    assert lab.column() == [889.5, 909.2, 914.8, None]
    assert lab.column("module_temp") == [40.9, 41.25, 42.2, None]
    first = json.loads(printed_by("-C", lab.workspace.path, "traces", "--json").splitlines()[0])
    assert (first["id"], first["air_temp"], first["wind_speed"]) == (traces[0].id, 14.2, 2.6)
    assert name in first["sources"]["irradiance"] and "no_irradiance" not in first["flags"]
    assert all(path.read_bytes() == content for path, content in before.items())
    assert len(files_in(lab.workspace.path / "weather")) == 1


FORMS = {
    "raw MIDC": ",Year,DOY,CST,Global Horizontal [W/m^2],Global POA [W/m^2]\n"
    "0,2026,60,600,1,700,9\n0,2026,60,601,1,800,9\n0,2026,60,602,1,-99999,9\n",
    "samples in TOA5": TOA5
    + "TIMESTAMP,Supply_Voltage,Vs,POA_Max,POA\nTS,Volts,mV,W/m^2,kW/m^2\n,Smp,Smp,Max,Smp\n"
    "2026-03-01 12:00:00,12,3,999,0.7\n2026-03-01 12:01:00,12,3,999,0.9\n"
    "2026-03-01 12:02:00,12,3,1,INF\n",
    "German": "Wetter\nDatum;Uhrzeit (CET);Einstrahlung Modulebene\n;;W/m²\n"
    "01.03.2026;13:00;700,0\n01.03.2026;13:01;900,0\nMittelwert;;800\n",
    "newest first, with zones": ",poa_global\n"
    "2026-03-01T07:01-05:00,900\n2026-03-01T07:00-05:00,700\n",
    "split time": "Year,Month,Day,Hour,Minute,GTI\n2026,3,1,12,0,700\n2026,3,1,12,1,900\n",
    "spaces": "date time POA Tmod\n2026-03-01 12:00 700 40\n2026-03-01 12:01 900 42\n",
    "Unix time": "timestamp\tG_poa\n1772366400\t700\n1772366460\t900\n",
    "stated zone": "Time zone: UTC-7\nDate (DD/MM/YYYY),Time,POA\n"
    "01/03/2026,5:00 AM,700\n01/03/2026,5:01 AM,900\n",
    "repeats and a cut row": table("12:00,700,1", "12:00,700,1") + table("12:01,900,1", "12:02,9"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_log_is_read_in_any_form(lab, form):
    lab.add(trace("12:00:30"), trace("12:02:00"))
    lab.load(FORMS[form])
    assert lab.column() == [800, None]


def test_a_workbook_is_read(lab):
    rows = [[utc("00:00"), f"12:0{n}", 700 + 200 * n, 104] for n in range(2)]
    write_workbook(lab.folder / "log.xlsx", {"log": [["Date", "Time", "POA", "Tmod (°F)"], *rows]})
    lab.add(trace("12:00:30"))
    lab.workspace.import_files(lab.folder / "log.xlsx")
    assert lab.workspace.traces()[0].conditions == {"irradiance": 800, "module_temp": 40}


def test_the_hour_24_ends_its_day(lab):
    lab.add(trace("23:59:30"))
    lab.load(table("23:59:00,0,10", "24:00:00,0,12"))
    assert lab.column("module_temp") == [11]


@pytest.mark.parametrize(
    ("header", "expected", "said"),
    [
        ("GHI,POA,Tamb", {"irradiance": 2, "air_temp": 3}, ""),
        ("GHI,DNI,Tmod", {"module_temp": 3}, "'GHI' is not taken as the irradiance"),
        ("Global [W/m2],Temperature,Wind speed", {"wind_speed": 3}, "'Temperature' is not taken"),
        ("POA rear,PTemp_C,Pyranometer temp", {"rear_irradiance": 1}, "--temperature-column"),
        ("Irradiance,Temp,x", {"irradiance": 1, "module_temp": 2}, "'Irradiance' was taken as"),
        ("POA (MJ/m2),Tmod 1,Tmod 2", {"module_temp": 2}, "'Tmod 1' is used, not 'Tmod 2'"),
    ],
)
def test_another_sensor_is_not_taken_for_the_modules_own(lab, header, expected, said):
    lab.add(trace("12:00"))
    (log,) = lab.load(table("12:00,1,2,3", "12:01,1,2,3", header=f"time,{header}")).weather
    assert lab.workspace.traces()[0].conditions == expected and said in lab.said
    assert len(log.unused) == 3 - len(expected)


def test_horizontal_light_is_used_only_if_it_is_named(lab):
    text = table("12:00,0.7", "12:01,0.9", header="time,GHI (kW/m2)")
    lab.add(trace("12:00:30"))
    with pytest.raises(BadInputError, match=r"log.csv, line 1: 'GHI.*--irradiance-column"):
        lab.load(text)
    lab.load(text, irradiance_column="GHI")
    assert lab.column() == [800]


@pytest.mark.parametrize(
    ("text", "options", "problem"),
    [
        (table("12:00,1,2", "12:61,1,2"), {}, "line 3: time: .* is no date"),
        (table("12:00,1,2", "12:01,1,5,2"), {}, "line 3: has 4 cells"),
        (table("12:00,1,2") + table("12:01,1,2", header="time,Tmod,POA"), {}, "line 3: has other"),
        (table("12:00,-7999,NAN", "12:01,5000,900"), {}, "no column has a plausible reading"),
        ("time G in plane T\n2026-03-01T12:00 700 40\n", {}, "line 2: has 3 cells"),
        (table(*(f"12:00:0{n},800,{n},5" for n in range(9)), header="time,G,x,y"), {}, "--weather"),
        (table("12:00,1,2"), {"temperature_column": "T9"}, "nothing is headed 'T9'"),
        (table("12:00,1,2"), {"clock_offset": "5"}, "--clock-offset is '5'"),
        (f"V,I\n{A.rows()}", {"clock_offset": "1h"}, "are for weather logs"),
        (f"V,I\n{A.rows()}", {"strings": ["S1", "S2"]}, "give --string once"),
        (f"V,I\n{A.rows()}", {"weather": True}, "no row with a time"),
        (table("12:00,1,2", "12:01,1,2", header="time,G,Isc"), {}, "voltage"),
    ],
)
def test_a_bad_log_is_refused(lab, text, options, problem):
    with pytest.raises(BadInputError, match=problem):
        lab.load(text, **options)
    assert not files_in(lab.workspace.path / "weather")


def test_operating_points_in_toa5_are_no_weather_log(lab):
    rows = "".join(f"2026-03-01 {hour}:00:00,800,300,8\n" for hour in (10, 11, 12))
    text = f"{TOA5}TIMESTAMP,POA,Vdc,Idc\nTS,W/m^2,V,A\n,Avg,Avg,Avg\n{rows}"
    result = lab.load(text)
    assert len(result.points) == 3 and not result.weather
    assert lab.load(text, weather=True).weather[0].unused == ["Vdc", "Idc"]


def test_only_short_gaps_are_bridged_and_nothing_is_extrapolated(lab):
    lab.add(*map(trace, ("11:59:55", "12:07", "12:17", "12:24:05")))
    lab.load(table(*(f"12:{m:02},{700 + 10 * m},40" for m in (0, 1, 2, 12, 23, 24))))
    assert lab.column() == [None, 770, None, None]
    lab.load(table("11:00,700,40", "12:00,700,40", "13:00,700,40"), stamps="end")
    assert lab.column() == [None] * 4 and "60 minutes apart" in lab.said


def test_rows_that_contradict_each_other_are_left_out(lab):
    lab.add(trace("12:01"))
    lab.load(
        table(
            "12:00,700,1",
            "12:01,100,1",
            "12:02,150,1",
            "12:01,200,1",
            "12:02,250,1",
            "12:03,1000,1",
        )
    )
    assert lab.column() == [800]
    assert "line 5: the time steps back" in lab.said and "differ (4)" in lab.said


@pytest.mark.parametrize(
    ("day", "hours", "expected"),
    [
        ("10-25", (1, 2, 2, 3), [1, 2, 3]),  # The logger follows summer time.
        ("10-25", (1, 2, 3, 4), [0, 1, 2]),
        ("03-29", (1, 3, 4), [0, 1, 2]),
        ("03-29", (1, 2, 3), [0, 1, 2]),
    ],
)
def test_a_change_to_or_from_summer_time(lab, day, hours, expected):
    lab.add(*(trace(f"2026-{day} 0{hour}:20") for hour in range(3)))
    rows = (f"2026-{day} 0{h}:{m}0,{n}\n" for n, h in enumerate(hours) for m in range(6))
    lab.load("time,Tmod\n" + "".join(rows), timezone="Europe/Madrid")
    assert lab.column("module_temp") == expected


def test_a_trace_keeps_its_own_conditions_and_a_dark_one_gets_none(lab):
    lab.add(trace("12:00:10", irradiance=500.0), trace("12:00:20", recorded_flags=("dark",)))
    result = lab.load(table("12:00,800,40", "12:01,800,40"))
    own, dark = lab.workspace.traces()
    assert own.conditions == {"irradiance": 500, "module_temp": 40} and dark.conditions == {}
    assert (result.joined, result.kept_own) == (1, 1)


def test_moving_light_is_uncertain_and_a_steady_rise_is_not(lab):
    lab.add(trace("12:02:30"), trace("12:08:30"))
    light = (700, 710, 720, 730, 740, 750, 760, 300, 900, 350, 800)
    lab.load(table(*(f"12:{minute:02},{g},40" for minute, g in enumerate(light))))
    rising, moving = (each.irradiance_uncertainty for each in lab.workspace.traces())
    assert rising == 0 and 200 < moving < 600


def test_a_later_import_of_a_log_wins_entirely(lab):
    lab.add(trace("11:00:30"), trace("12:00:30"))
    text = table("12:00,700,40", "12:01,900,40")
    lab.load(text)
    assert lab.load(text, "copy.csv", timezone="UTC+1").weather[0].replaces == ["log.csv"]
    assert lab.column() == [800, None]
    lab.load(text)
    assert lab.column() == [None, 800]
    lab.load(table("12:00,600,NAN", "12:01,700,NAN"), "mended.csv", clock_offset="-1h")
    assert (lab.column(), lab.column("module_temp")) == ([650, None], [None, None])
    lab.load(table("12:00,600,NAN", "12:01,700,NAN", "12:02,1,NAN"), "grown.csv")
    assert lab.column() == [None, 650]


def test_times_that_were_corrected_in_the_file_replace_the_old_ones(lab):
    lab.add(trace("11:00:30"), trace("12:00:30"))
    lab.load(table("12:00,700,40", "12:01,900,40"))
    lab.load(table("11:00,700,40", "11:01,900,40"))
    assert lab.column() == [800, None]


def test_other_days_loggers_and_planes_stay(lab):
    lab.add(trace("12:00:10"), trace("12:00:20", "S2"), trace("12:00:30", "S3"), trace("14:00"))
    planes = table("12:00,500,900", "12:01,500,900", header="time,east,west")
    lab.load(planes, irradiance_column="east", string="S1")
    arguments = ("--irradiance-column", "west", "--string", "S2", "--string", "S3")
    printed_by("-C", lab.workspace.path, "import", lab.folder / "log.csv", *arguments)
    lab.load(table("14:00,100,1", header="time,east,west"), irradiance_column="east", string="S1")
    lab.load(table("12:00,40", "12:01,40", header="time,Tmod"), "other.csv")
    assert (lab.column(), lab.column("module_temp")) == ([500, 900, 900, 100], [40, 40, 40, None])


def test_a_folder_of_overlapping_logs_is_stored_once(lab):
    folder = lab.folder / "logs"
    folder.mkdir()
    (folder / "a.csv").write_text(table("12:00,1,1", "12:01,2,1", "12:02,3,1"))
    (folder / "b.csv").write_text(table("12:01,20,1", "12:02,30,1", "12:03,40,1"))
    lab.add(trace("12:00"), trace("12:02"))
    assert lab.workspace.import_files(folder, dry_run=True).joined == 2
    assert lab.column() == [None, None]
    for already_stored in (False, True):
        logs = lab.workspace.import_files(folder).weather
        assert [log.already_stored for log in logs] == [already_stored] * 2
    assert lab.column() == [1, 30]


def test_an_import_that_fails_leaves_no_log(lab, monkeypatch):
    save = hdf5.save

    def save_one(content, folder, *rest):
        if files_in(folder):
            raise StoreError("the disk is full")
        return save(content, folder, *rest)

    monkeypatch.setattr(hdf5, "save", save_one)
    with pytest.raises(StoreError):
        lab.workspace.import_files(LOGS)
    assert not files_in(lab.workspace.path / "weather")


@pytest.mark.parametrize("name", ["out.csv", "out.h5"])
def test_joined_traces_are_exported_whole_and_not_imported_twice(lab, name):
    lab.add(
        trace("12:00:10", name="a"), trace("12:00:20"), trace("12:00:30", irradiance=5.0, name="c")
    )
    lab.load(table("12:00,800,40", "12:01,800,40"))
    lab.workspace.export(lab.folder / name)
    assert lab.workspace.import_files(lab.folder / name).already_stored == 3
    elsewhere = Workspace(lab.folder / "other", warn=pytest.fail)
    elsewhere.import_files(lab.folder / name)
    assert [t.conditions for t in elsewhere.traces()] == [
        t.conditions for t in lab.workspace.traces()
    ]


def test_a_damaged_log_is_named_and_left_out(lab):
    lab.add(trace("12:00"))
    lab.load(table("12:00,812.5,40", "12:01,800,40"))
    (path,) = files_in(lab.workspace.path / "weather")
    with h5py.File(shutil.copy(path, lab.folder)) as file:
        assert file["irradiance"][()].tolist() == [812.5, 800]
    assert {check.status for check in lab.workspace.verify()} == {"ok"}
    flip_bit(path, np.float64(812.5).tobytes())
    fresh = Lab(lab.folder)
    assert fresh.column() == [None] and path.name in fresh.said
    assert [c.file for c in fresh.workspace.verify() if c.problem] == [f"weather/{path.name}"]


def test_a_long_log_is_read_in_parts(lab):
    seconds = np.arange(70_000)
    start = utc("00:00")
    rows = (
        f"{start + timedelta(seconds=s):%Y-%m-%d %H:%M:%S},{s / 100}\n" for s in seconds.tolist()
    )
    offsets = [0.5, 1023.5, 31_743.5, 32_767.5, 69_998.5]
    lab.add(*(trace(start + timedelta(seconds=offset)) for offset in offsets))
    lab.load("time,POA\n" + "".join(rows))
    assert lab.column() == pytest.approx([offset / 100 for offset in offsets], abs=0.006)


def day_of_light(is_cloudy):
    """Return the irradiance in each minute of a day."""
    minutes = np.arange(1440)
    light = 1000 * np.maximum(np.cos((minutes - 720) / 720 * np.pi), 0)
    clouds = np.repeat(np.random.default_rng(1).uniform(0.3, 1, 480), 3)
    return light * clouds if is_cloudy else light


def log_of(light):
    return table(*(f"{m // 60:02}:{m % 60:02},{g:.1f},40" for m, g in enumerate(light)))


def traces_in(light, late=0, every=15, loss=lambda minute: 0):
    noise = np.random.default_rng(2).normal(1, 0.005, 1440)
    return [
        trace(
            utc("00:00") + timedelta(minutes=m + late),
            i_sc=light[m] / 100 * noise[m] * (1 - loss(m)),
        )
        for m in range(480, 960, every)
    ]


@pytest.mark.parametrize(
    ("is_cloudy", "late", "cure"), [(False, 60, "+1h"), (True, -7, "-7m"), (True, -420, "-7h")]
)
def test_the_currents_show_a_wrong_clock_from_either_side(lab, is_cloudy, late, cure):
    light = day_of_light(is_cloudy)
    lab.workspace.export(lab.folder / "curves.csv", traces_in(light, late))
    lab.load(log_of(light))
    lab.workspace.import_files(lab.folder / "curves.csv")
    assert f"--clock-offset={cure}" in lab.said
    lab.load(log_of(light), clock_offset="3h")
    assert f"--clock-offset={cure}" in lab.said
    lab.load(log_of(light), clock_offset=cure)
    assert "clock" not in lab.said
    assert lab.column() == pytest.approx(light[480:960:15], abs=0.1)


@pytest.mark.parametrize("is_cloudy", [False, True])
@pytest.mark.parametrize(
    "how", [{"loss": lambda m: 0.3 * (m > 720)}, {"loss": lambda m: 0.5}, {"late": 60, "every": 90}]
)
def test_faults_and_few_traces_raise_no_doubt_about_the_clock(lab, is_cloudy, how):
    light = day_of_light(is_cloudy)
    lab.add(*traces_in(light, **how))
    lab.load(log_of(light))
    assert "clock" not in lab.said


def test_a_fault_between_two_series_of_sweeps_is_no_clock_offset(lab):
    light = day_of_light(is_cloudy=False)
    traces = traces_in(light, every=3, loss=lambda minute: 0.2 * (minute > 800))
    lab.add(*traces[87:92], *traces[133:138])
    lab.load(log_of(light))
    assert "clock" not in lab.said


def test_a_log_that_reaches_no_trace_gives_a_warning(lab):
    lab.load(table("12:00,800,40", "12:01,800,40"))
    assert "no trace" not in lab.said
    lab.load(f"Time,2026-03-02 12:00\nV,I\n{A.rows()}", "curve.csv")
    assert "no trace falls within a stored weather log" in lab.said
    lab.load(table("13:00,800,40", "13:01,800,40"))
    assert "log.csv: no trace falls within the log" in lab.said


def test_a_model_is_out_of_date_only_if_a_later_log_changes_its_traces(lab):
    lab.add(learnt := trace("12:00:30"), trace("14:00:30"))
    store = TraceStore(lab.workspace.path, pytest.fail)
    lab.load(table("12:00,700,40", "12:01,900,40"))
    model = Path(names.file_name(b"", names.next_timestamp(), None))
    lab.load(table("12:00,700,40", "12:01,900,40", "14:00,1,1", "14:01,1,1"))
    assert not store.changed_since({learnt.id}, model)
    lab.load(table("12:00,700,40", "12:01,950,40"))
    assert store.changed_since({learnt.id}, model)
