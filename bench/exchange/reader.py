"""Groups the rows of an exchange CSV into traces."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import Any, Literal

import numpy as np

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.trace import Trace
from bench.errors import BadInputError
from bench.exchange import cells, columns
from bench.exchange.grid import Grid
from bench.exchange.table import Table

DEFAULT_STRING = "unnamed"
_MOST_POINTS = 100_000


@dataclass(frozen=True)
class ImportOptions:
    """`string` and `label` overrule the file's own. `zone` is for times that name none, and
    `dates` for those that could be read two ways. `points` insists on operating points."""

    zone: tzinfo
    string: str | None = None
    label: str | None = None
    dates: Literal["dmy", "mdy"] | None = None
    points: bool = False


@dataclass
class _Curve:
    """`heading` maps each column that describes the whole curve to its value and first line."""

    first_line: int
    heading: dict[str, tuple[Any, int]] = field(default_factory=dict)
    voltage: "array[float]" = field(default_factory=lambda: array("d"))
    current: "array[float]" = field(default_factory=lambda: array("d"))

    def get(self, column: str) -> Any:
        return self.heading.get(column, (None,))[0]


def read_csv(
    grid: Grid,
    options: ImportOptions,
    warn: Callable[[str], None],
    on_progress: Callable[[float], None],
) -> list[Trace]:
    path = grid.path
    curves = _Reader(Table(grid, warn), options.zone).curves(on_progress)
    if not curves:
        raise BadInputError(f"{path}: has a header but no points; check that it was saved whole")
    if lone := [curve.first_line for curve in curves if len(curve.voltage) == 1]:
        warn(
            f"{path}, line {lone[0]}: a curve with a single point ({len(lone):,} in all) is kept "
            "and flagged; is this a total, or does the trace column need filling in?"
        )
    traces = [_trace(curve, path, options) for curve in curves]
    if any(flags.TIME_ZONE_ASSUMED in trace.recorded_flags for trace in traces):
        warn(f"{path}: times with no zone were taken as {options.zone}; --timezone changes that")
    return traces


class _Reader:
    def __init__(self, table: Table, zone: tzinfo) -> None:
        self._table = table
        numbers = cells.Numbers(table.delimiter)
        self._parsers: dict[str, Callable[[str], Any]] = {
            columns.TRACE: cells.name,
            columns.TIME: lambda cell: cells.time(cell, zone),
            columns.STRING: cells.name,
            columns.IRRADIANCE: numbers.optional,
            columns.MODULE_TEMP: numbers.optional,
            columns.LABEL: cells.label,
            columns.VOLTAGE: numbers.required,
            columns.CURRENT: numbers.required,
        }
        self._curves: dict[tuple[Any, ...], _Curve] = {}
        self._key: tuple[Any, ...] = (None, None, None)

    def curves(self, on_progress: Callable[[float], None]) -> list[_Curve]:
        curve, last_heading = _Curve(0), None
        for line, (*heading, voltage, current) in self._table.rows(on_progress):
            if heading != last_heading:
                curve, last_heading = self._curve_for(line, heading), heading
            curve.voltage.append(self._parse(line, columns.VOLTAGE, voltage))
            curve.current.append(self._parse(line, columns.CURRENT, current))
            if len(curve.voltage) > _MOST_POINTS:
                problem = f"one curve has over {_MOST_POINTS:,} points; name each in a trace column"
                raise self._table.error(line, problem)
        return list(self._curves.values())

    def _parse(self, line: int, column: str, cell: str) -> Any:
        try:
            return self._parsers[column](cell)
        except ValueError as error:
            raise self._table.error(line, f"{column}: {error}") from None

    def _curve_for(self, line: int, heading: list[str]) -> _Curve:
        """A curve is known by its name and string, or else by its time and string. A row that
        leaves those cells empty belongs to the curve above it."""
        values = {
            c: self._parse(line, c, cell) for c, cell in zip(columns.ALL, heading, strict=False)
        }
        name, time, string = (values[c] for c in (columns.TRACE, columns.TIME, columns.STRING))
        key = (name, None if name else time, string)
        if any(new not in (None, old) for new, old in zip(key, self._key, strict=True)):
            self._key = key
        curve = self._curves.setdefault(self._key, _Curve(line))
        for column, value in values.items():
            if value is not None and curve.heading.setdefault(column, (value, line))[0] != value:
                raise self._table.error(
                    line,
                    f"{column} differs from line {curve.heading[column][1]} of the same curve; "
                    "give a curve one value, and each curve its own name in a trace column",
                )
        return curve


def _trace(curve: _Curve, path: Path, options: ImportOptions) -> Trace:
    time, zone_assumed = curve.get(columns.TIME) or (None, False)
    return Trace(
        options.string or curve.get(columns.STRING) or DEFAULT_STRING,
        np.array(curve.voltage),
        np.array(curve.current),
        time=time,
        irradiance=curve.get(columns.IRRADIANCE),
        module_temp=curve.get(columns.MODULE_TEMP),
        name=curve.get(columns.TRACE),
        label=verdicts.canonical(options.label) if options.label else curve.get(columns.LABEL),
        recorded_flags=(flags.TIME_ZONE_ASSUMED,) * zone_assumed,
        provenance={"imported_from": path.name},
    )
