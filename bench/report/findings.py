"""The content of the lost-power report, gathered in one pass over the diagnoses."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from zoneinfo import ZoneInfo

from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.diagnosis.history import History
from analysis.diagnosis.lost_power import Estimate, Finding, LostPower, lost_power
from analysis.diagnosis.result import Diagnosis
from analysis.healthy.stc import Translated
from analysis.trends.causes import SOILING
from bench.config.schema import Site
from bench.report.holds import latch_record, lockout_record
from bench.report.look_alikes import cause_keys
from bench.report.records import Record
from bench.report.rows import report_rows
from bench.report.trends import SiteTrends
from instruments.rig.memory import Latch, Lockout

# In W/m². Dimmer traces are too far from STC to translate well. Chosen by judgement.
MIN_STC_IRRADIANCE = 500.0
# If no finding reaches this many kWh, as with one cell, people are shown Wh. Chosen by judgement.
_MIN_SHOWN_KWH = 1e-4


@dataclass(frozen=True)
class Repair:
    """A fault that a string still has, with a recent diagnosis in good light that shows it."""

    finding: Finding
    diagnosis: Diagnosis


class Findings:
    """The power, energy and money that faults have cost, and what to repair first.

    `translate` takes traces to standard test conditions (STC). `latch` and `lockouts` are the
    bench's as the report is made. All are shown, since a string that is held off has no new trace.
    """

    def __init__(
        self,
        diagnoses: Iterable[Diagnosis],
        site: Site,
        translate: Callable[[list[Trace]], Iterable[Translated]],
        latch: Latch | None = None,
        lockouts: Iterable[Lockout] = (),
    ) -> None:
        self.latch, self.lockouts = latch, {lockout.string: lockout for lockout in lockouts}
        self.site, self.zone, self._translate = site, ZoneInfo(site.timezone), translate
        self.history = History(self.zone)
        self.trends = SiteTrends(self.zone)
        recorded = self.history.recording(self.trends.recording(diagnoses))
        self.lost: LostPower = lost_power(recorded, self.trends.cause_of)

    @cached_property
    def repairs(self) -> list[Repair]:
        """The faults that are still present and were not injected, the most costly first."""
        repairs = [
            Repair(finding, example)
            for finding in self.lost.findings
            if finding.is_active and (example := self.example(finding))
        ]
        return sorted(repairs, key=self._typical_lost_watts, reverse=True)

    @property
    def unknown_strings(self) -> list[str]:
        """The strings whose recent valid traces are `unknown`, or that have none."""
        return self.lost.unknown_strings

    def example(self, finding: Finding) -> Diagnosis | None:
        """Return a recent diagnosis that shows a finding, if one was kept."""
        if finding.cause:
            return self.trends.example(finding.string, finding.cause)
        return self.history.latest.get((finding.string, finding.verdict))

    @cached_property
    def energy_unit(self) -> str:
        """The unit of energy on the page and the terminal. JSON and CSV always have kWh."""
        largest = max((abs(f.kwh.high) for f in self.lost.findings if f.kwh), default=0.0)
        return "Wh" if 0 < largest < _MIN_SHOWN_KWH else "kWh"

    def energy(self, kwh: Estimate | None) -> Estimate | None:
        """Return an energy in `energy_unit`."""
        if kwh is None or self.energy_unit == "kWh":
            return kwh
        return Estimate(1000 * kwh.value, 1000 * kwh.low, 1000 * kwh.high)

    def money(self, kwh: Estimate | None) -> Estimate | None:
        """Return the cost of this energy at the site's tariff, or None if either is missing."""
        if kwh is None or (tariff := self.site.tariff) is None:
            return None
        return Estimate(tariff * kwh.value, tariff * kwh.low, tariff * kwh.high)

    def records(self) -> list[Record]:
        """Return the rows that `report --json` prints: findings, totals, rates, then holds."""
        repairs = [repair.finding for repair in self.repairs]
        rows = report_rows(self.lost, repairs, self.money, self._cause_record)
        return rows + self.trends.degradation_rows() + self.hold_records()

    def _cause_record(self, finding: Finding) -> Record:
        is_plain = not (finding.cause or finding.is_injected)
        causes = cause_keys(self.example(finding) if is_plain else None)
        return causes | self.trends.details(finding.string, finding.cause)

    def hold_records(self) -> list[Record]:
        """Return a row for the latch, if there is one, and for each lock-out."""
        rows = [{"kind": "lockout", **lockout_record(held)} for held in self.lockouts.values()]
        if latch := latch_record(self.latch):
            rows.insert(0, {"kind": "latch", **latch})
        return rows

    @cached_property
    def stc_power(self) -> dict[str, dict[date, float]]:
        """Pmp at STC in W, by string and day, from the day's brightest trace if bright enough.

        A trace with no curve, as of an open string, counts as 0 W.
        """
        power: dict[str, dict[date, float]] = {}
        for string, brightest in self.history.brightest.items():
            traces = {
                day: trace
                for day, trace in brightest.items()
                if (trace.irradiance or 0) >= MIN_STC_IRRADIANCE
            }
            power[string] = {}
            for day, translated in zip(traces, self._translate(list(traces.values())), strict=True):
                if translated.at_stc:
                    power[string][day] = translated.at_stc.key_points.p_mp or 0.0
                elif flags.NO_CURVE in translated.flags:
                    power[string][day] = 0.0
        return power

    def _typical_lost_pct(self, finding: Finding) -> float | None:
        """Return the percentage that a repair would gain. Shade takes it for part of the day."""
        if finding.cause == SOILING:
            return self.trends.by_string[finding.string].soiled_now_pct
        if finding.cause and finding.percent:
            valid = [f for f in self.lost.findings if f.string == finding.string and f.watts]
            return finding.percent * finding.traces / sum(f.traces for f in valid)
        return finding.recent_pct

    def _typical_lost_watts(self, repair: Repair) -> float:
        """Return the fraction lost times the string's mean healthy power.

        The last traces' own watts cannot be compared, since each had a different irradiance.
        """
        loss, percent = repair.diagnosis.loss, self._typical_lost_pct(repair.finding)
        if loss is None or percent is None:
            return 0.0
        daily_means = self.history.by_day.of(repair.finding.string).values()
        healthy_watts = [expected for _, expected in daily_means]
        if not healthy_watts:
            return loss.watts
        return percent / 100 * sum(healthy_watts) / len(healthy_watts)
