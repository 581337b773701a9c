"""check, safe, sweep and run: the commands that move the bench."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from bench import wording
from bench.cli.options import Json, open_workspace
from bench.cli.output import note, print_json

ScpiLog = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Append every SCPI message to this file.")
]


def check(context: typer.Context, scpi_log: ScpiLog = None, as_json: Json = False) -> None:
    """Prove the links, ratings, sensors and wiring. It works every relay."""
    from bench.cli.attending import attending

    workspace = open_workspace(context)
    tally: Counter[str] = Counter()
    with attending(context, scpi_log) as attendant:
        for item in workspace.check(attendant):
            tally[item.status] += 1
            if as_json:
                print_json(asdict(item))
            else:
                print(f"{item.status.upper():4}  {item.subject}: {item.detail}", flush=True)
    outcome = "FAILED" if tally["fail"] else "PASSED"
    counts = (
        f"{tally['pass']} passed, {tally['fail']} failed, {wording.count(tally['warn'], 'warning')}"
    )
    (note if as_json else print)(f"{outcome}: {counts}. The bench is safe.")
    raise typer.Exit(bool(tally["fail"]))


def safe(
    context: typer.Context,
    faults_removed: Annotated[
        bool,
        typer.Option("--faults-removed", help="Confirm that every fault placed by hand is gone."),
    ] = False,
    scpi_log: ScpiLog = None,
    as_json: Json = False,
) -> None:
    """Tracer off, faults released, strings back on the inverter."""
    from bench.cli.attending import attending, note_placed_faults

    workspace = open_workspace(context)
    with attending(context, scpi_log) as attendant:
        workspace.make_safe(attendant, faults_removed=faults_removed)
    if as_json:
        placed = [fault.model_dump(exclude_none=True) for fault in workspace.placed_faults()]
        print_json({"state": "safe", "placed_faults": placed})
    else:
        print("The bench is safe.", flush=True)
    note_placed_faults(workspace)


def sweep(
    context: typer.Context,
    string: Annotated[str, typer.Argument(metavar="STRING", help="A string named in bench.toml.")],
    repeat: Annotated[int, typer.Option(metavar="N", help="How many traces to take.")] = 1,
    label: Annotated[
        str | None, typer.Option(metavar="L", help="Label them: normal, if known to be healthy.")
    ] = None,
    scpi_log: ScpiLog = None,
    as_json: Json = False,
) -> None:
    """Take traces of one string now."""
    from bench.cli.attending import attending, narration

    workspace = open_workspace(context)
    with (
        attending(context, scpi_log) as attendant,
        narration(workspace, attendant, f"Sweeping {string}", repeat, as_json) as narrator,
    ):
        workspace.sweep(string, repeat=repeat, label=label, attendant=narrator)


def run(
    context: typer.Context,
    sequence: Annotated[
        str,
        typer.Argument(metavar="SEQUENCE", help="A file, or a name in the workspace's sequences."),
    ],
    scpi_log: ScpiLog = None,
    as_json: Json = False,
) -> None:
    """Run a sequence, after checking all of it against the bench."""
    from bench.cli.attending import attending, narration
    from sequences.steps import count_sweeps

    workspace = open_workspace(context)
    to_run, title = workspace.read_sequence(sequence), Path(sequence).stem
    planned = count_sweeps(to_run, len(workspace.config.strings))
    with (
        attending(context, scpi_log) as attendant,
        narration(workspace, attendant, f"Running {title}", planned, as_json) as narrator,
    ):
        workspace.run(to_run, title=title, attendant=narrator)
