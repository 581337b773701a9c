"""What the monitor found in stored data, printed."""

from datetime import datetime, tzinfo
from typing import Any

from rich.table import Table

from analysis.monitoring import ewma
from analysis.monitoring.monitor import EWMA, OUTLIER
from analysis.monitoring.replay import MonitorReplay
from bench.cli.output import note, print_json
from bench.cli.tables import plain_console, plain_table
from bench.report import formatting
from bench.report.monitor_records import monitor_records

_MEANINGS = {
    ewma.SHORT: "the voltage is low: shorted modules, or deep shade",
    ewma.OPEN: "the current is low: an open string, or even shade, dirt or snow",
    ewma.SHADING: "both are low: partial shade or snow",
    ewma.FALSE_ALARM: "only the power is out, which may be chance",
    OUTLIER: "this module, or its string, works unlike the rest",
}


def print_replay(replay: MonitorReplay, zone: tzinfo, as_json: bool, with_samples: bool) -> None:
    """Run the monitor, and print its alarms, what it watched, and which data were its baseline."""
    summaries = []
    for record in monitor_records(replay, with_samples):
        if record["kind"] == "summary":
            summaries.append(record)
        if as_json:
            print_json(record)
    for location, count in replay.state.monitor.skipped.items():
        note(
            f"{location}: {count:,} samples were not judged, as its baseline has under "
            f"{ewma.MIN_BASELINE_SAMPLES} in which it gave current. Describe it in bench.toml, "
            "or move --baseline-until."
        )
    if not summaries:
        note(
            "Nothing could be judged. That needs a voltage, a current and good light at once, and "
            f"either the string in bench.toml or {ewma.MIN_BASELINE_SAMPLES} healthy samples."
        )
        return
    if not as_json:
        _print_tables(replay, summaries, zone)
    note(_describe_baseline(replay, zone))


def _print_tables(replay: MonitorReplay, summaries: list[dict[str, Any]], zone: tzinfo) -> None:
    console = plain_console()
    if not replay.alarms:
        console.print(_summary_table(summaries), "", "No alarm.", sep="\n")
        return
    console.print(_alarm_table(replay, zone), "")
    console.print(_summary_table(summaries), "")
    findings = {alarm.finding for alarm in replay.alarms}
    for finding, meaning in _MEANINGS.items():
        if finding in findings:
            console.print(f"{finding}: {meaning}.", style="dim")
    if any(alarm.is_open for alarm in replay.alarms):
        text = "+ marks an alarm that had not ended. A sweep settles the cause."
        console.print(text, style="dim")


def _alarm_table(replay: MonitorReplay, zone: tzinfo) -> Table:
    def when(time: float) -> str:
        return _local_time(time, zone) if replay.is_timed else f"trace {time + 1:.0f}"

    table = plain_table(["From", "To", "Where", "Finding"], ["Samples", "Low by"])
    for alarm in replay.alarms:
        end = f"{when(alarm.end)}+" if alarm.is_open else when(alarm.end)
        quantity = "P" if alarm.detector == EWMA else "V"
        low_by = f"{100 * alarm.shortfall / alarm.samples:z.1f} % {quantity}"
        table.add_row(
            when(alarm.start), end, str(alarm.location), alarm.finding, f"{alarm.samples:,}", low_by
        )
    return table


def _summary_table(summaries: list[dict[str, Any]]) -> Table:
    table = plain_table(["Watched", "By", "Against"], ["Samples", "Out of limits"])
    for summary in summaries:
        against = [] if summary["model"] in (None, "baseline") else [summary["model"]]
        if summary["has_baseline"]:
            against.append("baseline")
        watched = summary["string"] or ("array" if summary["detector"] == EWMA else "modules")
        counts = f"{summary['samples']:,}", f"{summary['samples_out']:,}"
        table.add_row(watched, summary["detector"], " and ".join(against) or "each other", *counts)
    return table


def _describe_baseline(replay: MonitorReplay, zone: tzinfo) -> str:
    if replay.from_traces:
        return "These are the traces' maximum power points. Those labelled normal are the baseline."
    if (end := replay.state.baseline_end) is None:
        return "There is too little for a baseline, so the limits are wide."
    day = _local_time(end, zone, "%Y-%m-%d")
    return f"The days before {day} are taken as healthy; --baseline-until changes that."


def _local_time(time: float, zone: tzinfo, time_format: str = "%Y-%m-%d %H:%M") -> str:
    return formatting.local_time(datetime.fromtimestamp(time, zone), zone, time_format)
