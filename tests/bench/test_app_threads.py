"""Tests of the app's background tasks and its bench thread: errors, cancelling and quitting."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest

from bench.errors import StoreError
from bench.tui import launch
from bench.tui.app import BenchApp
from bench.tui.background import check_cancelled
from bench.workspace import Workspace
from instruments.errors import StateUnknownError
from sequences.stop import StopRequest
from tests.bench.app_driver import User, drive_app

# Only a failing test waits this long.
TIMEOUT_SECONDS = 20


def divide_by_zero(*arguments, **keywords):
    return 1 / 0


def wait_for_stop(attendant):
    """Stand in for a job that runs until it is stopped. Return whether it was."""
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not attendant.stop.is_requested() and time.monotonic() < deadline:
        time.sleep(0.01)
    return attendant.stop.is_requested()


@pytest.fixture
def run_headless(workspace, monkeypatch):
    """Open the app as the command does, and press keys without waiting for it to close."""

    def run(keys):
        async def press(pilot):
            await User(pilot).wait_for_text("Select a string")
            await pilot.press(*keys)

        monkeypatch.setattr(
            BenchApp, "run", lambda app: super(BenchApp, app).run(headless=True, auto_pilot=press)
        )
        monkeypatch.setattr(launch.gc, "set_threshold", lambda *thresholds: None)
        # On a thread of its own, so that Textual leaves no event loop open in this one.
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(launch.run_app, workspace.path, StopRequest()).result()

    return run


@pytest.mark.parametrize(("method", "key"), [("slots", "3"), ("check", "k")])
def test_a_bug_in_a_task_or_a_job_is_logged_and_raised(
    run_headless, monkeypatch, caplog, method, key
):
    monkeypatch.setattr(Workspace, method, divide_by_zero)
    with pytest.raises(ZeroDivisionError):
        run_headless(key)
    # A screen may reload, and fail again, before the app has closed.
    logged = {record.exc_info[0] for record in caplog.records if record.exc_info}
    assert logged == {ZeroDivisionError}


def test_a_bug_in_a_task_stops_the_job_and_an_unknown_state_is_raised_first(
    run_headless, monkeypatch
):
    def check(workspace, attendant):
        assert wait_for_stop(attendant)
        raise StateUnknownError("the load does not answer")

    monkeypatch.setattr(Workspace, "check", check)
    monkeypatch.setattr(Workspace, "slots", divide_by_zero)
    with pytest.raises(StateUnknownError, match="the load does not answer"):
        run_headless("k3")


def test_a_bug_on_the_ui_thread_is_raised_and_not_printed(workspace, monkeypatch, capfd):
    monkeypatch.setattr(BenchApp, "_poll_workspace", divide_by_zero)
    monkeypatch.setattr(BenchApp, "run", lambda app: super(BenchApp, app).run(headless=True))
    monkeypatch.setattr(launch.gc, "set_threshold", lambda *thresholds: None)
    with ThreadPoolExecutor(1) as pool, pytest.raises(ZeroDivisionError):
        pool.submit(launch.run_app, workspace.path, StopRequest()).result()
    assert "ZeroDivisionError" not in "".join(capfd.readouterr())


def test_a_superseded_task_loses_its_result_but_not_its_error(workspace):
    results, has_started, may_end = [], threading.Semaphore(0), threading.Event()

    def work(error):
        has_started.release()
        may_end.wait(TIMEOUT_SECONDS)
        if error:
            raise error
        return "old"

    async def scenario(user):
        start = user.app.tasks.start
        for name, error in (("succeeds", None), ("fails", StoreError("the disk is full"))):
            start(name, partial(work, error), results.append)
            await user.wait_until(lambda: has_started.acquire(blocking=False))
            start(name, lambda: "new" if may_end.is_set() else "overlapped", results.append)
        await user.pilot.pause(0.1)
        may_end.set()
        await user.wait_for_text("the disk is full")
        await user.wait_until(lambda: len(results) >= 2)

    drive_app(workspace.path, scenario)
    assert results == ["new", "new"]


def test_quitting_cancels_a_long_read(workspace, monkeypatch):
    has_started, was_read_whole = threading.Event(), threading.Event()

    def slots(workspace):
        has_started.set()
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while time.monotonic() < deadline:
            yield {}
        was_read_whole.set()

    async def scenario(user):
        await user.press("3")
        await user.wait_until(has_started.is_set)
        await user.press("q")
        await user.wait_until(lambda: user.app.return_code == 0)

    monkeypatch.setattr(Workspace, "slots", slots)
    drive_app(workspace.path, scenario)
    assert not was_read_whole.is_set()


def test_a_task_does_not_queue_behind_many_long_ones(workspace, monkeypatch):
    def read_until_cancelled():
        while True:
            check_cancelled()
            time.sleep(0.05)

    async def scenario(user):
        for number in range(12):
            user.app.tasks.start(f"read {number}", read_until_cancelled, print)
        user.app.tasks.start("quick", lambda: "It has run.", user.app.notify)
        await user.wait_for_text("It has run.")

    monkeypatch.setattr("os.cpu_count", lambda: 1)
    drive_app(workspace.path, scenario)


def test_closing_stops_the_job_before_waiting_for_a_task_that_cannot_be_cancelled(workspace):
    has_started, has_job_ended, waits = threading.Event(), threading.Event(), []

    def operation(attendant):
        if wait_for_stop(attendant):
            has_job_ended.set()
        return ""

    def work():
        has_started.set()
        waits.append(has_job_ended.wait(TIMEOUT_SECONDS / 2))

    async def scenario(user):
        user.app.state.start_job("Sweeping", operation)
        user.app.tasks.start("training", work, print)
        await user.wait_until(has_started.is_set)

    drive_app(workspace.path, scenario)
    assert waits == [True]


@pytest.mark.parametrize(
    ("method", "key", "name", "outcome"),
    [
        ("import_files", "i", "import", "Imported 0 traces."),
        ("export", "x", "export", "Wrote 0 traces"),
    ],
)
def test_a_second_import_or_export_is_refused_and_the_first_finishes(
    workspace, monkeypatch, tmp_path, method, key, name, outcome
):
    first, second = tmp_path / "first.csv", tmp_path / "second.csv"
    paths, may_end = [], threading.Event()

    def work(workspace, path, *arguments, **keywords):
        paths.append(path)
        may_end.wait(TIMEOUT_SECONDS)
        return SimpleNamespace(added=[], amended=[], retracted=0) if name == "import" else 0

    async def scenario(user):
        await user.press("4", "No traces yet")
        await user.press(key, "esc Cancel")
        await user.fill(first, f"{name.title()}ing…")
        await user.press(key, "esc Cancel")
        await user.fill(second, f"another {name} is under way")
        may_end.set()
        await user.press("escape", outcome)

    first.touch()
    second.touch()
    monkeypatch.setattr(Workspace, method, work)
    drive_app(workspace.path, scenario)
    assert paths == [first]
