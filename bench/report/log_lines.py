"""Describes each slot and event of the log in one line of text."""

from collections import defaultdict
from datetime import datetime, tzinfo

from analysis.monitoring.snapshots import ArrayLocation
from analysis.verdicts import NORMAL
from bench.report import formatting
from bench.store.log import LogEntry


def format_entry(entry: LogEntry, zone: tzinfo) -> str:
    """Return an entry's local time and description, safe to print on a terminal."""
    return formatting.escape_controls(
        f"{_local_time(entry['time'], zone)}  {describe_entry(entry, zone)}"
    )


def describe_entry(entry: LogEntry, zone: tzinfo) -> str:
    """Describe an entry, without its time. One of an unknown kind is given by that kind's name."""
    match entry["kind"]:
        case "slot":
            return _describe_slot(entry)
        case "alert_opened":
            return f"ALERT {_describe_alert(entry, zone)}"
        case "alert_worsened":
            return f"ALERT WORSE {_describe_alert(entry, zone)}"
        case "alert_closed":
            return f"CLEARED {entry['string']}: {entry['verdict']} is gone."
        case "alarm":
            return _describe_alarm(entry)
        case "alarm_ended":
            return "The monitor's alarms have ended."
        case "bench_unknown":
            return f"THE BENCH'S STATE IS UNKNOWN, so treat it as live: {entry['problem']}"
        case "bench_safe":
            return "The instruments are back, and the bench is safe."
        case "bench_latched":
            return f"LATCHED, with the strings off the inverter until reset: {entry['problem']}"
        case "bench_reset":
            return "The latch was reset, and the strings are back on the inverter."
        case "power_restored":
            return "The switch unit lost power, and the bench has come back by itself."
        case "string_locked_out":
            return f"LOCKED OUT {entry['string']}: {entry['reason']}"
        case "string_released":
            return f"The lock-out of {entry['string']} was released."
        case "string_suspended":
            return (
                f"SUSPENDED {entry['string']} until the schedule is restarted: {entry['problem']}"
            )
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
    text = "; ".join(clauses)
    return f"{text} ({entry['detail']})" if entry["detail"] else text


def _local_time(iso_time: str, zone: tzinfo) -> str:
    return formatting.local_time(datetime.fromisoformat(iso_time), zone)
