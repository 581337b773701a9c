"""Looks up weather logs at traces' times, and gives the traces the conditions that they lack."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from analysis.arrays import Floats, Indices
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.quantities import IRRADIANCE, QUANTITIES
from bench.store.errors import DamagedFileError, FileRemovedError
from bench.store.weather_file import WeatherLog

# An uncertainty below this fraction of the irradiance is steady light. Chosen by judgement.
_MIN_UNCERTAINTY = 0.003


class LoggedConditions:
    """What some logs say at the given times, each time for one string.

    Of `logs`, which are oldest first, the latest that has a value gives it. `values` has an array
    for each quantity, with NaN where no log has one, and `log_numbers` says which log that was.
    """

    def __init__(
        self,
        logs: Sequence[WeatherLog],
        strings: np.ndarray,
        times: Floats,
        on_damage: Callable[[DamagedFileError], None],
        quantities: Collection[str] = QUANTITIES,
    ) -> None:
        self._logs = logs
        self.values = {name: np.full(len(times), np.nan) for name in quantities}
        self.log_numbers = {name: np.zeros(len(times), int) for name in quantities}
        self._uncertainty = np.zeros(len(times))
        # The spans of each log that later ones replace, with the strings that they do so for.
        replaced: dict[str, list[tuple[tuple[str, ...], float, float]]] = defaultdict(list)
        for number, log in reversed(list(enumerate(logs))):
            header = log.header
            rows = np.flatnonzero(_within(strings, times, header.strings, *header.covered))
            for span in replaced[header.id]:
                if rows.size:
                    rows = rows[~_within(strings[rows], times[rows], *span)]
            for earlier, since, until in header.replaces:
                replaced[earlier].append((header.strings, since, until))
            try:
                self._fill(number, rows, times)
            except DamagedFileError as error:
                on_damage(error)
            except FileRemovedError:
                continue  # The user has taken the log away.

    def _fill(self, number: int, rows: Indices, times: Floats) -> None:
        log = self._logs[number]
        names = [name for name in log.header.columns if name in self.values]
        names = [name for name in names if np.isnan(self.values[name][rows]).any()]
        if not names:
            return
        for positions, readings in log.series_near(times[rows], names):
            for name, series in readings.items():
                empty = rows[positions][np.isnan(self.values[name][rows[positions]])]
                self.values[name][empty] = series.at(times[empty])
                self.log_numbers[name][empty] = number
                if name == IRRADIANCE.name:
                    self._uncertainty[empty] = series.uncertainty(times[empty])

    def offered(self, row: int) -> dict[str, float]:
        """Return the quantities that are known at one of the times, by name."""
        at_row = ((name, float(values[row])) for name, values in self.values.items())
        return {name: round(value, 2) for name, value in at_row if value == value}

    def join(self, row: int, trace: Trace) -> Trace:
        """Return the trace at one of the times, with the conditions that are not its own."""
        barred = own_conditions(trace).union(trace.provenance.get("withheld", ()))
        values = {name: value for name, value in self.offered(row).items() if name not in barred}
        if not values:
            return trace
        sources = {}
        for name in values:
            header = self._logs[self.log_numbers[name][row]].header
            sources[name] = f"weather log {header.file}, {header.columns[name].title}"
        provenance = {**trace.provenance, "joined": sorted({*trace.joined, *values})}
        if IRRADIANCE.name in values:
            provenance.pop("irradiance_uncertainty", None)
            uncertainty = float(self._uncertainty[row])
            if uncertainty > _MIN_UNCERTAINTY * abs(values[IRRADIANCE.name]):
                provenance["irradiance_uncertainty"] = round(uncertainty, 2)
        return replace(trace, provenance=provenance).with_conditions(values, sources)


def own_conditions(trace: Trace) -> set[str]:
    """Return the names of the conditions that a trace has from anywhere but a weather log."""
    return trace.conditions.keys() - set(trace.joined)


def may_be_joined(trace: Trace) -> bool:
    """Return whether a trace has a time, and was taken in the light."""
    return trace.time is not None and flags.DARK not in trace.recorded_flags


def strings_and_times(traces: Sequence[Trace]) -> tuple[np.ndarray, Floats]:
    """Return the traces' strings and their times in seconds since 1970; NaN if not to be joined."""
    times = [t.time.timestamp() if t.time and may_be_joined(t) else np.nan for t in traces]
    return np.array([trace.string for trace in traces], object), np.array(times, float)


def _within(
    strings: np.ndarray, times: Floats, wanted: tuple[str, ...], since: float, until: float
) -> np.ndarray:
    is_within = (times >= since) & (times <= until)
    if wanted:
        is_within[is_within] = np.isin(strings[is_within], np.array(wanted, object))
    return is_within
