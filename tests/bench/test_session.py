"""The bench session's events: the store gets them first, and nobody else can stall the bench."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from analysis.monitoring.monitor import EWMA, Alarm
from analysis.monitoring.snapshots import ARRAY
from bench import Attendant, ManualCommandQueue, StateUnknownError, StopRequest, Workspace
from bench.cli.event_printer import RunPrinter
from bench.control.event_bus import EventBus
from bench.control.lock import is_locked
from bench.control.log_writer import LogWriter
from bench.control.monitor import MonitorSubscriber
from bench.events import FaultInjected, Logged, Notice, PointMeasured, TraceTaken
from bench.steps import Hold, Inject, Prompt, ShortedModules, Sweep, Wait
from instruments.rig.rig import Rig
from sequences.events import RigStatusChanged, ScheduleEnded, SnapshotTaken
from tests.bench import long_schedule
from tests.bench.served import serving
from tests.support import edit, wait_until

SHORT = ShortedModules(count=2)


@pytest.fixture
def lab(workspace, monkeypatch):
    monkeypatch.setattr("bench.control.session._STALL_SECONDS", 0.5)
    workspace.update_config("sweep", {"points": 20})
    return workspace


def test_a_trace_is_on_disk_before_a_listener_gets_it(lab):
    on_disk = []

    def listener(event):
        if isinstance(event, TraceTaken):
            on_disk.append(event.trace.id in {trace.id for trace in Workspace(lab.path).traces()})

    lab.sweep("S1", repeat=3, attendant=Attendant(listener=listener))
    assert on_disk == [True] * 3


def test_a_trace_that_cannot_be_stored_is_not_announced(lab):
    (lab.path / "traces").write_text("a file where the folder belongs")
    received = []
    with pytest.raises(Exception, match="could not be written"):
        lab.sweep("S1", attendant=Attendant(listener=received.append))
    assert not [event for event in received if isinstance(event, TraceTaken)]
    assert [e for e in received if isinstance(e, RigStatusChanged)][-1].status.state == "safe"


def test_a_blocked_listener_leaves_real_instruments_safe_and_free(tmp_path):
    unblock, received = threading.Event(), []

    def listener(event):
        if isinstance(event, FaultInjected):
            unblock.wait()
        received.append(event)

    with serving(tmp_path) as served, ThreadPoolExecutor() as pool:
        client = Workspace(served.client)
        client.update_config("sweep", {"points": 10})
        steps = [Hold(string="S1", fault=SHORT, steps=[Sweep(string="S1")])]
        run = pool.submit(client.run, steps, attendant=Attendant(listener=listener))
        try:
            wait_until(lambda: client.traces() and not is_locked(served.client))
            assert served.is_safe() and not run.done()
            Workspace(served.client).make_safe()
        finally:
            unblock.set()
        assert run.result().traces == 1
    assert sum(isinstance(event, TraceTaken) for event in received) == 1


def test_a_blocked_listener_does_not_hold_up_a_virtual_clock(lab):
    unblock = threading.Event()
    attendant = Attendant(listener=lambda event: unblock.wait())
    with ThreadPoolExecutor() as pool:
        run = pool.submit(lab.run, [Wait(hours=1), Sweep()], attendant=attendant)
        try:
            wait_until(lambda: len(lab.traces()) == 4)
        finally:
            unblock.set()
        assert run.result().traces == 4


def test_a_blocked_log_does_not_stop_the_schedules_sweeps(tmp_path, monkeypatch):
    site = long_schedule.site(tmp_path, "2026-06-01", [], [], baseline_rounds=1)
    monkeypatch.setattr("bench.control.schedule._STALL_SECONDS", 0.5)
    unblock, on_event = threading.Event(), LogWriter.on_event
    monkeypatch.setattr(LogWriter, "on_event", lambda *args: unblock.wait() and on_event(*args))
    with ThreadPoolExecutor() as pool:
        run = pool.submit(site.schedule, days=2 / 24)
        try:
            wait_until(lambda: len(site.traces()) == 4 + 8)
            assert list(site.slots()) == []
        finally:
            unblock.set()
        run.result()
    assert [len(slot["traced"]) for slot in site.slots()] == [4, 4]


def test_a_listener_that_fails_ends_the_run_safely_with_its_own_error(lab):
    states = []

    def listener(event):
        if isinstance(event, RigStatusChanged):
            states.append(event.status.state)
        elif isinstance(event, FaultInjected):
            raise BrokenPipeError

    steps = [Inject(string="S1", fault=SHORT), Wait(hours=1), Sweep()]
    with pytest.raises(BrokenPipeError):
        lab.run(steps, attendant=Attendant(listener=listener))
    assert "fault injected" in states and states[-1] == "safe" and lab.traces() == []


def test_an_unknown_state_wins_over_a_listeners_error(lab):
    outage = 'outages = [{ instrument = "load", from_hour = 0, hours = 9 }]\nseed'
    edit(lab.path / "bench.toml", "seed", outage)
    with pytest.raises(StateUnknownError):
        Workspace(lab.path).sweep("S1", attendant=Attendant(listener=lambda event: 1 / 0))


def test_a_blocked_listener_does_not_hide_an_unknown_state(lab, capsys):
    outage = 'outages = [{ instrument = "load", from_hour = 1, hours = 9 }]\nseed'
    edit(lab.path / "bench.toml", "seed", outage)
    lab, unblock = Workspace(lab.path), threading.Event()
    printer = RunPrinter(lab, as_json=False)

    def listener(event):
        if isinstance(event, TraceTaken):
            unblock.wait(60)
        printer.on_event(event)

    steps = [Sweep(string="S1"), Wait(hours=2), Sweep(string="S1")]
    with pytest.raises(StateUnknownError), printer:
        lab.run(steps, attendant=Attendant(listener=listener))
    printed = capsys.readouterr()
    unblock.set()
    wait_until(lambda: "events" not in [thread.name for thread in threading.enumerate()])
    assert printed.out == "" and "is safe" not in printed.err


def test_an_alarm_is_published_before_its_end_however_late_its_sweeps_are(lab, monkeypatch):
    alarm, published, requests = Alarm(EWMA, ARRAY, 0.0, 0.0), [], []
    results = iter(
        [SimpleNamespace(started=[alarm], ended=[]), SimpleNamespace(started=[], ended=[alarm])]
    )
    monitor = SimpleNamespace(update=lambda snapshot: next(results), open_alarms={})
    monkeypatch.setattr(
        MonitorSubscriber, "_current_state", lambda *_: SimpleNamespace(monitor=monitor)
    )
    subscriber = MonitorSubscriber(
        lab.config, None, lab, lambda *request: requests.append(request), published.append
    )
    for seconds in (0.0, 300.0):
        subscriber.on_event(SnapshotTaken(SimpleNamespace(time=[seconds])))
    assert requests == [(0.0, ["S1", "S2", "S3", "S4"])] and published == []
    subscriber.on_event(ScheduleEnded())
    assert [type(event).__name__ for event in published] == ["AlarmRaised", "AlarmEnded"]


def test_a_bug_on_the_way_to_the_safe_state_is_an_unknown_state(lab, monkeypatch):
    monkeypatch.setattr("instruments.rig.safe_state.SafeState.reach", lambda *arguments: 1 / 0)
    with pytest.raises(StateUnknownError, match="ZeroDivisionError"):
        lab.make_safe()


def test_a_bug_that_ends_safe_is_not_an_unknown_state(lab, monkeypatch):
    monkeypatch.setattr(Rig, "conditions", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        lab.sweep("S1")


def test_a_prompt_comes_after_the_events_before_it(lab):
    order = []

    def listener(event):
        if isinstance(event, TraceTaken):
            time.sleep(0.1)
            order.append("trace")

    def confirm(text):
        order.append(text)
        return True

    attendant = Attendant(listener=listener, confirm=confirm)
    lab.run([Sweep(string="S1"), Prompt(text="prompt")], attendant=attendant)
    assert order == ["trace", "prompt"]


def test_every_kind_of_work_holds_the_same_lock(lab):
    works = {
        "sweep S1": lambda attendant: lab.sweep("S1", attendant=attendant),
        "sequence": lambda attendant: lab.run([Sweep(string="S1")], attendant=attendant),
        "schedule": lambda attendant: lab.schedule(days=1e-4, attendant=attendant),
        "check": lambda attendant: lab.check(attendant=attendant),
        "safe": lambda attendant: lab.make_safe(attendant=attendant),
        "manual control": lambda attendant: lab.run_manual(
            ManualCommandQueue(Sweep(string="S1")), attendant=attendant
        ),
    }
    lab.run([Sweep(label="normal")])
    lab.train()
    for purpose, work in works.items():
        holders = set()

        def transcript(*message, holders=holders):
            holders.add((lab.path / ".controller").read_text())

        work(Attendant(transcript=transcript))
        (holder,) = holders
        assert f"({purpose} in " in holder


def test_subscribers_see_one_order_and_the_events_that_others_publish():
    bus, first, second = EventBus(StopRequest()), [], []

    def answer(event):
        first.append(event)
        if isinstance(event, Notice):
            bus.publish(Logged({"text": event.text}))

    with bus.subscribe(second.append, stall_seconds=5), bus.subscribe(answer, stall_seconds=5):
        for number in range(200):
            bus.publish(Notice(str(number)))
    assert first == second and len(first) == 400


def test_a_subscriber_that_is_far_behind_misses_single_points_only():
    bus, unblock, received = EventBus(StopRequest()), threading.Event(), []
    with bus.subscribe(lambda event: unblock.wait() and received.append(event), stall_seconds=5):
        for _ in range(15_000):
            bus.publish(PointMeasured(1.0, 1.0))
        bus.publish(Notice("kept"))
        unblock.set()
    assert len(received) == 10_001 and received[-1] == Notice("kept")
