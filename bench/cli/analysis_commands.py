"""train, diagnose, report and tui."""

import sys
from collections import Counter
from typing import Annotated

import typer

from bench import wording
from bench.cli.options import (
    Json,
    OfString,
    Since,
    Until,
    WithLabel,
    moment,
    open_workspace,
    select,
)
from bench.cli.output import note, print_json, progress
from bench.errors import BadInputError


def train(context: typer.Context, until: Until = None, as_json: Json = False) -> None:
    """Fit the models from labelled traces."""
    from bench import records

    workspace = open_workspace(context)
    with progress("Training") as on_progress:
        model = workspace.train(until=moment("--until", until, workspace), on_progress=on_progress)
    if as_json:
        print_json(records.of_model(model))
        return
    print(f"Trained model {model.id} on {wording.count(len(model.trained_on), 'labelled trace')}.")
    for string, healthy in model.healthy.items():
        learnt = healthy.traces_learnt
        source = wording.count(learnt, "normal trace") if learnt else "its datasheet alone"
        print(f"  {string}: healthy curve from {source}")


def diagnose(
    context: typer.Context,
    string: OfString = None,
    label: WithLabel = None,
    since: Since = None,
    until: Until = None,
    verdict: Annotated[str | None, typer.Option(metavar="V", help="Only this verdict.")] = None,
    as_json: Json = False,
) -> None:
    """Give each stored trace a verdict and its lost power."""
    from analysis.curves.flags import NO_HEALTHY_REFERENCE
    from bench.cli.listing import Listing

    workspace = open_workspace(context)
    found = select(workspace, string, label, since, until)
    listing = Listing(as_json, workspace.zone, (t.string for t in found), (t.name for t in found))
    tally: Counter[str] = Counter()
    unlearnt = set()
    with progress("Diagnosing") as on_progress:
        for diagnosis in workspace.diagnose(found, on_progress):
            tally[diagnosis.verdict] += 1
            if NO_HEALTHY_REFERENCE in diagnosis.flags:
                unlearnt.add(diagnosis.trace.string)
            if verdict in (None, diagnosis.verdict):
                listing.diagnosis(diagnosis)
    if tally:
        verdicts = ", ".join(f"{count:,} {name}" for name, count in tally.most_common())
        note(f"{wording.count(tally.total(), 'trace')}: {verdicts}.")
    if unlearnt:
        note(
            f"The model has no healthy curve for {', '.join(sorted(unlearnt))}: add traces "
            "labelled normal, then run ivbench train."
        )


def report(
    context: typer.Context,
    string: OfString = None,
    since: Since = None,
    until: Until = None,
    as_json: Json = False,
) -> None:
    """Sum lost power and energy by string and cause."""
    from bench import records
    from bench.cli.report_view import print_report

    workspace = open_workspace(context)
    if not (found := select(workspace, string, None, since, until)):
        return
    with progress("Diagnosing") as on_progress:
        lost = workspace.report(found, on_progress)
    if as_json:
        for record in records.of_report(lost):
            print_json(record)
    else:
        print_report(lost, workspace.config.site.name, workspace.zone)


def tui(context: typer.Context) -> None:
    """Browse the latest traces in the terminal app."""
    if not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise BadInputError("the app needs a terminal; ivbench diagnose prints the same verdicts")
    from bench.tui.launch import browsing_job, show

    workspace = open_workspace(context)
    if not (found := workspace.traces()):
        raise BadInputError(
            f"{workspace.path}: no traces here; try ivbench demo, or ivbench --help"
        )
    with context.obj.signals.as_stop_request() as stop:
        show(workspace, browsing_job(workspace, found, stop), drives_bench=False)
