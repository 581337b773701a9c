"""The contactors of every string."""

from rich.table import Table
from rich.text import Text
from textual.widgets import Static

from instruments.rig.rig import RigStatus
from instruments.rig.wiring import Contact, Wiring

_MARKS = {True: "●", False: "○", None: "?"}


class Relays(Static):
    BORDER_TITLE = "Relays"
    BORDER_SUBTITLE = "● closed  ○ open  ? unknown"

    def show(self, wiring: Wiring, status: RigStatus | None) -> None:
        def marks(style: str, *contacts: Contact | None) -> Text:
            positions = [status.positions[c] if status else None for c in contacts if c]
            return Text(" ").join(Text(_MARKS[p], style if p else "dim") for p in positions)

        table = Table(box=None, pad_edge=False, header_style="dim")
        table.add_column(no_wrap=True)
        for heading in ("inverter", "tracer", "faults"):
            table.add_column(heading, justify="center")
        for string in wiring.strings.values():
            table.add_row(
                Text(string.name),
                marks("green", string.inverter),
                marks("bold cyan", string.tracer),
                marks("bold red", *string.faults.values()),
            )
        self.update(table)
