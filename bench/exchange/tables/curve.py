"""A curve as a file gives it, before its units, signs and conditions are settled."""

from dataclasses import dataclass, field

from analysis.arrays import Floats
from bench.errors import BadInputError
from bench.exchange.layout.header import Pair
from bench.exchange.layout.notes import Note
from bench.exchange.sheets.grid import Sheet

MOST_POINTS = 100_000


class NoCurvesError(BadInputError):
    """The file holds no table of curves, as opposed to a bad one."""


@dataclass
class Curve:
    """Of two `notes` that say the same thing, the earlier is the nearer to the curve.
    `power` is the file's own column of it, in W."""

    line: int
    columns: Pair
    voltage: Floats
    current: Floats
    notes: list[Note] = field(default_factory=list)
    power: Floats | None = None
    is_exchange: bool = False


def too_many_points(sheet: Sheet, line: int) -> BadInputError:
    return sheet.error(
        line, f"one curve has over {MOST_POINTS:,} points; name each in a trace column"
    )
