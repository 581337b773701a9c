"""monitor and fit."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import typer

from bench.cli.option_groups import Reading, Span
from bench.cli.options import Json, open_workspace, times_of
from bench.cli.output import print_json, warn
from bench.errors import BadInputError


def monitor(
    context: typer.Context,
    span: Span,
    baseline_until: Annotated[
        str | None, typer.Option(metavar="DATE", help="The fortnight before this was healthy.")
    ] = None,
    model: Annotated[
        Literal["auto", "healthy", "diode", "sandia"] | None, typer.Option(help="What to expect.")
    ] = None,
    detector: Annotated[
        Literal["string-aware", "mcd"] | None, typer.Option(help="For odd modules.")
    ] = None,
    textbook: Annotated[
        bool, typer.Option("--textbook", help="Use the textbook's limits.")
    ] = False,
    traces: Annotated[
        bool, typer.Option("--traces", help="Chart the traces' maximum power points instead.")
    ] = False,
    samples: Annotated[
        bool, typer.Option("--samples", help="With --json, print each sample.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Find lost power and odd modules in operating points."""
    from bench.cli.monitor_view import print_review

    try:
        day = date.fromisoformat(baseline_until) if baseline_until else None
    except ValueError:
        raise BadInputError(
            f"--baseline-until is {baseline_until!r}; write it like 2026-04-15"
        ) from None
    if samples and not as_json:
        raise BadInputError("--samples prints only JSON; add --json")
    workspace = open_workspace(context)
    times = times_of(span, workspace)
    given = {"baseline_until": day, "model": model, "detector": detector, "textbook": textbook}
    review = workspace.monitor(
        since=times["since"],
        until=times["until"],
        traces=traces,
        **{key: value for key, value in given.items() if value},
    )
    print_review(review, workspace.zone, as_json, samples)


def fit(
    context: typer.Context,
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="A file of curves.")] = None,
    datasheet: Annotated[
        str | None,
        typer.Option(metavar="MODULE", help="Instead, a module of bench.toml or the CEC table."),
    ] = None,
    cells: Annotated[int | None, typer.Option(metavar="N", help="Cells in series.")] = None,
    module_temp: Annotated[
        float | None, typer.Option(metavar="C", help="If not in the file.")
    ] = None,
    irradiance: Annotated[
        float | None, typer.Option(metavar="W/M2", help="If not in the file.")
    ] = None,
    as_json: Json = False,
    *,
    reading: Reading,
) -> None:
    """Fit the single-diode model to a curve or a datasheet."""
    from bench.analysing import fitting

    if (file is None) == (datasheet is None):
        raise BadInputError("give either a FILE with a curve, or --datasheet MODULE")
    if file:
        found = fitting.of_file(
            file, fitting.Given(cells, module_temp, irradiance), warn, **reading.hints
        )
    else:
        found = [fitting.of_datasheet(open_workspace(context).config, datasheet or "", cells)]
    for each in found:
        if as_json:
            print_json(each)
            continue
        print(f"{each['name'] or file}:")
        for key, unit in fitting.UNITS.items():
            if each[key] is not None:
                print(f"  {key:19} {each[key]:<12.{6 if key != 'rmse' else 5}g} {unit}".rstrip())
        if each["diode"]:
            table = ", ".join(f"{key} = {value:.6g}" for key, value in each["diode"].items())
            print(f"At STC, for a module in bench.toml:\n  diode = {{ {table} }}")
