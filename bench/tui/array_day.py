"""The array's last day, as the monitor saw it."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from analysis import verdicts
from analysis.arrays import Floats
from analysis.monitoring.snapshots import ARRAY, CURRENT, VOLTAGE, Place, Snapshots
from bench.internal import InternalWorkspace
from bench.presentation.wording import local_midnight
from bench.tui.errands import Pulse
from bench.tui.judged import judge

if TYPE_CHECKING:
    from analysis.monitoring.ewma import Charted

_LOOKED_AT = 200
_WEAK, _VERY_WEAK = 0.03, 0.2


@dataclass
class ArrayDay:
    """`apart` is each module's voltage against the rest, as a fraction, in the last snapshot that
    could be judged; `at` is that snapshot's row. `verdicts` are each string's last."""

    modules: dict[str, int] = field(default_factory=dict)
    verdicts: dict[str, str] = field(default_factory=dict)
    snapshots: Snapshots = field(default_factory=lambda: Snapshots.joined([]))
    charts: dict[Place, tuple[Floats, "Charted"]] = field(default_factory=dict)
    apart: dict[Place, float] = field(default_factory=dict)
    odd: set[Place] = field(default_factory=set)
    at: int = -1

    @classmethod
    def of(cls, workspace: InternalWorkspace, may_train: bool, pulse: Pulse) -> "ArrayDay":
        day = cls({name: design.modules for name, design in workspace.config.designs.items()})
        if not workspace.path.is_dir():
            return day
        recent = workspace.latest(_LOOKED_AT, pulse)
        for each in judge(workspace, recent, may_train, pulse):
            day.modules.setdefault(each.trace.string, 1)
            if each.diagnosis and each.diagnosis.verdict != verdicts.INVALID:
                day.verdicts[each.trace.string] = each.diagnosis.verdict
        newest = workspace.last_operating_point() or (recent[-1].time if recent else None)
        if newest:
            pulse(0.0)
            midnight = local_midnight(newest, workspace.zone)
            # At dawn there is little of today to show.
            day._watch(
                workspace, midnight - timedelta(days=newest - midnight < timedelta(hours=10))
            )
        return day

    def _watch(self, workspace: InternalWorkspace, since: datetime) -> None:
        review = workspace.monitor(since=since)
        self.snapshots = Snapshots.joined(list(review.parts))
        monitor = review.watching.monitor
        seen = monitor.see(self.snapshots)
        self.charts = seen.charts
        for place in self.snapshots.metered:
            if place.string:
                self.modules[place.string] = max(self.modules.get(place.string, 1), place.module)
        if monitor.modules and seen.modules and len(seen.modules.time):
            self.apart = dict(
                zip(monitor.modules.places, seen.modules.voltage[-1].tolist(), strict=True)
            )
            self.odd = {place for _, place in monitor.standing if place.module}
            self.at = int(np.searchsorted(self.snapshots.time, seen.modules.time[-1]))

    def health(self, module: Place) -> tuple[str, str]:
        """A mark and a tone. A module with no tap has its string's."""
        if module in self.odd:
            return "!!", "bad"
        if (apart := self.apart.get(module)) is not None:
            if apart < -_VERY_WEAK:
                return "▼▼", "bad"
            return ("▼ ", "warn") if apart < -_WEAK else ("■ ", "good")
        verdict = self.verdicts.get(module.string, verdicts.UNKNOWN)
        if verdicts.is_fault(verdict):
            return "▲ ", "bad"
        return ("□ ", "good") if verdict == verdicts.NORMAL else ("? ", "quiet")

    def power_of(self, module: Place) -> tuple[Place, Floats, Floats, Floats]:
        """Of the module, or else its string or the array: times, actual and expected watts."""
        charted = self.charted(module)
        if charted is None:
            return module, np.empty(0), np.empty(0), np.empty(0)
        times, chart = self.charts[charted]
        rows = np.searchsorted(self.snapshots.time, times)
        own = self.snapshots.at(module)[rows]
        if np.isnan(own[:, VOLTAGE]).all() or not module.module:
            return charted, times, chart.expected_w * (1 + chart.residual[:, 0]), chart.expected_w
        current = np.where(
            np.isnan(own[:, CURRENT]),
            self.snapshots.at(Place(module.string))[rows, CURRENT],
            own[:, CURRENT],
        )
        share = sum(self.modules.values()) if charted == ARRAY else self.modules[module.string]
        return module, times, own[:, VOLTAGE] * current, chart.expected_w / share

    def charted(self, module: Place) -> Place | None:
        return next(
            (place for place in (Place(module.string), ARRAY) if place in self.charts), None
        )

    def point_of(self, module: Place) -> tuple[float, float]:
        voltage, current = self.snapshots.at(module)[self.at, [VOLTAGE, CURRENT]]
        if np.isnan(current):
            current = self.snapshots.at(Place(module.string))[self.at, CURRENT]
        return voltage, current
