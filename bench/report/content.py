"""Everything that a report says, gathered in one pass over the diagnoses."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.diagnosis.history import History
from analysis.diagnosis.lost_power import Estimate, Finding, LostPower, lost_power
from analysis.diagnosis.result import Diagnosis
from analysis.healthy.stc import Translated
from bench.config.schema import Site
from bench.files.atomic import for_writing, new_file
from bench.presentation.records import Record
from bench.report.rows import as_csv, rows_of

_LEAST_STC_IRRADIANCE = 500.0


@dataclass(frozen=True)
class Repair:
    """A fault that a string still has, with the last trace that showed it."""

    finding: Finding
    shown_by: Diagnosis


class Report:
    def __init__(
        self,
        diagnoses: Iterable[Diagnosis],
        site: Site,
        translate: Callable[[list[Trace]], Iterable[Translated]],
    ) -> None:
        self.site, self.zone, self._translate = site, ZoneInfo(site.timezone), translate
        self.history = History(self.zone)
        self.lost: LostPower = lost_power(self.history.noting(diagnoses))

    @cached_property
    def repairs(self) -> list[Repair]:
        """What would win most comes first: by its share of the power, since each string's last
        trace was in other light."""
        standing = [
            Repair(finding, self.history.latest[finding.string, finding.verdict])
            for finding in self.lost.findings
            if finding.is_standing and not finding.is_injected
        ]
        return sorted(standing, key=lambda repair: -self._win(repair))

    @property
    def in_doubt(self) -> list[str]:
        """Strings whose last judged trace was `unknown`, or of which none could be judged."""
        findings = self.lost.findings
        known = {f.string for f in findings if f.is_latest and f.verdict != verdicts.UNKNOWN}
        return sorted({finding.string for finding in findings} - known)

    def money(self, kwh: Estimate | None) -> Estimate | None:
        if kwh is None or (tariff := self.site.tariff) is None:
            return None
        return Estimate(tariff * kwh.value, tariff * kwh.low, tariff * kwh.high)

    def records(self) -> list[Record]:
        return rows_of(self.lost, [repair.finding for repair in self.repairs], self.money)

    def save(self, *, html: str | Path | None = None, csv: str | Path | None = None) -> None:
        """The CSV has a byte-order mark, without which Excel misreads accents."""
        contents = {}
        if html:
            from bench.report.page import as_html

            contents[for_writing(Path(html))] = as_html(self).encode()
        if csv:
            contents[for_writing(Path(csv))] = as_csv(self.records()).encode("utf-8-sig")
        for path, content in contents.items():
            with new_file(path) as file:
                file.write(content)

    @cached_property
    def stc_power(self) -> dict[str, dict[date, float]]:
        """Of each string's brightest trace of each day, if that is bright enough."""
        found = {}
        for string, days in self.history.brightest.items():
            bright = {d: t for d, t in days.items() if (t.irradiance or 0) >= _LEAST_STC_IRRADIANCE}
            moved = zip(bright, self._translate(list(bright.values())), strict=True)
            found[string] = {
                day: each.at_stc.key_points.p_mp or 0.0 if each.at_stc else 0.0
                for day, each in moved
                if each.at_stc or flags.NO_CURVE in each.flags
            }
        return found

    def _win(self, repair: Repair) -> float:
        means = self.history.by_day.of(repair.finding.string).values()
        usual = [expected for _, expected in means]
        loss = repair.shown_by.loss
        if loss is None:
            return 0.0
        return loss.percent / 100 * sum(usual) / len(usual) if usual else loss.watts
