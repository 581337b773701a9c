"""Makes demo.svg from the real app: `python docs/images/screenshot.py`."""

import asyncio
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

from bench.demo import create_workspace
from bench.tui.app import BenchApp
from bench.tui.launch import demo_job
from sequences.stop import StopRequest

_ROWS_UP_TO_A_SHADED_STRING = 15


async def capture(app: BenchApp, is_running: Callable[[], bool]) -> str:
    async with app.run_test(size=(104, 28)) as pilot:
        await pilot.pause(1)
        while is_running():
            await pilot.pause(0.5)
        await pilot.pause(0.5)
        await pilot.press(*["up"] * _ROWS_UP_TO_A_SHADED_STRING)
        await pilot.pause(0.5)
        return app.export_screenshot()


with tempfile.TemporaryDirectory() as folder:
    workspace = create_workspace(Path(folder))
    job = demo_job(workspace, StopRequest())
    picture = asyncio.run(capture(BenchApp(workspace, job, True), lambda: job.is_running))
# Rich links to a web font; without it the viewer's own monospace font is used.
picture = re.sub(r"@font-face \{.*?\}", "", picture, flags=re.DOTALL)
picture = picture.replace("<svg ", '<svg xml:space="preserve" ', 1)
Path(__file__).with_name("demo.svg").write_text(picture, encoding="utf-8")
