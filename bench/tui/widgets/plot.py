"""A framed plot, whose series differ in line weight as well as in colour."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Container
from textual.widgets import Static
from textual_plot import HiResMode, PlotWidget

from analysis.arrays import Floats
from analysis.curves.points import usable_points
from bench.report.formatting import local_midnight, number

if TYPE_CHECKING:
    from analysis.diagnosis.result import Expectation

# These colours are legible on a light background and on a dark one.
GREEN, ORANGE, GREY, RED = "#2e9e6b", "#e8710a", "#8a949b", "#e5484d"
BLUE, PURPLE, OLIVE = "#3b8eea", "#b362d9", "#b8960b"
_LINE_MODES = {"thin": HiResMode.BRAILLE, "thick": HiResMode.QUADRANT}
_LEGEND_SYMBOLS = {"thin": "⠒⠒", "thick": "▀▀"}
# All chosen by judgement. The margins are fractions of the data's range, or of a constant's value.
_MAX_POINTS = 300
_MARGIN, _CONSTANT_MARGIN = 0.06, 0.05
# A curve that spans less than this fraction of the healthy Voc is too short to draw as a line.
_MIN_VOLTAGE_SPAN = 0.02
# An axis has room for about five characters, so smaller values than this get a prefix.
_MIN_WITHOUT_PREFIX = 0.1
_PREFIXES = (("", 1.0), ("m", 1e-3), ("µ", 1e-6), ("n", 1e-9))


@dataclass(frozen=True)
class Series:
    """Points to plot. `style` is "thin" or "thick" for a line, or else a marker character."""

    x: ArrayLike
    y: ArrayLike
    colour: str
    label: str = ""
    style: str = "thin"


class Plot(Container):
    """A plot, or a message in its place. The legend is in the frame, where it hides no data."""

    def __init__(self, id: str | None = None) -> None:
        super().__init__(id=id)
        self.canvas = PlotWidget(allow_pan_and_zoom=False)
        self.canvas.can_focus = False
        self._message = Static(classes="message", markup=False)

    def compose(self) -> ComposeResult:
        yield self.canvas
        yield self._message

    def on_mount(self) -> None:
        """Narrow the margins, and hide the axes until there is something to plot."""
        self.canvas.margin_left, self.canvas.margin_top, self.canvas.margin_bottom = 6, 0, 1
        self.canvas.display = False

    def show_message(self, title: str, message: str) -> None:
        """Show text in place of the plot."""
        self.border_title, self.border_subtitle = Text(title), ""
        self.canvas.display, self._message.display = False, True
        self._message.update(message)

    def show_curves(
        self, title: str, all_series: Sequence[Series], unit: str, by: str = "V"
    ) -> None:
        """Plot series from zero, in a multiple of `unit` that suits their size."""
        largest = max(np.abs(_plottable_points(each)[1]).max(initial=0) for each in all_series)
        fitting = (each for each in _PREFIXES if largest >= _MIN_WITHOUT_PREFIX * each[1])
        prefix, size = next(fitting, _PREFIXES[0])
        scaled = [replace(each, y=np.asarray(each.y) / size) for each in all_series]
        self.show(f"{title}: {prefix}{unit} by {by}", scaled, from_zero="xy")

    def show(self, title: str, all_series: Sequence[Series], from_zero: str = "y") -> None:
        """Plot the series, the last on top. `from_zero` names the axes that must include 0."""
        points = [_plottable_points(series) for series in all_series]
        if not any(len(x) for x, _ in points):
            self.show_message(title, "Nothing to draw yet.")
            return
        self.border_title, self.border_subtitle = Text(title), _legend(all_series)
        self.canvas.display, self._message.display = True, False
        self.canvas.clear()
        all_x, all_y = np.concatenate(points, axis=1)
        self.canvas.set_xlimits(*_axis_limits(all_x, "x" in from_zero))
        self.canvas.set_ylimits(*_axis_limits(all_y, "y" in from_zero))
        for series, (x, y) in zip(all_series, points, strict=True):
            if series.style not in _LINE_MODES:
                self.canvas.scatter(x, y, series.style, series.colour)
            elif len(x) == 1:
                self.canvas.scatter(x, y, "•", series.colour)
            elif len(x):
                self.canvas.plot(x, y, series.colour, _LINE_MODES[series.style])


def curve_series(
    voltage: ArrayLike, current: ArrayLike, expected: "Expectation | None", as_power: bool = False
) -> list[Series]:
    """Return the healthy curve's 95 % band, that curve, and the measured one: A or W against V."""
    v, i = usable_points(np.asarray(voltage, dtype=float), np.asarray(current, dtype=float))
    healthy_series, v_oc = [], 1.0
    if expected:
        healthy_v, healthy_i = expected.curve()
        healthy_y = healthy_v * healthy_i if as_power else healthy_i
        low, high = expected.band()
        v_oc = healthy_v[-1]
        healthy_series = [
            Series(healthy_v, low * healthy_y, GREY, "95 %"),
            Series(healthy_v, high * healthy_y, GREY),
            Series(healthy_v, healthy_y, GREEN, "healthy"),
        ]
    style = "x" if v.size and np.ptp(v) < _MIN_VOLTAGE_SPAN * v_oc else "thick"
    return [*healthy_series, Series(v, v * i if as_power else i, ORANGE, "measured", style)]


def log_current_series(voltage: ArrayLike, current: ArrayLike) -> list[Series]:
    """Return log10 of the current's magnitude (A) against V, as a dark curve is usually drawn."""
    v, i = usable_points(np.asarray(voltage, dtype=float), np.asarray(current, dtype=float))
    return [Series(v[i != 0], np.log10(np.abs(i[i != 0])), ORANGE, "measured", "thick")]


def curve_title(
    string: str, irradiance: float | None, module_temp: float | None, is_dark: bool = False
) -> str:
    """Return a string's name with those of a curve's conditions (W/m², °C) that are known."""
    light = [] if irradiance is None or is_dark else [f"{number(irradiance)} W/m²"]
    known = light if module_temp is None else [*light, f"{number(module_temp)} °C"]
    name = f"{string}, dark" if is_dark else string
    return f"{name} at {', '.join(known)}" if known else name


def power_series(x: ArrayLike, actual: ArrayLike, expected: ArrayLike) -> list[Series]:
    """Return actual power drawn over expected power."""
    return [Series(x, expected, GREEN, "expected"), Series(x, actual, ORANGE, "actual", "thick")]


def hours_since_midnight(times: Sequence[float], zone: tzinfo) -> tuple[list[float], str]:
    """Return Unix times as hours since the earliest one's local midnight, and that date."""
    midnight = local_midnight(datetime.fromtimestamp(min(times, default=0), zone), zone)
    return [(time - midnight.timestamp()) / 3600 for time in times], f"{midnight:%Y-%m-%d}"


def _plottable_points(series: Series) -> Floats:
    """Return a row of x and a row of y: the finite points, thinned to `_MAX_POINTS`."""
    points = np.array([series.x, series.y], dtype=float)
    finite = points[:, np.isfinite(points).all(axis=0)]
    return finite[:, :: finite.shape[1] // _MAX_POINTS + 1]


def _axis_limits(values: Floats, from_zero: bool) -> tuple[float, float]:
    low, high = values.min(), values.max()
    margin = _MARGIN * (high - low) or _CONSTANT_MARGIN * abs(high) or 1.0
    if from_zero:
        return min(low, 0.0), max(high, 0.0) + margin
    return low - margin, high + margin


def _legend(all_series: Sequence[Series]) -> Text:
    return Text("  ").join(
        Text(f"{_LEGEND_SYMBOLS.get(series.style, series.style)} {series.label}", series.colour)
        for series in all_series
        if series.label
    )
