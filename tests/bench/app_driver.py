"""The app in a test: press keys, and wait for words on its screen."""

import asyncio
import time

from bench.tui.app import BenchApp
from bench.tui.desk import Desk
from bench.tui.launch import close
from sequences.stop import StopRequest


class User:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    @property
    def screen(self):
        behind = self.app.screen_stack[:1] if len(self.app.screen_stack) > 1 else []
        return "\n".join(
            strip.text
            for screen in (*behind, self.app.screen)
            for strip in screen._compositor.render_strips()
        )

    async def press(self, keys, *then):
        await self.pilot.press(*keys.split())
        await self.sees(*then)

    async def fill(self, text, *then):
        """Replaces the text of the field that has the focus, and submits it."""
        await self.pilot.pause()
        self.app.focused.value = str(text)
        await self.press("enter", *then)

    async def sees(self, *texts):
        await self.waits(lambda: all(text in self.screen for text in texts))

    async def waits(self, is_done):
        deadline = time.monotonic() + 90
        while not is_done():
            assert time.monotonic() < deadline, self.screen
            await asyncio.sleep(0.05)


def drive(folder, journey, size=(80, 24)):
    app = BenchApp(Desk(folder, StopRequest()))

    async def run():
        async with app.run_test(size=size, notifications=True) as pilot:
            return await journey(User(pilot))

    try:
        return asyncio.run(run())
    finally:
        close(app)
