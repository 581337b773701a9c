"""The commands that check the bench, sweep it and run sequences."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from bench.cli.options import Json, ScpiLog, open_workspace
from bench.cli.output import note, print_json, print_result, print_summary, progress
from bench.report import formatting

if TYPE_CHECKING:
    from analysis.curves.trace import Trace
    from bench.control.sequence_run import RunResult


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def check(context: typer.Context, scpi_log: ScpiLog = None, as_json: Json = False) -> None:
    """Test the links, ratings, sensors and wiring. It works every relay."""
    from bench.cli.event_printer import describe_bench, print_notice
    from bench.cli.terminal import terminal_attendant
    from sequences.events import Event, ItemChecked

    def print_item(event: Event) -> None:
        print_notice(event)
        if isinstance(event, ItemChecked):
            text = f"{event.status.upper():4}  {event.subject}: {event.detail}"
            print_result(as_json, vars(event), text)

    workspace = open_workspace(context)
    with terminal_attendant(context, workspace, scpi_log, print_item) as attendant:
        counts = Counter(item.status for item in workspace.check(attendant=attendant))
    outcome = "FAILED" if counts["fail"] else "PASSED"
    print_summary(
        as_json,
        f"{outcome}: {counts['pass']} passed, {counts['fail']} failed, "
        f"{formatting.count(counts['warn'], 'warning')}. {describe_bench(workspace)}",
    )
    if counts["fail"]:
        raise typer.Exit(1)


def sweep(
    context: typer.Context,
    string: Annotated[str, typer.Argument(metavar="STRING", help="A string named in bench.toml.")],
    repeat: Annotated[int, typer.Option(metavar="N", help="How many traces to take.")] = 1,
    label: Annotated[
        str | None, typer.Option(metavar="L", help="Label them: normal, if known to be healthy.")
    ] = None,
    irradiance: Annotated[float | None, _option("G", "The irradiance, in W/m².")] = None,
    module_temp: Annotated[float | None, _option("T", "The module's temperature, in °C.")] = None,
    rear_irradiance: Annotated[
        float | None, _option("G", "The irradiance on the rear side, in W/m².")
    ] = None,
    start_voltage: Annotated[float | None, _option("V", "Start here, not at Voc.")] = None,
    stop_voltage: Annotated[float | None, _option("V", "Stop here, not at 0 V.")] = None,
    points: Annotated[int | None, _option("N", "Points each way, 10 to 1000.")] = None,
    direction: Annotated[
        Literal["down", "up", "both"] | None, _option("down|up|both", "Which way the voltage goes.")
    ] = None,
    settle_time: Annotated[float | None, _option("S", "Seconds at each point, up to 60.")] = None,
    dark: Annotated[
        bool, typer.Option("--dark", help="The string is covered. Needs a source-meter.")
    ] = False,
    current_limit: Annotated[float | None, _option("A", "The most current, either way.")] = None,
    area: Annotated[float | None, _option("CM2", "In cm², for mA/cm² and efficiency.")] = None,
    scpi_log: ScpiLog = None,
    as_json: Json = False,
) -> None:
    """Take traces of one string now.

    Typed conditions overrule the sensors, and the other options overrule [sweep] in bench.toml.
    """
    from bench.cli.event_printer import RunPrinter
    from bench.cli.terminal import terminal_attendant

    workspace = open_workspace(context)
    printer = RunPrinter(workspace, as_json)
    with (
        terminal_attendant(context, workspace, scpi_log, printer.on_event) as attendant,
        printer,
        progress(f"Sweeping {string}") as printer.on_progress,
    ):
        traces = workspace.sweep(
            string,
            repeat=repeat,
            label=label,
            irradiance=irradiance,
            module_temp=module_temp,
            rear_irradiance=rear_irradiance,
            start_voltage=start_voltage,
            stop_voltage=stop_voltage,
            points=points,
            direction=direction,
            settle_time=settle_time,
            dark=dark,
            current_limit=current_limit,
            area=area,
            attendant=attendant,
        )
    if traces:
        _note_missing_conditions(traces[-1])


def _note_missing_conditions(trace: "Trace") -> None:
    from analysis.curves import flags
    from analysis.quantities import IRRADIANCE, MODULE_TEMP

    needed = {flags.NO_IRRADIANCE: IRRADIANCE, flags.NO_MODULE_TEMP: MODULE_TEMP}
    if missing := [quantity for flag, quantity in needed.items() if flag in trace.metadata_flags]:
        words = " or ".join(quantity.words for quantity in missing)
        options = " and ".join(f"--{quantity.name.replace('_', '-')}" for quantity in missing)
        note(
            f"The {words} is not known, and the lost watts depend on it. Give {options}, add a "
            "sensor to bench.toml, or import a weather log."
        )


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
    from bench.cli.dry_run_view import print_dry_run, print_refusals
    from bench.cli.event_printer import RunPrinter
    from bench.cli.terminal import terminal_attendant

    workspace = open_workspace(context)
    if dry_run:
        if resume:
            note("This is the whole sequence; --resume would leave out what is done.")
        timeline = workspace.dry_run(sequence)
        print_dry_run(timeline, as_json)
        print_refusals(timeline, workspace, as_json)
        return
    printer = RunPrinter(workspace, as_json)
    with (
        terminal_attendant(context, workspace, scpi_log, printer.on_event) as attendant,
        printer,
        progress(f"Running {Path(sequence).stem}") as printer.on_progress,
    ):
        result = workspace.run(sequence, resume=resume, attendant=attendant)
    if result.checks:
        _print_pass_or_fail(result, as_json)
    if not result.passed:
        raise typer.Exit(1)


def _print_pass_or_fail(result: "RunResult", as_json: bool) -> None:
    from bench.report.run_lines import describe_check

    failed = len(result.failures)
    if as_json:
        counts = {"checks": result.checks, "failed": failed, "passed": result.passed}
        print_json({"kind": "result", "run": result.run, **counts})
        return
    within = f"{result.checks - failed:,} of {formatting.count(result.checks, 'trace')}"
    print(f"{'PASSED' if result.passed else 'FAILED'}: {within} within their limits.")
    for failure in result.failures:
        print(f"    {describe_check(failure)}")
