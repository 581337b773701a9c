"""demo, init, sim and tui: the commands to start with."""

import sys
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

import typer

from bench.cli.options import Json, open_workspace
from bench.cli.output import note, print_json, warn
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
    from bench.demo import create_workspace, free_folder

    folder = folder or context.obj.folder or free_folder(Path())
    if folder.is_dir() and any(folder.iterdir()):
        raise BadInputError(f"{folder}: is not empty; give --dir a new or empty folder")
    workspace = create_workspace(folder, warn)
    with context.obj.signals.as_stop_request() as stop:
        if headless or as_json or not _has_terminal():
            from bench.cli.demo_view import print_demo

            print_demo(workspace, as_json, stop)
        else:
            from bench.tui.launch import show

            print(show(folder, stop, is_demo=True) or "Stopped early.")
    note(f"The workspace is {folder}. Try: ivbench -C {folder} report")


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The workspace to make.")],
    sim: Annotated[
        Literal["array", "module", "taps"] | None,
        typer.Option(help="Simulate it: four strings; one module; or strings with module taps."),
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
    irradiance: Annotated[float, typer.Option(metavar="W/M2", help="The steady sun.")] = 900.0,
    weather: Annotated[
        bool, typer.Option("--weather", help="Move the sun and clouds instead.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Serve the simulated instruments in real time, until stopped."""
    from bench.config import catalog
    from bench.control.serving import serve

    if not 0 <= irradiance <= 2000:
        raise BadInputError(f"--irradiance is {irradiance:g}; give 0 to 2000 W/m²")
    bench = open_workspace(context).bench
    with context.obj.signals.as_stop_request() as stop:
        with serve(bench, None if weather else irradiance, client_dir) as simulated:
            for name, resource in simulated.server.resources.items():
                model = bench.config.instruments[name].model
                record = {
                    "name": name,
                    "role": getattr(catalog.driver(model), "role", None),
                    "model": model,
                    "resource": resource,
                }
                if as_json:
                    print_json(record)
                else:
                    print("{name:8} {role:12} {model:18} {resource}".format(**record), flush=True)
            hint = f" In another terminal, try: ivbench -C {client_dir} check" if client_dir else ""
            note(f"Serving, until Ctrl-C.{hint}")
            while not stop.is_requested():
                time.sleep(0.05)
        violations = simulated.plant.damage.violations
        if as_json:
            print_json({"violations": [asdict(violation) for violation in violations]})
        else:
            print(f"violations: {[f'{v.kind}: {v.detail}' for v in violations]}", flush=True)


def tui(context: typer.Context) -> None:
    """Open the terminal app."""
    if not _has_terminal():
        raise BadInputError("the app needs a terminal; ivbench diagnose prints the same verdicts")
    from bench.tui.launch import show

    with context.obj.signals.as_stop_request() as stop:
        show(context.obj.folder or Path(), stop)


def _has_terminal() -> bool:
    return sys.stdin.isatty() and sys.stdout.isatty()
