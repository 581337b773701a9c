"""A schedule over a simulated site whose outages and faults are known, and its audit."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from analysis.curves import flags
from analysis.physics.circuit import Solution
from analysis.physics.faulted_string import string_circuit
from bench.control.simulation import clock_start_time
from bench.steps import Repeat, Sweep, Wait
from bench.workspace import Workspace

FAULTS = [
    '{ kind = "series_resistance", ohm = 9 }',
    '{ kind = "shunt", ohm = 900 }',
    '{ kind = "shorted_modules", count = 1 }',
    '{ kind = "shade", modules = [3], light = 0.4 }',
    '{ kind = "soiling", loss = 0.06 }',
    '{ kind = "open_string" }',
    '{ kind = "ground_fault", ohm = 150, above_module = 4 }',
    '{ kind = "shade", modules = [1, 2, 3, 4], light = 0.8 }',
    '{ kind = "series_arc", volts = 30 }',
]


def site(folder, start, faults, outages, every_minutes=60, extra="", baseline_rounds=10):
    """Faults are (string, from hour, hours, fault) and outages (instrument, from hour, hours).
    The model is trained on a round of sweeps each half hour, by default for five hours."""
    Workspace.create(folder, simulated=True)
    text = (folder / "bench.toml").read_text()
    for old, new in {
        "start = 2026-04-15": f"start = {start}",
        "every_minutes = 30": f"every_minutes = {every_minutes}",
        "every_seconds = 300": "every_seconds = 1800",
        "points = 100": "points = 40",
        'method = "auto"': 'method = "step"',
        "[alerts]": f"[alerts]\n{extra}",
    }.items():
        text = text.replace(old, new)
    table = "[[simulation.{}]]\n{} = '{}'\nfrom_hour = {}\nhours = {}\n"
    text += "".join(table.format("faults", "string", *f[:3]) + f"fault = {f[3]}\n" for f in faults)
    text += "".join(table.format("outages", "instrument", *outage) for outage in outages)
    (folder / "bench.toml").write_text(text)
    workspace = Workspace(folder)
    workspace.run([Repeat(times=baseline_rounds, steps=[Sweep(label="normal"), Wait(minutes=30)])])
    workspace.train()
    return workspace


@dataclass
class Audit:
    slots: int
    reasons: Counter
    slot_errors: list
    faults: int
    fault_errors: list
    false_alerts: int
    slowest_alert: int


def audit(workspace, every_minutes=60):
    slots, traces = (
        list(workspace.slots()),
        [t for t in workspace.stream() if "slot" in t.provenance],
    )
    events = [e for e in workspace.events() if e["kind"].startswith("alert_")]
    explained, fault_errors, delays = set(), [], []
    for natural in workspace.config.simulation.faults:
        span = natural.span(clock_start_time(workspace.config, workspace.config.simulation))
        own = [e for e in events if e["string"] == natural.string and _time(e) >= span[0]]
        during = [e for e in own if _time(e) < span[1]]
        explained |= {e["trace"] for e in during}
        costly = [t for t in traces if _costs_5_percent(workspace, natural, span, t)]
        if len(costly) < 3:
            continue
        kinds = [e["kind"] for e in during], [e["kind"] for e in own[len(during) :]][:1]
        if kinds != (["alert_opened"], ["alert_closed"]):
            fault_errors.append(f"{natural.fault} on {natural.string} gave {kinds}")
        else:
            delays.append(sum(t.time.timestamp() <= _time(during[0]) for t in costly))
    return Audit(
        len(slots),
        Counter(reason for slot in slots for reason in set(slot["skipped"].values()) or ["traced"]),
        _slot_errors(slots, traces, set(workspace.config.strings), every_minutes),
        len(delays) + len(fault_errors),
        fault_errors,
        sum(e["kind"] != "alert_closed" and e["trace"] not in explained for e in events),
        max(delays, default=0),
    )


def audit_blindness(workspace):
    """Return the blind spells that were announced, those that really were, and each mismatch.

    The truth is worked out from the stored traces, on a site whose sensors never fail.
    """
    limit, slots = 86400 * workspace.config.alerts.blind_after_days, list(workspace.slots())
    judged = {string: [] for string in workspace.config.strings}
    traces = (t for t in workspace.stream() if t.provenance["sequence"] == "schedule")
    for result in workspace.diagnose(traces):
        is_believable = result.verdict != "unknown" or (result.loss and result.loss.high >= 0)
        if result.verdict != "invalid" and is_believable:
            judged[result.trace.string].append(result.trace.time.timestamp())
    events = [e for e in workspace.events() if e["kind"] in ("schedule_blind", "schedule_seeing")]
    # The schedule started within a slot of the first, and speaks up to this much late.
    start, end = 2 * _time(slots[0]) - _time(slots[1]), _time(slots[-1])
    slack = limit / 24 + 1800 + _time(slots[1]) - _time(slots[0])
    announced, true, errors = 0, 0, []
    for string, times in judged.items():
        own = [event for event in events if string in event["strings"]]
        blind = [_time(event) for event in own if event["kind"] == "schedule_blind"]
        announced += len(blind)
        if any(one["kind"] == other["kind"] for one, other in pairwise(own)):
            errors.append(f"{string} had the same event twice running")
        for since, until in pairwise([start, *times, float("inf")]):
            said = [time for time in blind if since < time <= until]
            is_overdue = min(until, end) - since > limit + slack
            true += min(until, end) - since >= limit
            if any(time - since < limit for time in said):
                errors.append(f"{string} was called blind too soon after {since:.0f}")
            # A string that is judged again in the meantime is still inside its blind spell.
            before = [event["kind"] for event in own if _time(event) <= since + limit + slack]
            if is_overdue and not said and before[-1:] != ["schedule_blind"]:
                errors.append(f"{string} went unjudged from {since:.0f} in silence")
        if own and own[-1]["kind"] == "schedule_blind" and sum(t > blind[-1] for t in times) > 3:
            errors.append(f"{string} was judged again, and that was not said")
    return announced, true, errors


def is_quiet_at(workspace, event):
    morning = clock_start_time(workspace.config, workspace.config.simulation)
    spans = (fault.span(morning) for fault in workspace.config.simulation.faults)
    return not any(start <= _time(event) < end for start, end in spans)


def _slot_errors(slots, traces, strings, every_minutes):
    """The interval divides an hour, so in UTC the slots are even whatever the clocks do."""
    first, step = datetime.fromisoformat(slots[0]["time"]), timedelta(minutes=every_minutes)
    errors = [s["time"] for n, s in enumerate(slots) if s["time"] != (first + n * step).isoformat()]
    errors += [s["time"] for s in slots if sorted([*s["traced"], *s["skipped"]]) != sorted(strings)]
    logged = Counter((s["time"], *pair) for s in slots for pair in s["traced"].items())
    stored = Counter((t.provenance["slot"], t.string, t.id) for t in traces)
    return errors + list((logged - stored) + (stored - logged))


def _costs_5_percent(workspace, natural, span, trace):
    """By the circuit solver, not by the diagnosis."""
    if trace.string != natural.string or not span[0] <= trace.time.timestamp() < span[1]:
        return False
    if flags.any_invalidating(trace.metadata_flags):
        return False
    weather = workspace.config.designs[trace.string], trace.irradiance, trace.module_temp
    healthy, faulty = (Solution([string_circuit(*weather, f)]).p_mp for f in ([], [natural.fault]))
    return faulty <= 0.95 * healthy


def _time(entry):
    return datetime.fromisoformat(entry["time"]).timestamp()
