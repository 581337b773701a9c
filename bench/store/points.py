"""Operating points, kept as traces are: in small files that are merged, and never changed."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from analysis.monitoring.snapshots import QUANTITIES, Place, Snapshots
from bench.errors import StoreError
from bench.store import hdf5, names
from bench.store.merging import Merger
from bench.store.troubles import Troubles

_KIND = "ivbench operating points"
_UNITS = ("V", "A", "degC", "W/m2", "1")
_DAY = 86400


class PointStore:
    def __init__(self, root: Path, warn: Callable[[str], None]) -> None:
        self._folder, self._troubles = root / "points", Troubles(warn)
        self._merger = Merger(self._folder, read, _write_merged, _is_same)

    def add(self, snapshots: Snapshots) -> None:
        if len(snapshots):
            _write(self._folder, snapshots, names.next_stamp(), ())
            try:
                self._merger.merge()
            except StoreError as error:
                self._troubles.not_merged(error)

    def between(self, since: float, until: float) -> Snapshots:
        """Seconds since 1970; `until` is not included."""
        while True:
            try:
                return Snapshots.joined(list(self._parts(since, until)))
            except hdf5.GoneError:
                continue  # A merge has moved some to a new file.

    def read(self, since: float = -math.inf, until: float = math.inf) -> Iterator[Snapshots]:
        """In order of time, a day or so at a time."""
        while spans := [s for s in self._spans() if s.last >= since and s.first < until]:
            since = max(since, min(span.first for span in spans))
            end = min(since + _DAY, until) if math.isfinite(since) else until
            if len(found := self.between(since, end)):
                yield found
            if (since := end) >= until:
                return

    def latest_time(self) -> float:
        return max((span.last for span in self._spans() if span.last < math.inf), default=-math.inf)

    def _spans(self) -> list[names.Holding]:
        return [names.holding(name) for name in names.listing(self._folder)]

    def _parts(self, since: float, until: float) -> Iterator[Snapshots]:
        for name in names.listing(self._folder):
            if (span := names.holding(name)).last >= since and span.first < until:
                try:
                    yield read(self._folder / name, since, until)
                except hdf5.DamagedFileError as error:
                    self._troubles.damaged(error)


def read(path: Path, since: float = -math.inf, until: float = math.inf) -> Snapshots:
    with hdf5.opened(path, _KIND) as file:
        if not (file["voltage"].fletcher32 or names.is_unchanged(path)):
            raise ValueError("it has changed since it was written")
        time = file["time"][()]
        rows = slice(*np.searchsorted(time, [since, until]).tolist())
        places = map(Place, hdf5.get_text(file, "string"), file["module"][()].tolist())
        values = np.stack([file[name][rows] for name in QUANTITIES], axis=-1)
        return Snapshots(time[rows], tuple(places), values)


def _write(folder: Path, snapshots: Snapshots, stamp: int, replaces: Sequence[str]) -> Path:
    with hdf5.image(_KIND) as (file, content):
        hdf5.put(file, "time", snapshots.time, "s since 1970-01-01 UTC")
        hdf5.put_text(file, "string", [place.string for place in snapshots.places])
        hdf5.put(file, "module", [place.module for place in snapshots.places])
        for number, (name, units) in enumerate(zip(QUANTITIES, _UNITS, strict=True)):
            hdf5.put(file, name, snapshots.values[..., number], units)
        if replaces:
            hdf5.put_text(file, "replaces", replaces)
    span = math.floor(snapshots.time[0]), math.ceil(snapshots.time[-1])
    return hdf5.save(content, folder, stamp, names.Holding(len(snapshots), *span, False))


def _write_merged(
    folder: Path, parts: list[Snapshots], stamp: int, replaces: Sequence[str]
) -> Path:
    return _write(folder, Snapshots.joined(parts), stamp, replaces)


def _is_same(merged: Snapshots, parts: list[Snapshots]) -> bool:
    return np.array_equal(merged.values, Snapshots.joined(parts).values, equal_nan=True)
