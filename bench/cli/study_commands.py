"""The command `study`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from bench.cli.options import Json, open_workspace
from bench.cli.output import note, print_json, progress

if TYPE_CHECKING:
    from analysis.studies.monte_carlo import Study

_TITLES = {
    "sensing": "Chance of detection, by where the sensors are",
    "detectors": "Chance of detection, by detector of outlier modules",
}


def _fraction(description: str) -> object:
    return typer.Option(metavar="F", help=description)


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
    """Simulate which sensors and detectors would catch here."""
    from bench.report.results import as_records

    with progress("Studying") as on_progress:
        studies = open_workspace(context).study(
            kind,
            plot=plot,
            on_progress=on_progress,
            false_alarms=false_alarms,
            trials=trials,
            seed=seed,
            meter_error=meter_error,
            irradiance_error=irradiance_error,
            model_error=model_error,
            noise=noise,
            average=average,
        )
    for result in studies:
        if as_json:
            for record in as_records(result):
                print_json(record)
        else:
            _print_table(result)
    if plot:
        note(f"Drew the ROC curves in {plot}.")


def _print_table(result: "Study") -> None:
    from bench.cli.tables import plain_console, plain_table

    console = plain_console()
    console.print(f"{_TITLES[result.name]} (SIMULATED)", style="bold")
    console.print(
        f"At {result.false_alarms:g} false alarms, set on {result.trials:,} healthy trials at STC."
    )
    table = plain_table(["Fault"], ["Lost %", *result.thresholds])
    for row in result.rows:
        table.add_row(
            row.fault, f"{row.lost_pct:.2f}", *(f"{p:.3f}" for p in row.detection.values())
        )
    table.add_section()
    table.add_row("threshold", "", *(f"{limit:.3g}" for limit in result.thresholds.values()))
    console.print(table, "")
