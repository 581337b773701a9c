"""A framed plot. Its lines differ in weight as well as in colour."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Container
from textual.widgets import Static
from textual_plot import HiResMode, PlotWidget

from analysis.curves.points import usable_points
from bench.presentation.wording import local_midnight

if TYPE_CHECKING:
    from analysis.diagnosis.result import Expectation

# These read on a light background and on a dark one.
EXPECTED, MEASURED, FAINT, ODD = "#2e9e6b", "#e8710a", "#8a949b", "#e5484d"
OTHERS = ("#3b8eea", "#b362d9", "#b8960b")
_KEYS = {"thin": "⠒⠒", "thick": "▀▀"}
_MOST_POINTS = 300


@dataclass(frozen=True)
class Line:
    """`look` is a weight, or the letter that marks each point."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    label: str = ""
    look: Literal["thin", "thick"] | str = "thin"


class Plot(Container):
    """The key is in the frame, where it hides no data."""

    def __init__(self, id: str | None = None) -> None:
        super().__init__(id=id)
        self.canvas = PlotWidget(allow_pan_and_zoom=False)
        self.canvas.can_focus = False
        self._note = Static(classes="note", markup=False)

    def compose(self) -> ComposeResult:
        yield self.canvas
        yield self._note

    def on_mount(self) -> None:
        self.canvas.margin_left, self.canvas.margin_top, self.canvas.margin_bottom = 6, 0, 1
        self.canvas.display = False

    def say(self, title: str, note: str) -> None:
        """In place of a plot."""
        self.border_title, self.border_subtitle = Text(title), ""
        self.canvas.display, self._note.display = False, True
        self._note.update(note)

    def show(self, title: str, lines: Sequence[Line], from_zero: str = "y") -> None:
        points = [_finite(line) for line in lines]
        if not any(len(x) for x, _ in points):
            self.say(title, "Nothing to draw yet.")
            return
        self.border_title = Text(title)
        self.border_subtitle = Text("  ").join(
            Text(f"{_KEYS.get(line.look, line.look)} {line.label}", line.colour)
            for line in lines
            if line.label
        )
        self.canvas.display, self._note.display = True, False
        self.canvas.clear()
        for axis, limit, values in zip(
            "xy",
            (self.canvas.set_xlimits, self.canvas.set_ylimits),
            zip(*points, strict=True),
            strict=True,
        ):
            low, high = min(np.concatenate(values)), max(np.concatenate(values))
            margin = 0.06 * (high - low) or 0.05 * abs(high) or 1.0
            limit(min(low, 0.0) if axis in from_zero else low - margin, high + margin)
        for line, (x, y) in zip(lines, points, strict=True):
            if line.look not in _KEYS or len(x) == 1:
                self.canvas.scatter(x, y, line.look if len(line.look) == 1 else "•", line.colour)
            elif len(x):
                mode = HiResMode.QUADRANT if line.look == "thick" else HiResMode.BRAILLE
                self.canvas.plot(x, y, line.colour, mode)


def curve_lines(
    voltage: ArrayLike, current: ArrayLike, expected: "Expectation | None", as_power: bool = False
) -> list[Line]:
    """A measured curve over the healthy one and its band."""
    v, i = usable_points(np.asarray(voltage, dtype=float), np.asarray(current, dtype=float))
    lines = []
    if expected:
        healthy_v, healthy = expected.curve()
        healthy = healthy * healthy_v if as_power else healthy
        low, high = expected.band()
        lines += [
            Line(healthy_v, low * healthy, FAINT, "95 %"),
            Line(healthy_v, high * healthy, FAINT),
        ]
        lines.append(Line(healthy_v, healthy, EXPECTED, "healthy"))
    is_dead = v.size and np.ptp(v) < 0.02 * (lines[0].x[-1] if lines else 1)  # type: ignore[index, operator]
    return [
        *lines,
        Line(v, v * i if as_power else i, MEASURED, "measured", "x" if is_dead else "thick"),
    ]


def hours_of(times: Sequence[float], zone: tzinfo) -> tuple[list[float], str]:
    """Hours since the first one's local midnight, and that day."""
    day = local_midnight(datetime.fromtimestamp(min(times, default=0), zone), zone)
    return [(time - day.timestamp()) / 3600 for time in times], f"{day:%Y-%m-%d}"


def _finite(line: Line) -> tuple[np.typing.NDArray[np.float64], np.typing.NDArray[np.float64]]:
    x, y = np.asarray(line.x, dtype=float), np.asarray(line.y, dtype=float)
    keep = np.isfinite(x) & np.isfinite(y)
    step = int(keep.sum()) // _MOST_POINTS + 1
    return x[keep][::step], y[keep][::step]
