"""One weather log, in memory or in its HDF5 file. Times are seconds since 1970."""

import contextlib
import hashlib
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import TypeAdapter, ValidationError

from analysis.arrays import Floats, Indices
from analysis.quantities import QUANTITIES
from analysis.weather import series
from analysis.weather.series import Series, Stamps
from bench.store import hdf5, names
from bench.store.errors import DamagedFileError, as_damage

_KIND = "ivbench weather log"
TIME, STAMP = "time", "stamp"
# The index has the time of one row in this many, and a reader holds about this many more rows.
# Both are chosen by judgement.
_ROWS_PER_BLOCK, _BLOCKS_PER_READ = 1024, 32
# A value and its uncertainty depend on rows up to this many of the longest gaps away.
_GAPS_OF_MARGIN = 5


class Replaced(NamedTuple):
    """The span of an earlier log, named by its `id`, that is no longer used."""

    id: str
    since: float
    until: float


class LoggedColumn(NamedTuple):
    """A column's heading in the user's file, and what its rows' times mark."""

    title: str
    stamps: Stamps


@dataclass(frozen=True)
class LogHeader:
    """What is known of a weather log besides its rows.

    Attributes:
        file: The name of the user's file.
        logger: A digest of the file's headings, which the files of one logger share.
        readings: A digest of the values without their times. It is empty if none changes.
        id: A digest of all that decides what the log gives to traces.
        strings: The strings that it is for; none means all.
        columns: The column of each quantity, by name.
        zone, is_zone_stated: The zone that its times were taken in, and whether the file gave it.
        clock_offset: The seconds that were added to its times.
        step: The usual seconds from row to row.
        span, stamp_span: Its first and last time: in UTC, and as written in the file.
    """

    file: str
    logger: str
    readings: str
    id: str
    strings: tuple[str, ...]
    columns: dict[str, LoggedColumn]
    zone: str
    clock_offset: float
    step: float
    span: tuple[float, float]
    stamp_span: tuple[float, float]
    replaces: tuple[Replaced, ...] = ()
    is_zone_stated: bool = False

    @property
    def covered(self) -> tuple[float, float]:
        """The first and the last time at which the log may give a value."""
        reach = series.reach(self.step)
        return self.span[0] - reach, self.span[1] + reach


_HEADER = TypeAdapter(LogHeader)


def digest(*parts: Any) -> str:
    """Return a short digest of arrays, and of anything that JSON can hold."""
    result = hashlib.blake2b(digest_size=8)
    for part in parts:
        result.update(part.tobytes() if isinstance(part, np.ndarray) else json.dumps(part).encode())
    return result.hexdigest()


class WeatherLog:
    """A log's header, with its rows: in a mapping of arrays by name, or in the file at a path."""

    def __init__(self, header: LogHeader, index: Floats, rows: Mapping[str, Floats] | Path) -> None:
        self.header, self._index, self._rows = header, index, rows

    @classmethod
    def in_memory(cls, header: LogHeader, rows: Mapping[str, Floats]) -> "WeatherLog":
        """Make a log of the arrays TIME, which must rise, STAMP and one for each quantity."""
        return cls(header, rows[TIME][::_ROWS_PER_BLOCK], rows)

    @classmethod
    def open(cls, path: Path) -> "WeatherLog":
        """Check a stored log against its checksum, and read its header."""
        with hdf5.open_file(path, _KIND) as file:
            if not names.matches_checksum(path):
                raise DamagedFileError("it has changed since it was written")
            with as_damage(ValidationError):
                header = _HEADER.validate_json("".join(hdf5.read_text(file, "provenance")))
            return cls(header, hdf5.dataset(file, "index", hdf5.NUMBERS)[()], path)

    def save(self, folder: Path, timestamp: int) -> Path:
        """Write the log as a new file. The span in its name includes all that it replaces."""
        header = self.header
        with hdf5.in_memory_file(_KIND) as (file, content), self._arrays() as arrays:
            hdf5.write_text(file, "provenance", [json.dumps(asdict(header))])
            hdf5.write_array(file, TIME, arrays[TIME], "s since 1970-01-01 UTC")
            hdf5.write_array(file, STAMP, arrays[STAMP], "s since 1970-01-01 on the logger's clock")
            hdf5.write_array(file, "index", self._index, "s since 1970-01-01 UTC")
            for name in header.columns:
                hdf5.write_array(file, name, arrays[name], QUANTITIES[name].ascii_unit)
            count = len(arrays[TIME])
        times = [*header.covered, *(time for each in header.replaces for time in each[1:])]
        summary = names.FileSummary(count, math.floor(min(times)), math.ceil(max(times)), False)
        return hdf5.save(content, folder, timestamp, summary)

    def read(self, name: str) -> Floats:
        """Return all the rows of TIME, STAMP or a quantity."""
        with self._arrays() as arrays:
            return np.asarray(arrays[name][:])

    def series_near(
        self, times: Floats, quantities: list[str]
    ) -> Iterator[tuple[Indices, dict[str, Series]]]:
        """Yield the positions of some of the times, with the readings round them, until all are."""
        header, index = self.header, self._index
        margin = _GAPS_OF_MARGIN * series.max_gap(header.step)
        part_of_time = np.searchsorted(index, times) // _BLOCKS_PER_READ
        order = np.argsort(part_of_time, kind="stable")
        with self._arrays() as arrays:
            for positions in np.split(order, np.flatnonzero(np.diff(part_of_time[order])) + 1):
                span = times[positions].min() - margin, times[positions].max() + margin
                first, last = np.searchsorted(index, span).tolist()
                rows = slice(max(first - 1, 0) * _ROWS_PER_BLOCK, (last + 1) * _ROWS_PER_BLOCK)
                time = arrays[TIME][rows]
                readings = {
                    name: Series(time, arrays[name][rows], header.step, header.columns[name].stamps)
                    for name in quantities
                }
                yield positions, readings

    @contextlib.contextmanager
    def _arrays(self) -> Iterator[Mapping[str, Any]]:
        if not isinstance(self._rows, Path):
            yield self._rows
            return
        with hdf5.open_file(self._rows, _KIND) as file:
            shape = hdf5.dataset(file, TIME, hdf5.NUMBERS).shape
            columns = (TIME, STAMP, *self.header.columns)
            yield {name: hdf5.dataset(file, name, hdf5.NUMBERS, shape) for name in columns}
