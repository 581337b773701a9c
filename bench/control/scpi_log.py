"""A log of every SCPI message and Modbus frame, to find out what an instrument really said."""

import contextlib
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from bench.control.background import STALL_SECONDS, BackgroundQueue
from bench.errors import BadInputError
from instruments.link.link import Transcript

# Chosen by judgement: the limit holds the messages of about a thousand sweeps.
_MAX_WAITING_BYTES, _BATCH_BYTES = 16_000_000, 8192


@contextlib.contextmanager
def open_scpi_log(path: Path, warn: Callable[[str], None]) -> Iterator[Transcript]:
    """Yield a transcript that appends to `path`. The first message creates the file.

    It writes on another thread. If the file fails or blocks, `warn` is told and the work goes on.
    """
    if path.is_dir() or not path.parent.is_dir():
        raise BadInputError(f"{path}: give the SCPI log a file's name, in a folder that exists")
    file: BinaryIO | None = None
    has_warned = False

    def write(lines: list[bytes]) -> None:
        nonlocal file, has_warned
        try:
            file = file or path.open("ab")
            file.write(b"".join(lines))
            file.flush()
        except OSError as error:
            if not has_warned:
                has_warned = True
                warn(f"{path} cannot be written ({error.strerror}); the work goes on")

    def warn_of_dropped(count: int) -> None:
        warn(f"{path} was blocked, so {count:,} or more SCPI messages are missing from it")

    queue = BackgroundQueue(write, warn_of_dropped, _MAX_WAITING_BYTES, _BATCH_BYTES)

    def log(instrument: str, direction: str, text: str) -> None:
        start = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%f}Z {instrument} {direction} "
        line = start.encode(errors="replace") + text.encode("unicode_escape") + b"\n"
        queue.put(line, len(line))

    try:
        yield log
    finally:
        if queue.close(STALL_SECONDS) and file:
            with contextlib.suppress(OSError):
                file.close()
