"""The bench screen: relays, the curve as it is taken, its verdict, and the traces so far."""

import time
from typing import ClassVar

from rich.text import Text
from textual.app import App, ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Horizontal, Vertical
from textual.widgets import DataTable, Footer, ProgressBar, Static

from analysis.curves.trace import Trace
from analysis.diagnosis.result import Diagnosis, Expectation
from bench import wording
from bench.config.wiring import rig_wiring
from bench.demo import DemoEvent, Prediction, Stage, Unjudged
from bench.tui.curve_plot import CurvePlot
from bench.tui.job import Job
from bench.tui.relays import Relays
from bench.tui.verdict import Verdict, styled
from bench.workspace import Workspace
from instruments.rig.rig import RigState, RigStatus
from sequences.events import FaultInjected, FaultsCleared, PointMeasured, SweepStarted
from sequences.stop import StoppedError

_FRAME_SECONDS = 0.1
# Drawing shares the interpreter with the bench, so a large or slow screen gets fewer frames.
_WAIT_PER_SECOND_DRAWN, _LONGEST_FRAME = 4, 1.0
_COLUMNS = {"Time": 11, "String": 6, "W/m²": 4, "Pmp W": 6, "Verdict": 17, "Lost W": 6, "Label": 17}


class BenchApp(App[None]):
    TITLE = "ivbench"
    CSS_PATH = "app.tcss"
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("q,ctrl+c", "quit", "Quit", key_display="q"),
        Binding("s", "stop", "Stop and make safe"),
        Binding("f", "follow", "Follow the newest"),
    ]

    def __init__(self, workspace: Workspace, job: Job, drives_bench: bool) -> None:
        super().__init__()
        self._workspace, self._job, self._drives_bench = workspace, job, drives_bench
        self._wiring = rig_wiring(workspace.config)
        self._status: RigStatus | None = None
        self._injected: list[FaultInjected] = []
        self._sweep: SweepStarted | None = None
        self._points: list[PointMeasured] = []
        self._expected: Expectation | None = None
        self._rows: list[tuple[Trace, Diagnosis | None, Expectation | None]] = []
        self._is_following = True
        self._stopped_by_key = False

    def compose(self) -> ComposeResult:
        yield Static(id="status")
        with Horizontal(id="main"):
            with Vertical(id="side"):
                yield Relays()
                yield Verdict()
            with Container(id="curve"):
                yield CurvePlot()
        yield DataTable[Text](cursor_type="row")
        with Horizontal(id="progress"):
            yield Static("Starting", id="stage", markup=False)
            yield ProgressBar(total=1.0, show_eta=False)
        yield Footer()

    def on_mount(self) -> None:
        # Held, since a query looks in the active screen, which may be the command palette.
        self._table: DataTable[Text] = self.query_one(DataTable)
        self._plot, self._relays = self.query_one(CurvePlot), self.query_one(Relays)
        self._verdict, self._bar = self.query_one(Verdict), self.query_one(ProgressBar)
        self._status_line, self._stage = (
            self.query_one("#status", Static),
            self.query_one("#stage", Static),
        )
        self._frame = self.query_one("#curve")
        self._frame.border_subtitle = "current (A) against voltage (V)"
        self._table.border_title = "Traces"
        for heading, width in _COLUMNS.items():
            self._table.add_column(heading, width=width)
        self._relays.display = self._drives_bench
        self._draw()
        self._job.start()
        self._time_drawing = time.thread_time()
        self.set_timer(_FRAME_SECONDS, self._next_frame)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool | None:
        return self._drives_bench if action == "stop" else True

    def action_stop(self) -> None:
        self._stopped_by_key = True
        self._job.stop.request()

    def action_follow(self) -> None:
        self._is_following = True
        self._draw()

    def on_data_table_row_highlighted(self) -> None:
        self._is_following = self._table.cursor_row >= len(self._rows) - 1
        if not self._is_following or self._sweep is None:
            self._draw()

    def _next_frame(self) -> None:
        has_ended = not self._job.is_running
        events = list(self._job.new_events())
        for event in events:
            self._absorb(event)
        if not all(isinstance(event, Stage) for event in events):
            self._draw()
        drawn, self._time_drawing = time.thread_time() - self._time_drawing, time.thread_time()
        wait = min(max(_WAIT_PER_SECOND_DRAWN * drawn, _FRAME_SECONDS), _LONGEST_FRAME)
        self.set_timer(wait, self._next_frame)
        if has_ended and self._bar.display:
            self._bar.display = False
            error = self._job.error
            failure = "Stopped." if isinstance(error, StoppedError) else f"Failed: {error}"
            self._stage.update(failure if error else self._job.outcome)
        if has_ended and self._job.stop.is_requested() and not self._stopped_by_key:
            self.exit()

    def _absorb(self, event: DemoEvent) -> None:
        match event:
            case RigStatus():
                self._status = event
                if event.state is RigState.SAFE:
                    self._injected = [i for i in self._injected if not i.fault.made_by_relay]
            case SweepStarted():
                self._sweep, self._points, self._expected = event, [], None
            case Prediction():
                self._expected = event.expected
            case PointMeasured():
                self._points.append(event)
            case FaultInjected():
                self._injected.append(event)
            case FaultsCleared():
                self._injected = [
                    i
                    for i in self._injected
                    if i.string != event.string or event.fault not in (None, i.fault)
                ]
            case Unjudged():
                self._add_row(event.trace, None)
            case Diagnosis():
                self._add_row(event.trace, event)
            case Stage():
                self._stage.update(event.title)
                self._bar.update(progress=event.fraction_done)

    def _add_row(self, trace: Trace, diagnosis: Diagnosis | None) -> None:
        self._sweep = None
        self._rows.append((trace, diagnosis, diagnosis.expected if diagnosis else self._expected))
        loss = diagnosis.loss if diagnosis else None
        when = wording.local_time(trace.time, self._workspace.zone, "%m-%d %H:%M")
        self._table.add_row(
            Text(when if trace.time else trace.name or when),
            Text(trace.string),
            Text(wording.number(trace.irradiance), justify="right"),
            Text(wording.significant(trace.key_points.p_mp), justify="right"),
            styled(diagnosis.verdict) if diagnosis else Text(wording.MISSING),
            Text(
                wording.within(loss.watts, loss.low, loss.high) if loss else wording.MISSING,
                justify="right",
            ),
            Text(trace.label or wording.MISSING),
        )

    def _draw(self) -> None:
        if self._is_following and self._rows:
            with self._table.prevent(DataTable.RowHighlighted):
                self._table.move_cursor(row=len(self._rows) - 1)
        trace, diagnosis, expected = (
            self._rows[self._table.cursor_row] if self._rows else (None, None, None)
        )
        self._relays.show(self._wiring, self._status)
        self._status_line.update(self._summary())
        if trace:
            self._verdict.show(trace, diagnosis)
        if self._sweep and self._is_following:
            points, conditions = self._points, self._sweep.conditions
            self._plot.show(
                [p.voltage for p in points], [p.current for p in points], self._expected
            )
            self._title_plot(self._sweep.string, conditions.irradiance, conditions.module_temp)
        elif trace:
            self._plot.show(trace.voltage, trace.current, expected)
            self._title_plot(trace.string, trace.irradiance, trace.module_temp)

    def _title_plot(self, string: str, irradiance: float | None, module_temp: float | None) -> None:
        conditions = f"{wording.number(irradiance)} W/m² and {wording.number(module_temp)} °C"
        self._frame.border_title = Text(f"{string} at {conditions}")

    def _summary(self) -> Text:
        config = self._workspace.config
        parts = [Text(config.site.name, "bold")]
        if config.simulation or self._drives_bench:
            parts.append(Text(" SIMULATED " if config.simulation else " LIVE ", "reverse"))
        if self._drives_bench:
            parts.append(Text(f"bench: {self._status.state if self._status else 'unknown'}"))
        parts += [Text(f"{i.string}: {i.fault}", "bold red") for i in self._injected]
        return Text("  ").join(parts)
