"""The one place where a user's file becomes text."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from bench.errors import BadInputError

LONGEST_LINE = 5_000_000
_CHUNK = 1 << 20
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
# Where Windows has ° and ², DOS and the Macintosh have these.
_DEGREES = ((rb"\xf8[CF]\b|/m\xfd", "cp850"), (rb"\xa1[CF]\b", "mac_roman"))


class NotTextError(BadInputError):
    pass


class UserFile:
    """Read as often as need be, and never held whole unless it is a pipe."""

    def __init__(self, path: Path, largest_mb: int) -> None:
        self.path, self._largest_mb = path, largest_mb
        self._piped: bytes | None = None
        with self.open() as file:
            if path.is_file():
                self.size, self.start = path.stat().st_size, file.read(4096)
            else:
                self._piped = file.read(min(largest_mb, 200) * 1_000_000 + 1)
                self.size, self.start = len(self._piped), self._piped[:4096]
                self._largest_mb = min(largest_mb, 200)
        if self.size > self._largest_mb * 1_000_000:
            raise BadInputError(f"{path}: is over the limit of {self._largest_mb} MB; split it")

    def open(self) -> BinaryIO:
        try:
            return self.path.open("rb") if self._piped is None else io.BytesIO(self._piped)
        except OSError as error:
            problem = f"cannot be read ({error.strerror}); check the path"
            raise BadInputError(f"{self.path}: {problem}") from None

    def encoding(self, warn: Callable[[str], None], cure: str = "save it as UTF-8") -> str:
        if marked := next((name for mark, name in _MARKS if self.start.startswith(mark)), None):
            return marked
        if b"\0" in self.start.rstrip(b"\0"):
            even, odd = (self.start[side::2].count(0) / len(self.start) for side in (0, 1))
            if max(even, odd) < 0.25 or min(even, odd) > 0.05:
                raise NotTextError(f"{self.path}: is not a text file; save it as UTF-8 text")
            return "utf-16-be" if even > odd else "utf-16-le"
        decoder, line = codecs.getincrementaldecoder("utf-8")(), 1
        with self.open() as file:
            while True:
                chunk = file.read(_CHUNK)
                try:
                    decoder.decode(chunk, final=not chunk)
                except UnicodeDecodeError as error:
                    line += chunk.count(b"\n", 0, error.start)
                    name = _code_page(chunk)
                    warn(
                        f"{self.path}, line {line}: is not UTF-8, so it was read as "
                        f"{name.replace('cp125', 'Windows-125')}; {cure} if names look wrong"
                    )
                    return name
                if not chunk:
                    return "utf-8"
                line += chunk.count(b"\n")

    def lines(self, encoding: str) -> Iterator[str]:
        """Each ends in LF, but perhaps the last."""
        errors, number = "strict" if encoding.startswith("utf") else "replace", 0
        with io.TextIOWrapper(self.open(), encoding, errors) as text:
            try:
                while line := text.readline(LONGEST_LINE + 1):
                    number += 1
                    if len(line) > LONGEST_LINE:
                        raise BadInputError(
                            f"{self.path}, line {number}: is over the limit of "
                            f"{LONGEST_LINE:,} characters; give each point a line"
                        )
                    # Loggers pad a file's end, DOS marks it, and joined files repeat their BOM.
                    if "\0" in (line := line.strip("\ufeff").rstrip("\0\x1a")):
                        raise NotTextError(
                            f"{self.path}, line {number}: is not text; save it as UTF-8 text"
                        )
                    yield line
            except UnicodeError:
                raise NotTextError(
                    f"{self.path}, after line {number}: is not readable as {encoding}; "
                    "save it as UTF-8 text"
                ) from None


def read_text(path: Path, largest_mb: int, warn: Callable[[str], None]) -> str:
    """Decoded, with every line ending in LF."""
    file = UserFile(path, largest_mb)
    return "".join(file.lines(file.encoding(warn)))


def _code_page(data: bytes) -> str:
    """A few accents are too little to tell Latin code pages apart; whole words are enough."""
    for degrees, name in _DEGREES:
        if re.search(degrees, data):
            return name
    if not re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x9f][\x40-\xfc]){2}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    best = from_bytes(words, cp_isolation=[*_OTHER_SCRIPTS, "cp1252"]).best()
    return best.encoding if best else "cp1252"
