"""Describes each slot and event of the log in one line of text."""

from collections import defaultdict
from datetime import datetime, tzinfo

from analysis.monitoring.snapshots import ArrayLocation
from analysis.verdicts import NORMAL
from bench.report import formatting
from bench.store.log import LogEntry

# The kinds of entry whose description only needs their keys filled in.
_TEMPLATES = {
    "shade_recognised": (
        "SHADE {string}: {verdict} returns at this position of the sun, and opens no more alerts "
        "unless it deepens. The report gives its cost."
    ),
    "alarm_ended": "The monitor's alarms have ended.",
    "bench_unknown": "THE BENCH'S STATE IS UNKNOWN, so treat it as live: {problem}",
    "bench_safe": "The instruments are back, and the bench is safe.",
    "bench_latched": "LATCHED, with the strings off the inverter until reset: {problem}",
    "bench_reset": "The latch was reset, and the strings are back on the inverter.",
    "power_restored": "The switch unit lost power, and the bench has come back by itself.",
    "string_locked_out": "LOCKED OUT {string}: {reason}",
    "string_released": "The lock-out of {string} was released.",
    "string_suspended": "SUSPENDED {string} until the schedule is restarted: {problem}",
    "schedule_blind": "BLIND {problem}",
    "schedule_warning": "WARNING {problem}",
    "schedule_failed": "THE SCHEDULE HAS FAILED, so no string is watched: {problem}",
    "clock_jumped": "CLOCK {problem}",
}
# By the `reason` for which an alert was closed.
_CLOSINGS = {
    None: "CLEARED {string}: {verdict} is gone.",
    "retracted": "WITHDRAWN {string}: the alert for {verdict} rested on a retracted trace.",
    "changed": "WITHDRAWN {string}: the alert for {verdict} was from before a change.",
}


def format_entry(entry: LogEntry, zone: tzinfo) -> str:
    """Return an entry's local time and description, safe to print on a terminal."""
    return formatting.escape_controls(
        f"{_local_time(entry['time'], zone)}  {describe_entry(entry, zone)}"
    )


def describe_entry(entry: LogEntry, zone: tzinfo) -> str:
    """Describe an entry, without its time. One of an unknown kind is given by that kind's name."""
    try:
        template = _TEMPLATES.get(entry["kind"])
        text = template.format_map(entry) if template else _describe(entry, zone)
        return f"{text} (Its trace was retracted.)" if entry.get("retracted") else text
    except (LookupError, TypeError, ValueError, AttributeError):
        return f"{entry['kind']} (the entry is incomplete)"


def _describe(entry: LogEntry, zone: tzinfo) -> str:
    match entry["kind"]:
        case "slot":
            return _describe_slot(entry)
        case "alert_opened":
            return f"ALERT {_describe_alert(entry, zone)}"
        case "alert_worsened":
            return f"ALERT WORSE {_describe_alert(entry, zone)}"
        case "alert_closed":
            return _CLOSINGS[entry.get("reason")].format_map(entry)
        case "alarm":
            return _describe_alarm(entry)
        case "schedule_seeing":
            text = f"SEEING {', '.join(entry['strings'])}: judged again."
            still_blind = ", ".join(entry["still_blind"])
            return f"{text} Still blind: {still_blind}." if still_blind else text
    return str(entry["kind"])


def _describe_alert(entry: LogEntry, zone: tzinfo) -> str:
    text = f"{entry['string']}: {entry['verdict']}"
    if entry["lost_w"] is not None:
        watts = formatting.interval(entry["lost_w"], entry["lost_w_low"], entry["lost_w_high"])
        text += f", losing {watts} W"
    return f"{text}, since {_local_time(entry['since'], zone)}. {entry['explanation']}"


def _describe_alarm(entry: LogEntry) -> str:
    findings, sweeps = entry["findings"], entry["sweeps"]
    sentences = [f"ALARM {', '.join(map(_describe_finding, findings))}."]
    normal_strings = [sweep["string"] for sweep in sweeps if sweep["verdict"] == NORMAL]
    if normal_strings:
        sentences.append(f"Swept {', '.join(normal_strings)}: normal.")
    for sweep in sweeps:
        if sweep["verdict"] != NORMAL:
            sentences.append(f"Swept {sweep['string']}: {sweep['verdict']}. {sweep['explanation']}")
    if any(finding["module"] and finding["string"] in normal_strings for finding in findings):
        sentences.append("A sweep can miss a fault in one module, even an arc: inspect it.")
    if entry["swept_lately"]:
        sentences.append(f"Not swept again so soon: {', '.join(entry['swept_lately'])}.")
    return " ".join(sentences)


def _describe_finding(finding: LogEntry) -> str:
    location = ArrayLocation(finding["string"] or "", finding["module"] or 0)
    # The control chart calls low power a false alarm if neither current nor voltage is low.
    name = "low power" if finding["finding"] == "false_alarm" else finding["finding"]
    return f"{location} {name}"


def _describe_slot(entry: LogEntry) -> str:
    clauses = []
    if entry["traced"]:
        clauses.append(f"traced {', '.join(sorted(entry['traced']))}")
    skipped_by_reason = defaultdict(list)
    for string, reason in sorted(entry["skipped"].items()):
        skipped_by_reason[reason].append(string)
    for reason, strings in skipped_by_reason.items():
        clauses.append(f"skipped {', '.join(strings)}: {reason}")
    for string, reason in sorted(entry.get("unjudged", {}).items()):
        clauses.append(f"{string} not judged: {reason}")
    text = "; ".join(clauses)
    return f"{text} ({entry['detail']})" if entry["detail"] else text


def _local_time(iso_time: str, zone: tzinfo) -> str:
    return formatting.local_time(datetime.fromisoformat(iso_time), zone)
