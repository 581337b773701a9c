"""The two lines that are always in view, and the one that tells of work in hand."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from textual.content import Content
from textual.widgets import Static

from analysis.curves.trace import Trace
from bench.internal import InternalWorkspace
from bench.presentation import wording
from bench.store.log import standing_alerts
from bench.tui.desk import Desk
from bench.tui.errands import Pulse
from bench.tui.judged import judge
from instruments.rig.rig import RigState

_STATES = {
    RigState.SAFE: "bold $text-success",
    RigState.SWEEPING: "bold $text-warning",
    RigState.FAULT_INJECTED: "bold reverse $text-warning",
    RigState.UNKNOWN: "bold reverse $text-error",
}
_TOGETHER = timedelta(hours=1)
_LOOKED_AT, _LONGEST_NAME, _BAR = 64, 22, 16


@dataclass(frozen=True)
class Vitals:
    """From the last trace of each string that was traced within an hour of the newest."""

    newest: Trace | None = None
    actual: float | None = None
    expected: float | None = None
    strings: int = 0
    alerts: int = 0

    @classmethod
    def of(cls, workspace: InternalWorkspace, may_train: bool, pulse: Pulse) -> "Vitals":
        if not workspace.path.is_dir():
            return cls()
        alerts, recent = len(standing_alerts(workspace.events())), workspace.latest(_LOOKED_AT)
        if not recent:
            return cls(alerts=alerts)
        newest = recent[-1]
        last = {
            t.string: t
            for t in recent
            if not (t.time and newest.time) or newest.time - t.time < _TOGETHER
        }
        judged = (
            each.diagnosis for each in judge(workspace, list(last.values()), may_train, pulse)
        )
        priced = [
            (d.expected.p_mp - d.loss.watts, d.expected.p_mp)
            for d in judged
            if d and d.loss and d.expected
        ]
        if not priced:
            return cls(
                newest, sum(t.key_points.p_mp or 0 for t in last.values()), None, len(last), alerts
            )
        actual, expected = map(sum, zip(*priced, strict=True))
        return cls(newest, actual, expected, len(priced), alerts)


class Status(Static):
    def show(self, desk: Desk, vitals: Vitals) -> None:
        workspace, newest = desk.workspace, vitals.newest
        config, now = workspace.config, desk.now(newest.time if newest else None)
        name = config.site.name
        name = (
            name
            if len(name) <= _LONGEST_NAME or self.size.width > 120
            else f"{name[: _LONGEST_NAME - 1]}…"
        )
        first = [(name, "bold")]
        if desk.has_bench:
            state = RigState(desk.state) if desk.state in set(RigState) else RigState.UNKNOWN
            first += [
                (" LIVE " if desk.is_live else " SIMULATED ", "reverse"),
                (f"bench: {state}", _STATES[state]),
            ]
        else:
            first.append(("no bench", "$text-muted"))
        alerts = wording.count(vitals.alerts, "alert") if vitals.alerts else "no alerts"
        first.append((alerts, "bold $text-error" if vitals.alerts else "$text-muted"))
        first.append((wording.local_time(now, workspace.zone, "%Y-%m-%d %H:%M") if now else "", ""))
        second = [(_weather(desk, newest, now), ""), (_power(vitals), "")]
        second += [(f"{each.string}: {each.fault}", "bold $text-error") for each in desk.injected]
        lines = (
            Content("  ").join(Content.styled(*part) for part in line) for line in (first, second)
        )
        if (content := Content("\n").join(lines)) != self.content:
            self.update(content, layout=False)


class Activity(Static):
    def show(self, text: str, done: float | None = None) -> None:
        filled = round(_BAR * min(done or 0, 1))
        bar = "" if done is None else f"{'━' * filled}{'╌' * (_BAR - filled)} {min(done, 1):4.0%}  "
        if (line := bar + wording.as_text(text).replace("\n", " ")) != self.content:
            self.update(line, layout=False)


def _weather(desk: Desk, newest: Trace | None, now: datetime | None) -> str:
    source = desk.sweep.conditions if desk.sweep else newest
    light, heat = (source.irradiance, source.module_temp) if source else (None, None)
    said = f"{wording.number(light)} W/m²  {wording.number(heat)} °C"
    if (
        not desk.sweep
        and newest
        and newest.time
        and now
        and now - newest.time > timedelta(minutes=5)
    ):
        form = "%H:%M" if now - newest.time < timedelta(hours=12) else "%Y-%m-%d"
        said += f" (at {wording.local_time(newest.time, desk.workspace.zone, form)})"
    return said


def _power(vitals: Vitals) -> str:
    if vitals.actual is None:
        return "no traces yet"
    actual, expected = (wording.significant(watts) for watts in (vitals.actual, vitals.expected))
    return f"{actual} W of {expected} W expected, on {wording.count(vitals.strings, 'string')}"
