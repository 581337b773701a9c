"""The bench: its links and relays, sweeps and faults by hand, and the curve as it is taken."""

from typing import TYPE_CHECKING, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Horizontal, Vertical
from textual.widgets import Static

from analysis.physics.faults import Fault, Shade, Soiling
from bench.config.wiring import rig_wiring
from bench.control.attendant import Attendant
from bench.control.news import Diagnosed, Prediction
from bench.presentation import wording
from bench.tui.judged import Judged, judge
from bench.tui.panes.pane import Pane
from bench.tui.widgets.dialogs import Choice
from bench.tui.widgets.plot import Plot, curve_lines
from bench.tui.widgets.rows import Column, Rows
from bench.tui.widgets.verdict import Verdict
from instruments.rig.wiring import Contact, StringWiring
from sequences.actions import Release, SweepOne
from sequences.events import PointMeasured, SweepStarted, TraceTaken
from sequences.steps import Inject, Sweep

if TYPE_CHECKING:
    from analysis.diagnosis.result import Expectation

_MARKS = {True: "●", False: "○", None: "?"}
_LINKS = {True: "answers", False: "NO ANSWER", None: "not tried"}
_VIEWS = ("current", "power", "scpi")
_BY_HAND: list[Fault] = [Shade(modules=[1], light=0.4), Shade(light=0.6), Soiling(loss=0.15)]


class BenchPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("s", "sweep", "Sweep"),
        Binding("a", "sweep_all", "Sweep all", show=False),
        Binding("i", "inject", "Inject"),
        Binding("c", "clear", "Clear"),
        Binding("k", "check", "Check"),
        Binding("v", "view", "View", tooltip="I-V, P-V or the SCPI log, on a small screen"),
    ]

    def compose(self) -> ComposeResult:
        self._shown: Judged | None = None
        self._sweep: SweepStarted | None = None
        self._points: list[PointMeasured] = []
        self._expected: Expectation | None = None
        self._is_stale, self._view = True, 0
        self._strings: Rows[StringWiring] = Rows(
            "Relays",
            [
                Column("string", 0, lambda s: s.name),
                Column("inv", 3, lambda s: self._marks(s.inverter)),
                Column("tracer", 6, lambda s: self._marks(s.tracer)),
                Column("faults", 9, lambda s: self._marks(*s.faults.values())),
            ],
            "No strings in bench.toml.",
            id="relays",
        )
        self._strings.border_subtitle = "● closed ○ open ? unknown"
        self._links, self._verdict = Static(id="links", markup=False), Verdict()
        self._current, self._power, self._scpi = (
            Plot("current"),
            Plot("power"),
            Static(id="scpi", markup=False),
        )
        self._links.border_title, self._scpi.border_title = "Instruments", "SCPI log"
        with Horizontal():
            with Vertical(classes="side"):
                yield from (self._strings, self._verdict)
            with Vertical():
                with Horizontal(id="views"):
                    yield from (self._current, self._power)
                yield from (self._scpi, self._links)

    def on_mount(self) -> None:
        self.add_class("-current")
        strings = (
            list(rig_wiring(self.workspace.config).strings.values()) if self.desk.has_bench else []
        )
        self._strings.show(strings)
        self._strings.styles.height = min(max(len(strings), 1), 8) + 3
        self._verdict.say(
            "Pick a string and press s to sweep it."
            if strings
            else "This workspace has no bench. Its traces are on screen 4."
        )
        self.draw()

    def reload(self) -> None:
        workspace, may_train = self.workspace, self.desk.job is None
        if workspace.path.is_dir():
            self.load(
                lambda pulse: judge(workspace, workspace.latest(1), may_train, pulse),
                self._show_newest,
            )

    def _show_newest(self, newest: list[Judged]) -> None:
        # A job's own news is fresher than the store's.
        if newest and not (
            self.desk.job and self._shown and self._shown.trace.id != newest[0].trace.id
        ):
            self._show(newest[0])
            self.draw()

    def _show(self, judged: Judged) -> None:
        self._shown, self._is_stale = judged, True

    def hear(self, news: object) -> None:
        match news:
            case SweepStarted():
                self._sweep, self._points, self._expected = news, [], None
            case PointMeasured():
                self._points.append(news)
            case TraceTaken():
                self._sweep = None
                self._show(Judged(news.trace))
            case Diagnosed():
                self._show(Judged(news.trace, news.diagnosis))
            case Prediction():
                self._expected = news.expected
            case _:
                return
        self._is_stale = True

    def draw(self) -> None:
        self._strings.refresh()
        instruments = self.workspace.config.instruments.items()
        links = [
            f"{name} ({entry.model}): {_LINKS[self.desk.links.get(name)]}"
            for name, entry in instruments
        ]
        _update(self._links, "\n".join(links) or "None in bench.toml.", layout=True)
        if self._scpi.region.height:
            lines = list(self.desk.scpi)[-max(self._scpi.size.height, 1) :]
            _update(
                self._scpi,
                wording.as_text("\n".join(" ".join(line) for line in lines)) or "No message yet.",
            )
        if self._is_stale:
            self._is_stale = False
            self._draw_curves()

    def _draw_curves(self) -> None:
        shown, sweep = self._shown, self._sweep if self.desk.job and self._points else None
        if shown:
            self._verdict.show(shown)
        if sweep:
            string, light, heat = (
                sweep.string,
                sweep.conditions.irradiance,
                sweep.conditions.module_temp,
            )
            curve = (
                [p.voltage for p in self._points],
                [p.current for p in self._points],
                self._expected,
            )
        elif shown:
            trace, expected = (
                shown.trace,
                shown.diagnosis.expected if shown.diagnosis else self._expected,
            )
            string, light, heat = trace.string, trace.irradiance, trace.module_temp
            curve = trace.voltage.tolist(), trace.current.tolist(), expected
        else:
            self._current.say("I-V", "No trace yet.")
            self._power.say("P-V", "No trace yet.")
            return
        title = f"{string} at {wording.number(light)} W/m², {wording.number(heat)} °C"
        for plot, unit in ((self._current, "A"), (self._power, "W")):
            if plot.display:
                plot.show(f"{title}: {unit} by V", curve_lines(*curve, as_power=unit == "W"), "xy")

    def reshape(self) -> None:
        self._is_stale = True
        self.call_after_refresh(self.draw)

    def action_view(self) -> None:
        self.remove_class(f"-{_VIEWS[self._view]}")
        self._view = (self._view + 1) % len(_VIEWS)
        self.add_class(f"-{_VIEWS[self._view]}")
        self.reshape()

    def action_sweep(self) -> None:
        self._sweep_these([self._strings.current] if self._strings.current else [])

    def action_sweep_all(self) -> None:
        self._sweep_these(list(self._strings.items))

    def _sweep_these(self, strings: list[StringWiring]) -> None:
        self.attempt(
            lambda: self.desk.order(*(SweepOne(string.name, Sweep()) for string in strings))
        )

    def action_inject(self) -> None:
        if (string := self._strings.current) is None:
            return
        config = self.workspace.config
        wired = [each.fault for each in config.strings[string.name].faults]
        faults = wired + _BY_HAND

        def inject(chosen: int | None) -> None:
            if chosen is not None:
                fault = faults[chosen]
                effect = (
                    "It stays off the inverter until you clear it."
                    if fault.made_by_relay
                    else "You will be asked to place it."
                )
                order = Inject(string=string.name, fault=fault)
                self.confirmed(
                    f"{string.name}: {fault}. {effect}", "Inject it", lambda: self.desk.order(order)
                )

        options = [f"{fault} ({'relay' if fault.made_by_relay else 'by hand'})" for fault in faults]
        self.app.push_screen(Choice(f"Inject into {string.name}", "", options), inject)

    def action_clear(self) -> None:
        if string := self._strings.current:
            self.attempt(lambda: self.desk.order(Release(string.name)))

    def action_check(self) -> None:
        workspace = self.workspace

        def check(attendant: Attendant) -> str:
            items = list(workspace.check(attendant))
            failed, warned = (
                [f"{i.subject}: {i.detail}" for i in items if i.status == s]
                for s in ("fail", "warn")
            )
            passed = f"{len(items) - len(failed) - len(warned)} of {len(items)} items passed"
            head = f"Check {'FAILED' if failed else 'PASSED'}: {passed}."
            return "\n".join(
                [head, *(f"FAIL {line}" for line in failed), *(f"WARN {line}" for line in warned)]
            )

        self.confirmed(
            "This sweeps every string and works every relay.",
            "Check it",
            lambda: self.desk.start("Checking", check),
        )

    def _marks(self, *contacts: Contact | None) -> str:
        return " ".join(_MARKS[self._is_closed(contact)] for contact in contacts if contact)

    def _is_closed(self, contact: Contact) -> bool | None:
        if self.desk.status and not self.desk.followed:
            return self.desk.status.positions.get(contact)
        if self.desk.state != "safe":
            return None
        return any(contact == string.inverter for string in self._strings.items)


def _update(widget: Static, text: str, layout: bool = False) -> None:
    if widget.content != text:
        widget.update(text, layout=layout)
