"""Holds weather logs against traces at an import: how many they reach, and if the clocks agree."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from analysis import verdicts
from analysis.arrays import Floats
from analysis.curves.trace import Trace, batches, precompute_key_points
from analysis.quantities import IRRADIANCE
from analysis.weather.clock_offset import ClockOffset, Currents, find_clock_offset
from bench.store.errors import DamagedFileError
from bench.store.weather_file import LogHeader, WeatherLog
from bench.store.weather_join import (
    LoggedConditions,
    may_be_joined,
    own_conditions,
    strings_and_times,
)

# The clocks are compared on about this many traces. Chosen by judgement.
_SAMPLE_SIZE = 240


@dataclass
class WeatherMatch:
    """How some logs and some traces fit together.

    Of the traces for which a log has a value, `joined` take one, `kept_own` have their own, and
    `labelled` take one and have a label. `clock` has a log that seems off, and its offset.
    """

    within: int = 0
    joined: int = 0
    kept_own: int = 0
    labelled: int = 0
    clock: tuple[LogHeader, ClockOffset] | None = None


@dataclass
class _Sample:
    """A sample of a stream of traces, of bounded size (reservoir sampling)."""

    traces: list[Trace] = field(default_factory=list)
    seen: int = 0
    # A regular stride could pick one string, or one hour of the day.
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def add(self, trace: Trace) -> None:
        self.seen += 1
        if len(self.traces) < _SAMPLE_SIZE:
            self.traces.append(trace)
        elif (place := self.rng.integers(self.seen)) < _SAMPLE_SIZE:
            self.traces[place] = trace


def match_weather(
    logs: Sequence[WeatherLog],
    traces: Iterable[Trace],
    on_damage: Callable[[DamagedFileError], None],
) -> WeatherMatch:
    """Count the traces that the logs reach, and compare the clocks."""
    match, sample = WeatherMatch(), _Sample()
    for batch in batches(filter(may_be_joined, traces)):
        logged = LoggedConditions(logs, *strings_and_times(batch), on_damage)
        for row, trace in enumerate(batch):
            offered, own = logged.offered(row).keys(), own_conditions(trace)
            match.within += bool(offered)
            match.kept_own += bool(offered & own)
            match.joined += bool(offered - own)
            match.labelled += bool(offered - own and trace.label)
            if trace.label in (None, verdicts.NORMAL) and not trace.has_injected_fault:
                sample.add(trace)
    match.clock = _compare_clocks(logs, sample.traces, on_damage)
    return match


def _compare_clocks(
    logs: Sequence[WeatherLog], traces: list[Trace], on_damage: Callable[[DamagedFileError], None]
) -> tuple[LogHeader, ClockOffset] | None:
    def look_up(strings: np.ndarray, times: Floats) -> LoggedConditions:
        return LoggedConditions(logs, strings, times, on_damage, [IRRADIANCE.name])

    precompute_key_points(traces)
    strings, times = strings_and_times(traces)
    i_sc, order = np.array([trace.key_points.i_sc or 0.0 for trace in traces]), np.argsort(times)
    offset = find_clock_offset(
        Currents(times[order], strings[order], i_sc[order]),
        lambda *where: look_up(*where).values[IRRADIANCE.name],
    )
    if offset is None:
        return None
    shown = (times >= offset.first) & (times <= offset.last)
    shifted = look_up(strings[shown], times[shown] - offset.seconds)
    used = shifted.log_numbers[IRRADIANCE.name][~np.isnan(shifted.values[IRRADIANCE.name])]
    return logs[int(np.bincount(used).argmax())].header, offset
