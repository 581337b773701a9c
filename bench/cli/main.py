"""The table of commands, their common options, and the exit code for each way to end."""

import gc
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from bench.cli import (
    analysis_commands,
    bench_commands,
    monitor_commands,
    note_commands,
    safety_commands,
    schedule_commands,
    setup_commands,
    store_commands,
    study_commands,
)
from bench.cli.option_groups import Verbose, expand_groups
from bench.cli.options import Invocation, verbose_logging
from bench.cli.output import note
from bench.cli.signals import Interrupted, Signals
from bench.cli.streams import Streams
from bench.control.background import has_unfinished_output
from bench.errors import BadInputError, describe_error
from instruments.errors import BenchError, StateUnknownError
from sequences.stop import StoppedError

FAILED, BAD_INPUT, STATE_UNKNOWN, AFTER_SIGNAL = 1, 2, 3, 128

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "demo": setup_commands.demo,
    "init": setup_commands.init,
    "sim": setup_commands.sim,
    "tui": setup_commands.tui,
    "check": bench_commands.check,
    "safe": safety_commands.safe,
    "sweep": bench_commands.sweep,
    "run": bench_commands.run,
    "schedule": schedule_commands.schedule,
    "pause": safety_commands.pause,
    "resume": safety_commands.resume,
    "abort": safety_commands.abort,
    "lockout": safety_commands.lockout,
    "release": safety_commands.release,
    "reset": safety_commands.reset,
    "log": schedule_commands.log,
    "import": store_commands.import_,
    "export": store_commands.export,
    "traces": store_commands.traces,
    "label": store_commands.label,
    "amend": note_commands.amend,
    "retract": note_commands.retract,
    "restore": note_commands.restore,
    "notes": note_commands.notes,
    "change": note_commands.change,
    "verify": store_commands.verify,
    "train": analysis_commands.train,
    "diagnose": analysis_commands.diagnose,
    "evaluate": analysis_commands.evaluate,
    "translate": analysis_commands.translate,
    "monitor": monitor_commands.monitor,
    "fit": monitor_commands.fit,
    "study": study_commands.study,
    "report": analysis_commands.report,
}


# The app has the whole screen, so these choose for themselves where to log.
_MAY_OPEN_THE_APP = ("demo", "tui")
# These end if their results cannot be printed, as in `run | head`. All other work goes on.
_END_WITH_THEIR_OUTPUT = ("demo", "run", "sweep")


class _Command(TyperCommand):
    """A command that acts on --verbose, and explains a misplaced -C."""

    def invoke(self, ctx: Any) -> Any:
        ctx.obj.verbose |= ctx.params["verbose"]
        ctx.obj.signals.ends_with_output = self.name in _END_WITH_THEIR_OUTPUT
        if self.name in _MAY_OPEN_THE_APP:
            return super().invoke(ctx)
        with verbose_logging(ctx):
            return super().invoke(ctx)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if "-C" in args:
            raise BadInputError(f"-C goes before the command: ivbench -C WORKSPACE {self.name}")
        return super().parse_args(ctx, args)


for name, command in _COMMANDS.items():
    app.command(name, cls=_Command)(expand_groups(command))


@app.callback(invoke_without_command=True)
def _before_any_command(
    context: typer.Context,
    workspace: Annotated[
        Path | None,
        typer.Option("-C", metavar="WORKSPACE", help="The workspace folder, if not this one."),
    ] = None,
    verbose: Verbose = False,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Sweep photovoltaic strings, store the I-V curves, name each fault and price it in watts.

    Start with: ivbench demo
    """
    context.obj.folder, context.obj.verbose = workspace, verbose
    if version:
        from importlib import metadata

        print(f"ivbench {metadata.version('ivbench')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        if not sys.stdout.isatty():
            print(context.get_help())
        else:
            setup_commands.tui(context)


def main() -> None:
    """Run the command that the process was started with, and exit with its code."""
    # Our matrices are small, and idle BLAS threads spin on the cores that the bench needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signals = Signals()
    streams = Streams(signals)
    invocation = Invocation(signals)
    ending = _run(invocation)
    code = FAILED if streams.has_raised(ending) else _report(ending, invocation)
    is_urgent = code == STATE_UNKNOWN or isinstance(ending, StoppedError)
    if not streams.close(is_urgent):
        code = code or FAILED
    if signals.received and code != STATE_UNKNOWN:
        code = AFTER_SIGNAL + signals.received
    signals.allow_console_to_close()
    if has_unfinished_output():
        os._exit(code)  # Python's own exit would flush the blocked log, and wait for ever.
    # Searching the libraries' objects for garbage at exit was measured at 0.3 s after training.
    gc.freeze()
    sys.exit(code)


def _run(invocation: Invocation) -> BaseException:
    """Run the command, and return the exception that ended it: SystemExit, if it ended well."""
    try:
        try:
            invocation.signals.install()
            app(prog_name="ivbench", obj=invocation)
        finally:
            invocation.signals.may_interrupt = False
    except BaseException as ending:
        return _unknown_state_behind(ending) or ending
    return SystemExit(0)


def _unknown_state_behind(error: BaseException | None) -> StateUnknownError | None:
    """Return the StateUnknownError that a signal or a failure to print has replaced, if any."""
    # The bench's other errors say that it is safe, whatever came before them.
    while error and not isinstance(error, BenchError | StoppedError):
        error = error.__context__
    return error if isinstance(error, StateUnknownError) else None


def _report(ending: BaseException, invocation: Invocation) -> int:
    """Print why the command failed, if it did, and return the exit code."""
    if invocation.signals.refused_to_suspend:
        note(
            "The work was ended, not suspended, since a suspended process would leave the bench "
            "live. To pause work, use ivbench pause."
        )
    match ending:
        case SystemExit():
            return int(ending.code or 0)
        case Interrupted() | StoppedError():
            return _fail(FAILED, "stopped")
        case BadInputError():
            return _fail(BAD_INPUT, f"error: {ending}")
        case StateUnknownError():
            _print_cause(ending.__context__, invocation)
            return _fail(
                STATE_UNKNOWN,
                f"THE BENCH'S STATE IS UNKNOWN: {ending}\n"
                "Treat it as live, and check it by hand before anyone touches it.",
            )
    _print_cause(ending, invocation)
    return FAILED


def _print_cause(error: BaseException | None, invocation: Invocation) -> None:
    if isinstance(error, Exception) and not isinstance(error, StoppedError):
        note(f"error: {describe_error(error, invocation.folder or Path())}")


def _fail(code: int, message: str) -> int:
    note(message)
    return code
