"""Converts a sheet that is a weather log to readings in SI units and °C, at times in UTC."""

import math
from array import array
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Floats, Indices
from analysis.quantities import QUANTITIES
from analysis.weather import series
from bench.errors import BadInputError
from bench.importer import vocabulary as vocab
from bench.importer.convert.weather_columns import ColumnChooser, Trust, WeatherColumn
from bench.importer.convert.weather_times import LogTimes, TimeParser
from bench.importer.extract import sweeps
from bench.importer.extract.table import NoCurvesError
from bench.importer.extract.weather_table import (
    WeatherHeader,
    find_weather_header,
    may_be_logger_file,
)
from bench.importer.headings import UNKNOWN_UNIT, Rank, parse_unit
from bench.importer.options import ImportOptions, column_option
from bench.importer.read import cells
from bench.importer.read.sheets import Row, Sheet
from bench.importer.vocabulary import CURRENT, IRRADIANCE, MODULE_TEMP, VOLTAGE
from bench.store.weather_file import STAMP, TIME, LoggedColumn, LogHeader, WeatherLog, digest

# All chosen by judgement. This many rows of five quantities take about 1 GB to import.
MAX_ROWS = 5_000_000
_ROWS_PER_PROGRESS_REPORT = 10_000
# Of the columns that could give one quantity, this many are read, in case the first is empty.
_MAX_CANDIDATES = 3
# More than this fraction of a log's rows have their own time; a curve's points share one.
_MIN_DISTINCT_TIMES = 0.4
_MAX_SWEEP_SECONDS = 120
# What loggers write for a missing reading. Any other value out of range gives a warning.
_NO_READING = (-99.9, -999, -999.9, -6999, -7999, -9999, -99999, -2147483648, 6999, 7999, 9999)
_NO_READING_WORDS = frozenset({"inf", "+inf", "-inf"})
_MAX_KW_PER_M2 = 2.0
_CURVE_MEANINGS = (vocab.I_SC, vocab.V_OC, vocab.P_MP, vocab.STRING, vocab.MODULE, vocab.CURVE)
_DOUBTS = {
    IRRADIANCE: "the irradiance in the modules' plane",
    MODULE_TEMP: "the modules' temperature",
}


@dataclass(frozen=True)
class ReadLog:
    """A weather log as it was read, with its format, its size and its unused columns."""

    log: WeatherLog
    format: str
    rows: int
    unused: list[str]


def is_logger_file(sheet: Sheet, options: ImportOptions) -> bool:
    """Return whether a sheet is TOA5 or MIDC, with no voltage or current of the array in it."""
    header = find_weather_header(sheet) if may_be_logger_file(sheet) else None
    if header is None or header.format == "table":
        return False
    chooser = ColumnChooser(sheet, header, options)
    # A logger's supply, and a sensor's millivolts, are known only by their units.
    is_named = any(each.rank >= Rank.NORMAL for each in chooser.having(VOLTAGE, CURRENT))
    has_both = bool(chooser.having(VOLTAGE) and chooser.having(CURRENT))
    return header.format == "MIDC" or not (is_named or has_both)


@np.errstate(all="ignore")
def read_weather(
    sheet: Sheet, file_name: str, options: ImportOptions, on_progress: Callable[[float], None]
) -> ReadLog | None:
    """Return a sheet's weather log, or None if it is not one."""
    header = find_weather_header(sheet)
    if header is None:
        return None
    chooser = ColumnChooser(sheet, header, options)
    is_in_doubt = header.format == "table" and not options.weather
    of_curves = chooser.having(VOLTAGE, CURRENT, *_CURVE_MEANINGS)
    if is_in_doubt and any(each.rank >= Rank.NORMAL for each in of_curves):
        return None
    candidates = chooser.candidates()
    if is_in_doubt and not candidates:
        return None
    reader = _LogReader(sheet, header, candidates)
    log_times = reader.read(TimeParser(sheet, header, options), on_progress)
    if is_in_doubt and _may_be_curves(log_times.time, chooser.unknown_count):
        return None
    return reader.to_log(log_times, file_name, options)


def _may_be_curves(time: Floats, unknown_columns: int) -> bool:
    """Whether the rows may be points of curves whose voltage and current have unknown headings."""
    is_brief = np.ptp(time) < _MAX_SWEEP_SECONDS and len(time) >= sweeps.MIN_POINTS
    shares_times = len(np.unique(time)) <= _MIN_DISTINCT_TIMES * len(time)
    return bool(shares_times or (is_brief and unknown_columns >= len(vocab.ELECTRICAL)))


class _LogReader:
    """Reads the rows of one log, keeping only the numbers of the columns that may be used."""

    def __init__(
        self, sheet: Sheet, header: WeatherHeader, candidates: dict[str, list[WeatherColumn]]
    ) -> None:
        self._sheet, self._header, self._candidates = sheet, header, candidates
        self._numbers = {
            column: array("d")
            for columns in candidates.values()
            for column in columns[:_MAX_CANDIDATES]
            if column.trust > Trust.OTHER_SENSOR
        }
        self._lines = array("q")
        self._bad_cells: dict[WeatherColumn, tuple[int, str]] = {}
        if not self._numbers:
            doubts = [self._unused_advice(name, columns) for name, columns in candidates.items()]
            advice = "name them with --irradiance-column and --temperature-column"
            problem = "; ".join(doubts) or f"no heading names a condition; {advice}"
            raise NoCurvesError(sheet.message_at(header.line, problem))

    def read(self, times: TimeParser, on_progress: Callable[[float], None]) -> LogTimes:
        """Read every row, and return their times."""
        for line, row, time in self._timed_rows():
            times.add(line, time)
            self._lines.append(line)
            for column, numbers in self._numbers.items():
                numbers.append(self._number(column, line, row))
            if len(self._lines) % _ROWS_PER_PROGRESS_REPORT == 0:
                on_progress(min(line / self._sheet.estimated_lines, 1.0))
                if len(self._lines) > MAX_ROWS:
                    raise self._sheet.error(
                        line, f"is over the limit of {MAX_ROWS:,} rows; split it"
                    )
        if not self._lines:
            raise self._sheet.error(self._header.line, "no whole row is under it; check the file")
        return times.finish()

    def _timed_rows(self) -> Iterator[tuple[int, list[str], str]]:
        """Yield the rows of data, and leave out repeated headers, remarks and a footer."""
        header, left_out = self._header, []
        for line, row in self._whole_rows():
            time = header.time_text(row)
            if (
                time[:1].isdigit()
                or (time[-1:].isdigit() and time[:1].isalpha())
                or ":" in time[4:]
            ):
                if row != header.titles and row[0] != "TOA5":
                    yield line, row, time
            elif row[0] != "TOA5" and cells.count_numbers(row[1:]):
                left_out.append(line)
        if left_out:
            problem = f"rows with numbers but no time ({len(left_out):,}) are left out"
            self._sheet.warn_at(left_out[0], problem)

    def _whole_rows(self) -> Iterator[Row]:
        sheet, header, cut_short = self._sheet, self._header, []
        width = min(len(header.titles), len(header.first_row[1]))
        # MIDC's raw rows may have more cells than its header.
        max_width = math.inf if header.format == "MIDC" else len(header.titles)
        for line, row in sheet.rows():
            if line < header.first_row[0]:
                continue
            if len(row) > max_width and any(row[len(header.titles) :]) and row[0] != "TOA5":
                raise sheet.width_error(line, len(row), len(header.titles))
            if len(row) >= width or not sheet.delimiter:
                self._refuse_other_header(line, row)
                yield line, row
            elif row[0][:1].isdigit():
                cut_short.append(line)
        if cut_short:
            sheet.warn_at(
                cut_short[0], f"rows that are cut short ({len(cut_short):,}) are left out"
            )

    def _refuse_other_header(self, line: int, row: list[str]) -> None:
        """Files that were joined end to end must have their columns in one order."""
        titles, time = self._header.titles, self._header.time_columns[0]
        if row[time : time + 1] == [titles[time]] != [""] and row != titles:
            raise self._sheet.error(line, "has other headings than above; split the file here")

    def _number(self, column: WeatherColumn, line: int, row: list[str]) -> float:
        cell = row[column.position] if column.position < len(row) else ""
        try:
            return self._sheet.numbers.parse(cell)
        except ValueError:
            if cells.is_missing(cell) or cell.lower() in _NO_READING_WORDS:
                return math.nan
        number, unit = cells.split_unit(cell) or (cell, "")
        own, heading = parse_unit(column.heading.meaning, unit), column.heading
        if own and (own.factor, own.offset) == (heading.factor, heading.offset):
            cell = number
        if cell[-1].isdigit() and cells.split_unit(
            cell
        ):  # a number, but not as this file writes them
            return self._sheet.parse_cell(line, column.title, cell, self._sheet.numbers.parse)
        self._bad_cells.setdefault(column, (line, cell))
        return math.nan

    def to_log(self, log_times: LogTimes, file_name: str, options: ImportOptions) -> ReadLog:
        """Choose the columns, and put the rows in order."""
        chosen = dict(filter(None, map(self._choose, self._candidates)))
        if not chosen:
            problem = "no column has a plausible reading; check the units in the headings"
            raise BadInputError(f"{self._sheet.location}: {problem}")
        rows = self._rows_in_order(log_times.time, list(chosen.values()))
        time, stamp = log_times.time[rows], log_times.stamp[rows]
        values = {column.heading.meaning: readings[rows] for column, readings in chosen.items()}
        step = float(np.quantile(np.diff(time), 0.5, method="lower")) if len(time) > 1 else 0.0
        if step > series.MAX_STEP:
            self._sheet.warn(
                f"{self._sheet.location}: its rows are {step / 60:,.0f} minutes apart, and traces "
                f"are joined only between rows at most {series.MAX_STEP / 60:.0f} minutes apart"
            )
        columns = {c.heading.meaning: LoggedColumn(c.title, c.stamps) for c in chosen}
        is_changing = any(np.nanmax(each) > np.nanmin(each) for each in values.values())
        header = LogHeader(
            file=file_name,
            logger=digest(self._header.logger),
            readings=digest(*values.values()) if is_changing else "",
            id=digest(options.log_strings, columns, time, *values.values()),
            strings=options.log_strings,
            columns=columns,
            zone=log_times.zone,
            is_zone_stated=log_times.is_zone_stated,
            clock_offset=options.clock_offset_seconds,
            step=step,
            span=(float(time[0]), float(time[-1])),
            stamp_span=(float(stamp.min()), float(stamp.max())),
        )
        used = {*self._header.time_columns, *(column.position for column in chosen)}
        unused = [title for n, title in enumerate(self._header.titles) if title and n not in used]
        log = WeatherLog.in_memory(header, {TIME: time, STAMP: stamp, **values})
        return ReadLog(log, self._header.format, len(time), unused)

    def _choose(self, name: str) -> tuple[WeatherColumn, Floats] | None:
        """Return a quantity's most trusted column that has a reading, and warn of any doubt."""
        columns, line = self._candidates[name], self._header.line
        for column in filter(self._numbers.__contains__, columns):
            readings = self._readings(column)
            if np.isnan(readings).all():
                self._sheet.warn_at(line, f"{column.title!r} has no usable reading")
                continue
            advice = f"{column_option(name)} changes that"
            if rivals := [c.title for c in columns if c != column and c.trust >= column.trust]:
                self._sheet.warn_at(line, f"{column.title!r} is used, not {rivals[0]!r}; {advice}")
            if column.trust == Trust.ASSUMED:
                self._sheet.warn_at(line, f"{column.title!r} was taken as {_DOUBTS[name]}; is it?")
            return column, readings
        if others := [column for column in columns if column.trust == Trust.OTHER_SENSOR]:
            self._sheet.warn_at(line, self._unused_advice(name, others))
        return None

    def _unused_advice(self, name: str, columns: list[WeatherColumn]) -> str:
        title, what = columns[0].title, _DOUBTS.get(name, f"the {QUANTITIES[name].words}")
        if columns[0].heading.unit == UNKNOWN_UNIT:
            return f"the unit of {title!r} is not known; convert it to {QUANTITIES[name].unit}"
        return (
            f"{title!r} is not taken as {what}; if it is that, name it with {column_option(name)}"
        )

    def _readings(self, column: WeatherColumn) -> Floats:
        """Return a column in its quantity's unit, with NaN for what no working sensor reads."""
        heading, quantity = column.heading, QUANTITIES[column.heading.meaning]
        raw = np.array(self._numbers[column])
        raw[np.isin(raw, _NO_READING)] = np.nan
        values: Floats = raw * heading.factor + heading.offset
        if column in self._bad_cells:
            line, cell = self._bad_cells[column]
            problem = f"{cell[:40]!r} is not a number; such cells are taken as missing"
            self._sheet.warn_at(line, f"{column.title}: {problem}")
        if (rows := np.flatnonzero((values < quantity.low) | (values > quantity.high))).size:
            limits = f"{quantity.low:g} to {quantity.high:g} {quantity.unit}"
            problem = f"readings outside {limits} ({rows.size:,}) are left out"
            self._sheet.warn_at(self._lines[rows[0]], f"{column.title}: {problem}")
            values[rows] = np.nan
        is_light = quantity.unit == QUANTITIES[IRRADIANCE].unit and not heading.unit
        if is_light and (values > 0).any() and not (values > _MAX_KW_PER_M2).any():
            problem = "was taken as W/m²; head it with (kW/m2) if it is not"
            self._sheet.warn_at(self._header.line, f"{column.title!r} {problem}")
        return values

    def _warn_of_step_back(self, time: Floats, copies: Indices) -> None:
        """Warn where the rows run against the log's order, unless they only repeat earlier ones."""
        steps = np.diff(time, prepend=time[0])
        is_back = steps < 0 if (steps > 0).sum() >= (steps < 0).sum() else steps > 0
        is_back[copies] = False
        if is_back.any():
            problem = "the time steps back here; if the clock was set, one side of it is wrong"
            self._sheet.warn_at(self._lines[int(is_back.argmax())], problem)

    def _rows_in_order(self, time: Floats, columns: list[Floats]) -> Indices:
        """Return the rows by time, each time once. Rows that contradict each other are left out."""
        order = np.argsort(time, kind="stable")
        is_repeat = np.diff(time[order]) == 0
        earlier, later = order[:-1][is_repeat], order[1:][is_repeat]
        differs = np.zeros(len(later), bool)
        for values in columns:
            differs |= np.abs(values[earlier] - values[later]) > 0
        is_in_doubt = np.isin(time, time[later[differs]])
        if is_in_doubt.all():
            problem = "every time has several rows that differ; give each row its own time"
            raise self._sheet.error(self._lines[later.min()], problem)
        self._warn_of_step_back(time, copies=later[~differs])
        if differs.any():
            problem = f"rows that share a time but differ ({is_in_doubt.sum():,}) are left out"
            self._sheet.warn_at(self._lines[later[differs].min()], problem)
        first_of_time = order[np.concatenate([[True], ~is_repeat])]
        return np.asarray(first_of_time[~is_in_doubt[first_of_time]])
