"""Operating points: what the array, its strings and its modules did at each moment."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.curves import flags
from analysis.curves.trace import Trace

VOLTAGE, CURRENT, TEMP, IRRADIANCE, LIGHT_DRIFT = range(5)
QUANTITIES = ("voltage", "current", "module_temp", "irradiance", "irradiance_drift")


class Place(NamedTuple):
    """The whole array has no string, and a whole string no module. Modules count from 1."""

    string: str = ""
    module: int = 0

    def __str__(self) -> str:
        return f"{self.string} module {self.module}" if self.module else self.string or "array"


ARRAY = Place()


class Tap(NamedTuple):
    """A reading of `channel`, times `gain`, is `quantity` at `place`."""

    channel: int
    place: Place
    quantity: int
    gain: float


@dataclass(frozen=True)
class Snapshots:
    """`values` is (times, places, QUANTITIES), NaN where nothing was read. Times rise, in seconds
    since 1970. The drift is the fraction by which the light moved while the rest was read."""

    time: Floats
    places: tuple[Place, ...]
    values: Floats

    @classmethod
    def joined(cls, parts: Sequence["Snapshots"]) -> Self:
        """Of two readings of one thing at one time, the earlier part's is kept."""
        time = np.unique(np.concatenate([np.empty(0), *(part.time for part in parts)]))
        places = tuple(sorted({place for part in parts for place in part.places}))
        column = {place: number for number, place in enumerate(places)}
        values = np.full((len(time), len(places), len(QUANTITIES)), np.nan)
        for part in parts:
            columns = np.array([column[place] for place in part.places], dtype=int)
            at = np.ix_(np.searchsorted(time, part.time), columns)
            values[at] = np.where(np.isnan(values[at]), part.values, values[at])
        return cls(time, places, values)

    @classmethod
    def of_traces(cls, traces: Sequence[Trace]) -> Self:
        """Their maximum power points. Unless all have a time, they are numbered instead."""
        times = [trace.time.timestamp() for trace in traces if trace.time]
        is_timed = len(times) == len(traces)
        time, rows = np.unique(times if is_timed else np.arange(len(traces)), return_inverse=True)
        places = tuple(sorted({Place(trace.string) for trace in traces}))
        values = np.full((len(time), len(places), len(QUANTITIES)), np.nan)
        for row, trace in zip(rows, traces, strict=True):
            points = trace.key_points
            if not (flags.spoils(trace.flags) or trace.has_injected_fault):
                figures = points.v_mp, points.i_mp, trace.module_temp, trace.irradiance, 0
                values[row, places.index(Place(trace.string))] = np.array(figures, dtype=float)
        return cls(time.astype(float), places, values)

    def __len__(self) -> int:
        return len(self.time)

    @property
    def metered(self) -> list[Place]:
        """Those with a voltage or a current."""
        is_read = ~np.isnan(self.values[..., [VOLTAGE, CURRENT]])
        return [place for n, place in enumerate(self.places) if is_read[:, n].any()]

    def only(self, rows: Bools | slice) -> "Snapshots":
        return Snapshots(self.time[rows], self.places, self.values[rows])

    def at(self, place: Place) -> Floats:
        """(times, QUANTITIES). A string that has no voltage of its own is at the array's."""
        if place not in self.places:
            return np.full((len(self), len(QUANTITIES)), np.nan)
        values = self.values[:, self.places.index(place)].copy()
        if place != ARRAY:
            shared = [TEMP, IRRADIANCE, LIGHT_DRIFT] + [VOLTAGE] * (not place.module)
            above = self.at(
                Place(place.string)
                if place.module and Place(place.string) in self.places
                else ARRAY
            )
            values[:, shared] = np.where(
                np.isnan(values[:, shared]), above[:, shared], values[:, shared]
            )
        return values
