"""The commands `train`, `diagnose`, `evaluate`, `translate` and `report`."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

import typer

from bench.cli.lockout_notes import note_lockouts, noting_lockouts
from bench.cli.option_groups import TraceFilters, UnbiasedFilters
from bench.cli.options import Json, open_workspace, parse_time, select_traces
from bench.cli.output import note, print_json, progress
from bench.report import formatting

if TYPE_CHECKING:
    from analysis.curves.trace import Trace
    from analysis.diagnosis.periods import Period
    from analysis.healthy.model import HealthyModel


def train(
    context: typer.Context,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Learn only from before this.")
    ] = None,
    corrected: Annotated[
        bool, typer.Option("--corrected", help="bench.toml was put right, and no string changed.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Fit the models from labelled traces."""
    from bench.report import records

    workspace = open_workspace(context)
    with progress("Training") as on_progress:
        model = workspace.train(
            until=parse_time("--until", until, workspace),
            corrected=corrected,
            on_progress=on_progress,
        )
    if as_json:
        print_json(records.model_record(model))
        return
    print(
        f"Trained model {model.id} on {formatting.count(len(model.trained_on), 'labelled trace')}."
    )
    changed = (p for string in model.timeline.changes for p in model.timeline.periods(string))
    for period in sorted({*model.healthy_by_period, *changed}):
        healthy = model.healthy_by_period.get(period)
        print(f"  {_period_name(period, workspace.timezone)}: {_describe_healthy(healthy)}")
    note_lockouts(workspace, model.healthy)


def _period_name(period: "Period", zone: ZoneInfo) -> str:
    bounds = (
        f"{word} {formatting.local_time(datetime.fromtimestamp(time, UTC), zone)}"
        for word, time in (("from", period.start), ("until", period.end))
        if math.isfinite(time)
    )
    return " ".join((period.string, *bounds))


def _describe_healthy(healthy: "HealthyModel | None") -> str:
    if healthy is None:
        return "no healthy curve, as it has neither a usable normal trace nor a datasheet"
    source = "its datasheet alone"
    if healthy.traces_learnt:
        source = formatting.count(healthy.traces_learnt, "normal trace")
    if healthy.traces_rejected:
        reasons = "stepped, in uncertain light or unlike the rest"
        source += f"; {healthy.traces_rejected:,} left out as {reasons}"
    if healthy.shape_only:
        source += "; shape only, as they lack an irradiance or a temperature"
    return f"healthy curve from {source}"


def diagnose(
    context: typer.Context,
    filters: TraceFilters,
    brief: Annotated[bool, typer.Option("--brief", help="Leave out the explanations.")] = False,
    as_json: Json = False,
) -> None:
    """Give each trace a verdict, the reason and the watts lost."""
    from analysis.curves.flags import NO_HEALTHY_REFERENCE
    from analysis.verdicts import NORMAL, canonical
    from bench.cli.listing import Listing

    workspace = open_workspace(context)
    counts: Counter[str] = Counter()
    listed, without_baseline = set(), set()
    with progress("Diagnosing") as on_progress:
        traces = select_traces(workspace, replace(filters, verdict=None), on_progress)
        listing, traces = Listing.to_fit(traces, as_json, workspace.timezone)
        for diagnosis in workspace.diagnose(traces):
            counts[diagnosis.verdict] += 1
            if NO_HEALTHY_REFERENCE in diagnosis.flags:
                without_baseline.add(diagnosis.trace.string)
            if filters.verdict is None or canonical(filters.verdict) == diagnosis.verdict:
                listing.diagnosis(diagnosis, not brief and diagnosis.verdict != NORMAL)
                listed.add(diagnosis.trace.string)
    if counts:
        verdicts = ", ".join(f"{count:,} {name}" for name, count in counts.most_common())
        note(f"{formatting.count(counts.total(), 'trace')}: {verdicts}.")
    if without_baseline:
        note(
            f"The model has no healthy curve for {', '.join(sorted(without_baseline))}: add traces "
            "labelled normal, then run ivbench train."
        )
    note_lockouts(workspace, listed)


def evaluate(
    context: typer.Context,
    filters: UnbiasedFilters,
    as_json: Json = False,
) -> None:
    """Cross-validate the models on labelled traces, grouped by day."""
    from bench.cli.evaluation_view import print_evaluation
    from bench.report import records

    workspace = open_workspace(context)
    traces = noting_lockouts(workspace, select_traces(workspace, filters))
    with progress("Scoring") as on_progress:
        scores = workspace.evaluate(traces, on_progress=on_progress)
    if as_json:
        for record in records.evaluation_records(scores):
            print_json(record)
    else:
        print_evaluation(scores, workspace.config.site.name)


def translate(
    context: typer.Context,
    filters: TraceFilters,
    procedure: Annotated[int, typer.Option(metavar="1|2|4", help="Of IEC 60891.")] = 2,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the translated curves here.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Translate traces to 1000 W/m² and 25 °C, by IEC 60891."""
    from bench.cli.listing import Listing

    workspace = open_workspace(context)
    traces = select_traces(workspace, filters)
    listing, traces = Listing.to_fit(traces, as_json, workspace.timezone)

    def print_each() -> Iterator["Trace"]:
        listed = set()
        for translation in workspace.translate(traces, procedure=procedure):
            listing.translation(translation, procedure)
            listed.add(translation.trace.string)
            if translation.at_stc:
                yield translation.at_stc
        note_lockouts(workspace, listed)

    if csv:
        workspace.export(csv, print_each(), format="csv")
    else:
        for _ in print_each():
            pass


def report(
    context: typer.Context,
    filters: UnbiasedFilters,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it as a page.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write its figures.")] = None,
    as_json: Json = False,
) -> None:
    """Sum lost power and energy by string and cause."""
    from analysis.curves.flags import DARK
    from bench.cli.report_view import print_holds, print_report
    from bench.files.atomic import checked_output_path

    files = [checked_output_path(path) for path in (html, csv) if path]
    workspace = open_workspace(context)
    with progress("Diagnosing") as on_progress:
        traces = select_traces(workspace, filters, on_progress)
        result = workspace.report(traces)
    result.save(html=html, csv=csv)
    if dark := result.history.flags[DARK]:
        note(f"Left out: {formatting.count(dark, 'dark curve')}.")
    for path in files:
        note(f"Wrote {path}.")
    if as_json:
        for record in result.records() if result.lost.findings else result.hold_records():
            print_json(record)
    elif result.lost.findings:
        print_report(result)
    else:
        print_holds(result)
