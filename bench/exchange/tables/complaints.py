"""What the scan of a sheet tells the user: what it left out or assumed, or why it found nothing."""

import re
from collections.abc import Callable

from bench.exchange import columns
from bench.exchange.layout import headings
from bench.exchange.layout.header import Header
from bench.exchange.layout.notes import Note
from bench.exchange.layout.vocabulary import CURRENT, VOLTAGE
from bench.exchange.options import ImportOptions
from bench.exchange.sheets import cells
from bench.exchange.sheets.grid import Row, Sheet
from bench.exchange.tables.curve import NoCurvesError

_CORRECTED = re.compile(r"\b(stc|corrected|translated|predicted|simulated)\b", re.IGNORECASE)


def of_unread(
    sheet: Sheet, gaps: list[list[Row]], notes_in: Callable[[list[Row]], list[Note]]
) -> None:
    """Numbers after a table may be a total, a damaged point or a curve that was missed."""
    for gap in gaps[1:]:
        understood = {note.line for note in notes_in(gap)}
        rows = [line for line, row in gap if sum(map(cells.is_number, row)) >= 2]
        rows = [line for line in rows if not understood & {line, line - 1}]
        if gap is gaps[-1] and not understood:
            rows = [line for line, row in gap if any(map(cells.is_number, row))]
        if rows:
            problem = f"rows with numbers but in no table ({len(rows):,}) are left out"
            sheet.warn_at(rows[0], problem)
            return


def of_corrected(sheet: Sheet, gaps: list[list[Row]]) -> None:
    """Such a curve does not belong with the conditions that the file states."""
    for line, row in (gap[-1] for gap in gaps[:-1] if gap):
        if not any(row[1:]) and _CORRECTED.search(row[0]):
            sheet.warn_at(line, f"the table under {row[0][:40]!r} is stored as if measured; is it?")
            return


def of_columns(sheet: Sheet, header: Header) -> None:
    used = header.readings(VOLTAGE) + header.readings(CURRENT)
    rivals = [c for c in header.having(VOLTAGE, CURRENT) if not c.heading.at_peak]
    taken = set(used)
    if others := [column.title for column in rivals if column not in taken]:
        problem = (
            f"{used[0].title!r} and {used[-1].title!r} are used, not {_some(others)}; "
            "--voltage-column and --current-column change that"
        )
        sheet.warn_at(header.line, problem)
    elif len(header.readings(VOLTAGE)) == 1 < len(used) - 1:
        problem = "each column of currents is taken as a curve; --current-column picks one"
        sheet.warn_at(header.line, problem)
    if used[-1].heading.rank == headings.SECOND_HAND:
        sheet.warn_at(header.line, f"{used[-1].title!r} is stored as if measured; is it?")
    known = {column.place for column in header.columns}
    unknown = [t for place, t in enumerate(header.titles) if t and place not in known]
    if unknown := [title for title in unknown if not cells.is_number(title)]:
        sheet.warn_at(header.line, f"ignored columns: {_some(unknown)}")


def no_table(sheet: Sheet, rows: list[Row], options: ImportOptions) -> NoCurvesError:
    if not rows:
        return NoCurvesError(f"{sheet.where}: is empty; check that it was saved whole")
    cure = "name the columns with --voltage-column and --current-column, by heading or number"
    headers = [Header.of(line, row, options) for line, row in rows[:1000] if len(row) > 1]
    for header in headers:
        if header.has_curves:
            problem = "has a header but no points under it; check that it was saved whole"
            return NoCurvesError(sheet.at(header.line, problem))
    for header in headers:
        if header.readings(VOLTAGE) or header.readings(CURRENT):
            absent = columns.CURRENT if header.readings(VOLTAGE) else columns.VOLTAGE
            problem = f"the header has no {absent} column among {_some(header.titles)}; {cure}"
            return NoCurvesError(sheet.at(header.line, problem))
    line = next((line for line, row in rows if sum(map(cells.is_number, row)) > 1), rows[0][0])
    return NoCurvesError(sheet.at(line, f"no header names a voltage and a current; {cure}"))


def _some(titles: list[str]) -> str:
    return ", ".join(repr(title[:40]) for title in titles[:8]) + ", ..." * (len(titles) > 8)
