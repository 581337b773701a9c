"""Drives the app in a test: presses keys, and waits for text on its screen."""

import asyncio
import time

from bench.tui.app import BenchApp
from bench.tui.launch import close
from bench.tui.state import AppState
from sequences.stop import StopRequest

_TIMEOUT_SECONDS, _POLL_SECONDS = 180, 0.05


class User:
    """Acts on a running app, and sees only what its screen shows."""

    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    @property
    def screen_text(self):
        """The text of the main screen, followed by that of the dialog over it, if there is one."""
        behind = self.app.screen_stack[:1] if len(self.app.screen_stack) > 1 else []
        return "\n".join(
            strip.text
            for screen in (*behind, self.app.screen)
            for strip in screen._compositor.render_strips()
        )

    async def press(self, keys, *expected):
        """Press keys, named with spaces between, and wait for the `expected` texts."""
        await self.pilot.press(*keys.split())
        await self.wait_for_text(*expected)

    async def fill(self, text, *expected):
        """Replace the text of the focused field, submit it, and wait for the `expected` texts."""
        await self.pilot.pause()
        self.app.focused.value = str(text)
        await self.press("enter", *expected)

    async def wait_for_text(self, *texts):
        """Wait until the screen shows all of these at once."""
        await self.wait_until(lambda: all(text in self.screen_text for text in texts))

    async def wait_until(self, condition):
        """Wait for `condition()`. Fail at a timeout, or at once if the app has hit a bug."""
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while not condition():
            _raise_unexpected_error(self.app)
            assert time.monotonic() < deadline, self.screen_text
            await asyncio.sleep(_POLL_SECONDS)


def drive_app(folder, scenario, size=(80, 24)):
    """Open the app on a folder, and return the result of `await scenario(user)`."""
    app = BenchApp(AppState(folder, StopRequest()))

    async def run():
        async with app.run_test(size=size, notifications=True) as pilot:
            result = await scenario(User(pilot))
            # A plot that is still being mounted fails if the app closes under it.
            if app.is_running:
                await pilot.pause()
            return result

    try:
        result = asyncio.run(run())
    finally:
        close(app)
    _raise_unexpected_error(app)
    return result


def _raise_unexpected_error(app):
    if app.unexpected_error:
        raise app.unexpected_error
