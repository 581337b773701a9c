"""The store of operating points. Like traces, they are in small files that are later merged.

The array's own points and those of `track` steps share the files. They are read apart, since a
string on the tracer is neither on the inverter nor read by the same meters.
"""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from analysis import quantities
from analysis.arrays import Bools, Floats
from analysis.monitoring.snapshots import QUANTITIES, VOLTAGE, ArrayLocation, Snapshots
from bench.errors import StoreError
from bench.store import hdf5, names
from bench.store.errors import DamagedFileError, FileRemovedError, StoreWarnings, as_damage
from bench.store.merging import Merger
from sequences.track.records import OperatingPoint

_KIND = "ivbench operating points"
# In the order of QUANTITIES.
_UNITS = ("V", "A", "degC", "W/m2", "1")
_SECONDS_PER_DAY = 86400
# The group with what only tracked points have, and its column of energy.
_TRACK, _ENERGY = "track", "energy_wh"
_COLUMN_UNITS = {_ENERGY: "Wh"} | {q.name: q.ascii_unit for q in quantities.QUANTITIES.values()}


@dataclass(frozen=True)
class _Rows(Snapshots):
    """Snapshots as a file holds them.

    A tracked point has its `provenance` as JSON, and any other row has "". `columns` has a tracked
    point's energy, and those of its conditions that are not among QUANTITIES.
    """

    provenance: Sequence[str]
    columns: dict[str, Floats]

    @classmethod
    def of_array(cls, snapshots: Snapshots) -> "_Rows":
        return cls(snapshots.time, snapshots.locations, snapshots.values, [""] * len(snapshots), {})

    @classmethod
    def of_point(cls, point: OperatingPoint) -> "_Rows":
        readings = {"voltage": point.voltage, "current": point.current, _ENERGY: point.energy_wh}
        readings |= {"irradiance_drift": point.drift, **point.conditions}
        values = np.array([[[readings.pop(name, math.nan) for name in QUANTITIES]]])
        columns = {name: np.array([value]) for name, value in readings.items()}
        time, provenance = np.array([point.time.timestamp()]), json.dumps(dict(point.provenance))
        return cls(time, (ArrayLocation(point.string),), values, [provenance], columns)

    @classmethod
    def join(cls, parts: Sequence["_Rows"]) -> "_Rows":
        """Merge several into one. Where two have the same time, the first's reading is kept."""
        merged = Snapshots.merge(parts)
        provenance = np.full(len(merged), "", dtype=object)
        columns = {name: np.full(len(merged), np.nan) for part in parts for name in part.columns}
        for part in reversed(parts):
            rows = np.searchsorted(merged.time, part.time)
            provenance[rows] = part.provenance
            for name, column in part.columns.items():
                columns[name][rows] = column
        return cls(merged.time, merged.locations, merged.values, provenance.tolist(), columns)

    def where(self, is_wanted: Callable[[str], bool]) -> Snapshots:
        """Return the snapshots whose provenance passes a test."""
        passes = {text: is_wanted(text) for text in set(self.provenance)}
        rows: Bools = np.array([passes[text] for text in self.provenance], dtype=bool)
        return self.select(rows)

    def tracked(self) -> Iterator[OperatingPoint]:
        """Yield the tracked points."""
        parsed = {text: json.loads(text) for text in set(self.provenance) if text}
        for row, text in enumerate(self.provenance):
            if text:
                yield self._point(row, parsed[text])

    def _point(self, row: int, provenance: dict[str, Any]) -> OperatingPoint:
        column = int(np.argmax(np.isfinite(self.values[row, :, VOLTAGE])))
        readings = dict(zip(QUANTITIES, self.values[row, column].tolist(), strict=True))
        readings |= {name: float(values[row]) for name, values in self.columns.items()}
        return OperatingPoint(
            self.locations[column].string,
            datetime.fromtimestamp(self.time[row], UTC),
            readings.pop("voltage"),
            readings.pop("current"),
            readings.pop(_ENERGY),
            drift=readings.pop("irradiance_drift"),
            conditions={name: value for name, value in readings.items() if not math.isnan(value)},
            provenance=provenance,
        )


def _is_of_array(provenance: str) -> bool:
    return not provenance


def _is_tracked_without_fault(provenance: str) -> bool:
    return bool(provenance) and not json.loads(provenance).get("injected_faults")


class PointStore:
    """A workspace's operating points. All times are seconds since 1970."""

    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self._folder, self._warnings = root / "points", StoreWarnings(warn)
        self._merger = Merger(self._folder, read, _write_merged, _is_same)
        self._is_wanted = _is_of_array

    def add(self, snapshots: Snapshots) -> None:
        """Store the array's snapshots in a new file, and merge files if that is due."""
        self._add(_Rows.of_array(snapshots))

    def add_tracked(self, points: Sequence[OperatingPoint]) -> None:
        """Store the points of a `track` step in a new file, and merge files if that is due."""
        self._add(_Rows.join([_Rows.of_point(point) for point in points]))

    def between(self, since: float, until: float) -> Snapshots:
        """Return the array's snapshots from `since` up to, but not including, `until`."""
        return self._rows_between(since, until).where(self._is_wanted)

    def read(self, since: float = -math.inf, until: float = math.inf) -> Iterator[Snapshots]:
        """Yield the array's snapshots of a span in order of time, at most a day's at a time."""
        for rows in self._by_day(since, until):
            if len(snapshots := rows.where(self._is_wanted)):
                yield snapshots

    def tracked(
        self, since: float = -math.inf, until: float = math.inf
    ) -> Iterator[OperatingPoint]:
        """Yield the points of `track` steps within a span, in order of time."""
        for rows in self._by_day(since, until):
            yield from rows.tracked()

    def for_monitor(self, since: float, until: float) -> "PointStore | None":
        """Return the store that the monitor should replay over a span, or None if there is none.

        If the span has none of the array's own points, but has tracked ones with no injected
        fault, it is a store whose `read` and `between` give those.
        """
        tracked = copy(self)
        tracked._is_wanted = _is_tracked_without_fault
        for store in (self, tracked):
            if any(store.read(since, until)):
                return store
        return self if any(self.read()) else None

    def latest_time(self) -> float:
        """Return the time of the latest point, rounded up to a second; -inf if there is none."""
        return names.latest_time(self._folder)

    def _add(self, rows: _Rows) -> None:
        if len(rows):
            _write(self._folder, rows, names.next_timestamp(), ())
            try:
                self._merger.merge()
            except StoreError as error:
                self._warnings.merge_failed(error)

    def _by_day(self, since: float, until: float) -> Iterator[_Rows]:
        while since < until and (files := self._files(since, until)):
            first = min(summary.first for summary in files.values())
            since = max(since, first)
            # A renamed file may reach to any time, so stepping by days would never end.
            end = min(since + _SECONDS_PER_DAY, until) if math.isfinite(first) else until
            yield self._rows_between(since, end)
            since = end

    def _rows_between(self, since: float, until: float) -> _Rows:
        while True:
            try:
                return _Rows.join(list(self._read_files(since, until)))
            except FileRemovedError:
                continue  # A merge has moved some of them to a new file.

    def _files(self, since: float, until: float) -> dict[str, names.FileSummary]:
        summaries = names.summaries(self._folder).items()
        return {name: summary for name, summary in summaries if summary.overlaps(since, until)}

    def _read_files(self, since: float, until: float) -> Iterator[_Rows]:
        for name in self._files(since, until):
            try:
                yield read(self._folder / name, since, until)
            except DamagedFileError as error:
                self._warnings.damaged_file(error)


def read(path: Path, since: float = -math.inf, until: float = math.inf) -> _Rows:
    """Read one file's points from `since` up to, but not including, `until`."""
    with hdf5.open_file(path, _KIND) as file:
        strings = hdf5.read_text(file, "string")
        modules = hdf5.dataset(file, "module", hdf5.NUMBERS, (len(strings),))[()].tolist()
        time = hdf5.dataset(file, "time", hdf5.NUMBERS)[()]
        shape = len(time), len(strings)
        datasets = [hdf5.dataset(file, name, hdf5.NUMBERS, shape) for name in QUANTITIES]
        # Small datasets have no checksum of their own.
        has_checksums = datasets[0].fletcher32 and _TRACK not in file
        if not (has_checksums or names.matches_checksum(path)):
            raise DamagedFileError("it has changed since it was written")
        rows = slice(*np.searchsorted(time, [since, until]).tolist())
        values = np.stack([dataset[rows] for dataset in datasets], axis=-1)
        snapshots = Snapshots(time[rows], tuple(map(ArrayLocation, strings, modules)), values)
        if _TRACK not in file:
            return _Rows.of_array(snapshots)
        provenance, columns = _read_track(file[_TRACK], len(time), rows)
    return _Rows(snapshots.time, snapshots.locations, values, provenance, columns)


def _read_track(group: h5py.Group, count: int, rows: slice) -> tuple[list[str], dict[str, Floats]]:
    """Return the provenance and the further columns of some of a file's `count` rows."""
    texts = hdf5.read_text(group, "provenance")
    numbers = hdf5.dataset(group, "provenance_number", hdf5.INTEGERS, (count,))[rows]
    with as_damage(IndexError):
        provenance = [texts[number] for number in numbers.tolist()]
    column_names = group.keys() - {"provenance", "provenance_number"} | {_ENERGY}
    return provenance, {
        name: hdf5.dataset(group, name, hdf5.NUMBERS, (count,))[rows] for name in column_names
    }


def _write(folder: Path, rows: _Rows, timestamp: int, replaces: Sequence[str]) -> Path:
    with hdf5.in_memory_file(_KIND) as (file, content):
        hdf5.write_array(file, "time", rows.time, "s since 1970-01-01 UTC")
        hdf5.write_text(file, "string", [place.string for place in rows.locations])
        hdf5.write_array(file, "module", [place.module for place in rows.locations])
        for index, (name, units) in enumerate(zip(QUANTITIES, _UNITS, strict=True)):
            hdf5.write_array(file, name, rows.values[..., index], units)
        if any(rows.provenance):
            _write_track(file.create_group(_TRACK), rows)
        if replaces:
            hdf5.write_text(file, "replaces", replaces)
    first, last = math.floor(rows.time[0]), math.ceil(rows.time[-1])
    summary = names.FileSummary(len(rows), first, last, has_untimed=False)
    return hdf5.save(content, folder, timestamp, summary)


def _write_track(group: h5py.Group, rows: _Rows) -> None:
    numbers = {text: number for number, text in enumerate(dict.fromkeys(rows.provenance))}
    hdf5.write_text(group, "provenance", list(numbers))
    hdf5.write_array(group, "provenance_number", [numbers[text] for text in rows.provenance])
    for name, column in rows.columns.items():
        hdf5.write_array(group, name, column, _COLUMN_UNITS.get(name))


def _write_merged(
    folder: Path, sources: list[_Rows], timestamp: int, replaces: Sequence[str]
) -> Path:
    return _write(folder, _Rows.join(sources), timestamp, replaces)


def _is_same(merged: _Rows, sources: list[_Rows]) -> bool:
    wanted = _Rows.join(sources)
    if not merged.columns.keys() >= wanted.columns.keys():
        return False
    pairs = [(merged.values, wanted.values)]
    pairs += [(merged.columns[name], column) for name, column in wanted.columns.items()]
    has_same_numbers = all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)
    return has_same_numbers and merged.provenance == wanted.provenance
