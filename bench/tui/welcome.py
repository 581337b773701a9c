"""What the app offers in a folder that is no workspace yet."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from textual.app import App

from bench.config import bench_file
from bench.control.attendant import Attendant
from bench.internal import InternalWorkspace
from bench.tui.desk import Desk
from bench.tui.widgets.dialogs import Choice, Form

_OFFERS = (
    "Watch the demo",
    "Make a workspace with a simulated bench",
    "Make a workspace for a real bench",
    "Go on with no bench, to import curves",
)


def is_needed(workspace: InternalWorkspace) -> bool:
    return not any(
        (workspace.path / name).exists() for name in (bench_file.NAME, "traces", "points")
    )


def offer(app: App[None], desk: Desk, reopen: Callable[[], Any]) -> None:
    here = desk.workspace.path

    def make(folder: str, simulated: bool) -> None:
        desk.open(InternalWorkspace.create(Path(folder).expanduser(), simulated=simulated).path)
        app.call_later(reopen)
        if not simulated:
            app.notify(
                f"Edit {folder}/bench.toml to match your bench, then open the app again.",
                timeout=30,
                markup=False,
            )

    def chosen(number: int | None) -> None:
        if number == 0:
            from bench import demo

            desk.open(demo.create_workspace(demo.free_folder(here)).path)
            start_demo(desk)
            app.call_later(reopen)
        elif number in (1, 2):
            folder = here / "lab" if here.is_dir() and any(here.iterdir()) else here
            app.push_screen(
                Form(
                    "New workspace",
                    "",
                    {"Folder": str(folder)},
                    lambda name: make(name, number == 1),
                )
            )

    app.push_screen(
        Choice("ivbench", f"There is no workspace in {here.resolve()}.", _OFFERS), chosen
    )


def start_demo(desk: Desk) -> None:
    def work(attendant: Attendant) -> str:
        from bench.demo import Demo

        return str(Demo(workspace, attendant).run())

    workspace = desk.workspace
    desk.start("Demo", work)
