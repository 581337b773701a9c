"""A schedule that cannot see says so, and no clock or file ends it or leaves it idle."""

import json
import shutil
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime, timedelta

import h5py
import pytest
import tomlkit

from bench import Attendant, BadInputError, Workspace
from bench.steps import Sweep, Wait
from sequences.stop import StopRequest
from sim_instruments.clock import ControllerClock
from sim_instruments.plant.plant import Plant

HOUR, DAY = 3600, 86400
STRINGS = ["S1", "S2", "S3", "S4"]
REFERENCE_CELL, S2_THERMOCOUPLE = 101, 103
HOOK = [sys.executable, "-SIc", "import sys; open('heard', 'a').write(sys.stdin.read())"]


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A site with no taps under a clear sky. Its clock stands at hour 1, just after a slot."""
    lab = Workspace.create(tmp_path_factory.mktemp("trained"), simulated=True, warn=str)
    configure(lab, "simulation", {"cloud_cover": 0})
    configure(lab, "sweep", {"points": 20, "method": "step"})
    configure(lab, "schedule", {"wait_minutes": 0.2})
    configure(lab, "monitor", {"channels": None})
    configure(lab, "alerts", {"command": HOOK})
    lab = reopened(lab)
    lab.run([Sweep(label="normal"), Wait(minutes=55), Sweep(label="normal")])
    lab.train()
    return lab.path


@pytest.fixture
def lab(trained, tmp_path):
    return Workspace(shutil.copytree(trained, tmp_path / "lab"), warn=str)


def configure(lab, table, values):
    """Set keys of bench.toml, for the next process. None removes one."""
    path = lab.path / "bench.toml"
    document = tomlkit.parse(path.read_text())
    for key, value in values.items():
        document[table].pop(key, None)
        if value is not None:
            document[table][key] = value
    path.write_text(tomlkit.dumps(document))


def reopened(lab):
    return Workspace(lab.path, warn=str)


def logged_kind(event):
    return getattr(event, "entry", {}).get("kind")


def verdicts(events):
    return [event.diagnosis.verdict for event in events if hasattr(event, "diagnosis")]


def run(lab, slots, listener=lambda event: None):
    """Run for so many half-hour slots as a new process would, with nothing kept in memory."""
    reopened(lab).schedule(days=slots / 48, attendant=Attendant(listener=listener))


def heard(lab, *kinds):
    path = lab.path / "heard"
    entries = map(json.loads, path.read_text().splitlines() if path.exists() else [])
    return [entry for entry in entries if not kinds or entry["kind"] in kinds]


def story(lab):
    """Return what the hook has heard of blindness."""
    entries = heard(lab, "schedule_blind", "schedule_seeing")
    return [(entry.get("cause", "seeing"), entry["strings"]) for entry in entries]


def seconds(entry):
    return datetime.fromisoformat(entry["time"]).timestamp()


def break_sensor(lab, kind, channel, *periods):
    mishaps = [
        {"kind": kind, "channel": channel, "at_hour": start, "seconds": hours * HOUR}
        for start, hours in periods
    ]
    configure(lab, "simulation", {"mishaps": mishaps})


def add_taps(lab, every_seconds=300):
    channels = [
        {"measures": "array_voltage", "channel": 106, "gain": 100},
        {"measures": "array_current", "channel": 107, "gain": 5},
    ]
    configure(lab, "monitor", {"channels": channels, "every_seconds": every_seconds})


def go_to_morning(lab, day):
    """Have the next command start on the morning of a later day, counted from the first."""
    configure(lab, "simulation", {"start": date(2026, 4, 15) + timedelta(day)})


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


# Sensors


def test_a_reference_cell_at_0_v_is_blind_at_once(lab):
    add_taps(lab, every_seconds=900)
    volts = Plant.input_voltage
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Plant, "input_voltage", lambda p, at: volts(p, at) * (at != REFERENCE_CELL))
        run(lab, 0.01)
        assert story(lab) == [("light_sensor_dark", STRINGS)]
        run(lab, 1)
    (blind,) = heard(lab)
    assert "S1, S2, S3, S4" in blind["problem"] and "reads dark" in blind["problem"]
    run(lab, 1)
    assert story(lab) == [("light_sensor_dark", STRINGS), ("seeing", STRINGS)]
    assert heard(lab) == list(lab.events())


def test_with_no_taps_a_dark_sensor_is_found_by_a_probe_and_the_traces_go_on_without_it(lab):
    break_sensor(lab, "zero_sensor", REFERENCE_CELL, (0, 99))
    configure(lab, "schedule", {"strings": ["S1", "S2"]})
    stored, messages = len(lab.traces()), []
    attendant = Attendant(transcript=lambda *parts: messages.append(str(parts)))
    reopened(lab).schedule(days=2 / 48, attendant=attendant)
    assert story(lab) == [("light_sensor_dark", ["S1", "S2"])]
    assert "channel 101 reads 0 W/m²" in heard(lab)[0]["problem"]
    assert len(list(lab.slots())) == 2 and sum("INP ON" in text for text in messages) == 1 + 4
    later = list(lab.diagnose())[stored:]
    assert [(d.trace.recorded_flags, d.verdict, "relative" in d.flags) for d in later] == [
        (("sensor_implausible",), "normal", True)
    ] * 4


def test_real_darkness_is_no_dead_sensor(lab, monkeypatch):
    monkeypatch.setattr("sim_instruments.plant.weather.Sky.at", lambda sky, time: (12.0, 0.0))
    add_taps(lab)
    run(lab, 1)
    assert [set(slot["skipped"].values()) for slot in lab.slots()] == [{"dim"}]
    assert heard(lab) == []


@pytest.mark.parametrize(
    ("kind", "channel", "cause", "strings"),
    [
        ("frozen_sensor", REFERENCE_CELL, "light_sensor_frozen", ["S1", "S2"]),
        ("zero_sensor", S2_THERMOCOUPLE, "thermocouple_frozen", ["S2"]),
    ],
)
def test_a_stuck_sensor_is_blind_across_a_restart_and_opens_no_alert(
    lab, kind, channel, cause, strings
):
    add_taps(lab)
    configure(lab, "schedule", {"strings": ["S1", "S2"]})
    break_sensor(lab, kind, channel, (0.9, 1.6))
    # The restart comes just before a slot, too late to see the fault anew.
    run(lab, 0.8)
    run(lab, 2.3)
    assert story(lab) == [(cause, strings)]
    run(lab, 1)
    assert story(lab) == [(cause, strings), ("seeing", strings)]
    assert not heard(lab, "alert_opened")


def test_a_loose_wire_does_not_flood_the_hook(lab):
    add_taps(lab, every_seconds=120)
    configure(lab, "schedule", {"every_minutes": 6, "strings": "S1"})
    break_sensor(lab, "zero_sensor", REFERENCE_CELL, *((1 + n / 5, 0.05) for n in range(5)))
    run(lab, 2.2)
    dark = "light_sensor_dark"
    assert [cause for cause, _ in story(lab)] == [dark, "seeing", dark, "seeing", dark]


# Time with no judged trace


def test_30_days_with_no_trace_are_announced_once_and_so_is_their_end(lab):
    run(lab, 1)
    go_to_morning(lab, 3)
    run(lab, 0.01)
    assert heard(lab) == []
    go_to_morning(lab, 30)
    run(lab, 0.01)
    run(lab, 0.01)
    assert story(lab) == [("missed", STRINGS)] and "for 29.9 days" in heard(lab)[0]["problem"]
    run(lab, 1)
    assert story(lab) == [("missed", STRINGS), ("seeing", STRINGS)]


@pytest.mark.parametrize(
    ("table", "values", "cause", "strings"),
    [
        ("schedule", {"min_sun_elevation": 89}, "night", STRINGS),
        ("sweep", {"max_drift": 1e-9}, "invalid", STRINGS),
    ],
)
def test_a_way_to_go_unjudged_is_named_across_a_restart(lab, table, values, cause, strings):
    configure(lab, "alerts", {"blind_after_days": 1.3 / 48})
    configure(lab, table, values)
    run(lab, 1)
    assert heard(lab) == []
    run(lab, 0.8)
    assert story(lab) == [(cause, strings)]


def test_a_string_that_is_left_out_is_warned_of_and_is_not_blind(lab):
    configure(lab, "alerts", {"blind_after_days": 1.3 / 48})
    configure(lab, "schedule", {"strings": ["S1"]})
    warnings = []
    Workspace(lab.path, warn=warnings.append).schedule(days=2 / 24)
    assert heard(lab) == [] and "S2, S3, S4: left out of strings" in warnings[0]


def test_a_lock_out_raises_no_alarm_and_is_named_when_it_lasts(lab):
    add_taps(lab, every_seconds=600)
    configure(lab, "alerts", {"blind_after_days": 1.2 / 48})
    lab.lockout("S3", "S4", reason="rewiring")
    run(lab, 1.5)
    assert story(lab) == [("locked_out", ["S3", "S4"])] and not heard(lab, "alarm")


def test_a_schedule_whose_slots_never_come_is_blind(lab):
    configure(lab, "alerts", {"blind_after_days": 0.5 / 48})
    configure(lab, "schedule", {"every_minutes": None, "cron": "0 12 1 1 *"})
    run(lab, 1)
    assert story(lab) == [("no_slot", STRINGS)]


def test_a_string_that_recovers_alone_names_those_that_have_not(lab):
    configure(lab, "alerts", {"blind_after_days": 1.3 / 48})
    configure(lab, "schedule", {"min_irradiance": 1500})
    run(lab, 2)
    configure(lab, "schedule", {"min_irradiance": 200})
    lab.lockout("S1", "S3", "S4", reason="rewiring")
    run(lab, 1)
    assert story(lab) == [("dim", STRINGS), ("seeing", ["S2"])]
    assert heard(lab, "schedule_seeing")[-1]["still_blind"] == ["S1", "S3", "S4"]


# Files


def test_an_empty_model_file_gives_way_to_the_good_one(lab):
    good = next(lab.diagnose()).model
    (lab.path / "models" / "99999999999999999999-restoring.h5").touch()
    command = [sys.executable, "-m", "bench", "-C", lab.path, "schedule", "--days", "0.0209"]
    done = subprocess.run([*command, "--json"], capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    printed = map(json.loads, done.stdout.splitlines())
    assert [(r["verdict"], r["model"]) for r in printed if "id" in r] == [("normal", good)] * 4
    assert [entry["cause"] for entry in heard(lab)] == ["model_unreadable"]
    warnings = []
    assert next(Workspace(lab.path, warn=warnings.append).diagnose()).model == good
    assert "restoring.h5 cannot be read" in warnings[0]


def test_with_no_good_model_one_is_trained_that_does_not_hide_the_restored_file(lab):
    (path,) = (lab.path / "models").iterdir()
    content, events = path.read_bytes(), []
    path.write_bytes(content[:1000])
    configure(lab, "schedule", {"strings": "S1"})
    lab = reopened(lab)
    lab.schedule(days=1 / 48, attendant=Attendant(listener=events.append))
    assert verdicts(events) == ["normal"]
    path.write_bytes(content)
    assert lab.latest_model() and list(path.parent.iterdir()) == [path]


def test_no_stored_file_ends_the_schedule(lab):
    add_taps(lab, every_seconds=1200)
    configure(lab, "schedule", {"strings": "S1"})
    run(lab, 1)
    for path in [*lab.path.glob("traces/*.h5"), *lab.path.glob("points/*.h5")]:
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = 2
    (lab.path / "log/events-2026-03.jsonl").mkdir()
    (lab.path / "log/slots-2031-01.jsonl").mkdir()
    keys = {"time": "2026-04-15T12:00:00+00:00", "string": "S1", "strings": ["S1"]}

    def line(version, kind):
        return json.dumps({"format": version, "kind": kind, **keys}) + "\n"

    lacking_keys = [line(1, kind) for kind in ("slot", "alert_opened", "schedule_blind")]
    for name in ("events", "slots"):
        with (lab.path / f"log/{name}-2026-04.jsonl").open("a") as file:
            file.writelines([line(2, "slot"), *lacking_keys, "\0\0\n"])
    events = []
    run(lab, 1, events.append)
    assert verdicts(events) == ["normal"]
    assert [entry["cause"] for entry in heard(lab)] == ["baseline_unreadable"]


def test_the_hook_hears_of_a_disk_that_takes_neither_traces_nor_the_log(lab):
    add_taps(lab, every_seconds=1200)
    configure(lab, "schedule", {"strings": "S1"})
    run(lab, 1)
    folders, slots = [lab.path / name for name in ("traces", "points", "log")], []

    def listener(event):
        if logged_kind(event) == "slot":
            slots.append(event.entry)
            for folder in folders if len(slots) == 1 else ():
                folder.rename(folder.with_suffix(".away"))
                folder.touch()
        elif logged_kind(event) == "schedule_blind":
            for folder in folders:
                folder.unlink()
                folder.with_suffix(".away").rename(folder)

    run(lab, 3, listener)
    assert story(lab) == [("not_stored", ["S1"]), ("seeing", ["S1"])]
    assert [entry.get("logged") for entry in heard(lab)[-2:]] == [False, None]
    assert [len(slot["traced"]) for slot in lab.slots()] == [1, 1, 0, 1]
    assert [entry["kind"] for entry in lab.events()] == [entry["kind"] for entry in heard(lab)]


def test_a_diagnosis_or_a_monitor_that_raises_is_announced(lab, monkeypatch):
    add_taps(lab, every_seconds=1200)
    configure(lab, "schedule", {"strings": "S1"})
    with monkeypatch.context() as patch:
        patch.setattr("analysis.diagnosis.model.SiteModel.diagnose", lambda *args: 1 / 0)
        patch.setattr("analysis.monitoring.monitor.Monitor.update", lambda *args: [][0])
        run(lab, 2)
    run(lab, 1)
    assert story(lab) == [("diagnosis_failed", ["S1"]), ("seeing", ["S1"])]
    warning, blind, _ = heard(lab)
    assert warning["cause"] == "monitor_failed" and "ZeroDivisionError" in blind["problem"]


def test_the_hook_hears_once_of_an_error_that_ends_each_start(lab):
    configure(lab, "monitor", {"model": "sandia"})
    add_taps(lab)
    for _ in range(2):
        with pytest.raises(BadInputError):
            run(lab, 1)
    (failure,) = heard(lab)
    assert failure["kind"] == "schedule_failed" and "has no sandia model" in failure["problem"]


# The clock


@pytest.fixture
def clock_error(lab, monkeypatch):
    """The seconds by which the computer's clock is wrong. The sun and the monotonic clock go on."""
    configure(lab, "schedule", {"strings": "S1"})
    error, true_now = [0.0], ControllerClock.now
    monkeypatch.setattr(ControllerClock, "now", lambda clock: true_now(clock) + error[0])
    return error


def run_with_jumps(lab, slots, clock_error, errors_by_slot):
    """Set the clock's error after the slots with these numbers. Return the slots as logged."""
    logged = []

    def listener(event):
        if logged_kind(event) == "slot":
            logged.append(event.entry)
            clock_error[0] = errors_by_slot.get(len(logged), clock_error[0])
            assert len(logged) <= slots

    run(lab, slots, listener)
    return logged


def test_a_clock_that_jumps_30_days_ahead_and_back_costs_no_slot(lab, clock_error):
    slots = run_with_jumps(lab, 3, clock_error, {1: 30 * DAY, 2: 0})
    assert [list(slot["traced"]) for slot in slots] == [["S1"]] * 3
    assert [(e["kind"], round(e["seconds"] / DAY)) for e in heard(lab)] == [
        ("clock_jumped", 30),
        ("clock_jumped", -30),
    ]


def test_a_clock_set_back_for_good_does_not_lengthen_the_run_or_stop_the_monitor(lab, clock_error):
    add_taps(lab, every_seconds=1200)
    configure(lab, "sweep", {"cooling_time": 1900})
    slots = run_with_jumps(lab, 3, clock_error, {1: -2 * DAY})
    assert len(slots) == 3 and slots[-1]["traced"]
    times = [int(path.stem.split("_")[1]) for path in lab.path.glob("points/*")]
    assert sum(time < seconds(slots[0]) - DAY for time in times) >= 2


def test_a_start_with_the_clock_at_1970_and_then_put_right_keeps_its_slots(lab, clock_error):
    configure(lab, "sweep", {"cooling_time": 1000})
    slots = []
    for clock_error[0] in (0, -56 * 365.25 * DAY, 0):
        slots += run_with_jumps(lab, 1, clock_error, {})
    assert [(slot["time"][:4], list(slot["traced"])) for slot in slots] == [
        (year, ["S1"]) for year in ("2026", "1970", "2026")
    ]
    assert [entry["kind"] for entry in heard(lab)] == ["clock_jumped"] * 2
    assert len(list(lab.slots())) == 3


def test_blindness_that_ended_after_the_clock_came_back_stays_ended(lab, clock_error):
    configure(lab, "schedule", {"strings": None})
    run(lab, 0.01)
    clock_error[0] = 30 * DAY
    run(lab, 0.01)
    # The simulated clock resumes after the log's latest entry, 30 days on.
    clock_error[0] = -30 * DAY
    run(lab, 1)
    run(lab, 1)
    assert story(lab) == [("missed", STRINGS), ("seeing", STRINGS)]


# systemd


@pytest.fixture
def systemd(monkeypatch, tmp_path_factory):
    """A function that returns the messages sent to $NOTIFY_SOCKET since it was last called."""
    path = str(tmp_path_factory.mktemp("sd") / "notify")
    monkeypatch.setenv("NOTIFY_SOCKET", path)
    monkeypatch.setenv("WATCHDOG_USEC", "500000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as receiver:
        receiver.bind(path)
        receiver.setblocking(False)

        def messages():
            received = []
            while True:
                try:
                    received.append(receiver.recv(100).decode())
                except BlockingIOError:
                    return received

        yield messages


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
@pytest.mark.parametrize(
    ("work", "function"),
    [
        ("the bench", "instruments.rig.rig.Rig.irradiance"),
        ("the diagnosis", "analysis.diagnosis.model.SiteModel.diagnose"),
    ],
)
def test_a_hung_thread_stops_the_watchdogs_messages(lab, systemd, monkeypatch, work, function):
    monkeypatch.setattr("bench.control.watchdog._TIMEOUTS_IN_A_ROW", 0, raising=False)
    hung, release, stop = threading.Event(), threading.Event(), StopRequest()
    monkeypatch.setattr(function, lambda *args: hung.set() or release.wait())
    with ThreadPoolExecutor() as pool:
        pool.submit(reopened(lab).schedule, attendant=Attendant(stop=stop))
        try:
            wait_until(hung.is_set)
            assert systemd()[:2] == ["READY=1", "WATCHDOG=1"]
            wait_until(lambda: any(work in e["problem"] for e in heard(lab, "schedule_failed")))
            wait_until(lambda: time.sleep(0.3) or not systemd())
            release.set()
            wait_until(lambda: "WATCHDOG=1" in systemd())
        finally:
            release.set()
            stop.request()


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_a_long_wait_in_real_time_is_no_hang(lab, systemd, monkeypatch, tmp_path):
    monkeypatch.setattr("bench.control.watchdog._TIMEOUTS_IN_A_ROW", 0.5, raising=False)
    assert {"Type=notify", "WatchdogSec=300"} <= set(lab.systemd_unit().splitlines())
    configure(lab, "schedule", {"every_minutes": None, "cron": "0 0 29 2 *"})
    messages, stop = [], StopRequest()
    with (
        reopened(lab).serve_simulator(client_dir=tmp_path / "client"),
        ThreadPoolExecutor() as pool,
    ):
        client = Workspace(tmp_path / "client", warn=str)
        shutil.copytree(lab.path / "models", client.path / "models")
        pool.submit(client.schedule, attendant=Attendant(stop=stop))
        try:
            wait_until(lambda: messages.extend(systemd()) or len(messages) > 25)
        finally:
            stop.request()
    assert systemd()[-1] == "STOPPING=1"
