"""The app against `ivbench sim`, whose instruments are asked directly what state they are in."""

import asyncio
import os
import select
import signal
import subprocess

import pytest

from bench.internal import InternalWorkspace
from tests.bench.app_driver import drive
from tests.bench.served import running, serving
from tests.support import command_line


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("served")) as bench:
        yield bench


def test_a_fault_is_confirmed_first_and_the_safe_key_works_in_a_dialog(served):
    async def journey(user):
        await user.sees("LIVE", "bench: unknown")
        await user.press("ctrl+x", "bench: safe", "The bench is safe.")
        await user.press("i enter", "LIVE bench", "Inject it")
        await user.press("enter")
        assert user.app.desk.job is None and served.is_safe()
        await user.press("i enter down enter", "bench: fault injected")
        await user.press("a a a i", "Inject into S1")
        await asyncio.to_thread(served.wait_for_input_on)
        await user.press("ctrl+x", "Stopped.", "bench: safe")
        assert served.is_safe()

        await user.press("a a a")
        await asyncio.to_thread(served.wait_for_input_on)
        await user.press("q")
        await user.waits(lambda: user.app.return_code == 0)
        assert served.is_safe()

    drive(served.client, journey)


def test_closing_the_terminal_in_mid_sweep_leaves_the_bench_safe(served):
    terminal, port = os.openpty()
    streams = {"stdin": port, "stdout": port, "stderr": port}
    with subprocess.Popen(command_line("-C", served.client), **streams) as app:
        os.close(port)
        try:
            drawn = b""
            while b"Inject" not in drawn:
                drawn += os.read(terminal, 65536)
            os.write(terminal, b"aaa")
            while served.ask("load", "INP?") != "ON":
                if select.select([terminal], [], [], 0.05)[0]:
                    os.read(terminal, 65536)
            os.close(terminal)
            app.send_signal(signal.SIGHUP)
            assert app.wait(60) == 128 + signal.SIGHUP
        finally:
            app.kill()
    assert served.is_safe()


def test_it_follows_a_headless_schedule_and_can_only_pause_it(served):
    changes = {"every_minutes": 1, "daylight": False, "min_irradiance": 0}
    InternalWorkspace(served.client).bench.with_table("schedule", changes)

    async def journey(user):
        await user.sees("Read-only: another process holds the bench")
        await user.press("s", "only follows it")
        await user.press("ctrl+x 3", "holds the bench, paused", "bench: safe")
        assert served.is_safe()

    with running("-C", served.client, "schedule") as schedule:
        drive(served.client, journey)
        assert schedule.poll() is None
        schedule.terminate()
        assert schedule.wait(60) == 128 + signal.SIGTERM
