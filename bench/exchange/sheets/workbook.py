"""A spreadsheet's sheets as rows of text."""

import re
import zipfile
import zlib
from collections.abc import Sequence
from datetime import date, time
from typing import IO

from bench.errors import BadInputError
from bench.files.text import NotTextError, UserFile

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LARGEST_UNPACKED_MB = 100
_MOST_CELLS = 10_000_000
_CELL = re.compile(rb"""\br\s*=\s*["']([A-Za-z]{0,7})(\d{1,12})["']""")


def is_workbook(file: UserFile) -> bool:
    return file.start.startswith((_ZIP, _OLD_EXCEL))


def sheets(file: UserFile) -> dict[str, list[list[str]]]:
    from python_calamine import CalamineWorkbook

    if file.start.startswith(_ZIP):
        _check_size(file)
    elif file.size > _LARGEST_UNPACKED_MB * 1_000_000:
        raise _too_large(file, f"{_LARGEST_UNPACKED_MB} MB")
    try:
        with file.open() as stream, CalamineWorkbook.from_filelike(stream) as book:
            named = ((name, book.get_sheet_by_name(name)) for name in book.sheet_names)
            return {
                name: list(map(_as_text, sheet.to_python(skip_empty_area=False)))
                for name, sheet in named
            }
    except BaseException as error:
        # A panic in calamine's Rust is no Exception.
        if isinstance(error, Exception) or type(error).__name__ == "PanicException":
            raise _unreadable(file) from None
        raise


def _as_text(row: Sequence[object]) -> list[str]:
    end = len(row)
    while end and row[end - 1] == "":
        end -= 1
    return [_text(value) for value in row[:end]]


def _text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value.isoformat() if isinstance(value, date | time) else str(value).strip()


def _check_size(file: UserFile) -> None:
    """Calamine holds a sheet as a full rectangle, so one far cell can cost gigabytes."""
    try:
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            parts = archive.infolist()
            if "xl/workbook.xml" not in archive.namelist():
                raise NotTextError(
                    f"{file.path}: is not an xlsx workbook; unpack it, or save it as xlsx or CSV"
                )
            if sum(part.file_size for part in parts) > _LARGEST_UNPACKED_MB * 1_000_000:
                raise _too_large(file, f"{_LARGEST_UNPACKED_MB} MB unpacked")
            for part in parts:
                with archive.open(part) as content:
                    if _extent(content) > _MOST_CELLS:
                        raise _too_large(file, f"{_MOST_CELLS:,} cells in a sheet")
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError):
        raise _unreadable(file) from None


def _extent(content: IO[bytes]) -> int:
    height, width, tail = 0, 0, b""
    while chunk := content.read(1 << 20):
        found = _CELL.findall(tail + chunk)
        height = max([height, *(int(row) for letters, row in found if letters)])
        for letters in {letters.upper() for letters, _ in found}:
            width = max(width, sum((c - 64) * 26**n for n, c in enumerate(reversed(letters))))
        tail = chunk[-40:]
    return height * width


def _too_large(file: UserFile, limit: str) -> BadInputError:
    return BadInputError(f"{file.path}: is over the limit of {limit}; split it, or save it as CSV")


def _unreadable(file: UserFile) -> BadInputError:
    return BadInputError(
        f"{file.path}: is a damaged or locked workbook; open it and save it again, as xlsx or CSV"
    )
