"""train, diagnose, evaluate, translate and report."""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli.option_groups import Picks, Scope
from bench.cli.options import Json, moment, open_workspace, select
from bench.cli.output import note, print_json, progress
from bench.presentation import wording

if TYPE_CHECKING:
    from analysis.curves.trace import Trace


def train(
    context: typer.Context,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Learn only from before this.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit the models from labelled traces."""
    from bench.presentation import records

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
        if healthy.traces_doubted:
            source += f"; {healthy.traces_doubted:,} left out as stepped or unlike the rest"
        if healthy.shape_only:
            source += "; shape only, as they lack an irradiance or a temperature"
        print(f"  {string}: healthy curve from {source}")


def diagnose(
    context: typer.Context,
    picks: Picks,
    brief: Annotated[bool, typer.Option("--brief", help="Leave out the explanations.")] = False,
    as_json: Json = False,
) -> None:
    """Give each trace a verdict, the reason and the watts lost."""
    from analysis.curves.flags import NO_HEALTHY_REFERENCE
    from analysis.verdicts import NORMAL, canonical
    from bench.cli.listing import Listing

    workspace = open_workspace(context)
    tally: Counter[str] = Counter()
    unlearnt = set()
    with progress("Diagnosing") as on_progress:
        found = select(workspace, replace(picks, verdict=None), on_progress)
        listing, found = Listing.to_fit(found, as_json, workspace.zone)
        for diagnosis in workspace.diagnose(found):
            tally[diagnosis.verdict] += 1
            if NO_HEALTHY_REFERENCE in diagnosis.flags:
                unlearnt.add(diagnosis.trace.string)
            if picks.verdict is None or canonical(picks.verdict) == diagnosis.verdict:
                listing.diagnosis(diagnosis, not brief and diagnosis.verdict != NORMAL)
    if tally:
        verdicts = ", ".join(f"{count:,} {name}" for name, count in tally.most_common())
        note(f"{wording.count(tally.total(), 'trace')}: {verdicts}.")
    if unlearnt:
        note(
            f"The model has no healthy curve for {', '.join(sorted(unlearnt))}: add traces "
            "labelled normal, then run ivbench train."
        )


def evaluate(
    context: typer.Context,
    scope: Scope,
    as_json: Json = False,
) -> None:
    """Score the models on labelled traces, left out by day."""
    from bench.cli.evaluation_view import print_evaluation
    from bench.presentation import records

    workspace = open_workspace(context)
    found = select(workspace, scope)
    with progress("Scoring") as on_progress:
        scores = workspace.evaluate(found, on_progress)
    if as_json:
        for record in records.of_evaluation(scores):
            print_json(record)
    else:
        print_evaluation(scores, workspace.config.site.name)


def translate(
    context: typer.Context,
    picks: Picks,
    procedure: Annotated[int, typer.Option(metavar="1|2|4", help="Of IEC 60891.")] = 2,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the translated curves here.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Move traces to 1000 W/m² and 25 °C, after IEC 60891."""
    from bench.cli.listing import Listing

    workspace = open_workspace(context)
    found = select(workspace, picks)
    listing, found = Listing.to_fit(found, as_json, workspace.zone)

    def listed() -> Iterator["Trace"]:
        for each in workspace.translate(found, procedure=procedure):
            listing.translation(each, procedure)
            yield from [each.at_stc] if each.at_stc else []

    workspace.export(csv, listed(), format="csv") if csv else deque(listed(), maxlen=0)


def report(
    context: typer.Context,
    scope: Scope,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it as a page.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write its figures.")] = None,
    as_json: Json = False,
) -> None:
    """Sum lost power and energy by string and cause."""
    from bench.cli.report_view import print_report
    from bench.files.atomic import for_writing

    files = [for_writing(path) for path in (html, csv) if path]
    workspace = open_workspace(context)
    with progress("Diagnosing") as on_progress:
        found = select(workspace, scope, on_progress)
        whole = workspace.report(found)
    whole.save(html=html, csv=csv)
    for path in files:
        note(f"Wrote {path}.")
    if not whole.lost.findings:
        return
    if as_json:
        for record in whole.records():
            print_json(record)
    else:
        print_report(whole)
