"""What the monitor found in stored data."""

from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Any

from analysis.monitoring import ewma
from analysis.monitoring.monitor import EWMA, Alarm, Seen
from bench.analysing.review import Review
from bench.cli.output import note, print_json
from bench.cli.tables import plain_console, plain_table
from bench.presentation import records, wording
from bench.store.log import utc

_MEANINGS = {
    ewma.SHORT: "the voltage is low: shorted modules, or deep shade",
    ewma.OPEN: "the current is low: an open string, or even shade, dirt or snow",
    ewma.SHADING: "both are low: partial shade or snow",
    ewma.FALSE_ALARM: "only the power is out, which may be chance",
    "outlier": "this module, or its string, works unlike the rest",
}


def print_review(review: Review, zone: tzinfo, as_json: bool, with_samples: bool) -> None:
    def stamp(time: float) -> str | None:
        return utc(time) if review.is_timed else None

    for seen in review.seen():
        for record in _samples(seen) if with_samples else ():
            print_json(record | {"time": stamp(record["time"])})
    summaries = list(_summaries(review))
    if as_json:
        for alarm in review.alarms:
            span = {"start": stamp(alarm.start), "end": stamp(alarm.end), "open": alarm.is_open}
            print_json(
                {"kind": "alarm", **records.of_finding(alarm), **span, "samples": alarm.samples}
            )
        for summary in summaries:
            print_json(summary)
    elif summaries:
        _print_tables(review, summaries, zone)
    note(_baseline(review, zone) if summaries else _nothing(review))


def _samples(seen: Seen) -> Iterator[dict[str, Any]]:
    for place, (times, charted) in seen.charts.items():
        for row, time in enumerate(times.tolist()):
            figures = {
                f"{chart}_{name}": float(getattr(charted, name)[row, column])
                for column, chart in enumerate(ewma.CHARTS)
                for name in ("residual", "ewma", "limit")
            }
            yield {
                "kind": "sample",
                "time": time,
                "string": place.string or None,
                "expected_w": float(charted.expected_w[row]),
                **figures,
                "finding": charted.findings[row] or None,
            }


def _summaries(review: Review) -> Iterator[dict[str, Any]]:
    monitor = review.watching.monitor
    for (detector, place), (judged, out) in monitor.tally.items():
        watcher = monitor.charts[place] if detector == EWMA else monitor.modules
        yield {
            "kind": "summary",
            "detector": detector,
            "string": place.string or None,
            "model": monitor.expected(place).name if detector == EWMA else None,
            "has_baseline": bool(watcher and watcher.has_baseline),
            "samples": judged,
            "samples_out": out,
        }


def _print_tables(review: Review, summaries: list[dict[str, Any]], zone: tzinfo) -> None:
    def when(time: float) -> str:
        return _local(time, zone) if review.is_timed else f"trace {time + 1:.0f}"

    console = plain_console()
    if review.alarms:
        table = plain_table(["From", "To", "Where", "Finding"], ["Samples", "Low by"])
        for alarm in review.alarms:
            end = when(alarm.end) + "+" * alarm.is_open
            table.add_row(
                when(alarm.start),
                end,
                str(alarm.place),
                alarm.finding,
                f"{alarm.samples:,}",
                _low_by(alarm),
            )
        console.print(table, "")
    table = plain_table(["Watched", "By", "Against"], ["Samples", "Out of limits"])
    for each in summaries:
        against = [each["model"]] if each["model"] not in (None, "baseline") else []
        against += ["baseline"] * each["has_baseline"]
        what = each["string"] or ("array" if each["detector"] == EWMA else "modules")
        counts = (f"{each[key]:,}" for key in ("samples", "samples_out"))
        table.add_row(what, each["detector"], " and ".join(against) or "each other", *counts)
    console.print(table, "")
    found = {alarm.finding for alarm in review.alarms}
    for line in [f"{name}: {meaning}." for name, meaning in _MEANINGS.items() if name in found]:
        console.print(line, style="dim")
    if any(alarm.is_open for alarm in review.alarms):
        console.print(
            "+ marks an alarm that had not ended. A sweep settles the cause.", style="dim"
        )
    if not found:
        console.print("No alarm.")


def _low_by(alarm: Alarm) -> str:
    return (
        f"{100 * alarm.shortfall / alarm.samples:z.1f} % {'P' if alarm.detector == EWMA else 'V'}"
    )


def _baseline(review: Review, zone: tzinfo) -> str:
    if review.of_traces:
        return "These are the traces' maximum power points. Those labelled normal are the baseline."
    if (end := review.watching.baseline_end) is None:
        return "There is too little for a baseline, so the limits are wide."
    day = _local(end, zone)[:10]
    return f"The days before {day} are taken as healthy; --baseline-until changes that."


def _nothing(review: Review) -> str:
    return (
        "Nothing could be judged. That needs a voltage, a current and good light at once, "
        f"and either the string in bench.toml or {ewma.FEWEST_BASELINE} healthy samples."
    )


def _local(time: float, zone: tzinfo) -> str:
    return wording.local_time(datetime.fromtimestamp(time, zone), zone, "%Y-%m-%d %H:%M")
