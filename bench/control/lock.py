"""One controller a bench at a time. The system frees a lock if its holder is killed."""

import contextlib
import hashlib
import os
import platform
import tempfile
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from bench.errors import StoreError
from bench.files.atomic import atomic_write
from instruments.errors import BenchError

# `is_locked` in another process holds the lock for less than this.
_ACQUIRE_SECONDS = 0.2


class BenchHeldError(BenchError):
    """Another controller holds the bench. The message says which."""


@contextlib.contextmanager
def bench_lock(root: Path, resources: Sequence[str], purpose: str) -> Iterator[None]:
    """Lock the workspace, and each instrument's address for this whole computer.

    Raise BenchHeldError, naming the holder, if another process has one of them.
    """
    since = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
    holder = (
        f"process {os.getpid()} on {platform.node()} ({purpose} in {root.resolve()}), since {since}"
    )
    with contextlib.ExitStack() as stack:
        stack.enter_context(_file_lock(root / ".controller", holder))
        for resource in sorted({resource.upper() for resource in resources}):
            digest = hashlib.blake2b(resource.encode(), digest_size=8).hexdigest()
            # Another user's leftover file may be closed to us, and must not keep `safe` out.
            with contextlib.suppress(OSError):
                stack.enter_context(
                    _file_lock(Path(tempfile.gettempdir(), f"ivbench-{digest}"), holder)
                )
        yield


def is_locked(root: Path) -> bool:
    """Return whether any process, this one included, holds the workspace's bench."""
    if not (root / ".controller.lock").exists():
        return False
    try:
        with FileLock(root / ".controller.lock").acquire(blocking=False):
            return False
    except Timeout:
        return True


@contextlib.contextmanager
def _file_lock(holder_file: Path, holder: str) -> Iterator[None]:
    """Hold the lock file beside `holder_file`, which tells others who has it."""
    lock = FileLock(holder_file.with_name(holder_file.name + ".lock"))
    try:
        lock.acquire(timeout=_ACQUIRE_SECONDS)
    except Timeout:
        who = "another process"
        with contextlib.suppress(OSError):
            who = holder_file.read_text(encoding="utf-8", errors="replace")
        raise BenchHeldError(f"the bench is held by {who}; wait for it, or stop it") from None
    try:
        # A full disk must not keep `safe` out.
        with contextlib.suppress(StoreError), atomic_write(holder_file) as file:
            file.write(holder.encode(errors="replace"))
        yield
    finally:
        with contextlib.suppress(OSError):
            holder_file.unlink()
        lock.release()
