"""study."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from bench.cli.options import Json, open_workspace
from bench.cli.output import note, print_json, progress

if TYPE_CHECKING:
    from analysis.studies.monte_carlo import Study

_QUESTIONS = {
    "sensing": "Chance of detection, by where the sensors are",
    "detectors": "Chance of detection, by detector of odd modules",
}


def _fraction(what: str) -> object:
    return typer.Option(metavar="F", help=what)


def study(
    context: typer.Context,
    kind: Annotated[
        Literal["sensing", "detectors"] | None,
        typer.Argument(metavar="STUDY", help="Both if left out."),
    ] = None,
    false_alarms: Annotated[float, _fraction("The rate to set thresholds at.")] = 1e-4,
    trials: Annotated[int | None, typer.Option(metavar="N", help="Healthy trials.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the random numbers.")] = 0,
    meter_error: Annotated[float, _fraction("Sensing: the meters' ± error.")] = 0.02,
    irradiance_error: Annotated[float, _fraction("Sensing: the irradiance's ± error.")] = 0.05,
    model_error: Annotated[float, _fraction("Sensing: the model's deviation.")] = 0.05,
    noise: Annotated[float, _fraction("Detectors: each reading's deviation.")] = 0.01,
    average: Annotated[int, typer.Option(metavar="N", help="Detectors: snapshots averaged.")] = 1,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw ROC curves.")] = None,
    as_json: Json = False,
) -> None:
    """Simulate what sensors and detectors would catch here."""
    from bench.analysing import studying

    workspace = open_workspace(context)
    if plot:
        from bench.report import roc

        roc.check_path(plot)
    kinds: list[studying.Kind] = [kind] if kind else ["sensing"]
    if not kind and studying.can_compare_modules(workspace.bench):
        kinds.append("detectors")
    errors = {
        "meter_error": meter_error,
        "irradiance_error": irradiance_error,
        "model_error": model_error,
    }
    settings = {
        "false_alarms": false_alarms,
        "trials": trials,
        "seed": seed,
        "noise": noise,
        "average": average,
    }
    done = []
    for each in kinds:
        with progress(f"Studying {each}") as on_progress:
            done.append(workspace.study(each, on_progress, **settings, **errors))
        (_print_records if as_json else _print_table)(done[-1])
    if plot:
        roc.plot(done, plot)
        note(f"Drew the ROC curves in {plot}.")


def _print_records(found: "Study") -> None:
    for row in found.rows:
        print_json(
            {
                "study": found.name,
                "fault": row.fault,
                "lost_pct": row.lost_pct,
                "detection": row.detection,
                "false_alarms": found.false_alarms,
                "thresholds": found.thresholds,
                "trials": found.trials,
                "simulated": True,
            }
        )


def _print_table(found: "Study") -> None:
    from bench.cli.tables import plain_console, plain_table

    console = plain_console()
    console.print(f"{_QUESTIONS[found.name]} (SIMULATED)", style="bold")
    console.print(
        f"At {found.false_alarms:g} false alarms, set on {found.trials:,} healthy trials at STC."
    )
    table = plain_table(["Fault"], ["Lost %", *found.thresholds])
    for row in found.rows:
        table.add_row(
            row.fault, f"{row.lost_pct:.2f}", *(f"{p:.3f}" for p in row.detection.values())
        )
    table.add_section()
    table.add_row("threshold", "", *(f"{limit:.3g}" for limit in found.thresholds.values()))
    console.print(table, "")
