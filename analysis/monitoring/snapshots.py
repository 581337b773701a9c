"""Operating points: the readings of the array, its strings and its modules at each moment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from analysis.arrays import Bools, Floats
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.physics.datasheet import StringDesign
from analysis.quantities import REAR_IRRADIANCE

# The last axis of Snapshots.values, in V, A, °C and W/m². The drift is the fraction by which the
# irradiance moved while the rest was read. The irradiance includes a bifacial module's rear light.
VOLTAGE, CURRENT, TEMP, IRRADIANCE, LIGHT_DRIFT = range(5)
QUANTITIES = ("voltage", "current", "module_temp", "irradiance", "irradiance_drift")


class ArrayLocation(NamedTuple):
    """Where a reading is taken: at the whole array, at a string, or at one of its modules.

    The array has no `string`, and a whole string has `module` 0. Modules count from 1.
    """

    string: str = ""
    module: int = 0

    def __str__(self) -> str:
        if self.module:
            return f"{self.string} module {self.module}"
        return self.string or "array"


ARRAY = ArrayLocation()


class Tap(NamedTuple):
    """A measuring channel, whose reading times `gain` is `quantity` at `location`."""

    channel: int
    location: ArrayLocation
    quantity: int
    gain: float


@dataclass(frozen=True)
class Snapshots:
    """A series of operating points, at rising times in seconds since 1970.

    `values` has the shape (times, locations, QUANTITIES), and is NaN where nothing was read.
    """

    time: Floats
    locations: tuple[ArrayLocation, ...]
    values: Floats

    @classmethod
    def merge(cls, parts: Sequence["Snapshots"]) -> Self:
        """Merge several series into one. Where two have the same reading, the first's is kept."""
        time = np.unique(np.concatenate([np.empty(0), *(part.time for part in parts)]))
        locations = tuple(sorted({location for part in parts for location in part.locations}))
        column_of = {location: column for column, location in enumerate(locations)}
        values = np.full((len(time), len(locations), len(QUANTITIES)), np.nan)
        for part in parts:
            columns = np.array([column_of[location] for location in part.locations], dtype=int)
            cells = np.ix_(np.searchsorted(time, part.time), columns)
            values[cells] = np.where(np.isnan(values[cells]), part.values, values[cells])
        return cls(time, locations, values)

    @classmethod
    def from_traces(cls, traces: Sequence[Trace], designs: Mapping[str, StringDesign]) -> Self:
        """Return the maximum power points of the valid traces that have no injected fault.

        Unless every trace has a time, the traces' positions in the list stand in for times.
        """
        times = [trace.time.timestamp() for trace in traces if trace.time]
        is_timed = len(times) == len(traces)
        time, rows = np.unique(times if is_timed else np.arange(len(traces)), return_inverse=True)
        locations = tuple(sorted({ArrayLocation(trace.string) for trace in traces}))
        values = np.full((len(time), len(locations), len(QUANTITIES)), np.nan)
        for row, trace in zip(rows, traces, strict=True):
            if not (flags.any_invalidating(trace.flags) or trace.has_injected_fault):
                points, column = trace.key_points, locations.index(ArrayLocation(trace.string))
                irradiance = _effective_irradiance(trace, designs.get(trace.string))
                readings = points.v_mp, points.i_mp, trace.module_temp, irradiance, 0
                values[row, column] = np.array(readings, dtype=float)
        return cls(time.astype(float), locations, values)

    def __len__(self) -> int:
        return len(self.time)

    @property
    def metered(self) -> list[ArrayLocation]:
        """The locations that have at least one voltage or current reading."""
        is_read = ~np.isnan(self.values[..., [VOLTAGE, CURRENT]])
        return [location for n, location in enumerate(self.locations) if is_read[:, n].any()]

    def select(self, rows: Bools | slice) -> "Snapshots":
        """Return the snapshots at some of the times."""
        return Snapshots(self.time[rows], self.locations, self.values[rows])

    def at(self, location: ArrayLocation) -> Floats:
        """Return one location's readings, with the shape (times, QUANTITIES).

        Missing conditions are filled in from its string or the array. A string that has no voltage
        of its own is at the array's.
        """
        if location not in self.locations:
            return np.full((len(self), len(QUANTITIES)), np.nan)
        values = self.values[:, self.locations.index(location)].copy()
        if location == ARRAY:
            return values
        parent, shared = ARRAY, [TEMP, IRRADIANCE, LIGHT_DRIFT]
        if not location.module:
            shared.append(VOLTAGE)
        elif ArrayLocation(location.string) in self.locations:
            parent = ArrayLocation(location.string)
        own, inherited = values[:, shared], self.at(parent)[:, shared]
        values[:, shared] = np.where(np.isnan(own), inherited, own)
        return values


def _effective_irradiance(trace: Trace, design: StringDesign | None) -> float | None:
    """Return a trace's irradiance with its rear light, or None if a sensor for it had failed."""
    if trace.irradiance is None or design is None or not design.module.bifaciality:
        return trace.irradiance
    if REAR_IRRADIANCE.name in trace.conditions:
        return design.effective_irradiance(trace.irradiance, trace.conditions[REAR_IRRADIANCE.name])
    has_failed = REAR_IRRADIANCE.name in trace.provenance.get("sensor_problems", {})
    return None if has_failed else trace.irradiance
