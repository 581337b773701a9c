"""The two lines at the top: the site, the bench's state, the alerts, the weather and the power."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self

from textual.content import Content
from textual.widgets import Static

from analysis.curves import flags
from analysis.curves.trace import Trace
from bench.report import formatting
from bench.tui.background import check_cancelled
from bench.tui.bench_status import SAFE_STATES
from bench.tui.diagnosed_trace import diagnose_traces
from bench.tui.state import AppState
from bench.workspace import Workspace
from instruments.rig.rig import RigState

_STATE_STYLES = {
    RigState.SAFE: "bold $text-success",
    RigState.SWEEPING: "bold $text-warning",
    RigState.FAULT_INJECTED: "bold reverse $text-warning",
    RigState.LATCHED: "bold reverse $text-error",
    RigState.UNKNOWN: "bold reverse $text-error",
}
# All chosen by judgement.
_RECENT_TRACES, _POWER_WINDOW = 64, timedelta(hours=1)
_AGE_TO_SHOW_TIME, _AGE_TO_SHOW_DATE = timedelta(minutes=5), timedelta(hours=12)
_MAX_NAME_LENGTH, _MAX_NARROW_WIDTH = 22, 120

_StyledText = tuple[str, str]


@dataclass(frozen=True)
class SiteSummary:
    """What the status bar shows of the store.

    The power is the sum over the last trace of each of `string_count` strings, all traced within an
    hour of the newest trace. `expected_w` is None if no such trace has a healthy curve.
    `blind_strings` are those that the schedule has said that it cannot judge.
    """

    open_alerts: int = 0
    blind_strings: tuple[str, ...] = ()
    newest: Trace | None = None
    string_count: int = 0
    actual_w: float | None = None
    expected_w: float | None = None

    @classmethod
    def read(cls, workspace: Workspace, may_train: bool) -> Self:
        """Read the summary, in a background task."""
        if not workspace.path.is_dir():
            return cls()
        alerts, blind = len(list(workspace.events(open_only=True))), _blind_strings(workspace)
        recent = workspace.latest_traces(_RECENT_TRACES, on_progress=check_cancelled)
        if not recent:
            return cls(alerts, blind)
        # A dark curve, or a part of a curve, says nothing of the power.
        traces = _last_of_each_string([t for t in recent if _is_meant_to_give_power(t)] or recent)
        powers = [
            (item.expected.p_mp - item.loss.watts, item.expected.p_mp)
            for item in diagnose_traces(workspace, traces, may_train)
            if item.expected and item.loss
        ]
        if not powers:
            measured = [p_mp for t in traces if (p_mp := t.key_points.p_mp) is not None]
            measured_w = sum(measured) if measured else None
            return cls(alerts, blind, recent[-1], len(traces), measured_w)
        actual_w, expected_w = map(sum, zip(*powers, strict=True))
        return cls(alerts, blind, recent[-1], len(powers), actual_w, expected_w)


class StatusBar(Static):
    """Two lines that stay in view on every screen."""

    def show(self, state: AppState, summary: SiteSummary) -> None:
        """Update the lines, if their text has changed."""
        workspace, newest = state.workspace, summary.newest
        now: datetime | None = datetime.now(UTC)
        if workspace.config.simulation:
            now = newest.time if newest else None
        clock = formatting.local_time(now, workspace.timezone, "%Y-%m-%d %H:%M") if now else ""
        name = workspace.config.site.name
        if len(name) > _MAX_NAME_LENGTH and self.size.width <= _MAX_NARROW_WIDTH:
            name = f"{name[: _MAX_NAME_LENGTH - 1]}…"
        faults = [(f"{i.string}: {i.fault}", "bold $text-error") for i in state.injected_faults]
        content = Content.assemble(
            _join((name, "bold"), *_bench_state(state), *_alerts(state, summary), (clock, "")),
            "\n",
            _join((_weather(state, newest, now), ""), (_power(summary), ""), *faults),
        )
        if content != self.content:
            self.update(content, layout=False)


def _blind_strings(workspace: Workspace) -> tuple[str, ...]:
    """Return the bench's strings that the log last calls blind, not seeing."""
    is_blind: dict[str, bool] = {}
    for event in workspace.events():
        if event["kind"] in ("schedule_blind", "schedule_seeing"):
            is_blind |= dict.fromkeys(event.get("strings") or (), event["kind"] == "schedule_blind")
    return tuple(string for string in workspace.config.strings if is_blind.get(string))


def _is_meant_to_give_power(trace: Trace) -> bool:
    return {flags.DARK, flags.PARTIAL_SWEEP}.isdisjoint(trace.recorded_flags)


def _last_of_each_string(traces: list[Trace]) -> list[Trace]:
    """Return each string's last trace, unless it is `_POWER_WINDOW` older than the last of all."""
    newest_time, by_string = traces[-1].time, {}
    for trace in traces:
        if not (trace.time and newest_time) or newest_time - trace.time < _POWER_WINDOW:
            by_string[trace.string] = trace
    return list(by_string.values())


def _join(*parts: _StyledText) -> Content:
    return Content("  ").join(Content.styled(*part) for part in parts)


def _bench_state(state: AppState) -> list[_StyledText]:
    if not state.has_bench:
        return [("no bench", "$text-muted")]
    mode = " LIVE " if state.is_live else " SIMULATED "
    bench, rig_state = state.bench, state.bench.state
    text = "bench: LATCHED" if rig_state is RigState.LATCHED else f"bench: {rig_state}"
    if state.track and rig_state is RigState.SWEEPING:
        text = "bench: tracking"
    if bench.latch and rig_state is not RigState.LATCHED:
        text += ", LATCHED"
    elif state.is_live and bench.confirmed_at and rig_state in SAFE_STATES:
        text += (
            f" as of {formatting.local_time(bench.confirmed_at, state.workspace.timezone, '%H:%M')}"
        )
    return [(mode, "reverse"), (text, _STATE_STYLES[rig_state])]


def _alerts(state: AppState, summary: SiteSummary) -> list[_StyledText]:
    """Return the alerts' count. "no alerts" is not said of an array that is not being judged."""
    parts = []
    if summary.blind_strings:
        parts.append((f"{len(summary.blind_strings)} BLIND", "bold reverse $text-error"))
    if summary.open_alerts:
        parts.append((formatting.count(summary.open_alerts, "alert"), "bold $text-error"))
    return parts if parts or state.bench.latch else [("no alerts", "$text-muted")]


def _weather(state: AppState, newest: Trace | None, now: datetime | None) -> str:
    """Return the conditions that the job measures, or else the newest trace's, dated if old."""
    source = state.sweep.conditions if state.sweep else newest
    irradiance, module_temp = (source.irradiance, source.module_temp) if source else (None, None)
    if state.track and (point := state.track.latest):
        irradiance, module_temp = map(point.conditions.get, ("irradiance", "module_temp"))
    text = f"{formatting.number(irradiance)} W/m²  {formatting.number(module_temp)} °C"
    if state.sweep or state.track or not (newest and newest.time and now):
        return text
    if (age := now - newest.time) <= _AGE_TO_SHOW_TIME:
        return text
    time_format = "%H:%M" if age < _AGE_TO_SHOW_DATE else "%Y-%m-%d"
    return (
        f"{text} (at {formatting.local_time(newest.time, state.workspace.timezone, time_format)})"
    )


def _power(summary: SiteSummary) -> str:
    if summary.actual_w is None:
        return "no power measured" if summary.newest else "no traces yet"
    actual, expected = map(formatting.significant, (summary.actual_w, summary.expected_w))
    strings = formatting.count(summary.string_count, "string")
    if summary.expected_w is None:
        return f"{actual} W measured, on {strings}"
    return f"{actual} W of {expected} W expected, on {strings}"
