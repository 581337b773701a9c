"""Results go to standard output; notes and progress go to standard error."""

import io
import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from bench.presentation.wording import as_text


class _Forgiving:
    """A stream whose writes cannot fail."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        with suppress(OSError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(OSError):
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def prepare_streams() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A console with a narrow code page must not stop a run over an Ω.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # When the terminal closes, a failed note must not hide the bench's own error. Nor may it
    # kill Textual's writer, for which the app would then wait for ever.
    forgiving = _Forgiving(sys.stderr)
    vars(sys).update(stderr=forgiving, __stderr__=forgiving)


def print_json(record: Mapping[str, Any]) -> None:
    print(json.dumps(record, allow_nan=False), flush=True)


def note(message: str) -> None:
    print(as_text(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    note(f"warning: {message}")


@contextmanager
def progress(title: str) -> Iterator[Callable[[float], None]]:
    """A bar that takes the fraction done. It shows on a terminal only, below what is printed."""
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
