"""Typed conditions and a sweep's options in the app."""

from bench.tui.state import AppState
from bench.workspace import Workspace
from tests.bench.app_driver import drive_app


def test_typed_values_stay_in_view_and_reach_the_trace(tmp_path, monkeypatch):
    # Training a model would be most of the time, and a dark curve needs none.
    monkeypatch.setattr(AppState, "may_train", False)
    Workspace.create(tmp_path, "module", simulated=True)

    async def scenario(user):
        await user.press("t", "Typed conditions")
        await user.fill("5000", "give 0 to 2000 W/m²")
        user.app.focused.value = ""
        await user.press("down")
        await user.fill("31", "Each sweep has", "module temperature 31 °C")
        await user.press("o", "Sweep options")
        await user.fill("300", "the sweep may reach 300 V")
        start, *_, dark, _, _ = user.app.screen.query("Input")
        start.value, dark.value = "15", "yes"
        await user.press("enter", "dark, from 15 V")
        await user.press("s", "S1: dark curve", "S1, dark at 31 °C", "typed")

    drive_app(tmp_path, scenario, size=(80, 30))
    (trace,) = Workspace(tmp_path).traces()
    assert (trace.module_temp, trace.recorded_flags) == (31, ("dark",))
