"""Lost power: what a repair would win, actual against expected power, and the events."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Vertical

from analysis import verdicts
from bench.files.atomic import for_writing
from bench.presentation import wording
from bench.presentation.log_lines import said_of
from bench.store.log import Entry
from bench.tui.errands import Pulse
from bench.tui.filters import filters_of
from bench.tui.panes.pane import Pane
from bench.tui.widgets.dialogs import Choice, Form
from bench.tui.widgets.plot import EXPECTED, MEASURED, Line, Plot, hours_of
from bench.tui.widgets.rows import Column, Rows
from bench.tui.widgets.verdict import tone_of
from bench.workspace import Filters

if TYPE_CHECKING:
    from analysis.diagnosis.history import History
    from analysis.diagnosis.lost_power import Estimate, Finding
    from bench.report.content import Report

_VIEWS = ("through the day", "by hour", "by day")
_NEEDS_TIMES = "This needs timed traces with an irradiance and a temperature."
_DAYS = (7, 30, None, 1)
_MOST_EVENTS = 2000


class LostPowerPane(Pane):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("d", "days", "Days"),
        Binding("slash", "dates", "Dates"),
        Binding("v", "view", "View", tooltip="Through the day, by hour or by day"),
        Binding("a", "acknowledge", "Acknowledge"),
        Binding("x", "export", "Report"),
        Binding("w", "whole", "One string, or all", show=False),
        Binding("enter", "open", "Read the event, or see the string's traces", show=False),
    ]

    def compose(self) -> ComposeResult:
        self._report: Report | None = None
        self._days, self._view, self._is_whole = 0, 0, False
        self._dates: Filters | None = None
        ranking: list[Column[Finding]] = [
            Column("string", 0, lambda f: f.string),
            Column("verdict", 17, lambda f: f.verdict, tone=lambda f: tone_of(f.verdict)),
            Column("since", 11, self._since),
            Column("mean lost W", 18, lambda f: _shown(f.watts), True),
            Column(
                "lost kWh",
                19,
                lambda f: _shown(f.kwh) if f.verdict != verdicts.NORMAL else "",
                True,
            ),
        ]
        events: list[Column[Entry]] = [
            Column(
                "seen",
                4,
                lambda event: "yes" if "acknowledged" in event else "NEW",
                tone=lambda e: "quiet" if "acknowledged" in e else "warn",
            ),
            Column("time", 11, lambda event: self._local(datetime.fromisoformat(event["time"]))),
            Column("event", 0, lambda event: said_of(event, self.workspace.zone)),
        ]
        self._ranking = Rows("Repairs", ranking, "Reading…", id="ranking")
        self._plots = [Plot() for _ in _VIEWS]
        self._events = Rows("Events", events, "No alert or outage in these days.", id="events")
        with Container(id="split"):
            with Vertical(id="lists"):
                yield from (self._ranking, self._events)
            yield Vertical(*self._plots)

    def reload(self) -> None:
        workspace, dates, days = self.workspace, self._dates, _DAYS[self._days]
        may_train = self.desk.job is None

        def read(pulse: Pulse) -> tuple["Report | None", list[Entry]]:
            if not workspace.path.is_dir():
                return None, []
            span: Filters = dates or {}
            newest = workspace.latest(1)
            if dates is None and days and newest and newest[0].time:
                midnight = wording.local_midnight(newest[0].time, workspace.zone)
                span = {"since": midnight - timedelta(days - 1)}
            events = list(workspace.events(since=span.get("since"), until=span.get("until")))
            events = events[::-1][:_MOST_EVENTS]
            if not newest or not (may_train or workspace.model()):
                return None, events
            return workspace.report(workspace.stream(on_progress=pulse, **span)), events

        self.load(read, self._take)

    def _take(self, loaded: tuple["Report | None", list[Entry]]) -> None:
        self._report, events = report, _ = loaded
        self._events.show(events)
        self._ranking.empty = "No judged trace in these days."
        repairs = [repair.finding for repair in report.repairs] if report else []
        named = {finding.string for finding in repairs}
        rest = [
            f
            for f in (report.lost.findings if report else ())
            if f.is_latest and f.string not in named
        ]
        gone = [
            f
            for f in (report.lost.findings if report else ())
            if verdicts.is_fault(f.verdict) and f not in repairs and f not in rest
        ]
        self._ranking.show(repairs + sorted(rest, key=lambda finding: finding.string) + gone)
        days = _DAYS[self._days]
        span = (
            "the dates given"
            if self._dates is not None
            else f"the last {wording.count(days, 'day')}"
            if days
            else "all days"
        )
        self._ranking.border_title = f"What a repair would win, over {span}"
        if report:
            total = report.lost.faults.kwh
            cost, hours = _shown(total) if total else 0, report.lost.hours
            self._ranking.border_subtitle = (
                f"faults cost {cost} kWh in {hours:.1f} string-hours"
                if hours
                else "no energy: that needs traces at most an hour apart"
            )
        else:
            self._ranking.border_subtitle = ""
        self._draw_power()

    def on_rows_moved(self) -> None:
        if self._ranking.has_focus:
            self._draw_power()

    def reshape(self) -> None:
        self.call_after_refresh(self._draw_power)

    def _draw_power(self) -> None:
        finding = self._ranking.current
        for view, plot in enumerate(self._plots):
            plot.set_class(view == self._view, "-picked")
            if not (self._report and finding and self._report.history.moments):
                plot.say(f"Power {_VIEWS[view]}", _NEEDS_TIMES)
                continue
            string = None if self._is_whole and view else finding.string
            x, pairs, along = _power(self._report.history, string, view, self.workspace.zone)
            lines = [
                Line(x, [expected for _, expected in pairs], EXPECTED, "expected"),
                Line(x, [actual for actual, _ in pairs], MEASURED, "actual", "thick"),
            ]
            plot.show(f"{string or 'All strings'}: W by {along}", lines)

    def _since(self, finding: "Finding") -> str:
        if not verdicts.is_fault(finding.verdict):
            return ""
        if finding.is_injected:
            return "(injected)"
        return self._local(finding.since) if finding.is_standing else "(gone)"

    def _local(self, time: datetime | None) -> str:
        return wording.local_time(time, self.workspace.zone, "%m-%d %H:%M")

    def action_view(self) -> None:
        self._view = (self._view + 1) % len(_VIEWS)
        self._draw_power()

    def action_whole(self) -> None:
        self._is_whole, self._view = not self._is_whole, self._view or 1
        self._draw_power()

    def action_days(self) -> None:
        self._days, self._dates = (self._days + (self._dates is None)) % len(_DAYS), None
        self.reload()

    def action_dates(self) -> None:
        def choose(since: str, until: str) -> None:
            words = [
                f'"{key}:{value}"' for key, value in (("since", since), ("until", until)) if value
            ]
            self._dates = filters_of(" ".join(words), self.workspace.zone)
            self.reload()

        self.app.push_screen(
            Form(
                "Dates",
                "Such as 2026-04-15. Either may be empty.",
                {"From": "", "Before": ""},
                choose,
            )
        )

    def action_acknowledge(self) -> None:
        if (event := self._events.current) and "acknowledged" not in event:
            workspace = self.workspace
            self.errands.ask(
                f"Noting {event['time']}",
                lambda pulse: workspace.acknowledge(event),
                lambda done: self.reload(),
            )

    def action_open(self) -> None:
        if self._events.has_focus and (event := self._events.current):
            dialog = Choice("Event", said_of(event, self.workspace.zone), ["Close", "Acknowledge"])
            self.app.push_screen(
                dialog, lambda chosen: self.action_acknowledge() if chosen else None
            )
        elif finding := self._ranking.current:
            self.post_message(self.ShowTraces(finding.string))

    def action_export(self) -> None:
        if (report := self._report) is None:
            self.tell("There is nothing to report yet.")
            return

        def export(page: str, sheet: str) -> None:
            paths = [
                for_writing(Path(name).expanduser()) if name else None for name in (page, sheet)
            ]
            written = " and ".join(str(path) for path in paths if path) or "nothing"
            self.errands.ask(
                "Writing the report",
                lambda pulse: report.save(html=paths[0], csv=paths[1]),
                lambda done: self.tell(f"Wrote {written}."),
            )

        fields = {"Page": str(self.workspace.path / "report.html"), "Spreadsheet": ""}
        self.app.push_screen(
            Form("Report", "Over the days in view. Either name may be empty.", fields, export)
        )


def _shown(estimate: "Estimate | None") -> str:
    if estimate is None:
        return wording.MISSING
    if abs(estimate.high) < 1:
        # Any more decimals would not fit the column.
        return f"{estimate.value:z.2f} ({estimate.low:z.2f} to {estimate.high:z.2f})"
    return wording.interval(estimate.value, estimate.low, estimate.high)


def _power(
    history: "History", string: str | None, view: int, zone: tzinfo
) -> tuple[Sequence[float], list[tuple[float, float]], str]:
    """Places along the axis, the actual and expected watts at each, and the axis's name."""
    if view == 0:
        own = [moment for moment in history.moments if moment.string == string]
        day = [moment for moment in own if moment.time.date() == own[-1].time.date()]
        x, first = hours_of([moment.time.timestamp() for moment in day], zone)
        return x, [(moment.actual, moment.expected) for moment in day], f"hour of {first}"
    if view == 1:
        hours = dict(sorted(history.by_hour.of(string).items()))
        return [hour + 0.5 for hour in hours], list(hours.values()), "hour, on average"
    days = dict(sorted(history.by_day.of(string).items()))
    along = f"day from {min(days)}, on average" if days else "day"
    start = min(days, default=date.min)
    return [(each - start).days + 1 for each in days], list(days.values()), along
