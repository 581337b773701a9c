"""Tells the user what the scan of a sheet left out or assumed, or why it found no table."""

import re

from bench.importer.extract.header import Header
from bench.importer.extract.metadata import Field
from bench.importer.extract.table import NoCurvesError
from bench.importer.headings import Rank
from bench.importer.options import ImportOptions
from bench.importer.read import cells
from bench.importer.read.sheets import Row, Sheet
from bench.importer.vocabulary import CURRENT, TIME, VOLTAGE
from bench.store import exchange_csv

_CORRECTED = re.compile(r"\b(stc|corrected|translated|predicted|simulated)\b", re.IGNORECASE)
_MAX_TITLES_SHOWN, _MAX_ROWS_SEARCHED = 8, 1000  # chosen by judgement


def warn_of_unread_rows(sheet: Sheet, gaps: list[list[Row]], fields: list[list[Field]]) -> None:
    """Warn of numbers after a table, which may be a total, a damaged point or a missed curve."""
    for gap, gap_fields in zip(gaps[1:], fields[1:], strict=True):
        # A value may stand on the line below its key.
        read = {field.line + below for field in gap_fields for below in (0, 1)}
        min_numbers = 1 if gap is gaps[-1] and not read else 2
        lines = [n for n, row in gap if n not in read and cells.count_numbers(row) >= min_numbers]
        if lines:
            problem = f"rows with numbers but in no table ({len(lines):,}) are left out"
            sheet.warn_at(lines[0], problem)
            return


def warn_of_corrected_table(sheet: Sheet, gaps: list[list[Row]]) -> None:
    """Warn of a table titled as corrected, which does not match the file's stated conditions."""
    for line, row in (gap[-1] for gap in gaps[:-1] if gap):
        if not any(row[1:]) and _CORRECTED.search(row[0]):
            sheet.warn_at(line, f"the table under {row[0][:40]!r} is stored as if measured; is it?")
            return


def warn_of_column_choice(sheet: Sheet, header: Header) -> None:
    """Warn if the columns of voltage and current were chosen among several, or are derived."""
    voltages, currents = header.best_columns(VOLTAGE), header.best_columns(CURRENT)
    used = {*voltages, *currents}
    candidates = [c for c in header.having(VOLTAGE, CURRENT) if not c.heading.at_peak]
    if unused := [column.title for column in candidates if column not in used]:
        problem = (
            f"{voltages[0].title!r} and {currents[-1].title!r} are used, not {_listed(unused)}; "
            "--voltage-column and --current-column change that"
        )
        sheet.warn_at(header.line, problem)
    elif len(voltages) == 1 and len(currents) > 1:
        problem = "each column of currents is taken as a curve; --current-column picks one"
        sheet.warn_at(header.line, problem)
    if currents[-1].heading.rank == Rank.DERIVED:
        sheet.warn_at(header.line, f"{currents[-1].title!r} is stored as if measured; is it?")


def warn_of_ignored_columns(sheet: Sheet, header: Header) -> None:
    """Name the columns whose headings were not recognised."""
    recognised = {column.position for column in header.columns}
    others = [title for n, title in enumerate(header.titles) if n not in recognised]
    if ignored := [title for title in others if title and not cells.is_number(title)]:
        sheet.warn_at(header.line, f"ignored columns: {_listed(ignored)}")


def no_table_error(sheet: Sheet, rows: list[Row], options: ImportOptions) -> NoCurvesError:
    """Return the error that says why a sheet's rows, of which there are some, hold no table."""
    searched = rows[:_MAX_ROWS_SEARCHED]
    headers = [Header.parse(line, row, options) for line, row in searched if len(row) > 1]
    for header in headers:
        if header.has_curves:
            problem = "has a header but no points under it; check that it was saved whole"
            return NoCurvesError(sheet.message_at(header.line, problem))
    line, problem = _missing_column(headers, rows)
    advice = "name the columns with --voltage-column and --current-column, by heading or number"
    if any(header.having(TIME) and not header.having(VOLTAGE, CURRENT) for header in headers):
        advice += ". For a weather log, give --weather"
    return NoCurvesError(sheet.message_at(line, f"{problem}; {advice}"))


def _missing_column(headers: list[Header], rows: list[Row]) -> tuple[int, str]:
    for header in headers:
        if header.best_columns(VOLTAGE) or header.best_columns(CURRENT):
            absent = exchange_csv.CURRENT if header.best_columns(VOLTAGE) else exchange_csv.VOLTAGE
            return header.line, f"the header has no {absent} column among {_listed(header.titles)}"
    line = next((line for line, row in rows if cells.count_numbers(row) > 1), rows[0][0])
    return line, "no header names a voltage and a current"


def _listed(titles: list[str]) -> str:
    text = ", ".join(repr(title[:40]) for title in titles[:_MAX_TITLES_SHOWN])
    return f"{text}, ..." if len(titles) > _MAX_TITLES_SHOWN else text
