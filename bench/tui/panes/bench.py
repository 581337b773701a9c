"""The Bench screen: relays and instruments, manual sweeps and faults, and the live curve."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from numpy.typing import ArrayLike
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.widgets import Static

from analysis.physics.faults import Fault, Shade, Soiling
from bench.config.wiring import rig_wiring
from bench.report import formatting
from bench.tui import operations, sweep_dialogs
from bench.tui.background import check_cancelled
from bench.tui.diagnosed_trace import DiagnosedTrace, diagnose_traces
from bench.tui.panes.pane import Pane
from bench.tui.track_status import TrackStatus
from bench.tui.widgets.dialogs import ChoiceDialog
from bench.tui.widgets.item_table import Column, ItemTable
from bench.tui.widgets.plot import (
    ORANGE,
    Plot,
    Series,
    curve_series,
    curve_title,
    log_current_series,
)
from bench.tui.widgets.verdict_panel import VerdictPanel
from instruments.rig.wiring import Contact, StringWiring
from sequences.events import (
    CurvePredicted,
    Diagnosed,
    OperatingPointsTaken,
    PointMeasured,
    SweepStarted,
    TraceTaken,
)
from sequences.steps import Clear, Inject, Sweep
from sequences.sweep.options import NO_OPTIONS, SweepOptions

if TYPE_CHECKING:
    from analysis.diagnosis.result import Expectation

_CONTACT_MARKS = {True: "●", False: "○", None: "?"}
_LINK_STATES = {True: "responding", False: "NO RESPONSE", None: "not tried"}
# Each is also a class in app.tcss, which picks what a small terminal shows.
_VIEWS = ("-current", "-power", "-scpi")
_MAX_RELAY_ROWS, _BORDER_AND_HEADER_LINES = 8, 3
# Offered beside a string's relay faults. The sizes are examples, chosen by judgement.
_HAND_FAULTS: list[Fault] = [Shade(modules=[1], light=0.4), Shade(light=0.6), Soiling(loss=0.15)]


class BenchPane(Pane):
    """Controls the bench by hand, and plots the sweep in progress or else the newest trace."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("s", "sweep", "Sweep"),
        Binding("a", "sweep_all", "Sweep all", show=False),
        # The key bar is full at 80 columns, so the verdict's frame names these two.
        Binding("t", "type_conditions", "Type the irradiance and temperature", show=False),
        Binding("o", "sweep_options", "Sweep options: voltages, pace, dark", show=False),
        Binding("i", "inject", "Inject"),
        Binding("c", "clear", "Clear"),
        Binding("k", "check", "Check"),
        Binding("ctrl+l", "app.lock_out", "Lock", tooltip="Lock out or release a string"),
        Binding("v", "next_view", "View", tooltip="I-V, P-V or the SCPI log, on a small screen"),
    ]

    def compose(self) -> ComposeResult:
        self._newest: DiagnosedTrace | None = None
        self._points: list[PointMeasured] = []
        self._expected: Expectation | None = None
        self._are_curves_stale, self._view = True, 0
        columns: list[Column[StringWiring]] = [
            self.string_column(lambda string: string.name),
            Column("inv", 3, lambda string: self._marks(string, string.inverter)),
            Column("tracer", 6, lambda string: self._marks(string, string.tracer)),
            Column("faults", 9, lambda string: self._marks(string, *string.faults.values())),
        ]
        self._strings = ItemTable("Relays", columns, "No strings in bench.toml.", id="relays")
        self._strings.border_subtitle = "● closed ○ open ? unknown"
        self._verdict, self._iv_plot, self._pv_plot = VerdictPanel(), Plot("current"), Plot("power")
        self._instruments = Static(id="instruments", markup=False)
        self._scpi_log = Static(id="scpi", markup=False)
        self._instruments.border_title, self._scpi_log.border_title = "Instruments", "SCPI log"
        self._options = Static(id="options", markup=False)
        self._options.border_title = "Each sweep has"
        if self.state.has_bench:
            self._verdict.border_subtitle = "t conditions · o options"
        with Horizontal():
            yield Vertical(self._strings, self._options, self._verdict, classes="side")
            with Vertical():
                yield Horizontal(self._iv_plot, self._pv_plot, id="views")
                yield from (self._scpi_log, self._instruments)

    def on_mount(self) -> None:
        """List the strings."""
        self.add_class(_VIEWS[self._view])
        strings = []
        if self.state.has_bench:
            strings = list(rig_wiring(self.workspace.config).strings.values())
        self._strings.show(strings)
        rows = min(max(len(strings), 1), _MAX_RELAY_ROWS)
        self._strings.styles.height = rows + _BORDER_AND_HEADER_LINES
        self._verdict.show_message(
            "Select a string and press s to sweep it."
            if strings
            else "This workspace has no bench. Its traces are on screen 4."
        )
        self.redraw()

    def reload(self) -> None:
        workspace, may_train = self.workspace, self.state.may_train

        def read() -> list[DiagnosedTrace]:
            return diagnose_traces(
                workspace, workspace.latest_traces(1, on_progress=check_cancelled), may_train
            )

        if workspace.path.is_dir():
            self.load(read, self._show_stored)

    def _show_stored(self, newest: list[DiagnosedTrace]) -> None:
        if not newest:
            return
        # A job's own events are fresher than the store.
        if self.state.job and self._newest and self._newest.trace.id != newest[0].trace.id:
            return
        self._newest, self._are_curves_stale = newest[0], True
        self.redraw()

    def on_bench_event(self, event: object) -> None:
        match event:
            case SweepStarted():
                self._points, self._expected = [], None
            case PointMeasured():
                self._points.append(event)
            case TraceTaken():
                self._points, self._newest = [], DiagnosedTrace(event.trace)
            case Diagnosed():
                self._newest = DiagnosedTrace(event.trace, event.diagnosis)
            case CurvePredicted():
                self._expected = event.expected
            case OperatingPointsTaken():
                self._points = []
            case _:
                return
        self._are_curves_stale = True

    def redraw(self) -> None:
        self._strings.refresh()
        options = ", ".join(self.state.sweep_options.describe_options())
        self._options.display = bool(options)
        _update_if_changed(self._options, options, layout=True)
        links = [
            f"{name} ({instrument.model}): {_LINK_STATES[self.state.is_responding.get(name)]}"
            for name, instrument in self.workspace.config.instruments.items()
        ]
        text = "\n".join(links) or "None in bench.toml."
        _update_if_changed(self._instruments, text, layout=True)
        if self._scpi_log.region.height:
            lines = list(self.state.scpi_log)[-max(self._scpi_log.size.height, 1) :]
            text = formatting.escape_controls("\n".join(lines)) or "No message yet."
            _update_if_changed(self._scpi_log, text, layout=False)
        if self._are_curves_stale:
            self._are_curves_stale = False
            self._draw_curves()

    def selected_string(self) -> str | None:
        return string.name if (string := self._strings.selected) else None

    def fit_to_size(self) -> None:
        self._are_curves_stale = True
        self.call_after_refresh(self.redraw)

    def _draw_curves(self) -> None:
        newest, sweep = self._newest, self.state.sweep
        if newest:
            self._verdict.show(newest, self.state.bench.holds.lockouts)
        if sweep and self._points:
            conditions = sweep.conditions
            title = curve_title(sweep.string, conditions.irradiance, conditions.module_temp)
            voltage, current = [p.voltage for p in self._points], [p.current for p in self._points]
            self._plot_curve(title, voltage, current, self._expected)
        elif (track := self.state.track) and track.history:
            self._plot_track(track)
        elif newest:
            trace, expected = newest.trace, newest.expected if newest.diagnosis else self._expected
            title = curve_title(trace.string, trace.irradiance, trace.module_temp, newest.is_dark)
            self._plot_curve(title, trace.voltage, trace.current, expected)
            if newest.is_dark:
                series = log_current_series(trace.voltage, trace.current)
                self._pv_plot.show(f"{title}: log10 |A| by V", series, from_zero="x")
        else:
            self._iv_plot.show_message("I-V", "No trace yet.")
            self._pv_plot.show_message("P-V", "No trace yet.")

    def _plot_track(self, track: TrackStatus) -> None:
        """Plot the held string's power over time, and beside it its voltage."""
        points = track.history
        minutes = [(point.time - points[0].time).total_seconds() / 60 for point in points]
        for plot, unit, values in (
            (self._iv_plot, "W", [point.power for point in points]),
            (self._pv_plot, "V", [point.voltage for point in points]),
        ):
            series = [Series(minutes, values, ORANGE, "held", "thick")]
            plot.show_curves(f"Tracking {track.string}", series, unit, by="minute")

    def _plot_curve(
        self, title: str, voltage: ArrayLike, current: ArrayLike, expected: "Expectation | None"
    ) -> None:
        for plot, unit in ((self._iv_plot, "A"), (self._pv_plot, "W")):
            if plot.display:
                series = curve_series(voltage, current, expected, as_power=unit == "W")
                plot.show_curves(title, series, unit)

    def action_next_view(self) -> None:
        """Show the next of the I-V curve, the P-V curve and the SCPI log."""
        self.remove_class(_VIEWS[self._view])
        self._view = (self._view + 1) % len(_VIEWS)
        self.add_class(_VIEWS[self._view])
        self.fit_to_size()

    def action_sweep(self) -> None:
        """Sweep the selected string."""
        string = self._strings.selected
        self.try_action(partial(self._sweep, [string.name] if string else []))

    def action_sweep_all(self) -> None:
        """Sweep each string in turn, except those that are locked out."""
        names, lockouts = [s.name for s in self._strings.items], self.state.bench.holds.lockouts
        if left_out := [name for name in names if name in lockouts]:
            self.inform(f"Locked out, and not swept: {', '.join(left_out)}.")
        self.try_action(partial(self._sweep, [name for name in names if name not in lockouts]))

    def _sweep(self, strings: Sequence[str]) -> None:
        self.state.queue_manual(*self._checked_sweeps(strings, self.state.sweep_options))

    def _checked_sweeps(self, strings: Sequence[str], options: SweepOptions) -> list[Sweep]:
        """Return a step for each string, or raise BadInputError if the bench cannot do one."""
        sweeps = [Sweep(string=[name], **dict(options)) for name in strings]
        # The job would refuse it too, but that ends the job and clears its faults.
        if sweeps and dict(options) != dict(NO_OPTIONS):
            self.workspace.dry_run(sweeps)
        return sweeps

    def action_type_conditions(self) -> None:
        """Ask for the irradiance and the temperature of the coming sweeps."""
        dialog = sweep_dialogs.conditions_dialog(self.state.sweep_options, self._set_options)
        self.app.push_screen(dialog)

    def action_sweep_options(self) -> None:
        """Ask for the voltages, the pace and the limit of the coming sweeps."""
        dialog = sweep_dialogs.options_dialog(self.state.sweep_options, self._set_options)
        self.app.push_screen(dialog)

    def _set_options(self, options: SweepOptions) -> None:
        string = self.selected_string()
        self._checked_sweeps([string] if string else [], options)
        self.state.sweep_options = options
        self.redraw()

    def action_clear(self) -> None:
        """Clear the selected string's faults."""
        if string := self._strings.selected:
            self.try_action(partial(self.state.queue_manual, Clear(string=[string.name])))

    def action_inject(self) -> None:
        """Ask which fault to inject into the selected string, and inject it."""
        if (string := self._strings.selected) is None:
            return
        relay_faults = [wired.fault for wired in self.workspace.config.strings[string.name].faults]
        faults = relay_faults + _HAND_FAULTS

        def on_chosen(option: int | None) -> None:
            if option is None:
                return
            fault = faults[option]
            effect = (
                "It stays off the inverter until you clear it."
                if fault.made_by_relay
                else "You will be asked to place it."
            )
            inject = partial(self.state.queue_manual, Inject(string=string.name, fault=fault))
            self.confirm_if_live(f"{string.name}: {fault}. {effect}", "Inject it", inject)

        options = [f"{fault} ({'relay' if fault.made_by_relay else 'by hand'})" for fault in faults]
        self.app.push_screen(ChoiceDialog(f"Inject into {string.name}", "", options), on_chosen)

    def action_check(self) -> None:
        """Run the commissioning checklist."""
        start = partial(self.state.start_job, "Checking", partial(operations.check, self.workspace))
        warning = "This sweeps every string and switches every relay."
        self.confirm_if_live(warning, "Check it", start)

    def _marks(self, string: StringWiring, *contacts: Contact | None) -> str:
        positions = (self.state.bench.is_closed(string, contact) for contact in contacts if contact)
        return " ".join(_CONTACT_MARKS[is_closed] for is_closed in positions)


def _update_if_changed(widget: Static, text: str, layout: bool) -> None:
    if widget.content != text:
        widget.update(text, layout=layout)
