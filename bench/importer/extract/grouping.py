"""Decides which rows of a table of points belong to one curve."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analysis.arrays import Floats, Indices
from bench.importer.extract import sweeps
from bench.importer.extract.header import Column, Header
from bench.importer.extract.metadata import Field, with_defaults
from bench.importer.extract.table import MAX_POINTS, too_many_points
from bench.importer.headings import Rank
from bench.importer.read import cells, times
from bench.importer.read.sheets import Sheet
from bench.importer.vocabulary import (
    CONDITIONS,
    CURVE,
    LABEL,
    MODULE,
    OTHER_CONDITIONS,
    STRING,
    TIME,
)

# All chosen by judgement. The points of one sweep are at most this far apart in time.
_MAX_POINT_INTERVAL_S = 30
_SAMPLED_TIMES = 2000
# A column numbers the rows if it changes in, and has distinct values for, these fractions of them.
_COUNTER_CHANGES, _COUNTER_DISTINCT = 0.8, 0.25
# Loggers write these or wider values for a sensor that is not there.
_NO_SENSOR_LOW, _NO_SENSOR_HIGH = -999, 9999


class Segment(NamedTuple):
    """Consecutive rows, from index `start`, that have the same metadata `cells`."""

    start: int
    line: int
    cells: list[str]


class RowGrouper:
    """Groups a table's rows into curves, by their metadata and by where the voltage restarts.

    `columns` are the metadata columns to use, by their index in a segment's cells.
    """

    def __init__(
        self,
        sheet: Sheet,
        header: Header,
        columns: dict[int, Column],
        segments: Sequence[Segment],
        voltage: Floats,
    ) -> None:
        self._sheet, self._segments = sheet, segments
        self._is_strict = header.has_trace_column
        self._voltage = sweeps.zero_invalid(voltage)
        self._sizes = np.diff([*(segment.start for segment in segments), len(voltage)])
        self._columns = {n: c for n, c in columns.items() if not self._is_row_counter(n, c)}

    def groups(self) -> Iterator[tuple[Indices, list[Field]]]:
        """Yield each curve's row indices and its fields."""
        segment_of_row = np.repeat(np.arange(len(self._segments)), self._sizes)
        line_of_row = np.repeat([segment.line for segment in self._segments], self._sizes)
        curve_of_row = self._curve_of_rows(self._key_columns())
        order = np.argsort(curve_of_row, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(curve_of_row[order])) + 1):
            inherited: list[Field] = []
            for sweep in self._split_at_restarts(rows, line_of_row[rows[0]]):
                if len(sweep) > MAX_POINTS:
                    raise too_many_points(self._sheet, line_of_row[sweep[0]])
                fields = self._fields(*np.unique(segment_of_row[sweep], return_counts=True))
                if not inherited:
                    inherited = [f for f in fields if f.heading.meaning in (STRING, MODULE, LABEL)]
                yield sweep, with_defaults(fields, inherited)

    def _split_at_restarts(self, rows: Indices, line: int) -> list[Indices]:
        restarts = [] if self._is_strict else sweeps.find_restarts(self._voltage[rows])
        if not restarts:
            return [rows]
        problem = f"the voltage starts again, so these rows were taken as {len(restarts) + 1}"
        self._sheet.warn_at(line, f"{problem} curves; a trace column names them")
        return np.split(rows, restarts)

    def _is_row_counter(self, index: int, column: Column) -> bool:
        """Return whether a column such as `No.` numbers the rows, and so names no curve."""
        if column.heading.meaning not in (CURVE, MODULE) or column.heading.rank == Rank.CERTAIN:
            return False
        values, rows = [segment.cells[index] for segment in self._segments], len(self._voltage)
        changes = 1 + sum(a != b for a, b in pairwise(values))
        may_count = len(set(values)) > _COUNTER_DISTINCT * rows or column.heading.rank < Rank.NORMAL
        return may_count and changes > _COUNTER_CHANGES * rows

    def _having(self, *meanings: str) -> list[int]:
        return [n for n, column in self._columns.items() if column.heading.meaning in meanings]

    def _key_columns(self) -> list[int]:
        """Return the columns whose change starts a curve. A time or condition may be per point."""
        keys, time_columns = self._having(CURVE, STRING, MODULE), self._having(TIME)
        if self._is_strict:
            return [n for n in keys if self._columns[n].heading.rank == Rank.CERTAIN] + time_columns
        if time_columns and not self._has_time_per_point(time_columns, keys):
            keys += time_columns
        for index in self._having(*CONDITIONS, LABEL):
            sizes, spans = self._sizes_and_spans([*keys, index])
            if sizes.min() >= sweeps.MIN_POINTS and spans.min() > sweeps.MIN_SPAN:
                keys.append(index)
        return keys

    def _has_time_per_point(self, time_columns: list[int], keys: list[int]) -> bool:
        sizes, spans = self._sizes_and_spans(keys + time_columns)
        if np.median(sizes) < 2:
            return True
        if np.median(spans) > sweeps.MIN_SPAN:
            return False
        distinct = dict.fromkeys(
            times.join_date_and_time([segment.cells[n] for n in time_columns])
            for segment in self._segments[:_SAMPLED_TIMES]
        )
        try:
            seconds = times.parse_column(list(filter(None, distinct)), UTC, None).seconds
        except times.TimeError:
            return True
        intervals = np.abs(np.diff(seconds))
        return len(intervals) > 0 and bool(np.median(intervals) <= _MAX_POINT_INTERVAL_S)

    def _sizes_and_spans(self, keys: list[int]) -> tuple[Indices, Floats]:
        """Return, for each curve that `keys` would make, its rows and its share of the voltage."""
        curve = self._curve_of_rows(keys)
        sizes = np.bincount(curve)
        ordered, starts = self._voltage[np.argsort(curve, kind="stable")], np.cumsum(sizes) - sizes
        spans = np.maximum.reduceat(ordered, starts) - np.minimum.reduceat(ordered, starts)
        return sizes, spans / (np.ptp(ordered) or 1.0)

    def _curve_of_rows(self, keys: list[int]) -> Indices:
        """Number the curves. A row that leaves its keys empty belongs to the curve above it."""
        name_columns = self._having(CURVE) if self._is_strict else []
        time_columns = self._having(TIME)
        numbers: dict[tuple[str, ...], int] = {}
        key, curve_of_segment = ("",) * len(keys), []
        for segment in self._segments:
            # In the exchange CSV, the time tells curves apart only if they have no name.
            ignored = time_columns if any(segment.cells[n] for n in name_columns) else []
            own_key = tuple("" if n in ignored else segment.cells[n] for n in keys)
            if any(new not in ("", old) for new, old in zip(own_key, key, strict=True)):
                key = own_key
            curve_of_segment.append(numbers.setdefault(key, len(numbers)))
        return np.repeat(curve_of_segment, self._sizes)

    def _fields(self, segments: Indices, row_counts: Indices) -> list[Field]:
        """Return one field for each metadata column that has a value in these segments."""
        fields = []
        for index, column in self._columns.items():
            is_text = column.heading.meaning in (CURVE, STRING, MODULE, LABEL)
            entries = [
                (cell, self._segments[segment].line, rows)
                for segment, rows in zip(segments.tolist(), row_counts.tolist(), strict=True)
                if (cell := self._segments[segment].cells[index])
                and (is_text or not cells.is_missing(cell))
            ]
            if entries:
                value = self._single_value(column, entries)
                fields.append(Field(column.heading, column.title, value, entries[0][1]))
        return fields

    def _single_value(self, column: Column, entries: list[tuple[str, int, int]]) -> str | float:
        """Reduce entries of (cell, line, rows) to the first cell, or a condition's median."""
        first, first_line, _ = entries[0]
        others = [(cell, line) for cell, line, _ in entries if cell != first]
        if others and column.heading.meaning in OTHER_CONDITIONS:
            return _median_reading(entries)
        if self._is_strict and column.heading.rank == Rank.CERTAIN:
            for cell, line in others:
                if _comparable(cell) != _comparable(first):
                    raise self._sheet.error(
                        line,
                        f"{column.title} differs from line {first_line} of the same curve; "
                        "give a curve one value, and each curve its own name in a trace column",
                    )
        elif others and column.heading.meaning in CONDITIONS:
            return _median_reading(entries)
        return first


def _median_reading(entries: list[tuple[str, int, int]]) -> str | float:
    """Return the median over the rows, or the first cell if none is a reading."""
    readings = []
    for cell, _, rows in entries:
        value = _comparable(cell)
        if isinstance(value, float) and _NO_SENSOR_LOW < value < _NO_SENSOR_HIGH:
            readings += [value] * rows
    return float(np.median(readings)) if readings else entries[0][0]


def _comparable(cell: str) -> object:
    """Return a cell's number, time or text, so that two spellings of one value are equal."""
    with suppress(ValueError):
        return cells.NumberParser().parse(cell)
    return times.parse_column([cell], UTC, None).times if times.is_time(cell) else cell.casefold()
