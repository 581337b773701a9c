"""Tests of the app's lock-outs and latch, and of what it says of a bench that others move."""

import asyncio
import signal
from contextlib import closing

import pytest

from bench.store.stores import Stores
from bench.tui.state import AppState
from bench.workspace import Workspace
from sequences.stop import StopRequest
from tests.bench.app_driver import drive_app
from tests.bench.served import running, serving
from tests.live_bench import RawClient

# A string's contactors on the Bench screen: inverter, tracer and three fault relays.
ON, OFF, UNSEEN = "●   ○      ○ ○ ○", "○   ○      ○ ○ ○", "?   ?      ? ? ?"
LONG_REASON = "[bold]Ana[/] \x1b[2J" + "rewires it " * 88 + "THE END"


def inverter_drives(served):
    return served.ask("switch", "ROUT:CLOS? (@205:208)").replace(",", "")


def open_by_hand(served, channel):
    (switch,) = (each for each in served.instruments if each["role"] == "switch")
    with closing(RawClient(switch["resource"])) as client:
        client.send(f"ROUT:OPEN (@{channel})")
        client.ask("*OPC?")


def test_a_lockout_is_shown_as_text_on_every_screen_until_it_is_released(workspace):
    async def scenario(user):
        await user.wait_for_text("Select a string", "^l Lock")
        await user.press("down ctrl+l enter", "Lock out S2", "no padlock")
        await user.fill(" ", "give a reason")
        await user.fill(LONG_REASON, "Its contactors are confirmed open.")
        await user.press("escape", f"⊘ S2       {OFF}")
        await user.press("s", "S2 is locked out; when")
        for screen, text in {"2": "refused now. Locked out: S2.", "6": "⊘ S2     ?"}.items():
            await user.press(screen, text, "⊘ S2 locked out 04-15 09:", r"[bold]Ana[/] \x1b[2J")
        await user.press("1 ctrl+l enter", "Nobody is working on S2", "pgdn More")
        await user.press("pagedown", "THE END", "Nobody is working on S2")
        await asyncio.to_thread(workspace.lockout, "S2", reason="Ben too")
        await user.press("down enter", "has changed, so it is kept")
        await user.press("escape ctrl+l enter enter")
        assert user.app.state.hold_job is None and workspace.lockouts()
        await user.press("ctrl+l enter down enter", "S2 is released.", f"S2         {ON}")

    drive_app(workspace.path, scenario)
    assert not workspace.lockouts()


def test_a_live_bench_is_called_safe_only_while_that_is_confirmed(tmp_path):
    async def during_its_own_run(user):
        await user.press("2", ">a-wait", "wait 1 h")
        await user.press("r down enter", "bench: safe")
        await user.press("p", "Paused, and the bench is safe.")
        open_by_hand(served, 208)
        await user.wait_for_text("Paused, and the bench is LATCHED", "S4 inverter", "^r to reset")
        assert "safe" not in user.screen_text and "no alerts" not in user.screen_text
        await user.press("ctrl+l down enter", "Who, and why")
        await user.fill("new fuse", "confirmed open")
        await user.press("escape ctrl+r", "at once, except S2")
        await user.press("down enter", "Paused, and the bench is safe.")
        assert inverter_drives(served) == "1011"

    async def after_its_job_has_ended(user):
        await user.press("ctrl+x", "bench: safe as of", "The bench is safe.", ON)
        open_by_hand(served, 205)
        await user.wait_for_text("bench: unknown", UNSEEN)
        assert "safe" not in user.screen_text and ON not in user.screen_text
        await asyncio.to_thread(Workspace(served.client).make_safe)
        await user.press("4", "bench: unknown, LATCHED", "S1 inverter")

    async def when_latched_at_the_start(user):
        assert AppState(served.client, StopRequest()).bench.latch, "before the first poll"
        await user.press("ctrl+x", "bench: LATCHED as of", "every contactor open", OFF)
        await user.press("q")
        await user.wait_until(lambda: user.app.return_code == 0)
        assert user.app.state.bench.unknown_error is None

    with serving(tmp_path) as served:
        Workspace(served.client).update_config("safety", {"check_seconds": 2})
        wait = 'steps = [{ do = "wait", minutes = 60 }]'
        (served.client / "sequences/a-wait.toml").write_text(wait)
        for scenario in (during_its_own_run, after_its_job_has_ended, when_latched_at_the_start):
            drive_app(served.client, scenario)
        assert inverter_drives(served) == "0000"


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="a process cannot be frozen")
def test_beside_a_headless_schedule_nothing_is_drawn_open_before_it_is_confirmed(tmp_path):
    async def scenario(user):
        await user.wait_for_text("Read-only", "bench: safe")
        schedule.send_signal(signal.SIGSTOP)
        await user.press("down ctrl+l enter", "Who, and why")
        await user.fill("new fuse", "Locking out S2…", f"⊘ S2       {UNSEEN}")
        assert inverter_drives(served) == "1111"
        schedule.send_signal(signal.SIGCONT)
        await user.wait_for_text("Its contactors are confirmed open.")
        assert inverter_drives(served) == "1011"
        await user.press("escape", f"⊘ S2       {OFF}")
        open_by_hand(served, 205)
        await user.press("ctrl+x", "is paused, and the bench is LATCHED", f"S4         {OFF}")
        await user.press("ctrl+r down enter", "The latch is reset.", f"S4         {ON}")
        await user.press("3", "Locked out, and not swept: S2.")
        assert inverter_drives(served) == "1011"

    with serving(tmp_path) as served:
        yearly = {"every_minutes": None, "cron": ["0 12 1 7 *"]}
        Workspace(served.client).update_config("schedule", yearly)
        with running("-C", served.client, "schedule") as schedule:
            drive_app(served.client, scenario)


def test_strings_that_are_still_blind_take_the_place_of_no_alerts(workspace):
    def log(kind, *strings):
        entry = {"kind": kind, "time": "2026-04-15T15:00:00+00:00", "strings": strings}
        details = {"cause": "dim", "problem": "no light", "still_blind": []}
        Stores(workspace.path, print).events.add([entry | details])

    async def scenario(user):
        log("schedule_blind", "S1", "S2", "S3")
        log("schedule_seeing", "S2")
        await user.wait_for_text("2 BLIND")
        assert "no alerts" not in user.screen_text
        log("schedule_seeing", "S1", "S3")
        await user.wait_for_text("no alerts")

    drive_app(workspace.path, scenario)
