"""Where the command sends the standard `logging` records."""

import logging
import logging.handlers
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from io import TextIOWrapper
from pathlib import Path

from bench.cli.output import note, warn
from bench.control.background import STALL_SECONDS, BackgroundQueue
from bench.report.formatting import escape_controls

_PACKAGES = ("analysis", "bench", "instruments", "sequences", "sim_instruments")
# Five files of 5 MB hold months of a four-string schedule.
_MAX_FILE_BYTES = 5_000_000
_OLD_FILES = 4
# Records beyond this many are dropped, and counted, while a handler is blocked.
_MAX_WAITING = 100_000


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        return escape_controls(f"{time} {record.levelname} {record.name}: {super().format(record)}")


class _ToStandardError(logging.Handler):
    """Looks the stream up for each record, since a progress bar replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        note(self.format(record))


class _ToFile(logging.handlers.RotatingFileHandler):
    """Makes its folder at the first record. If it cannot write, it warns once."""

    def __init__(self, path: Path) -> None:
        super().__init__(
            path, "a", _MAX_FILE_BYTES, _OLD_FILES, "utf-8", delay=True, errors="replace"
        )
        self._has_warned = False

    def _open(self) -> TextIOWrapper:
        Path(self.baseFilename).parent.mkdir(exist_ok=True)
        return super()._open()

    def handleError(self, record: logging.LogRecord) -> None:
        if not self._has_warned:
            self._has_warned = True
            warn(f"{self.baseFilename} cannot be written ({sys.exception()}); the work goes on")


class _NeverBlocking(logging.Handler):
    """Hands records to `target` on another thread, so that a slow disk cannot stall the bench."""

    def __init__(self, target: logging.Handler, level: int) -> None:
        super().__init__(level)
        self._target = target
        self._lines = BackgroundQueue(self._write, self._warn_of_dropped, _MAX_WAITING)

    def emit(self, record: logging.LogRecord) -> None:
        # Formatted now, since its arguments may change.
        try:
            self._lines.put(self.format(record))
        except Exception:
            self.handleError(record)

    def finish(self) -> None:
        """Wait for the target to take every record, unless it has stalled, and close it."""
        if self._lines.close(STALL_SECONDS):
            with suppress(OSError):
                self._target.close()

    def _write(self, lines: list[str]) -> None:
        for line in lines:
            self._target.handle(logging.makeLogRecord({"msg": line}))

    def _warn_of_dropped(self, count: int) -> None:
        warn(f"{count:,} log records were dropped while the log was blocked")


@contextmanager
def logging_to(path: Path | None, verbose: bool) -> Iterator[None]:
    """Send ivbench's records to a file, or with no `path` to standard error.

    Without `verbose`, debug records are left out.
    """
    level = logging.DEBUG if verbose else logging.INFO
    handler = _NeverBlocking(_ToFile(path) if path else _ToStandardError(), level)
    handler.setFormatter(_Formatter())
    levels_before = {logger: logger.level for logger in map(logging.getLogger, _PACKAGES)}
    for logger in levels_before:
        logger.setLevel(min(level, logger.getEffectiveLevel()))
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger, level_before in levels_before.items():
            logger.removeHandler(handler)
            logger.setLevel(level_before)
        handler.finish()
