"""The array: a map of its modules, and the picked module's power, its place among the rest, and
its string's charts."""

from typing import ClassVar

import numpy as np
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container

from analysis.monitoring.snapshots import Place
from bench.tui.array_day import ArrayDay
from bench.tui.panes.pane import Pane
from bench.tui.widgets.array_map import ArrayMap
from bench.tui.widgets.plot import EXPECTED, FAINT, MEASURED, ODD, OTHERS, Line, Plot, hours_of

_CHARTS = ("power", "current", "voltage")
_NEEDS_POINTS = (
    "This needs operating points: map channels in bench.toml's [monitor], or import a log."
)


class ArrayPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("p", "view('power')", "Power"),
        Binding("s", "view('scatter')", "Scatter"),
        Binding("e", "view('ewma')", "EWMA", tooltip="Again for the current's and the voltage's"),
        Binding("o", "odd", "Outlier"),
        Binding("enter", "traces", "Traces"),
    ]

    def compose(self) -> ComposeResult:
        self._map, self._chart = ArrayMap(), 0
        self._plots = {name: Plot(name) for name in ("power", "scatter", "ewma")}
        yield self._map
        with Container(id="plots"):
            yield from self._plots.values()

    def on_mount(self) -> None:
        self._plots["power"].add_class("-picked")

    def reload(self) -> None:
        workspace, may_train = self.workspace, self.desk.job is None
        self.load(lambda pulse: ArrayDay.of(workspace, may_train, pulse), self._map.show)

    def on_array_map_moved(self) -> None:
        self.once_settled(self._draw_plots)

    def reshape(self) -> None:
        self.on_array_map_moved()

    def on_click(self, event: events.Click) -> None:
        """On the scatter, it picks the nearest module."""
        day, canvas = self._map.day, self._plots["scatter"].canvas
        if (
            day.apart
            and event.widget
            and event.widget.id == "plot"
            and canvas in event.widget.ancestors
        ):
            points = np.array([day.point_of(module) for module in day.apart])
            at = event.screen_offset - event.widget.region.offset
            distance = (points - canvas.get_coordinate_from_pixel(*at)) / (
                np.ptp(points, axis=0) + 1e-9
            )
            self._map.select(list(day.apart)[int(np.argmin(np.hypot(*distance.T)))])

    def action_view(self, name: str) -> None:
        if name == "ewma" and self._plots[name].has_class("-picked"):
            self._chart = (self._chart + 1) % len(_CHARTS)
        for each, plot in self._plots.items():
            plot.set_class(each == name, "-picked")
        self.on_array_map_moved()

    def action_odd(self) -> None:
        day = self._map.day
        if day.apart:
            self._map.select(
                min(day.odd or day.apart, key=lambda module: day.apart.get(module, 0.0))
            )

    def action_traces(self) -> None:
        if module := self._map.current:
            self.post_message(self.ShowTraces(module.string))

    def _draw_plots(self) -> None:
        module, day = self._map.current or Place(), self._map.day
        for name, draw in (
            ("power", self._power),
            ("scatter", self._scatter),
            ("ewma", self._ewma),
        ):
            if self._plots[name].display:
                draw(self._plots[name], day, module)

    def _power(self, plot: Plot, day: ArrayDay, module: Place) -> None:
        place, times, actual, expected = day.power_of(module)
        if not len(times):
            plot.say("Power", _NEEDS_POINTS)
            return
        x, first = hours_of(times.tolist(), self.workspace.zone)
        lines = [
            Line(x, expected, EXPECTED, "expected"),
            Line(x, actual, MEASURED, "actual", "thick"),
        ]
        plot.show(f"{place}: W by hour from {first}", lines)

    def _scatter(self, plot: Plot, day: ArrayDay, module: Place) -> None:
        if not day.apart:
            plot.say(
                "Voltage and current", "This needs a voltage tap on each module, and daylight."
            )
            return
        groups = (
            ([each for each in day.apart if each not in day.odd], FAINT, "module", "•"),
            (sorted(day.odd), ODD, "outlier", "!"),
            ([module] * (module in day.apart), OTHERS[0], str(module), "◉"),
        )
        lines = [
            Line(*np.reshape([day.point_of(m) for m in group], (-1, 2)).T, *look)
            for group, *look in groups
            if group
        ]
        plot.show("Each module's A by V, at the last reading", lines, from_zero="")

    def _ewma(self, plot: Plot, day: ArrayDay, module: Place) -> None:
        if (place := day.charted(module)) is None:
            plot.say("EWMA", _NEEDS_POINTS)
            return
        times, chart = day.charts[place]
        x, first = hours_of(times.tolist(), self.workspace.zone)
        lines = [
            Line(x, -100 * chart.limit[:, self._chart], ODD, "limit"),
            Line(
                x,
                100 * chart.ewma[:, self._chart],
                OTHERS[0],
                f"{_CHARTS[self._chart]} EWMA",
                "thick",
            ),
        ]
        finding = f" ({chart.findings[-1]})" if chart.findings[-1] else ""
        plot.show(f"{place}{finding}: % by hour from {first}", lines, from_zero="")
