"""A table's header, and which of its columns are the voltage and the current."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from bench.exchange import columns
from bench.exchange.layout import headings, notes
from bench.exchange.layout.headings import Heading
from bench.exchange.layout.vocabulary import CURRENT, CURVE, POWER, VOLTAGE
from bench.exchange.options import ImportOptions
from bench.exchange.sheets import cells
from bench.exchange.sheets.grid import Sheet

_MOST_COLUMNS = 20_000


class Column(NamedTuple):
    place: int
    title: str
    heading: Heading


class Pair(NamedTuple):
    voltage: Column
    current: Column


@dataclass(frozen=True)
class Header:
    line: int
    titles: list[str]
    columns: list[Column]

    @classmethod
    def of(cls, line: int, titles: list[str], options: ImportOptions) -> Self:
        found = [
            Column(place, title or f"column {place + 1}", heading)
            for place, title in enumerate(titles[: _MOST_COLUMNS + 1])
            if (heading := notes.heading_of(title, options, place + 1))
        ]
        return cls(line, titles, found)

    def with_units(self, row: list[str], options: ImportOptions) -> Self | None:
        """None unless `row` is a row of units."""
        units = [cell.strip("()[] ") for cell in row]
        if any(map(cells.number_and_unit, units)) or not any(
            headings.in_unit(meaning, unit) for unit in units for meaning in (VOLTAGE, CURRENT)
        ):
            return None
        if (
            any(
                len(unit) > 1 and not headings.in_unit(heading.meaning, unit) and heading.rank >= 0
                for unit in units
                if (heading := headings.understood(unit)) and heading.meaning in (VOLTAGE, CURRENT)
            )
            or "I" in units
        ):
            return None
        units += [""] * len(self.titles)
        titles = [
            f"{title} ({unit})" if unit.strip("-") else title
            for title, unit in zip(self.titles, units, strict=False)
        ]
        named = {c.place: c for c in self.columns if c.heading.meaning in options.columns}
        joined = self.of(self.line, titles, options)
        found = {column.place: column for column in joined.columns}
        for place, column in named.items():
            heading = headings.with_unit(column.heading, units[place]) or column.heading
            found[place] = column._replace(heading=heading)
        return replace(joined, columns=sorted(found.values()))

    def having(self, *meanings: str) -> list[Column]:
        return [column for column in self.columns if column.heading.meaning in meanings]

    def readings(self, meaning: str) -> list[Column]:
        """The best of the columns that could hold a curve's voltages, or its currents."""
        found = [column for column in self.having(meaning) if not column.heading.at_peak]

        def rank(column: Column) -> tuple[int, bool, bool]:
            heading = column.heading
            return heading.rank, heading.unit != "?", not heading.per_area

        best = max(map(rank, found), default=None)
        return [column for column in found if rank(column) == best]

    def with_units_beside(self, row: list[str], options: ImportOptions) -> Self:
        """A source-meter's buffer follows each reading with its unit, such as `Amp DC`."""
        titles = list(self.titles)
        for place, (title, cell) in enumerate(zip(self.titles, row, strict=False)):
            if place and title.lower() in ("unit", "units") and cell:
                titles[place - 1] += f" ({cell.removesuffix(' DC')})"
        return self.of(self.line, titles, options)

    @property
    def margin(self) -> int:
        """How many columns stand apart to the left of the table, with keys and values."""
        first = self.columns[0].place if self.columns else 0
        return max((place for place in range(first) if not self.titles[place]), default=0)

    @property
    def has_curves(self) -> bool:
        return bool(self.readings(VOLTAGE) and self.readings(CURRENT))

    @property
    def is_exchange(self) -> bool:
        """Our own format is held to its rules, so that what is exported comes back as it was."""
        titles = {column.title.lower() for column in self.columns}
        return {columns.VOLTAGE, columns.CURRENT} <= titles

    @property
    def names_curves(self) -> bool:
        return self.is_exchange and any(
            column.heading.rank == headings.CERTAIN for column in self.having(CURVE)
        )

    @property
    def describing(self) -> list[Column]:
        return [c for c in self.columns if c.heading.meaning not in (VOLTAGE, CURRENT, POWER)]

    def pairs(self, sheet: Sheet) -> list[Pair]:
        if len(self.titles) > _MOST_COLUMNS:
            raise sheet.error(
                self.line, f"is over the limit of {_MOST_COLUMNS:,} columns; split it"
            )
        voltages, currents = self.readings(VOLTAGE), self.readings(CURRENT)
        counts = Counter(column.title.lower() for column in self.columns)
        twice = [title for title in columns.ALL if counts[title] > 1]
        if twice and self.is_exchange and not len(voltages) == len(currents) > 1:
            raise sheet.error(self.line, f"the column {twice[0]} appears twice; remove one")
        owners = [[column.heading.owner for column in side] for side in (voltages, currents)]
        is_distinct = len(set(owners[1])) == len(currents)
        if len(voltages) == 1 and (len(currents) == 1 or (is_distinct and all(owners[1]))):
            return [Pair(voltages[0], current) for current in currents]
        if len(voltages) == len(currents):
            if is_distinct and set(owners[0]) == set(owners[1]):
                by_owner = dict(zip(owners[1], currents, strict=True))
                return [Pair(voltage, by_owner[voltage.heading.owner]) for voltage in voltages]
            order = [column.heading.meaning for column in sorted(voltages + currents)]
            if len(set(order[::2])) == 1 and len({c.heading.unit for c in currents} - {""}) <= 1:
                return list(map(Pair, voltages, currents))
        meaning, rivals = (VOLTAGE, voltages) if len(voltages) > 1 else (CURRENT, currents)
        shown = " or ".join(f"{column.title!r}" for column in rivals[:4])
        raise sheet.error(
            self.line,
            f"the {meaning} could be {shown}; choose with --{meaning}-column, by heading or number",
        )
