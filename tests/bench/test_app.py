"""The app, by its keys."""

import asyncio
import os
import signal
import subprocess
import time
from dataclasses import replace

from bench import Workspace
from bench.demo import create_workspace
from bench.store.traces import TraceStore
from bench.tui.app import BenchApp
from bench.tui.launch import browsing_job, demo_job
from sequences.stop import StopRequest
from tests.support import command_line, pvlib_trace


def screen_text(app):
    return "\n".join(strip.text for strip in app.screen._compositor.render_strips())


async def until(pilot, *texts):
    deadline = time.monotonic() + 60
    while not all(text in screen_text(pilot.app) for text in texts):
        assert time.monotonic() < deadline, screen_text(pilot.app)
        await pilot.pause(0.05)


def drive(app, job, journey):
    async def run():
        async with app.run_test(size=(80, 24)) as pilot:
            await journey(pilot)

    try:
        asyncio.run(run())
    finally:
        job.finish()


def test_the_demo_shows_relays_and_curves_and_stops_safe(tmp_path):
    workspace = create_workspace(tmp_path)

    async def journey(pilot):
        await until(pilot, "SIMULATED", "bench: sweeping", "healthy", "measured", "not judged yet")
        await pilot.press("s")
        await until(pilot, "Stopped.", "bench: safe")
        assert screen_text(pilot.app).count("●        ○     ○ ○ ○") == 4

    job = demo_job(workspace, StopRequest())
    drive(BenchApp(workspace, job, drives_bench=True), job, journey)


def test_browsing_shows_each_traces_verdict_and_watts(tmp_path):
    healthy = replace(pvlib_trace(label="normal"), string="[bold]x", id="")
    dirty = replace(healthy, current=0.8 * healthy.current, label=None, id="")
    TraceStore(tmp_path, print).add([healthy, dirty])
    workspace = Workspace(tmp_path, print)

    async def journey(pilot):
        # A fifth of the module's 275 W.
        await until(pilot, "[bold]x: low_current", "Lost 55 (")
        await pilot.press("up")
        await until(pilot, "[bold]x: normal", "Lost 0 (")

    job = browsing_job(workspace, workspace.traces(), len(workspace.traces()), StopRequest())
    drive(BenchApp(workspace, job, drives_bench=False), job, journey)


def test_closing_the_terminal_ends_the_demo(tmp_path):
    terminal, port = os.openpty()
    streams = {"stdin": port, "stdout": port, "stderr": port}
    with subprocess.Popen(command_line("demo", "--dir", tmp_path), **streams) as demo:
        os.close(port)
        try:
            while not list(tmp_path.glob("traces/*.h5")):
                os.read(terminal, 65536)
            os.close(terminal)
            time.sleep(0.5)
            demo.send_signal(signal.SIGHUP)
            assert demo.wait(60) == 128 + signal.SIGHUP
        finally:
            demo.kill()
