"""Runs the charts and the module detector over snapshots, and gathers their alarms into spells."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.monitoring import ewma, outliers
from analysis.monitoring.expected import Expected
from analysis.monitoring.method import Method
from analysis.monitoring.modules import ModuleWatch, Verdicts
from analysis.monitoring.snapshots import (
    CURRENT,
    IRRADIANCE,
    LIGHT_DRIFT,
    VOLTAGE,
    Place,
    Snapshots,
)

EWMA, OUTLIER = "ewma", "outlier"
_MOST_LIGHT_DRIFT = 0.01
# So that a fault near the limit makes one alarm, not many.
_QUIET_TO_END = 5


@dataclass
class Alarm:
    """A spell of samples out of limits. `shortfall` sums the fraction of the power, or of a
    module's voltage, that they lacked."""

    detector: str
    place: Place
    start: float
    end: float
    findings: Counter[str] = field(default_factory=Counter)
    shortfall: float = 0.0
    quiet: int = 0

    @property
    def finding(self) -> str:
        """The first samples of a spell may cross one limit before the other."""
        named = [name for name, _ in self.findings.most_common() if name != ewma.FALSE_ALARM]
        return named[0] if named else ewma.FALSE_ALARM

    @property
    def samples(self) -> int:
        return self.findings.total()

    @property
    def is_open(self) -> bool:
        return self.quiet < _QUIET_TO_END


@dataclass(frozen=True)
class Seen:
    """What one lot of snapshots showed. `charts` has each place's times and its charts at them."""

    charts: dict[Place, tuple[Floats, ewma.Charted]]
    modules: Verdicts | None
    begun: list[Alarm]
    ended: list[Alarm]


class Monitor:
    """`baseline` is taken to be healthy. A place that it does not cover is charted against its
    model alone, with wide limits; with no model either, it is not charted."""

    def __init__(
        self, method: Method, expected: Callable[[Place], Expected], baseline: Snapshots
    ) -> None:
        self._method, self.expected, self._baseline = method, expected, baseline
        self.charts: dict[Place, ewma.Charts] = {}
        self.modules: ModuleWatch | None = None
        self.standing: dict[tuple[str, Place], Alarm] = {}
        # Samples judged and samples out of limits, by detector and place.
        self.tally: dict[tuple[str, Place], list[int]] = defaultdict(lambda: [0, 0])

    def see(self, snapshots: Snapshots) -> Seen:
        seen = Seen(dict(self._chart(snapshots)), self._judge_modules(snapshots), [], [])
        for place, (times, charted) in seen.charts.items():
            shortfalls = (-charted.residual[:, 0]).tolist()
            self._count(EWMA, place, charted.findings)
            for row in zip(times.tolist(), charted.findings, shortfalls, strict=True):
                self._note(seen, EWMA, place, *row)
        if seen.modules and self.modules:
            name, places = self.modules.detector, self.modules.places
            self._count(name, Place(), seen.modules.odd)
            for time, odd, voltage in zip(
                seen.modules.time.tolist(), seen.modules.odd, seen.modules.voltage, strict=True
            ):
                # The blame moves between the modules of a faulty string, which is one alarm.
                open_here = [place for detector, place in self.standing if detector == name]
                for place in open_here or ([odd] if odd else []):
                    is_odd = odd is not None and odd.string == place.string
                    self._note(
                        seen, name, place, time, OUTLIER * is_odd, -voltage[places.index(place)]
                    )
                if odd and open_here and odd.string not in {place.string for place in open_here}:
                    self._note(seen, name, odd, time, OUTLIER, -voltage[places.index(odd)])
        return seen

    def _chart(self, snapshots: Snapshots) -> Iterator[tuple[Place, tuple[Floats, ewma.Charted]]]:
        method = self._method
        for place in (place for place in snapshots.places if not place.module):
            samples = snapshots.at(place)
            if not (rows := self.usable(samples)).any():
                continue
            if place not in self.charts:
                healthy = self._baseline.at(place)
                tuning = ewma.Tuning(method.weight, method.width, method.textbook)
                self.charts[place] = ewma.Charts(
                    self.expected(place), healthy[self.usable(healthy)], tuning
                )
            needs_baseline = method.textbook or self.expected(place).name == "baseline"
            if self.charts[place].has_baseline or not needs_baseline:
                yield place, (snapshots.time[rows], self.charts[place].see(samples[rows]))

    def _judge_modules(self, snapshots: Snapshots) -> Verdicts | None:
        has_volts = ~np.isnan(snapshots.values[..., VOLTAGE]).all(axis=0)
        places = [
            p
            for p, has in zip(snapshots.places, np.ravel(has_volts), strict=True)
            if p.module and has
        ]
        if len(places) < outliers.FEWEST_MODULES:
            return None
        method = self._method
        # A tap that fails, or is added, changes the set.
        if self.modules is None or self.modules.places != places:
            baseline = self._baseline.only(self._is_lit(self._baseline.at(places[0])))
            self.modules = ModuleWatch(
                places, baseline, method.detector, method.false_alarms, method.average
            )
        return self.modules.see(snapshots.only(self._is_lit(snapshots.at(places[0]))))

    def usable(self, samples: Floats) -> Bools:
        known = np.isfinite(samples[:, [VOLTAGE, CURRENT, IRRADIANCE]]).all(axis=1)
        return np.asarray(known & self._is_lit(samples))

    def _is_lit(self, samples: Floats) -> Bools:
        is_dim = samples[:, IRRADIANCE] < self._method.min_irradiance
        return np.asarray(~(is_dim | (samples[:, LIGHT_DRIFT] > _MOST_LIGHT_DRIFT)))

    def _count(self, detector: str, place: Place, findings: list[str] | list[Place | None]) -> None:
        self.tally[detector, place][0] += len(findings)
        self.tally[detector, place][1] += sum(finding not in ("", None) for finding in findings)

    def _note(
        self, seen: Seen, detector: str, place: Place, time: float, finding: str, shortfall: float
    ) -> None:
        alarm = self.standing.get((detector, place))
        if finding:
            if alarm is None:
                alarm = self.standing[detector, place] = Alarm(detector, place, time, time)
                seen.begun.append(alarm)
            alarm.end, alarm.quiet = time, 0
            alarm.findings[finding] += 1
            alarm.shortfall += shortfall
        elif alarm:
            alarm.quiet += 1
            if not alarm.is_open:
                seen.ended.append(self.standing.pop((detector, place)))
