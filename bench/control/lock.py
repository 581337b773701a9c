"""One controller a bench at a time. The system frees the lock if its holder is killed."""

import contextlib
import os
import platform
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from bench.files.atomic import new_file
from instruments.errors import BenchError


@contextlib.contextmanager
def sole_controller(root: Path, purpose: str) -> Iterator[None]:
    lock, holder = FileLock(root / ".controller.lock"), root / ".controller"
    try:
        lock.acquire(blocking=False)
    except Timeout:
        who = "another process"
        with contextlib.suppress(OSError):
            who = holder.read_text(encoding="utf-8")
        raise BenchError(f"the bench is held by {who}; wait for it, or stop it") from None
    try:
        with new_file(holder) as file:
            since = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
            note = f"process {os.getpid()} on {platform.node()} ({purpose}), since {since}"
            file.write(note.encode(errors="replace"))
        yield
    finally:
        holder.unlink(missing_ok=True)
        lock.release()
