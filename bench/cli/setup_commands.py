"""The commands to start with: `demo`, `init`, `sim` and `tui`."""

import sys
import time
from pathlib import Path
from typing import Annotated, Literal

import typer

from bench.cli.options import Json, open_workspace, verbose_logging
from bench.cli.output import note, print_json, print_result, warn
from bench.errors import BadInputError


def demo(
    context: typer.Context,
    headless: Annotated[bool, typer.Option("--headless", help="Print, and open no app.")] = False,
    folder: Annotated[
        Path | None,
        typer.Option(
            "--dir", metavar="DIR", help="A new or empty folder; ivbench-demo if left out."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Sweep, train and diagnose on a simulated bench."""
    from bench.demo import create_demo_workspace, unused_demo_folder

    folder = folder or context.obj.folder or unused_demo_folder(Path())
    if headless or as_json or not _has_terminal():
        from bench.cli.demo_view import print_demo

        with verbose_logging(context), context.obj.signals.as_stop_request() as stop:
            print_demo(folder, as_json, stop)
    else:
        create_demo_workspace(folder, warn)
        print(_open_app(context, folder, is_demo=True) or "Stopped early.")
    note(f"The workspace is {folder}. Try: ivbench -C {folder} report")


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The workspace to make.")],
    sim: Annotated[
        Literal["array", "module", "taps", "modbus"] | None,
        typer.Option(
            help="Simulate it: four strings; one module; strings with module taps; or strings with "
            "Modbus relay boards and a Modbus sensor."
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a commented bench.toml and example sequences."""
    from bench.workspace import Workspace

    Workspace.create(folder, sim or "array", simulated=sim is not None, warn=warn)
    if as_json:
        print_json({"workspace": str(folder), "simulated": sim is not None})
    elif sim:
        print(f"Made a simulated bench in {folder}. Try: ivbench -C {folder} run baseline")
    else:
        print(f"Made {folder}. Edit its bench.toml to match your strings, wiring and addresses.")


def sim(
    context: typer.Context,
    client_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a workspace that treats them as real.")
    ] = None,
    irradiance: Annotated[
        float | None,
        typer.Option(
            metavar="W/M2", help="The steady sun. If left out: as bench.toml fixes it, or else 900."
        ),
    ] = None,
    weather: Annotated[
        bool, typer.Option("--weather", help="Move the sun and clouds instead.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Serve the simulated instruments in real time, until stopped."""
    steady: float | Literal["auto"] = "auto" if irradiance is None else irradiance
    server = open_workspace(context).serve_simulator(
        irradiance=None if weather else steady, client_dir=client_dir
    )
    with context.obj.signals.as_stop_request() as stop:
        with server as served:
            for record in served.instruments:
                text = "{name:12} {role:12} {model:18} {resource}".format(**record)
                print_result(as_json, record, text)
            for remark in served.notes:
                note(remark)
            hint = f" In another terminal, try: ivbench -C {client_dir} check" if client_dir else ""
            note(f"Serving, until Ctrl-C.{hint}")
            while not stop.is_requested():
                time.sleep(0.05)
        texts = ["{kind}: {detail}".format(**violation) for violation in served.violations]
        print_result(as_json, {"violations": served.violations}, f"violations: {texts}")


def tui(context: typer.Context) -> None:
    """Open the terminal app."""
    if not _has_terminal():
        raise BadInputError("the app needs a terminal; ivbench diagnose prints the same verdicts")
    _open_app(context, context.obj.folder or Path())


def _open_app(context: typer.Context, folder: Path, is_demo: bool = False) -> str:
    from bench.tui.launch import run_app

    with (
        verbose_logging(context, folder / "log" / "app.log"),
        context.obj.signals.as_stop_request() as stop,
    ):
        return run_app(folder, stop, is_demo)


def _has_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()
