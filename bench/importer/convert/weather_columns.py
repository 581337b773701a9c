"""Chooses the column of a weather log that gives each quantity."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from analysis.quantities import QUANTITIES
from analysis.weather.series import Stamps
from bench.importer import vocabulary as vocab
from bench.importer.extract.weather_table import WeatherHeader
from bench.importer.headings import (
    UNKNOWN_UNIT,
    Heading,
    Rank,
    parse_heading,
    parse_unit,
    words_of,
)
from bench.importer.options import ImportOptions, column_option
from bench.importer.read.sheets import Sheet
from bench.importer.vocabulary import IRRADIANCE, MODULE_TEMP

# What TOA5's fourth line calls a column that holds neither samples nor averages.
_STATISTICS = frozenset({"max", "min", "std", "tot", "tmx", "tmn"})
_AVERAGES = frozenset({"avg", "wvc"})


class Trust(IntEnum):
    """How surely a column is what its quantity means."""

    OTHER_SENSOR = 0  # horizontal light, or the heat of something else; never used unasked
    ASSUMED = 1
    STATED = 2


@dataclass(frozen=True)
class WeatherColumn:
    """A column that may give the quantity `heading.meaning`."""

    position: int
    title: str
    heading: Heading
    stamps: Stamps
    trust: Trust


def _parse_title(title: str) -> Heading | None:
    """Parse a heading. In a weather log a surface is no area, and a supply is the logger's."""
    if words_of(title) & vocab.LOGGER_WORDS:
        return None
    return parse_heading(re.sub("(?i)surface", " ", title))


class ColumnChooser:
    """Says what each column of a log could give."""

    def __init__(self, sheet: Sheet, header: WeatherHeader, options: ImportOptions) -> None:
        self._sheet, self._header, self._options = sheet, header, options
        self._positions = [n for n in range(len(header.titles)) if n not in header.time_columns]
        self._headings = {n: _parse_title(header.full_title(n)) for n in self._positions}
        self._all_words = set().union(*(words_of(header.titles[n]) for n in self._positions))

    def having(self, *meanings: str) -> list[Heading]:
        """Return the headings with any of these meanings."""
        return [each for each in self._headings.values() if each and each.meaning in meanings]

    @property
    def unknown_count(self) -> int:
        """The number of columns whose headings mean nothing to the importer."""
        return sum(heading is None for heading in self._headings.values())

    def candidates(self) -> dict[str, list[WeatherColumn]]:
        """Return the columns that could give each quantity, the most trusted first."""
        named = {
            meaning: [self._named(meaning, name)]
            for meaning, name in self._options.named_columns.items()
            if meaning in QUANTITIES
        }
        taken = {columns[0].position for columns in named.values()}
        found: dict[str, list[WeatherColumn]] = {}
        for column in sorted(self._recognised(), key=lambda column: -column.trust):
            if column.position not in taken:
                found.setdefault(column.heading.meaning, []).append(column)
        found |= named
        return {name: found[name] for name in QUANTITIES if name in found}

    def _recognised(self) -> Iterator[WeatherColumn]:
        for position, heading in self._headings.items():
            words = words_of(self._header.titles[position])
            if heading is None and words & vocab.HORIZONTAL_WORDS and "temp" not in words:
                yield self._column(position, Heading(IRRADIANCE), Trust.OTHER_SENSOR)
            if heading is None or heading.meaning not in QUANTITIES:
                continue
            is_statistic = self._header.processing[position].lower() in _STATISTICS
            if not (is_statistic or heading.at_peak or heading.rank == Rank.DERIVED):
                yield self._column(position, heading, self._trust(heading, words))

    def _trust(self, heading: Heading, words: set[str]) -> Trust:
        if heading.unit == UNKNOWN_UNIT:
            return Trust.OTHER_SENSOR
        if heading.rank == Rank.CERTAIN:
            return Trust.STATED
        if heading.meaning == IRRADIANCE:
            return self._trust_as_irradiance(words, heading.unit)
        if heading.meaning == MODULE_TEMP:
            return self._trust_as_module_temp(words)
        return Trust.STATED

    def _trust_as_irradiance(self, words: set[str], unit: str) -> Trust:
        is_sensor_heat = not unit and words & vocab.QUANTITY_WORDS[MODULE_TEMP] - {"t"}
        if is_sensor_heat or words & vocab.OTHER_LIGHT_WORDS:
            return Trust.OTHER_SENSOR
        if words & vocab.IN_PLANE_WORDS:
            return Trust.STATED
        # At an MIDC station, a sensor is horizontal unless its name says otherwise.
        is_horizontal = words & vocab.HORIZONTAL_WORDS or self._header.format == "MIDC"
        return Trust.OTHER_SENSOR if is_horizontal else Trust.ASSUMED

    def _trust_as_module_temp(self, words: set[str]) -> Trust:
        on_module = words & vocab.MODULE_WORDS
        # A Campbell logger's own temperature is its "panel temperature".
        if self._header.format == "TOA5" and on_module == {"panel"}:
            has_own = any(title.lower().startswith("ptemp") for title in self._header.titles)
            return Trust.ASSUMED if has_own else Trust.OTHER_SENSOR
        if on_module:
            return Trust.ASSUMED if words & {"ref", "reference"} else Trust.STATED
        plain = {*vocab.QUANTITY_WORDS[MODULE_TEMP], *vocab.UNITS[MODULE_TEMP], *vocab.MEAN_WORDS}
        if any(word not in plain and not word.isdigit() for word in words):
            return Trust.OTHER_SENSOR
        # In a weather station's log, a plain "temperature" is the air's.
        is_station = self._all_words & vocab.STATION_WORDS or not self.having(IRRADIANCE)
        is_air = is_station and not self.having("air_temp")
        return Trust.OTHER_SENSOR if is_air or self._header.format == "MIDC" else Trust.ASSUMED

    def _named(self, meaning: str, name: str) -> WeatherColumn:
        header = self._header
        for position in self._positions:
            spellings = (header.titles[position], header.full_title(position), str(position + 1))
            without_unit = re.sub(r"\s*[(\[][^(\[]*$", "", header.titles[position])
            if name.casefold() in map(str.casefold, (*spellings, without_unit)):
                return self._column(position, self._in_its_unit(position, meaning), Trust.STATED)
        problem = f"nothing is headed {name!r}; check {column_option(meaning)}"
        raise self._sheet.error(header.line, problem)

    def _in_its_unit(self, position: int, meaning: str) -> Heading:
        heading, title = self._headings[position], self._header.full_title(position)
        if heading and heading.meaning == meaning and heading.unit != UNKNOWN_UNIT:
            return heading
        remarks = re.findall(r"[(\[]([^)\]]*[^\W\d][^)\]]*)[)\]]", title)
        endings = [title[match.end() :] for match in re.finditer(r"[_ ]", title)]
        if known := next(filter(None, (parse_unit(meaning, u) for u in remarks + endings)), None):
            return known
        if remarks:
            problem = (
                f"the unit of {title!r} is not known; convert it to {QUANTITIES[meaning].unit}"
            )
            raise self._sheet.error(self._header.line, problem)
        return Heading(meaning)

    def _column(self, position: int, heading: Heading, trust: Trust) -> WeatherColumn:
        header = self._header
        is_average = header.format == "MIDC" or header.processing[position].lower() in _AVERAGES
        stamps = self._options.stamps or ("end" if is_average else "sample")
        title = header.titles[position] or f"column {position + 1}"
        return WeatherColumn(position, title, heading, stamps, trust)
