"""The commands that move the bench, or stop it moving."""

from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from bench.cli.options import Json, ScpiLog, open_workspace
from bench.cli.output import note, print_json, progress
from bench.presentation import wording


def check(context: typer.Context, scpi_log: ScpiLog = None, as_json: Json = False) -> None:
    """Prove the links, ratings, sensors and wiring. It works every relay."""
    from bench.cli.attending import attending

    workspace = open_workspace(context)
    tally: Counter[str] = Counter()
    with attending(context, workspace, scpi_log) as attendant:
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
    from bench.cli.attending import attending
    from bench.cli.narrators import note_placed_faults

    workspace = open_workspace(context)
    with attending(context, workspace, scpi_log) as attendant:
        workspace.make_safe(faults_removed=faults_removed, attendant=attendant)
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
    from bench.cli.attending import attending
    from bench.cli.narrators import Narrator

    workspace = open_workspace(context)
    narrator = Narrator(workspace, as_json)
    with (
        attending(context, workspace, scpi_log, narrator) as attendant,
        progress(f"Sweeping {string}") as narrator.on_progress,
    ):
        workspace.sweep(string, repeat=repeat, label=label, attendant=attendant)


def run(
    context: typer.Context,
    sequence: Annotated[
        str,
        typer.Argument(metavar="SEQUENCE", help="A file, or a name in the workspace's sequences."),
    ],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what it would do, and open no link.")
    ] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Carry on its last run.")] = False,
    scpi_log: ScpiLog = None,
    as_json: Json = False,
) -> None:
    """Run a sequence, after checking all of it against the bench."""
    from bench.cli.attending import attending
    from bench.cli.dry_run_view import print_dry_run
    from bench.cli.narrators import Narrator
    from bench.presentation.run_lines import outcome_of

    workspace = open_workspace(context)
    to_run, title = workspace.read_sequence(sequence), Path(sequence).stem
    if dry_run:
        if resume:
            note("This is the whole sequence; --resume would leave out what is done.")
        print_dry_run(workspace.dry_run(to_run), as_json)
        return
    narrator = Narrator(workspace, as_json)
    with (
        attending(context, workspace, scpi_log, narrator) as attendant,
        progress(f"Running {title}") as narrator.on_progress,
    ):
        result = workspace.run(to_run, title=title, resume=resume, attendant=attendant)
    if not result.checks:
        return
    if as_json:
        tally = {"checks": result.checks, "failed": len(result.failures), "passed": result.passed}
        print_json({"kind": "result", "run": result.run, **tally})
    else:
        within = (
            f"{result.checks - len(result.failures):,} of {wording.count(result.checks, 'trace')}"
        )
        print(f"{'PASSED' if result.passed else 'FAILED'}: {within} within their limits.")
        for failure in result.failures:
            print(f"    {outcome_of(failure)}")
    raise typer.Exit(not result.passed)


def pause(context: typer.Context, as_json: Json = False) -> None:
    """Pause a running sequence or schedule. The bench is made safe after the sweep in hand."""
    from bench.cli.narrators import note_placed_faults

    workspace = open_workspace(context)
    workspace.request("pause")
    print_json({"state": "paused"}) if as_json else print("Paused. The bench is safe.")
    note_placed_faults(workspace)


def resume(context: typer.Context, as_json: Json = False) -> None:
    """Go on after a pause. Relay faults that were held are put back."""
    open_workspace(context).request("resume")
    print_json({"state": "running"}) if as_json else print("Resumed.")


def abort(context: typer.Context, as_json: Json = False) -> None:
    """End a running sequence or schedule. The bench is made safe after the sweep in hand."""
    open_workspace(context).request("abort")
    # Only the run knows how it ended, so the bench is asked afresh.
    safe(context, as_json=as_json)
