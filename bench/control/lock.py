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
from bench.files.atomic import new_file
from instruments.errors import BenchError

# Someone who only looks whether the lock is held holds it for less than this, in seconds.
_GLANCE = 0.2


@contextlib.contextmanager
def sole_controller(root: Path, resources: Sequence[str], purpose: str) -> Iterator[None]:
    """Locks the workspace, and each instrument's address for this whole computer."""
    since = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
    holder = (
        f"process {os.getpid()} on {platform.node()} ({purpose} in {root.resolve()}), since {since}"
    )
    with contextlib.ExitStack() as stack:
        stack.enter_context(_held(root / ".controller", holder))
        for resource in sorted({resource.upper() for resource in resources}):
            digest = hashlib.blake2b(resource.encode(), digest_size=8).hexdigest()
            # Another user's leftover file may be closed to us, and must not keep `safe` out.
            with contextlib.suppress(OSError):
                stack.enter_context(_held(Path(tempfile.gettempdir(), f"ivbench-{digest}"), holder))
        yield


def is_held(root: Path) -> bool:
    if not (root / ".controller.lock").exists():
        return False
    try:
        with FileLock(root / ".controller.lock").acquire(blocking=False):
            return False
    except Timeout:
        return True


@contextlib.contextmanager
def _held(note: Path, holder: str) -> Iterator[None]:
    lock = FileLock(note.with_name(note.name + ".lock"))
    try:
        lock.acquire(timeout=_GLANCE)
    except Timeout:
        who = "another process"
        with contextlib.suppress(OSError):
            who = note.read_text(encoding="utf-8", errors="replace")
        raise BenchError(f"the bench is held by {who}; wait for it, or stop it") from None
    try:
        # Nor must a full disk.
        with contextlib.suppress(StoreError), new_file(note) as file:
            file.write(holder.encode(errors="replace"))
        yield
    finally:
        with contextlib.suppress(OSError):
            note.unlink()
        lock.release()
