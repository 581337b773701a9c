"""The Lost power screen: repairs ranked by their gain, actual and expected power, and events."""

from collections import deque
from datetime import date, datetime, timedelta, tzinfo
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Container, Vertical

from analysis import verdicts
from bench.files.atomic import checked_output_path
from bench.report import formatting
from bench.store.log import LogEntry
from bench.tui.background import cancellable, check_cancelled, report_progress
from bench.tui.filters import parse_filters
from bench.tui.panes.pane import Pane
from bench.tui.texts import URGENT_KINDS
from bench.tui.widgets.dialogs import ChoiceDialog, FormDialog
from bench.tui.widgets.item_table import FLEXIBLE, Column, ItemTable
from bench.tui.widgets.plot import Plot, Series, hours_since_midnight, power_series
from bench.tui.widgets.verdict_panel import verdict_colour
from bench.workspace import Filters, Workspace

if TYPE_CHECKING:
    from analysis.diagnosis.history import History
    from analysis.diagnosis.lost_power import Estimate, Finding
    from bench.report.content import Report

_VIEWS = ("through the day", "by hour", "by day")
_LAST_DAY, _BY_HOUR, _BY_DAY = range(len(_VIEWS))
_NEEDS_TIMES = "This needs timed traces with an irradiance and a temperature."
# Both chosen by judgement. The periods are in days, and None is all days.
_PERIODS = (7, 30, None, 1)
_MAX_EVENTS = 2000


class LostPowerPane(Pane):
    """Shows the report for a period: the last few days, or dates that the user has typed."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("d", "next_period", "Days"),
        Binding("slash", "enter_dates", "Dates"),
        Binding("v", "next_view", "View", tooltip="Through the day, by hour or by day"),
        Binding("a", "acknowledge", "Acknowledge"),
        Binding("x", "save_report", "Report"),
        Binding("w", "toggle_all_strings", "One string, or all", show=False),
        Binding("enter", "open", "Read the event, or see the string's traces", show=False),
    ]

    def compose(self) -> ComposeResult:
        self._report: Report | None = None
        self._period, self._view, self._shows_all_strings = 0, _LAST_DAY, False
        self._dates: Filters | None = None
        finding_columns: list[Column[Finding]] = [
            self.string_column(lambda finding: finding.string),
            Column("verdict", 17, lambda f: f.verdict, colour=lambda f: verdict_colour(f.verdict)),
            Column("since", 11, self._since_text),
            Column("mean lost W", 18, lambda f: _estimate_text(f.watts), is_numeric=True),
            Column("lost kWh", 19, _energy_text, is_numeric=True),
        ]
        event_columns: list[Column[LogEntry]] = [
            Column(
                "seen",
                4,
                lambda event: "yes" if "acknowledged" in event else "NEW",
                colour=lambda event: (
                    "muted" if "acknowledged" in event else _urgency(event) or "warning"
                ),
            ),
            Column("time", 11, lambda e: self.local_time(datetime.fromisoformat(e["time"]))),
            Column("event", FLEXIBLE, self.describe_entry, colour=_urgency),
        ]
        self._findings = ItemTable("Repairs", finding_columns, "Reading…")
        self._events = ItemTable("Events", event_columns, "No alert or outage in these days.")
        self._plots = [Plot() for _ in _VIEWS]
        with Container(id="split"):
            yield Vertical(self._findings, self._events, id="lists")
            yield Vertical(*self._plots)

    def reload(self) -> None:
        days = _PERIODS[self._period]
        read = partial(_read_period, self.workspace, self._dates, days, self.state.may_train)
        self.load(read, lambda loaded: self._show_loaded(*loaded))

    def selected_string(self) -> str | None:
        return finding.string if (finding := self._findings.selected) else None

    def _show_loaded(self, report: "Report | None", events: list[LogEntry]) -> None:
        self._report = report
        self._events.show(events)
        self._findings.empty_text = "No diagnosed trace in these days."
        self._findings.show(_ranked_findings(report) if report else [])
        self._findings.border_title = f"Repairs, largest gain first, over {self._period_text()}"
        self._findings.border_subtitle = _total_text(report) if report else ""
        self._draw_plots()

    def _period_text(self) -> str:
        if self._dates is not None:
            return "the dates given"
        days = _PERIODS[self._period]
        return f"the last {formatting.count(days, 'day')}" if days else "all days"

    def _since_text(self, finding: "Finding") -> str:
        if not verdicts.is_fault(finding.verdict):
            return ""
        if finding.is_injected:
            return "(injected)"
        if finding.is_suspected:
            return "(unsure)"
        return self.local_time(finding.since) if finding.is_active else "(gone)"

    def fit_to_size(self) -> None:
        self.call_after_refresh(self._draw_plots)

    def on_item_table_cursor_moved(self) -> None:
        """Plot the newly selected string."""
        if self._findings.has_focus:
            self._draw_plots()

    def _draw_plots(self) -> None:
        finding = self._findings.selected
        for view, plot in enumerate(self._plots):
            plot.set_class(view == self._view, "-selected")
            if not (self._report and finding and self._report.history.samples):
                plot.show_message(f"Power {_VIEWS[view]}", _NEEDS_TIMES)
                continue
            string = None if self._shows_all_strings and view != _LAST_DAY else finding.string
            series, axis = _view_series(self._report.history, string, view, self.workspace.timezone)
            plot.show(f"{string or 'All strings'}: W by {axis}", series)

    def action_next_view(self) -> None:
        """Show the next plot, on a terminal with room for only one."""
        self._view = (self._view + 1) % len(_VIEWS)
        self._draw_plots()

    def action_toggle_all_strings(self) -> None:
        """Plot the means of all strings together, or of the selected one."""
        self._shows_all_strings = not self._shows_all_strings
        if self._view == _LAST_DAY:
            self._view = _BY_HOUR
        self._draw_plots()

    def action_next_period(self) -> None:
        """Show the next number of days, or go back to the last one from typed dates."""
        if self._dates is None:
            self._period = (self._period + 1) % len(_PERIODS)
        self._dates = None
        self.reload()

    def action_enter_dates(self) -> None:
        """Ask for the dates to report on."""

        def on_submit(since: str, until: str) -> None:
            limits = {"since": since, "until": until}
            words = [f'"{key}:{value}"' for key, value in limits.items() if value]
            self._dates = parse_filters(" ".join(words), self.workspace.timezone)
            self.reload()

        hint = "Such as 2026-04-15. Either may be empty."
        self.app.push_screen(FormDialog("Dates", hint, {"From": "", "Before": ""}, on_submit))

    def action_acknowledge(self) -> None:
        """Record that the selected event has been seen."""
        if (event := self._events.selected) and "acknowledged" not in event:
            # A name for each event, so that acknowledging the next does not cancel this one.
            name, save = f"acknowledge {event}", partial(self.workspace.acknowledge, event)
            self.tasks.start(name, save, lambda _: self.reload(), "Acknowledging")

    def action_open(self) -> None:
        """Show the selected event in full, or go to the selected string's traces."""

        def on_chosen(option: int | None) -> None:
            if option == 1:
                self.action_acknowledge()

        if self._events.has_focus and (event := self._events.selected):
            dialog = ChoiceDialog("Event", self.describe_entry(event), ["Close", "Acknowledge"])
            self.app.push_screen(dialog, on_chosen)
        elif finding := self._findings.selected:
            self.post_message(self.ShowTraces(finding.string))

    def action_save_report(self) -> None:
        """Ask for file names, and save the report as a page, a spreadsheet or both."""
        if (report := self._report) is None:
            self.inform("There is nothing to report yet.")
            return

        def on_submit(*names: str) -> None:
            html, csv = (
                checked_output_path(Path(name).expanduser()) if name else None for name in names
            )
            written = " and ".join(str(path) for path in (html, csv) if path) or "nothing"
            save, message = partial(report.save, html=html, csv=csv), f"Wrote {written}."
            self.tasks.require_idle("report")
            self.tasks.start("report", save, lambda _: self.inform(message), "Writing the report")

        hint = "Over the days in view. Either name may be empty."
        fields = {"Page": str(self.workspace.path / "report.html"), "Spreadsheet": ""}
        self.app.push_screen(FormDialog("Report", hint, fields, on_submit))


def _read_period(
    workspace: Workspace, dates: Filters | None, days: int | None, may_train: bool
) -> tuple["Report | None", list[LogEntry]]:
    """Return the report and the events, newest first, for `dates` or else the last `days`.

    The days are counted back from the newest trace. With no trace or no model there is no report.
    """
    if not workspace.path.is_dir():
        return None, []
    period: Filters = dates or {}
    newest = workspace.latest_traces(1, on_progress=check_cancelled)
    if dates is None and days and newest and newest[0].time:
        midnight = formatting.local_midnight(newest[0].time, workspace.timezone)
        period = {"since": midnight - timedelta(days - 1)}
    logged = workspace.events(since=period.get("since"), until=period.get("until"))
    events = list(reversed(deque(cancellable(logged), maxlen=_MAX_EVENTS)))
    if not newest or not (may_train or workspace.latest_model()):
        return None, events
    return workspace.report(workspace.stream(on_progress=report_progress, **period)), events


def _urgency(event: LogEntry) -> str:
    """Return the colour "error" for an urgent event that nobody has seen, or else no colour."""
    return "error" if event["kind"] in URGENT_KINDS and "acknowledged" not in event else ""


def _ranked_findings(report: "Report") -> list["Finding"]:
    """Return the repairs in order, then each other string's latest verdict, then past faults."""
    repairs, findings = [repair.finding for repair in report.repairs], report.lost.findings
    to_repair = {finding.string for finding in repairs}
    others = [f for f in findings if f.is_latest and f.string not in to_repair]
    listed = repairs + sorted(others, key=lambda finding: finding.string)
    return listed + [f for f in findings if verdicts.is_fault(f.verdict) and f not in listed]


def _total_text(report: "Report") -> str:
    if not report.lost.hours:
        return "no energy: that needs traces at most an hour apart"
    kwh = report.lost.faults.kwh
    cost = _estimate_text(kwh) if kwh else "0"
    return f"faults cost {cost} kWh in {report.lost.hours:.1f} string-hours"


def _energy_text(finding: "Finding") -> str:
    return "" if finding.verdict == verdicts.NORMAL else _estimate_text(finding.kwh)


def _estimate_text(estimate: "Estimate | None") -> str:
    if estimate is None:
        return formatting.MISSING
    if abs(estimate.high) < 1:
        # Any more decimals would not fit the column.
        return f"{estimate.value:z.2f} ({estimate.low:z.2f} to {estimate.high:z.2f})"
    return formatting.interval(estimate.value, estimate.low, estimate.high)


def _view_series(
    history: "History", string: str | None, view: int, zone: tzinfo
) -> tuple[list[Series], str]:
    """Return one view's actual and expected W, of a string or of all, and its x axis's name."""
    if view == _LAST_DAY:
        return _last_day_series(history, string, zone)
    if view == _BY_HOUR:
        by_hour = history.by_hour.of(string)
        return _mean_series({hour + 0.5: w for hour, w in by_hour.items()}), "hour, on average"
    by_day = history.by_day.of(string)
    first_day = min(by_day, default=date.min)
    series = _mean_series({(day - first_day).days + 1: w for day, w in by_day.items()})
    return series, f"day from {first_day}, on average" if by_day else "day"


def _last_day_series(
    history: "History", string: str | None, zone: tzinfo
) -> tuple[list[Series], str]:
    samples = [sample for sample in history.samples if sample.string == string]
    last_day = [sample for sample in samples if sample.time.date() == samples[-1].time.date()]
    hours, day = hours_since_midnight([sample.time.timestamp() for sample in last_day], zone)
    actual, expected = [s.actual for s in last_day], [s.expected for s in last_day]
    return power_series(hours, actual, expected), f"hour of {day}"


def _mean_series(means: dict[float, tuple[float, float]]) -> list[Series]:
    """Return the series for a mapping from x to actual and expected W."""
    x = sorted(means)
    return power_series(x, [means[key][0] for key in x], [means[key][1] for key in x])
