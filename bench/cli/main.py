"""The commands' table, and the exit code for each way that one can end."""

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
    schedule_commands,
    setup_commands,
    store_commands,
    study_commands,
)
from bench.cli.option_groups import spread_out
from bench.cli.options import Invocation
from bench.cli.output import note, prepare_streams
from bench.cli.signals import Interrupted, Signals
from bench.errors import BadInputError, StoreError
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
    "safe": bench_commands.safe,
    "sweep": bench_commands.sweep,
    "run": bench_commands.run,
    "schedule": schedule_commands.schedule,
    "pause": bench_commands.pause,
    "resume": bench_commands.resume,
    "abort": bench_commands.abort,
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


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if "-C" in args:
            raise BadInputError(f"-C goes before the command: ivbench -C WORKSPACE {self.name}")
        return super().parse_args(ctx, args)


for name, command in _COMMANDS.items():
    app.command(name, cls=_Command)(spread_out(command))


@app.callback(invoke_without_command=True)
def _before_any_command(
    context: typer.Context,
    workspace: Annotated[
        Path | None,
        typer.Option("-C", metavar="WORKSPACE", help="The workspace folder, if not this one."),
    ] = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Sweep photovoltaic strings, store the I-V curves, name each fault and price it in watts.

    Start with: ivbench demo
    """
    context.obj.folder = workspace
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
    # Our matrices are small, and idle BLAS threads spin on the cores that the bench needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    prepare_streams()
    signals = Signals()
    signals.install()
    code = _exit_code(signals)
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if signals.received and code != STATE_UNKNOWN:
        code = AFTER_SIGNAL + signals.received
    sys.exit(code)


def _exit_code(signals: Signals) -> int:
    try:
        app(prog_name="ivbench", obj=Invocation(signals))
    except SystemExit as ended:
        return int(ended.code or 0)
    except (Interrupted, StoppedError):
        return _ending(FAILED, "stopped")
    except BadInputError as error:
        return _ending(BAD_INPUT, f"error: {error}")
    except StateUnknownError as error:
        cause = error.__context__
        first = f"error: {cause}\n" if isinstance(cause, BenchError | StoreError) else ""
        return _ending(
            STATE_UNKNOWN,
            f"{first}THE BENCH'S STATE IS UNKNOWN: {error}\n"
            "Treat it as live, and check it by hand before anyone touches it.",
        )
    except (BenchError, StoreError, OSError) as error:
        return _ending(FAILED, f"error: {error}")
    return 0


def _ending(code: int, message: str) -> int:
    note(message)
    return code
