"""Slots and events, a line each."""

from collections import defaultdict
from datetime import datetime, tzinfo

from analysis.monitoring.snapshots import Place
from analysis.verdicts import NORMAL
from bench.presentation import wording
from bench.store.log import Entry


def line_of(entry: Entry, zone: tzinfo) -> str:
    return wording.as_text(f"{_local(entry['time'], zone)}  {said_of(entry, zone)}")


def said_of(entry: Entry, zone: tzinfo) -> str:
    match entry["kind"]:
        case "slot":
            return _slot(entry)
        case "alert_opened" | "alert_worsened":
            watts = [entry[key] for key in ("lost_w", "lost_w_low", "lost_w_high")]
            cost = "" if watts[0] is None else f", losing {wording.interval(*watts)} W"
            what = "ALERT" if entry["kind"] == "alert_opened" else "ALERT WORSE"
            return (
                f"{what} {entry['string']}: {entry['verdict']}{cost}, since "
                f"{_local(entry['since'], zone)}. {entry['explanation']}"
            )
        case "alert_closed":
            return f"CLEARED {entry['string']}: {entry['verdict']} is gone."
        case "alarm":
            return _alarm(entry)
        case "alarm_ended":
            return "The monitor's alarms have ended."
        case "bench_unknown":
            return f"THE BENCH'S STATE IS UNKNOWN, so treat it as live: {entry['problem']}"
        case "bench_safe":
            return "The instruments are back, and the bench is safe."
        case "string_suspended":
            return (
                f"SUSPENDED {entry['string']} until the schedule is restarted: {entry['problem']}"
            )
    return str(entry["kind"])


def _alarm(entry: Entry) -> str:
    findings = ", ".join(
        f"{Place(each['string'] or '', each['module'] or 0)} {_finding(each['finding'])}"
        for each in entry["findings"]
    )
    said = [f"ALARM {findings}."]
    if sound := [each["string"] for each in entry["sweeps"] if each["verdict"] == NORMAL]:
        said.append(f"Swept {', '.join(sound)}: normal.")
    said += [
        f"Swept {each['string']}: {each['verdict']}. {each['explanation']}"
        for each in entry["sweeps"]
        if each["verdict"] != NORMAL
    ]
    if any(each["module"] and each["string"] in sound for each in entry["findings"]):
        said.append("A sweep can miss a fault in one module, even an arc: inspect it.")
    if entry["swept_lately"]:
        said.append(f"Not swept again so soon: {', '.join(entry['swept_lately'])}.")
    return " ".join(said)


def _finding(name: str) -> str:
    """The chart's rule calls low power a false alarm if neither current nor voltage is low."""
    return "low power" if name == "false_alarm" else name


def _slot(entry: Entry) -> str:
    by_reason = defaultdict(list)
    for string, reason in sorted(entry["skipped"].items()):
        by_reason[reason].append(string)
    parts = [f"traced {', '.join(sorted(entry['traced']))}"] * bool(entry["traced"])
    parts += [f"skipped {', '.join(strings)}: {reason}" for reason, strings in by_reason.items()]
    return "; ".join(parts) + (f" ({entry['detail']})" if entry["detail"] else "")


def _local(time: str, zone: tzinfo) -> str:
    return wording.local_time(datetime.fromisoformat(time), zone)
