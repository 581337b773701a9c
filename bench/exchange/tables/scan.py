"""Finds the tables in a sheet, and the text between them."""

from collections.abc import Callable
from dataclasses import replace

from bench.exchange.layout import headings, notes
from bench.exchange.layout.header import Header
from bench.exchange.layout.notes import Note
from bench.exchange.layout.vocabulary import CURRENT, CURVE, I_SC, MODULE, P_MP, V_OC, VOLTAGE
from bench.exchange.options import ImportOptions
from bench.exchange.sheets import cells
from bench.exchange.sheets.grid import Row, Sheet
from bench.exchange.tables import along_rows, complaints, listed
from bench.exchange.tables.along_rows import CurrentRows, LabelledRows
from bench.exchange.tables.curve import Curve, NoCurvesError
from bench.exchange.tables.listed import CountedPoints, ListedColumns, ListedPairs
from bench.exchange.tables.point_rows import PointRows

Table = PointRows | ListedColumns | ListedPairs | LabelledRows | CurrentRows
_MOST_TEXT_ROWS, _MOST_TEXT_CELLS = 10_000, 250_000
_HEADER_WITHIN_ROWS = 4


class Scan:
    """Reads a sheet once. Each row goes to the table above it, begins a table, or is text."""

    def __init__(self, sheet: Sheet, options: ImportOptions) -> None:
        self._sheet, self._options = sheet, options
        self._tables: list[Table] = []
        self._gaps: list[list[Row]] = []
        self._text: list[Row] = []
        self._header: Header | None = None
        self._above: list[str] = []
        self._titles: Row | None = None
        self._in_other_table, self._text_cells = False, 0

    def curves(self, on_progress: Callable[[float], None]) -> list[Curve]:
        for count, (line, row) in enumerate(self._sheet.rows()):
            self._take(line, row)
            if not count % 10_000:
                on_progress(min(line / self._sheet.length, 1.0))
        self._gaps.append(self._text)
        if not self._tables:
            raise self._no_table()
        complaints.of_unread(self._sheet, self._gaps, self.notes)
        complaints.of_corrected(self._sheet, self._gaps)
        found = []
        said = notes.shared_out([self.notes(gap) for gap in self._gaps])
        longest = max(map(len, self._tables))
        for table, around in zip(self._tables, said, strict=True):
            if len(table) == 1 < longest and not table.header.is_exchange:
                problem = "has a single row, so it is taken for a summary and left out"
                self._sheet.warn_at(table.header.line, problem)
                continue
            curves, around = list(table.curves()), self.notes(table.beside) + around
            if len(curves) > 1:
                around = [n for n in around if n.heading.meaning not in (I_SC, V_OC, P_MP)]
            found += [replace(curve, notes=curve.notes + around) for curve in curves]
        if not found:
            problem = "no point under this header has both a voltage and a current; check the file"
            raise NoCurvesError(self._sheet.at(self._tables[0].header.line, problem))
        for table in {tuple(table.header.titles): table for table in self._tables}.values():
            if isinstance(table, PointRows):
                complaints.of_columns(self._sheet, table.header)
        return found

    def notes(self, rows: list[Row] | None = None) -> list[Note]:
        rows = self._text if rows is None else rows
        return notes.in_rows(rows, self._sheet.delimiter, self._options)

    def _take(self, line: int, row: list[str]) -> None:
        table = self._tables[-1] if self._tables else None
        if table is not None and not self._text and table.take(line, row):
            return
        if self._header and self._begin_under_header(self._header, line, row):
            return
        if self._header is None and self._begin_or_resume(table, line, row):
            return
        self._keep_as_text(line, row)

    def _keep_as_text(self, line: int, row: list[str]) -> None:
        options, before = self._options, self._text[-1] if self._text else None
        numbers = [place for place, cell in enumerate(row) if cells.is_number(cell)]
        if not any(map(cells.number_and_unit, row)) and not any(map(cells.is_list, row)):
            self._titles = line, row
        # Numbers in a header belong to keys that stand beside it, after an empty cell.
        if not numbers or ("" in row and len(numbers) < len(row) - row.count("")):
            # Solmetric's three columns may go by the first one's heading.
            if before and before[1][0].startswith("IV Measurements") and "".join(row) == "VOLTS":
                row = ["VOLTS", "AMPS", "WATTS"]
            header = Header.of(line, row, options)
            joined = self._header and self._header.with_units(row, options)
            if before and not self._header and not any(map(cells.number_and_unit, before[1])):
                joined = Header.of(*before, options).with_units(row, options)
                joined = joined if joined and len(before[1]) >= len(row) else None
            if joined and joined.has_curves:
                self._header = joined
            elif header.has_curves:
                self._header, self._above = header, before[1] if before else []
        self._text.append((line, row))
        self._text_cells = len(row) + self._text_cells * (len(self._text) > 1)
        if len(self._text) > _MOST_TEXT_ROWS or self._text_cells > _MOST_TEXT_CELLS:
            if self._tables:
                problem = "too much that is not points follows from here; remove it"
                raise self._sheet.error(self._text[0][0], problem)
            raise self._no_table()

    def _begin_under_header(self, header: Header, line: int, row: list[str]) -> bool:
        def under(meaning: str) -> list[str]:
            return [row[c.place] for c in header.having(meaning) if c.place < len(row)]

        voltages, currents = under(VOLTAGE), under(CURRENT)
        table: Table
        if any(map(cells.is_list, voltages)) and any(map(cells.is_list, currents)):
            table = ListedColumns(self._sheet, header, row)
        elif any(map(cells.number_and_unit, voltages + currents)) and not _is_key(row, header):
            previous = self._tables[-1] if self._tables else None
            between = [each for each in self._text if each[0] < header.line]
            is_repeat = previous and previous.header.titles == header.titles and not between
            if previous and is_repeat and header.names_curves:
                self._text, self._header = [], None
                return previous.take(line, row)
            table = PointRows(self._sheet, header, self._above, row)
        else:
            if sum(each[0] > header.line for each in self._text[-9:]) >= _HEADER_WITHIN_ROWS:
                self._header = None
            return False
        return self._begin(table, line, row)

    def _begin_or_resume(self, table: Table | None, line: int, row: list[str]) -> bool:
        sheet, options = self._sheet, self._options
        if table is not None and self._text and self._resume(table, line, row):
            return True
        before = self._text[-1] if self._text else (line, [])
        if label := along_rows.labelled(row, options):
            is_header = label.place > 0 and not any(map(cells.number_and_unit, before[1]))
            header = Header.of(*before, options) if is_header else Header(line, [], [])
            return self._begin(LabelledRows(sheet, header, options), line, row)
        if (other := self._under_any_header(row)) is not None:
            return self._begin(other, line, row)
        if table is None and before[1] and (start := along_rows.voltages_in(before[1])):
            return self._begin(CurrentRows(sheet, Header.of(*before, options), start), line, row)
        bare = Header.of(line, [""] * len(row), options) if options.columns else None
        if bare and bare.has_curves and table is None:
            places = [column.place for column in bare.having(VOLTAGE, CURRENT)]
            if all(cells.is_number(row[place]) for place in places):
                titles = [f"column {place + 1}" for place in range(len(row))]
                return self._begin(
                    PointRows(sheet, replace(bare, titles=titles), [], row), line, row
                )
        return False

    def _under_any_header(self, row: list[str]) -> Table | None:
        """Where the row, and not its header, shows that there are points."""
        sheet, options = self._sheet, self._options
        if self._titles is None:
            return None
        titles = self._titles[1]
        if place := listed.counted_at(row, titles):
            return CountedPoints(sheet, Header.of(*self._titles, options), place, options)
        if len(titles) < max(place for place, cell in enumerate(row) if cell) + 1:
            return None
        lists = [place for place, cell in enumerate(row) if len(cell) > 30 and cells.is_list(cell)]
        if len(lists) == 1 and len(cells.listed(row[lists[0]])) >= 8:
            return ListedPairs(sheet, Header.of(*self._titles, options), lists[0], options)
        if "Unit" in titles and sum(map(cells.is_number, row)) >= 2:
            header = Header.of(*self._titles, options).with_units_beside(row, options)
            return PointRows(sheet, header, [], row) if header.has_curves else None
        return None

    def _resume(self, table: Table, line: int, row: list[str]) -> bool:
        """Points after text with no header: a new block if the text describes one."""
        sheet = self._sheet
        if isinstance(table, PointRows):
            places = [column.place for column in table.header.readings(VOLTAGE)]
            places += [column.place for column in table.header.readings(CURRENT)]
            if _is_key(row, table.header) or (
                sum(cells.is_number(row[place]) for place in places if place < len(row)) < 2
            ):
                return False
            # Numbers under other headings are no points, however much they look like them.
            self._in_other_table |= _heads(self._text[-1][1], row)
            if self._in_other_table:
                return False
            if self.notes():
                return self._begin(PointRows(sheet, table.header, [], row), line, row)
        elif isinstance(table, LabelledRows) and (
            not along_rows.labelled(row, self._options) or self.notes()
        ):
            return False
        if not table.take(line, row):
            return False
        for text in self._text:
            if not isinstance(table, LabelledRows):
                table.refuse_if_damaged(*text)
        problem = "lies among the points but holds none, and is left out"
        sheet.warn_at(self._text[0][0], problem)
        self._text = []
        return True

    def _begin(self, table: Table, line: int, row: list[str]) -> bool:
        if not table.take(line, row):
            return False
        header_line = table.header.line
        for text in self._text:
            if text[0] > header_line and self._header:
                is_note = bool(self.notes([text]))
                if not is_note:
                    table.refuse_if_damaged(*text)
                if sum(map(cells.is_number, text[1])) > is_note:
                    self._sheet.warn_at(text[0], "is no point, and is left out")
        is_old_header = bool(self._tables) and table.header is self._tables[-1].header
        self._gaps.append([t for t in self._text if is_old_header or t[0] != header_line])
        self._tables.append(table)
        self._text, self._header, self._titles, self._in_other_table = [], None, None, False
        return True

    def _no_table(self) -> NoCurvesError:
        rows = [row for gap in self._gaps for row in gap] or self._text
        return complaints.no_table(self._sheet, rows, self._options)


def _is_key(row: list[str], header: Header) -> bool:
    """Whether the row starts with a word where the table has a number, or with a known key."""
    if not row[0][:1].isalpha() or cells.is_missing(row[0]) or header.margin:
        return False
    first = header.columns[0]
    if first.place == 0:
        return first.heading.meaning in (VOLTAGE, CURRENT)
    heading = headings.understood(row[0]) if len(row[0]) > 2 else None
    return heading is not None and not heading.owner and heading.meaning not in (CURVE, MODULE)


def _heads(titles: list[str], row: list[str]) -> bool:
    titles = list(filter(None, titles))
    if titles[0].startswith("#") or any(map(cells.number_and_unit, titles)):
        return False
    is_aligned = len(set(titles)) == len(list(filter(None, row))) > 1
    return is_aligned and not any(":" in title or "=" in title for title in titles)
