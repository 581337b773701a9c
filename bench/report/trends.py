"""The report's degradation, soiling and recurring shade, as causes, records and sentences."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, tzinfo
from functools import cached_property

import numpy as np

from analysis import verdicts
from analysis.diagnosis.result import Diagnosis
from analysis.diagnosis.trend_samples import trend_sample
from analysis.trends.causes import RECURRING_SHADE, SOILING, Cause
from analysis.trends.series import Series, Shape
from analysis.trends.string_trends import StringTrends
from bench.report import formatting
from bench.report.records import Record, iso_time

# The numbers below were chosen by judgement.
# Soiling is listed for repair from this present loss, in percent.
_MIN_LISTED_SOILING_PCT = 3.0
# Shaded times of day that lie more than this many minutes apart are given as separate spans.
_MAX_SHADE_GAP_MINUTES = 90
# A rate from fewer years than this is provisional. Two years' traces span a little under two.
_FULL_YEARS = 1.9
_SENSOR_NOTE = "A drift of the irradiance sensor cannot be told from a change in the string."


class SiteTrends:
    """Keeps seven numbers of each trace. Ask for results only after the last one is recorded."""

    def __init__(self, zone: tzinfo) -> None:
        self._zone = zone
        self._samples: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._changes: dict[str, set[float]] = defaultdict(set)
        self._latest: dict[str, dict[float, Diagnosis]] = defaultdict(dict)

    def recording(self, diagnoses: Iterable[Diagnosis]) -> Iterator[Diagnosis]:
        """Record each diagnosis and yield it again."""
        for diagnosis in diagnoses:
            if sample := trend_sample(diagnosis):
                string = diagnosis.trace.string
                self._samples[string].extend(sample)
                self._changes[string].add(diagnosis.period.start)
                self._latest[string][sample.shape] = diagnosis
            yield diagnosis

    @cached_property
    def by_string(self) -> dict[str, StringTrends]:
        """The trends of each string that has a valid trace with a time, in order of name."""
        return {
            string: StringTrends.of(Series.of(samples), list(self._changes[string]))
            for string, samples in sorted(self._samples.items())
        }

    def cause_of(self, string: str, time: datetime) -> Cause | None:
        """Return the shade or the soiling that a trace lost its power to, if either did."""
        trends = self.by_string.get(string)
        if not (trends and (string in self._shades or trends.soiling)):
            return None
        if (row := trends.row_at(time.timestamp())) is None:
            return None
        if trends.is_shaded[row]:
            return self._shades[string]
        if math.isnan(lost_pct := float(trends.soiled_pct[row])):
            return None
        is_active = trends.soiled_now_pct >= _MIN_LISTED_SOILING_PCT
        return Cause(SOILING, verdicts.LOW_CURRENT, is_active, lost_pct)

    def example(self, string: str, cause: str) -> Diagnosis:
        """Return a recent diagnosis that shows a cause, or else the string's last of any kind."""

        def rank(diagnosis: Diagnosis) -> tuple[bool, datetime | None]:
            time = diagnosis.trace.time
            own = self.cause_of(string, time) if time else None
            return own is not None and own.name == cause, time

        return max(self._latest[string].values(), key=rank)

    def details(self, string: str, cause: str | None) -> Record:
        """Return the keys that a finding's row gains from its cause."""
        if cause == RECURRING_SHADE:
            trends = self.by_string[string]
            days = len(np.unique(trends.series.days()[trends.is_shaded]))
            return {"cause": cause, "shade_days": days, "shade_times": self._shade_times(trends)}
        if cause == SOILING and (soiling := self.by_string[string].soiling):
            return {
                "cause": cause,
                "soiling_pct_per_day": soiling.pct_per_day,
                "soiling_now_pct": self.by_string[string].soiled_now_pct,
                "cleanings": len(soiling.cleanings),
                "last_cleaned": iso_time(self._local(soiling.cleanings[-1])),
            }
        return {"cause": None}

    def degradation_rows(self) -> list[Record]:
        """Return a row for each string whose record is long enough for a rate."""
        return [
            {
                "kind": "degradation",
                "string": string,
                "pct_per_year": rate.pct_per_year,
                "pct_per_year_low": rate.low,
                "pct_per_year_high": rate.high,
                "years": rate.years,
                "days": rate.days,
                "provisional": rate.years < _FULL_YEARS,
            }
            for string, trends in self.by_string.items()
            if (rate := trends.degradation)
        ]

    def describe(self, string: str, cause: str) -> str:
        """Describe a string's recurring shade or soiling."""
        trends, details = self.by_string[string], self.details(string, cause)
        if trends.soiling and cause == SOILING:
            last = self._local(trends.soiling.cleanings[-1])
            return (
                f"Soiling takes a further {formatting.approximate(trends.soiling.pct_per_day)} % "
                f"each dry day, and {trends.soiled_now_pct:.1f} % now. Rain or washing cleaned it "
                f"{formatting.count(details['cleanings'], 'time')}, last by {last:%Y-%m-%d}."
            )
        text = (
            f"Shade returns with the sun's position, at {details['shade_times']}, and was seen on "
            f"{formatting.count(details['shade_days'], 'day')}."
        )
        if self._shades[string].verdict == verdicts.LOW_CURRENT:
            text += " It makes no step, so a misaimed irradiance sensor would look the same."
        if not trends.has_shade_now:
            text += " The latest days are free of it, but it may return with the season."
        return text

    def lines(self) -> list[str]:
        """Return a line for each string's shade, soiling and degradation, and then the caveat."""
        lines = []
        for string, trends in self.by_string.items():
            found = {RECURRING_SHADE: string in self._shades, SOILING: trends.soiling}
            lines += [f"{string}: {self.describe(string, name)}" for name in found if found[name]]
        rates = [_describe_rate(row) for row in self.degradation_rows()]
        if not rates:
            return lines
        if others := [
            string for string, trends in self.by_string.items() if not trends.degradation
        ]:
            rates.append(f"{', '.join(others)}: too few traces a year apart for a rate.")
        return [*lines, *rates, _SENSOR_NOTE]

    @cached_property
    def _shades(self) -> dict[str, Cause]:
        """The cause of each shaded string, with the commoner of shade's two verdicts."""
        shades = {}
        for string, trends in self.by_string.items():
            if len(shaded := trends.series.select(trends.is_shaded)):
                is_even = shaded.has_shape(Shape.LOW_CURRENT).mean() > 1 / 2
                verdict = verdicts.LOW_CURRENT if is_even else verdicts.MISMATCH
                shades[string] = Cause(RECURRING_SHADE, verdict, trends.has_shade_now)
        return shades

    def _shade_times(self, trends: StringTrends) -> str:
        """Return the local times of day of the shaded traces, such as `07:00 to 09:30`."""
        times = map(self._local, trends.series.seconds[trends.is_shaded].tolist())
        minutes = np.unique([60 * time.hour + time.minute for time in times])
        spans = np.split(minutes, np.flatnonzero(np.diff(minutes) > _MAX_SHADE_GAP_MINUTES) + 1)
        return " and ".join(
            " to ".join(f"{end // 60:02}:{end % 60:02}" for end in sorted({span[0], span[-1]}))
            for span in spans
        )

    def _local(self, seconds: float) -> datetime:
        return datetime.fromtimestamp(seconds, self._zone)


def _describe_rate(row: Record) -> str:
    low, high = row["pct_per_year_low"], row["pct_per_year_high"]
    text = (
        f"{row['string']}: Degradation: the power changes by "
        f"{formatting.interval(row['pct_per_year'], low, high)} % a year, over "
        f"{row['years']:.1f} years."
    )
    if low <= 0 <= high:
        text += " That cannot be told from no change."
    return f"{text} It is provisional until there are two years." if row["provisional"] else text
