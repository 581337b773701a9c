"""Results go to standard output; notes and progress go to standard error."""

import json
import logging
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from bench.report.formatting import escape_controls

logger = logging.getLogger(__name__)


def print_json(record: Mapping[str, Any]) -> None:
    """Print one JSON object on a line."""
    # One write, so that a long line is never dropped in part.
    print(json.dumps(record, allow_nan=False) + "\n", end="", flush=True)


def print_result(as_json: bool, record: Mapping[str, Any], text: str) -> None:
    """Print one result, as JSON or as text."""
    if as_json:
        print_json(record)
    else:
        print(escape_controls(text), flush=True)


def print_summary(as_json: bool, text: str) -> None:
    """Print a line of text: to standard error, if standard output is for JSON alone."""
    print(escape_controls(text), file=sys.stderr if as_json else sys.stdout, flush=True)


def note(message: str) -> None:
    """Print a message to standard error."""
    print(escape_controls(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    """Print a warning to standard error, and log it."""
    logger.warning("%s", message)
    note(f"warning: {message}")


@contextmanager
def progress(title: str) -> Iterator[Callable[[float], None]]:
    """Show a progress bar on a terminal, and yield a function that takes the fraction done."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(
            file=sys.stderr, soft_wrap=True, markup=False, highlight=False, emoji=False
        ),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(title, total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)
