"""Settles each curve's name, string, time and conditions from what its file says."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

from analysis.curves import flags
from bench.exchange.layout import headings
from bench.exchange.layout.notes import Note
from bench.exchange.layout.vocabulary import (
    CURVE,
    IRRADIANCE,
    LABEL,
    MODULE,
    MODULE_TEMP,
    STRING,
    TIME,
    ZONE,
)
from bench.exchange.options import ImportOptions
from bench.exchange.sheets import cells, times
from bench.exchange.sheets.grid import Sheet
from bench.exchange.tables.curve import Curve

_OPTIONS = {IRRADIANCE: "--irradiance-column", MODULE_TEMP: "--temperature-column"}
# What loggers write for a sensor that is not there.
_NO_SENSOR = frozenset({-999.0, -999.9, -9999.0, -99999.0, 9999.0, -7999.0, 7999.0})


@dataclass
class Conditions:
    name: str | None
    string: str | None
    label: str | None
    irradiance: float | None = None
    module_temp: float | None = None
    time: datetime | None = None
    flags: list[str] = field(default_factory=list)


def value_of(note: Note, sheet: Sheet) -> float | None:
    """In SI units. The value may carry a unit of its own."""
    heading, value = note.heading, note.value
    if isinstance(value, str):
        number, unit = cells.number_and_unit(value) or ("", "")
        if unit:
            units = (unit, unit.split()[0], " ".join(unit.split()[:2]))
            own = next(filter(None, (headings.with_unit(heading, each) for each in units)), None)
            if own is None and unit != "°":
                return None
            heading = own or heading
        try:
            value = sheet.numbers.in_prose(number)
        except ValueError:
            return None
    if heading.unit == "?" or value in _NO_SENSOR or abs(value) > 1e30:
        return None
    if (heading.factor, heading.offset) == (1, 0):
        return value
    return float(f"{value * heading.factor + heading.offset:.12g}")


class Settler:
    """Says each assumption once a sheet."""

    def __init__(self, sheet: Sheet, options: ImportOptions) -> None:
        self._sheet, self._options = sheet, options
        self._said: set[str] = set()

    def settled(self, curves: Sequence[Curve]) -> list[Conditions]:
        found = list(map(self._of, curves))
        self._add_times(curves, found)
        for meaning, wanted in self._options.columns.items():
            if meaning in _OPTIONS and not any(_notes(curve, meaning) for curve in curves):
                problem = f"nothing is headed {wanted!r}; check {_OPTIONS[meaning]}"
                raise self._sheet.error(curves[0].line, problem)
        return found

    def _warn(self, subject: str, line: int, message: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            self._sheet.warn_at(line, message)

    def _of(self, curve: Curve) -> Conditions:
        name, string, module = (
            self._text(curve, key, cells.name) for key in (CURVE, STRING, MODULE)
        )
        found = Conditions(
            name or (string and module), string or module, self._text(curve, LABEL, cells.label)
        )
        found.irradiance = self._reading(curve, IRRADIANCE, found)
        found.module_temp = self._reading(curve, MODULE_TEMP, found)
        return found

    def _text(self, curve: Curve, meaning: str, read: Callable[[str], str | None]) -> str | None:
        for note in _notes(curve, meaning):
            try:
                return read(str(note.value))
            except ValueError as error:
                raise self._sheet.error(note.line, f"{note.title}: {error}") from None
        return None

    def _reading(self, curve: Curve, meaning: str, found: Conditions) -> float | None:
        read = []
        for note in _notes(curve, meaning):
            if note.heading.rank == headings.SECOND_HAND or cells.is_missing(str(note.value)):
                continue
            if curve.is_exchange and note.heading.rank == headings.CERTAIN:
                return self._exactly(note)
            if (value := value_of(note, self._sheet)) is not None:
                read.append((note, value))
            else:
                problem = f"{str(note.value)[:40]!r} is no reading in a known unit, and is left out"
                self._warn(note.title, note.line, f"{note.title}: {problem}")
        if not read:
            return None
        note, value = read[0]
        others = [other.title for other, each in read if each != value]
        if others and note.heading.rank < headings.CERTAIN:
            found.flags += [flags.SENSOR_ASSUMED] * (flags.SENSOR_ASSUMED not in found.flags)
            problem = f"{note.title!r} is used, not {others[0]!r}; {_OPTIONS[meaning]} changes that"
            self._warn(meaning, note.line, problem)
        if meaning == MODULE_TEMP and not note.heading.unit and not flags.is_plausible_temp(value):
            problem = (
                f"{note.title}: {value:g} was taken as °C; head it with (K) or (°F) if it is not"
            )
            self._warn("unit", note.line, problem)
        return value

    def _exactly(self, note: Note) -> float:
        try:
            is_read = isinstance(note.value, float)
            return float(note.value) if is_read else self._sheet.numbers.required(str(note.value))
        except ValueError as error:
            raise self._sheet.error(note.line, f"{note.title}: {error}") from None

    def _add_times(self, curves: Sequence[Curve], found: list[Conditions]) -> None:
        written = {n: text for n, curve in enumerate(curves) if (text := self._time_of(curve))}
        zone, is_stated = self._options.zone, False
        for note in _notes(curves[0], ZONE):
            with suppress(ValueError):
                zone, is_stated = times.zone_named(str(note.value)), True
        if any(note.heading.unit == "utc" for note in _notes(curves[0], TIME)):
            zone, is_stated = times.zone_named("UTC"), True
        try:
            read = times.read(
                list(written.values()), zone, self._options.dates, self._sheet.likely_order
            )
        except times.TimeError as error:
            note = _notes(curves[list(written)[error.row]], TIME)[0]
            problem = f"{note.title}: {error}, with day and month in one order; or see --dates"
            raise self._sheet.error(note.line, problem) from None
        if is_stated:
            read.is_local[:] = [False] * len(written)
        if not any(read.is_swappable):
            self._sheet.date_order = read.order
        for number, moment, is_local, is_swappable in zip(
            written, read.moments, read.is_local, read.is_swappable, strict=True
        ):
            found[number].time = moment
            found[number].flags += [flags.TIME_ZONE_ASSUMED] * is_local
            found[number].flags += [flags.DATE_ORDER_ASSUMED] * is_swappable
        for assumption in read.assumptions(zone):
            self._sheet.warn(f"{self._sheet.where}: {assumption}")

    def _time_of(self, curve: Curve) -> str | None:
        notes = [note for note in curve.notes if note.heading.meaning == TIME]
        text = times.joined([str(note.value) for note in notes])
        if not text or times.is_time(text):
            if re.fullmatch(r"\d+[-/.]\w+[-/.]\d+", text):
                problem = f"{text!r} has no time of day, so midnight is taken; add one to the file"
                self._warn("midnight", notes[0].line, f"{notes[0].title}: {problem}")
            return text
        if (
            curve.is_exchange
            and notes[0].heading.rank == headings.CERTAIN
            and not cells.is_number(text)
        ):
            problem = f"{text[:40]!r} is not a time; write it like 2026-04-15T13:05:00Z"
            raise self._sheet.error(notes[0].line, f"{notes[0].title}: {problem}")
        # A bare number is the time since the sweep began.
        if not cells.is_number(text):
            problem = f"{text[:40]!r} is no date, so the curve has no time; write 2026-04-15 13:05"
            self._warn(TIME, notes[0].line, f"{notes[0].title}: {problem}")
        return None


def _notes(curve: Curve, meaning: str) -> list[Note]:
    """The most trusted first."""
    found = [note for note in curve.notes if note.heading.meaning == meaning and note.value != ""]
    return sorted(found, key=lambda note: -note.heading.rank)
