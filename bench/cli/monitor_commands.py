"""The commands `monitor` and `fit`."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from bench.cli.lockout_notes import note_lockouts
from bench.cli.option_groups import ImportHints, TimeRange
from bench.cli.options import Json, open_workspace, parse_time_range
from bench.cli.output import print_result, warn
from bench.errors import BadInputError


def monitor(
    context: typer.Context,
    span: TimeRange,
    baseline_until: Annotated[
        str | None, typer.Option(metavar="DATE", help="The fortnight before this was healthy.")
    ] = None,
    model: Annotated[
        Literal["auto", "healthy", "diode", "sandia"] | None, typer.Option(help="What to expect.")
    ] = None,
    detector: Annotated[
        Literal["string-aware", "mcd"] | None, typer.Option(help="For outlier modules.")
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
    """Find lost power and outlier modules in operating points."""
    from bench.cli.monitor_view import print_replay

    try:
        day = date.fromisoformat(baseline_until) if baseline_until else None
    except ValueError:
        raise BadInputError(
            f"--baseline-until is {baseline_until!r}; write it like 2026-04-15"
        ) from None
    if samples and not as_json:
        raise BadInputError("--samples prints only JSON; add --json")
    workspace = open_workspace(context)
    times = parse_time_range(span, workspace)
    settings = {"baseline_until": day, "model": model, "detector": detector, "textbook": textbook}
    replay = workspace.monitor(
        since=times["since"],
        until=times["until"],
        traces=traces,
        **{key: value for key, value in settings.items() if value},
    )
    print_replay(replay, workspace.timezone, as_json, samples)
    note_lockouts(workspace, workspace.config.strings)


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
    import_hints: ImportHints,
) -> None:
    """Fit the single-diode model to a curve or a datasheet."""
    from bench.workspace import Workspace

    if (file is None) == (datasheet is None):
        raise BadInputError("give either a FILE with a curve, or --datasheet MODULE")
    if file:
        fits = Workspace.fit(
            file,
            cells=cells,
            module_temp=module_temp,
            irradiance=irradiance,
            warn=warn,
            **import_hints.hints,
        )
    else:
        fits = [open_workspace(context).fit_datasheet(datasheet or "", cells=cells)]
    for record in fits:
        print_result(as_json, record, _describe_fit(record, str(file)))


def _describe_fit(record: dict[str, Any], default_name: str) -> str:
    from bench.diagnostics.fitting import UNITS

    lines = [f"{record['name'] or default_name}:"]
    for key, unit in UNITS.items():
        if record[key] is not None:
            digits = 5 if key == "rmse" else 6
            lines.append(f"  {key:19} {record[key]:<12.{digits}g} {unit}".rstrip())
    if record["diode"]:
        table = ", ".join(f"{key} = {value:.6g}" for key, value in record["diode"].items())
        lines += ["At STC, for a module in bench.toml:", f"  diode = {{ {table} }}"]
    return "\n".join(lines)
