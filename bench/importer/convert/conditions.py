"""Makes a trace of each raw curve, with the names, time and conditions that its fields give."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, tzinfo

from analysis import verdicts
from analysis.curves import flags
from analysis.curves.trace import Trace
from analysis.quantities import QUANTITIES
from bench.importer import vocabulary as vocab
from bench.importer.convert.units import field_value, stated_area_m2, sweep_kinds
from bench.importer.extract.metadata import Field
from bench.importer.extract.table import RawCurve
from bench.importer.headings import Rank
from bench.importer.options import ImportOptions, column_option
from bench.importer.read import cells, times
from bench.importer.read.sheets import Sheet
from bench.importer.vocabulary import CURVE, IRRADIANCE, LABEL, MODULE, MODULE_TEMP, STRING, TIME

DEFAULT_STRING = "unnamed"


class TraceBuilder:
    """Chooses among the fields of a sheet's curves, and warns of each assumption once."""

    def __init__(self, sheet: Sheet, options: ImportOptions, file_name: str) -> None:
        self._sheet, self._options, self._file_name = sheet, options, file_name
        self._warned_of: set[str] = set()

    def build(self, curves: Sequence[RawCurve]) -> list[Trace]:
        """Return a trace for each curve in V and A. Raises BadInputError for a wrong field."""
        traces = list(map(self._untimed_trace, curves))
        self._add_times(curves, traces)
        for meaning, name in self._options.named_columns.items():
            if meaning in QUANTITIES and not any(_ranked(curve, meaning) for curve in curves):
                problem = f"nothing is headed {name!r}; check {column_option(meaning)}"
                raise self._sheet.error(curves[0].line, problem)
        return traces

    def _warn_once(self, subject: str, line: int, message: str) -> None:
        if subject not in self._warned_of:
            self._warned_of.add(subject)
            self._sheet.warn_at(line, message)

    def _untimed_trace(self, curve: RawCurve) -> Trace:
        name, string, label = self._names(curve)
        provenance: dict[str, object] = {"imported_from": self._file_name}
        if not curve.is_exchange:
            provenance |= {"line": curve.line, "columns": [c.title for c in curve.columns]}
        if area := self._area(curve):
            provenance["area"] = area
        values, is_assumed = self._conditions(curve)
        if values:
            provenance["sources"] = dict.fromkeys(values, f"file {self._file_name}")
        recorded_flags = sweep_kinds(curve)
        if is_assumed:
            recorded_flags += (flags.SENSOR_ASSUMED,)
        return Trace(
            string,
            curve.voltage,
            curve.current,
            irradiance=values.pop(IRRADIANCE, None),
            module_temp=values.pop(MODULE_TEMP, None),
            other_conditions=values,
            name=name,
            label=verdicts.canonical(label) if label else None,
            recorded_flags=recorded_flags,
            provenance=provenance,
        )

    def _area(self, curve: RawCurve) -> float | None:
        """Return the area in cm². The option overrules the file."""
        stated = stated_area_m2(curve, self._sheet)
        return self._options.area or (stated and float(f"{stated * 1e4:.12g}"))

    def _conditions(self, curve: RawCurve) -> tuple[dict[str, float], bool]:
        """Return the conditions by name, and whether a main one was chosen among several."""
        values, any_assumed = {}, False
        for name, quantity in QUANTITIES.items():
            value, is_assumed = self._condition(curve, name)
            if value is None:
                continue
            # An implausible irradiance or module temperature is kept, and flags the trace.
            if name in vocab.CONDITIONS or quantity.is_plausible(value):
                values[name] = value
                any_assumed |= is_assumed and name in vocab.CONDITIONS
            else:
                problem = f"{value:g} {quantity.unit} is no plausible {quantity.words}"
                self._warn_once(quantity.column, curve.line, f"{problem}, and is left out")
        return values, any_assumed

    def _names(self, curve: RawCurve) -> tuple[str | None, str, str | None]:
        """Return the curve's name, string and label. The options overrule the file."""
        name, string, module, label = (self._name(curve, m) for m in (CURVE, STRING, MODULE, LABEL))
        # A module's name stands for the string if there is none, or else for the curve's name.
        name = name or (module if string else None)
        string = self._options.string or string or module or DEFAULT_STRING
        return name, string, self._options.label or label

    def _name(self, curve: RawCurve, meaning: str) -> str | None:
        if not (fields := _ranked(curve, meaning)):
            return None
        _, title, value, line = fields[0]
        return self._sheet.parse_cell(line, title, str(value), cells.parse_name)

    def _condition(self, curve: RawCurve, meaning: str) -> tuple[float | None, bool]:
        """Return one condition, and whether it was one of several that differ."""
        readings = []
        for field in _ranked(curve, meaning):
            if field.heading.rank == Rank.DERIVED or cells.is_missing(str(field.value)):
                continue
            if curve.is_exchange and field.heading.rank == Rank.CERTAIN:
                return self._parse_strictly(field), False
            if (value := field_value(field, self._sheet)) is not None:
                readings.append((field, value))
            else:
                problem = f"{field.title}: {str(field.value)[:40]!r} is no reading in a known unit"
                self._warn_once(field.title, field.line, f"{problem}, and is left out")
        return self._choose(readings, meaning) if readings else (None, False)

    def _choose(self, readings: list[tuple[Field, float]], meaning: str) -> tuple[float, bool]:
        """Take the first reading, and warn if it is in doubt."""
        (heading, title, _, line), value = readings[0]
        others = [field.title for field, other_value in readings if other_value != value]
        is_assumed = bool(others) and heading.rank < Rank.CERTAIN
        if is_assumed:
            advice = f"{column_option(meaning)} changes that"
            self._warn_once(meaning, line, f"{title!r} is used, not {others[0]!r}; {advice}")
        if meaning == MODULE_TEMP and not heading.unit and not flags.is_plausible_temp(value):
            problem = f"{title}: {value:g} was taken as °C; head it with (K) or (°F) if it is not"
            self._warn_once("unit", line, problem)
        return value, is_assumed

    def _parse_strictly(self, field: Field) -> float:
        _, title, value, line = field
        if not isinstance(value, str):
            return value
        return self._sheet.parse_cell(line, title, value, self._sheet.numbers.parse)

    def _add_times(self, curves: Sequence[RawCurve], traces: list[Trace]) -> None:
        """Parse all the curves' times together, since one date may settle the order for all."""
        sheet = self._sheet
        texts = {n: text for n, curve in enumerate(curves) if (text := self._time_text(curve))}
        stated_zone = _stated_zone(curves[0])
        zone = stated_zone or self._options.zone
        try:
            column = list(texts.values())
            parsed = times.parse_column(column, zone, self._options.dates, sheet.likely_date_order)
        except times.TimeError as error:
            field = _ranked(curves[list(texts)[error.row]], TIME)[0]
            problem = f"{field.title}: {error}, with day and month in one order; or see --dates"
            raise sheet.error(field.line, problem) from None
        if not any(parsed.is_ambiguous):
            sheet.date_order = parsed.order
        if stated_zone:
            parsed.is_local[:] = [False] * len(texts)
        for row, index in enumerate(texts):
            traces[index] = _with_time(traces[index], parsed, row)
        for assumption in parsed.assumptions(zone):
            sheet.warn(f"{sheet.location}: {assumption}")

    def _time_text(self, curve: RawCurve) -> str | None:
        """Return the curve's date and time as one text, or None if it has no date."""
        fields = [field for field in curve.fields if field.heading.meaning == TIME]
        text = times.join_date_and_time([str(field.value) for field in fields])
        if not text:
            return None
        heading, title, _, line = fields[0]
        if times.is_time(text):
            if re.fullmatch(r"\d+[-/.]\w+[-/.]\d+", text):
                problem = f"{text!r} has no time of day, so midnight is taken; add one to the file"
                self._warn_once("midnight", line, f"{title}: {problem}")
            return text
        if cells.is_number(text):  # the time since the sweep began
            return None
        if curve.is_exchange and heading.rank == Rank.CERTAIN:
            problem = f"{text[:40]!r} is not a time; write it like 2026-04-15T13:05:00Z"
            raise self._sheet.error(line, f"{title}: {problem}")
        problem = f"{text[:40]!r} is no date, so the curve has no time; write 2026-04-15 13:05"
        self._warn_once(TIME, line, f"{title}: {problem}")
        return None


def _with_time(trace: Trace, parsed: times.TimeColumn, row: int) -> Trace:
    """Return the trace with one row's time, a flag for each assumption in it, and a new id."""
    recorded_flags = trace.recorded_flags
    if parsed.is_local[row]:
        recorded_flags += (flags.TIME_ZONE_ASSUMED,)
    if parsed.is_ambiguous[row]:
        recorded_flags += (flags.DATE_ORDER_ASSUMED,)
    return replace(trace, time=parsed.times[row], recorded_flags=recorded_flags, id="")


def _stated_zone(curve: RawCurve) -> tzinfo | None:
    """Return the zone that the file states in a time's heading or in a field of its own."""
    if any(field.heading.unit == "utc" for field in _ranked(curve, TIME)):
        return UTC
    for field in reversed(_ranked(curve, vocab.ZONE)):
        with suppress(ValueError):
            return times.parse_zone(str(field.value))
    return None


def _ranked(curve: RawCurve, meaning: str) -> list[Field]:
    """Return the curve's fields with this meaning, the most trusted first."""
    fields = [f for f in curve.fields if f.heading.meaning == meaning and f.value != ""]
    return sorted(fields, key=lambda field: -field.heading.rank)
