"""The Array screen: a map of the modules, and three plots for the selected one."""

from functools import partial
from typing import ClassVar

import numpy as np
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container

from analysis.monitoring.snapshots import ArrayLocation
from bench.tui.array_day import ArrayDay
from bench.tui.panes.pane import Pane
from bench.tui.widgets.array_map import ArrayMap
from bench.tui.widgets.plot import BLUE, GREY, RED, Plot, Series, hours_since_midnight, power_series

# In the order of a control chart's columns.
_EWMA_QUANTITIES = ("power", "current", "voltage")
_NEEDS_POINTS = (
    "This needs operating points: map channels in bench.toml's [monitor], or import a log."
)
_NEEDS_TAPS = "This needs a voltage tap on each module, and daylight."


class ArrayPane(Pane):
    """Shows a module's power, its operating point among the others, and its string's EWMA."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("p", "select_plot('power')", "Power"),
        Binding("s", "select_plot('scatter')", "Scatter"),
        Binding("e", "select_plot('ewma')", "EWMA", tooltip="Press again for current and voltage"),
        Binding("o", "select_outlier", "Outlier"),
        Binding("enter", "show_traces", "Traces"),
    ]

    def compose(self) -> ComposeResult:
        self._map, self._ewma_column = ArrayMap(self.state.bench.label), 0
        self._plots = {name: Plot(name) for name in ("power", "scatter", "ewma")}
        self._plots["power"].add_class("-selected")
        yield self._map
        yield Container(*self._plots.values(), id="plots")

    def reload(self) -> None:
        self.load(partial(ArrayDay.read, self.workspace, self.state.may_train), self._map.show)

    def selected_string(self) -> str | None:
        return module.string if (module := self._map.selected) else None

    def fit_to_size(self) -> None:
        self.debounce(self._draw_plots)

    def on_array_map_cursor_moved(self) -> None:
        """Plot the newly selected module."""
        self.debounce(self._draw_plots)

    def on_click(self, event: events.Click) -> None:
        """Select the module nearest to a click on the scatter plot."""
        day, canvas, clicked = self._map.day, self._plots["scatter"].canvas, event.widget
        modules = list(day.voltage_deviations)
        if modules and clicked and clicked.id == "plot" and canvas in clicked.ancestors:
            points = day.operating_points(modules)
            target = canvas.get_coordinate_from_pixel(*event.screen_offset - clicked.region.offset)
            # Each axis is scaled by its range, which may be zero.
            offsets = (points - target) / (np.ptp(points, axis=0) + 1e-9)
            self._map.select(modules[np.argmin(np.hypot(*offsets.T))])

    def action_select_plot(self, name: str) -> None:
        """Show one plot on a small terminal. Selecting the EWMA again moves to its next chart."""
        if name == "ewma" and self._plots[name].has_class("-selected"):
            self._ewma_column = (self._ewma_column + 1) % len(_EWMA_QUANTITIES)
        for plot in self._plots.values():
            plot.set_class(plot.id == name, "-selected")
        self.debounce(self._draw_plots)

    def action_select_outlier(self) -> None:
        """Select the outlier with the lowest voltage, or the lowest module if there is none."""
        day = self._map.day
        if deviations := day.voltage_deviations:
            self._map.select(min(day.outliers or deviations, key=lambda m: deviations.get(m, 0.0)))

    def action_show_traces(self) -> None:
        """Go to the traces of the selected module's string."""
        if module := self._map.selected:
            self.post_message(self.ShowTraces(module.string))

    def _draw_plots(self) -> None:
        drawers = (self._draw_power, self._draw_scatter, self._draw_ewma)
        for plot, draw in zip(self._plots.values(), drawers, strict=True):
            if plot.display:
                draw(plot, self._map.day, self._map.selected or ArrayLocation())

    def _draw_power(self, plot: Plot, day: ArrayDay, module: ArrayLocation) -> None:
        if (key := day.chart_key(module)) is None or not len(times := day.charts[key][0]):
            plot.show_message("Power", _NEEDS_POINTS)
            return
        source, actual, expected = day.power(module, key)
        hours, date = hours_since_midnight(times.tolist(), self.workspace.timezone)
        plot.show(f"{source}: W by hour from {date}", power_series(hours, actual, expected))

    def _draw_scatter(self, plot: Plot, day: ArrayDay, module: ArrayLocation) -> None:
        if not day.voltage_deviations:
            plot.show_message("Voltage and current", _NEEDS_TAPS)
            return
        groups = [
            ([m for m in day.voltage_deviations if m not in day.outliers], GREY, "module", "•"),
            (sorted(day.outliers), RED, "outlier", "!"),
            ([module] if module in day.voltage_deviations else [], BLUE, str(module), "◉"),
        ]
        series = []
        for modules, colour, label, marker in groups:
            if modules:
                voltage, current = day.operating_points(modules).T
                series.append(Series(voltage, current, colour, label, marker))
        plot.show("Each module's A by V, at the last reading", series, from_zero="")

    def _draw_ewma(self, plot: Plot, day: ArrayDay, module: ArrayLocation) -> None:
        if (key := day.chart_key(module)) is None:
            plot.show_message("EWMA", _NEEDS_POINTS)
            return
        (times, chart), column = day.charts[key], self._ewma_column
        hours, date = hours_since_midnight(times.tolist(), self.workspace.timezone)
        label = f"{_EWMA_QUANTITIES[column]} EWMA"
        series = [
            Series(hours, -100 * chart.limit[:, column], RED, "limit"),
            Series(hours, 100 * chart.ewma[:, column], BLUE, label, "thick"),
        ]
        finding = f" ({chart.findings[-1]})" if chart.findings[-1] else ""
        plot.show(f"{key}{finding}: % by hour from {date}", series, from_zero="")
