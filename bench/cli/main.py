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
    safety_commands,
    schedule_commands,
    setup_commands,
    store_commands,
    study_commands,
)
from bench.cli.option_groups import Verbose, expand_groups
from bench.cli.options import Invocation, verbose_logging
from bench.cli.output import note, prepare_streams
from bench.cli.signals import Interrupted, Signals
from bench.errors import BadInputError, describe_error
from instruments.errors import StateUnknownError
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


class _Command(TyperCommand):
    """A command that acts on --verbose, and explains a misplaced -C."""

    def invoke(self, ctx: Any) -> Any:
        ctx.obj.verbose |= ctx.params["verbose"]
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
    prepare_streams()
    signals = Signals()
    signals.install()
    code = _run(Invocation(signals))
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if signals.received and code != STATE_UNKNOWN:
        code = AFTER_SIGNAL + signals.received
    # Searching the libraries' objects for garbage at exit was measured at 0.3 s after training.
    gc.freeze()
    sys.exit(code)


def _run(invocation: Invocation) -> int:
    """Run the command, print why it failed if it did, and return the exit code."""
    try:
        app(prog_name="ivbench", obj=invocation)
    except SystemExit as ended:
        return int(ended.code or 0)
    except (Interrupted, StoppedError):
        return _fail(FAILED, "stopped")
    except BadInputError as error:
        return _fail(BAD_INPUT, f"error: {error}")
    except StateUnknownError as error:
        _print_cause(error.__context__, invocation)
        return _fail(
            STATE_UNKNOWN,
            f"THE BENCH'S STATE IS UNKNOWN: {error}\n"
            "Treat it as live, and check it by hand before anyone touches it.",
        )
    except Exception as error:
        _print_cause(error, invocation)
        return FAILED
    return 0


def _print_cause(error: BaseException | None, invocation: Invocation) -> None:
    if isinstance(error, Exception) and not isinstance(error, StoppedError):
        note(f"error: {describe_error(error, invocation.folder or Path())}")


def _fail(code: int, message: str) -> int:
    note(message)
    return code
