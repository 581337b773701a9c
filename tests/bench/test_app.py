"""The app, by its keys, at 80 by 24."""

import csv
import shutil
from dataclasses import replace

import pytest

from bench.internal import InternalWorkspace
from bench.store.traces import TraceStore
from tests.bench import long_schedule
from tests.bench.app_driver import drive
from tests.support import edit, pvlib_trace, snapshot

TWO_SHORTED = '{ kind = "shorted_modules", count = 2 }'


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """S2 loses two modules a day after its baseline."""
    folder = tmp_path_factory.mktemp("trained")
    return long_schedule.site(folder, "2026-06-01", [("S2", 24, 500, TWO_SHORTED)], []).path


@pytest.fixture
def site(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "site")


def test_commissioning_and_training(workspace):
    edit(workspace.path / "bench.toml", "points = 100", "points = 40")
    (workspace.path / "sequences/a-first.toml").write_text(
        'steps = [{ do = "prompt", text = "Are the modules clean?" },\n'
        '  { do = "sweep", label = "normal", expect = { fill_factor = { min = 0.6 } } }]'
    )

    async def journey(user):
        await user.sees("SIMULATED", "bench: safe", "no traces yet")
        await user.press("k", "Check PASSED", "load (ea-elr): answers")
        await user.press("escape 2", "4 sweeps and 16 relay moves")
        await user.press("r", "The run asks")
        await user.press("enter")
        assert "The run asks" in user.screen
        await user.press("down enter", "a-first PASSED: 4 of 4 within limits")
        await user.press("4", "Traces: 4")
        await user.press("t", "Trained model")

    drive(workspace.path, journey)
    assert InternalWorkspace(workspace.path).model().trained_on == {
        t.id for t in workspace.traces()
    }


def test_injecting_a_fault_sweeping_and_reading_the_loss(site):
    async def journey(user):
        await user.sees("W expected")
        await user.press("i", "Inject into S1", "(relay)")
        await user.press("enter", "bench: fault injected", "○   ○      ● ○ ○")
        await user.press("s", "S1: series_resistance", "about 8 Ω", "5 ┫", "▄▄▄▄")
        shown = user.screen
        await user.press("c", "bench: safe", "●   ○      ○ ○ ○")
        return shown

    shown = drive(site, journey)
    (found,) = InternalWorkspace(site).diagnose(InternalWorkspace(site).latest(1))
    assert found.loss.watts == pytest.approx(8 * found.trace.key_points.i_mp**2, rel=0.1)
    assert f"Lost {found.loss.watts:.0f} (" in shown


def test_scheduling_an_alert_and_the_report(site):
    async def journey(user):
        await user.press("3", "every 60 minutes")
        await user.press("e", "Minutes, or cron")
        await user.fill("soon", "'soon' is not a number")
        await user.fill("45", "every 45 minutes")
        await user.press("r", "Running", "1 alert")
        await user.press("x", "Not running", "bench: safe")
        await user.press("5", ">S2", "low_voltage", "NEW")
        await user.press("tab a", ">yes")
        await user.press("x", "Spreadsheet")
        await user.press("tab")
        await user.fill(site / "report.csv", "Wrote")

    drive(site, journey)
    assert "every_minutes = 45" in (site / "bench.toml").read_text()
    assert "<b>S2</b></td><td><b>low_voltage</b>" in (site / "report.html").read_text("utf-8")
    first = next(csv.DictReader((site / "report.csv").read_text("utf-8-sig").splitlines()))
    assert (first["string"], first["fix_order"]) == ("S2", "1")
    assert any("acknowledged" in event for event in InternalWorkspace(site).events())


def test_browsing_filtering_labelling_and_exporting_names_that_look_like_code(tmp_path):
    healthy = replace(pvlib_trace(label="normal"), string="[bold]x", id="")
    dirty = replace(healthy, current=0.8 * healthy.current, label=None, id="")
    others = [replace(healthy, string=name, id="") for name in ("<script>", "=1+1")]
    TraceStore(tmp_path, print).add([*others, healthy, dirty])

    async def journey(user):
        # A fifth of the module's 275 W.
        await user.sees("[bold]x: low_current", "Lost 55 (", "[bold]x at 1000")
        await user.press("space down", "[bold]x: normal", "+ [bold]x")
        await user.press("l", "Label 1 trace")
        await user.fill("[red]dust", "1 label changed")
        await user.press("slash")
        await user.fill("<script>", "Traces: 1,", "<script>: normal")
        await user.press("x", "as CSV")
        await user.press("enter", "Wrote 1 trace")
        for screen in "56":
            await user.press(screen, "[bold]x", "<script>", "=1+1")

    drive(tmp_path, journey, size=(160, 48))
    assert [t.id for t in InternalWorkspace(tmp_path).traces(label="[red]dust")] == [dirty.id]
    assert (tmp_path / "traces.csv").read_text().count("<script>") == 80


def test_every_screen_says_what_to_do_with_an_empty_store_and_writes_nothing(tmp_path):
    async def journey(user):
        await user.sees("There is no workspace", "Watch the demo")
        await user.press("end enter", "no bench")
        await user.press("1", "This workspace has no bench")
        await user.press("s i c k v 2 r", "sequences folder")
        await user.press("3 r", "There is no schedule")
        await user.press("4 o l space", "No traces yet")
        await user.press("5 d v w a x enter", "No judged trace")
        await user.press("6 s e o enter", "No strings yet")
        await user.press("ctrl+x ctrl+t question_mark", "Focus Next")

    drive(tmp_path, journey)
    assert snapshot(tmp_path) == {}


def test_an_empty_folder_offers_the_demo_which_the_safe_key_stops(tmp_path):
    async def journey(user):
        await user.sees("Watch the demo")
        await user.press("enter", "SIMULATED", "bench: sweeping", "measured", "not judged yet")
        await user.press("ctrl+x", "Stopped.", "bench: safe")
        assert user.screen.count("●   ○      ○ ○ ○") == 4

    drive(tmp_path, journey)


def test_a_new_workspace_the_mouse_and_pausing_and_aborting_a_sequence(tmp_path):
    async def journey(user):
        await user.sees("Watch the demo")
        await user.press("down enter", "New workspace")
        await user.fill(tmp_path, "SIMULATED", "Pick a string")
        edit(tmp_path / "sequences/baseline.toml", "times = 11", "times = 119")
        await user.pilot.click("Tab#sequences")
        await user.sees("baseline")
        await user.pilot.click("#files", offset=(4, 3))
        await user.sees(">baseline", "480 sweeps")
        await user.press("r", "of 480 sweeps", "bench: sweeping")
        await user.press("p", "Paused, and the bench is safe.", "bench: safe")
        await user.press("p", "bench: sweeping")
        await user.press("x")
        await user.waits(lambda: user.app.desk.job is None)
        await user.press("e", "of 480 sweeps", "bench: sweeping")
        await user.pilot.click("Keys", offset=(2, 0))
        await user.sees("Stopped.", "bench: safe")

    drive(tmp_path, journey)
    traces = InternalWorkspace(tmp_path).traces()
    assert 0 < len(traces) < 480 and len({trace.provenance["run"] for trace in traces}) == 1
