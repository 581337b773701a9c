"""A simulated year of hourly traces of 4 strings, with outages and faults that come and go.

Aim: no slot lost; no latch; blind only when it was; one alert a fault, within 3 traces; under 48
false ones; flat usage.
"""

import os
import random
import tempfile
import threading
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from bench import Attendant
from bench.events import Logged
from tests.bench import long_schedule

_DAYS = 365


def measure(seed: int = 0) -> Iterator[tuple[str, str]]:
    rng = random.Random(seed)
    faults = [
        (f"S{string}", 24 * day + rng.uniform(0, 300), rng.uniform(24, 200), fault)
        for string in range(1, 5)
        for day in range(3, _DAYS - 30, 30)
        for fault in [rng.choice(long_schedule.FAULTS)]
    ]
    outages = [
        (rng.choice(["load", "daq"]), 24 * day + rng.uniform(0, 300), rng.uniform(0.5, 30))
        for day in range(2, _DAYS - 20, 18)
    ]
    usage = []

    def listener(event: object) -> None:
        if isinstance(event, Logged) and event.entry.get("traced"):
            usage.append(_usage())

    with tempfile.TemporaryDirectory() as folder:
        workspace = long_schedule.site(Path(folder), "2026-01-10", faults, outages)
        workspace.schedule(days=_DAYS, attendant=Attendant(listener=listener))
        audit = long_schedule.audit(workspace)
        kinds = Counter(event["kind"] for event in workspace.events())
        announced, true, blind_errors = long_schedule.audit_blindness(workspace)
        alarms = [event for event in workspace.events() if event["kind"] == "alarm"]
        damaged = sum(check.status != "ok" for check in workspace.verify())
    yield "Slots", f"{audit.slots:,}: {dict(audit.reasons.most_common())}"
    yield "Slots missing, repeated, or at odds with the store", f"{len(audit.slot_errors)}"
    yield (
        f"Of {len(outages)} outages, noticed; damaged files",
        f"{kinds['bench_unknown']}; {damaged}",
    )
    yield "Latches", f"{kinds['bench_latched']}"
    yield "Strings called blind; times that one truly was", f"{announced}; {true}"
    yield "Called blind wrongly, or blind in silence", f"{blind_errors}"
    others = ("schedule_warning", "schedule_failed", "clock_jumped")
    yield "The schedule's warnings, failures and clock jumps", f"{[kinds[k] for k in others]}"
    yield "Faults that cost 5 % or more", f"{audit.faults} of {len(faults)}"
    yield "Of those, without exactly one alert and its closing", f"{audit.fault_errors}"
    yield "Most valid traces at that cost up to an alert", f"{audit.slowest_alert}"
    yield "False alerts in 48 string-months", f"{audit.false_alerts}"
    idle = sum(long_schedule.is_quiet_at(workspace, alarm) for alarm in alarms)
    yield "The monitor's alarms; those with no fault on any string", f"{len(alarms)}; {idle}"
    quarter = len(usage) // 4
    for column, name in enumerate(("Memory in MB", "Threads", "Descriptors")):
        peaks = [max(row[column] for row in usage[n * quarter :][:quarter]) for n in range(4)]
        yield f"{name}, the most in each quarter", f"{peaks}"


def _usage() -> tuple[int, int, int]:
    """On Linux."""
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    descriptors = len(list(Path("/proc/self/fd").iterdir()))
    return pages * os.sysconf("SC_PAGE_SIZE") >> 20, threading.active_count(), descriptors
