"""Tables in which users' text stays text."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table


def plain_console() -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    return console


def plain_table(words: Sequence[str], figures: Sequence[str], padded: bool = True) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, int(padded)))
    table.collapse_padding = padded
    for heading in words:
        table.add_column(heading, overflow="fold")
    for heading in figures:
        table.add_column(heading, justify="right", overflow="fold")
    return table
