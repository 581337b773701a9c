"""The one place where a user's file becomes text."""

import codecs
from collections.abc import Callable
from pathlib import Path

from bench.errors import BadInputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path, largest_mb: int, warn: Callable[[str], None]) -> str:
    """Decoded, with every line ending in LF."""
    try:
        with path.open("rb") as file:
            data = file.read(largest_mb * 1_000_000 + 1)
    except OSError as error:
        raise BadInputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(data) > largest_mb * 1_000_000:
        raise BadInputError(f"{path}: is over the limit of {largest_mb} MB; split it")
    text = _decode(data, path, warn)
    if "\0" in text:
        raise BadInputError(f"{path}: is not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: Path, warn: Callable[[str], None]) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if marked or b"\0" in data:
            raise BadInputError(
                f"{path}, line {line}: is not readable as text; save it as UTF-8 text"
            ) from None
    warn(
        f"{path}, line {line}: is not UTF-8, so it was read as Windows-1252; "
        "save it as UTF-8 if names look wrong"
    )
    return data.decode("cp1252", errors="replace")
