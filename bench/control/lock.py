"""One controller a bench at a time. The system frees a lock if its holder is killed.

A file in the workspace is locked, which other computers and earlier releases can see. The workspace
and each instrument are also locked by name, which needs no disk.
"""

import os
import platform
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from bench.control.addresses import Endpoint, find_endpoints
from bench.control.background import Callback
from bench.control.named_lock import UNKNOWN_HOLDER, find_holder, try_lock
from instruments.errors import BenchError

_LOCK_FILE, _HOLDER_FILE = ".controller.lock", ".controller"
# `is_locked` in another process holds a lock for less than this.
_ACQUIRE_SECONDS, _RETRY_SECONDS = 0.2, 0.02
# Controllers of different ports of one host each take one of this many locks, so that a controller
# of the whole host can see them. Chosen by judgement; any more of them go on without one.
_SHARES = 16

_held_here: list[Path] = []


class BenchHeldError(BenchError):
    """Another controller holds the bench. The message says which."""


@contextmanager
def bench_lock(
    root: Path,
    resources: Sequence[str],
    purpose: str,
    warn: Callable[[str], None] = warnings.warn,
) -> Iterator[None]:
    """Lock the workspace, and each instrument for this whole computer.

    Raise BenchHeldError, naming the holder, if another controller has one of them. A lock that the
    system cannot give must not keep `safe` out, so `warn` is told what is left unprotected.
    """
    since = f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC"
    holder = (
        f"process {os.getpid()} on {platform.node()} ({purpose} in {root.resolve()}), since {since}"
    )
    endpoints = find_endpoints(resources, warn)
    with ExitStack() as stack:
        _held_here.append(root)
        stack.callback(_held_here.remove, root)
        file_error = _lock_file(root, stack)
        try:
            _lock_name(_workspace_name(root), holder, stack)
            _lock_instruments(endpoints, holder, stack)
        except OSError as error:
            warn(
                f"the instruments could not be locked ({error}); make sure that no other "
                "workspace uses them"
            )
        if file_error:
            warn(
                f"{root / _LOCK_FILE} could not be locked ({file_error.strerror}); make sure that "
                "no other computer, and no earlier release of ivbench, uses this workspace"
            )
        stack.enter_context(_holder_file(root, holder))
        yield


def is_locked(root: Path) -> bool:
    """Return whether any process, this one included, holds the workspace's bench."""
    with suppress(OSError):
        if find_holder(_workspace_name(root), ask=False):
            return True
    try:
        if (root / _LOCK_FILE).exists():
            with _file_lock(root).acquire(blocking=False):
                pass
    except OSError as error:
        return isinstance(error, Timeout)
    return False


def holds_a_bench() -> bool:
    """Return whether this process holds any bench. A signal handler may call it."""
    return bool(_held_here)


def _held_by(holder: str) -> BenchHeldError:
    return BenchHeldError(f"the bench is held by {holder}; wait for it, or stop it")


def _file_lock(root: Path) -> FileLock:
    # A soft lock would outlast a holder that was killed, and keep `safe` out.
    return FileLock(root / _LOCK_FILE, fallback_to_soft=False)


def _lock_file(root: Path, stack: ExitStack) -> OSError | None:
    """Lock the workspace's file until `stack` closes. Return the error if its disk cannot."""
    lock = _file_lock(root)
    try:
        lock.acquire(timeout=_ACQUIRE_SECONDS)
    except Timeout:
        holder = UNKNOWN_HOLDER
        with suppress(OSError):
            holder = (root / _HOLDER_FILE).read_text(encoding="utf-8", errors="replace")
        raise _held_by(holder) from None
    except OSError as error:
        return error

    @stack.callback
    def release() -> None:
        # A share that has gone must not hide how the work ended.
        with suppress(OSError):
            lock.release()

    return None


@contextmanager
def _holder_file(root: Path, holder: str) -> Iterator[None]:
    """Tell those who find the file locked who has it, if the disk allows."""
    path = root / _HOLDER_FILE

    def replace(text: str) -> None:
        with suppress(OSError):
            path.unlink(missing_ok=True)
            if text:
                path.write_text(text, encoding="utf-8", errors="replace")

    with Callback(replace).in_background() as write:
        write(holder)
        try:
            yield
        finally:
            write("")


def _workspace_name(root: Path) -> str:
    # Two containers may each have a workspace of their own at one path.
    status = root.stat()
    return f"workspace {status.st_dev} {status.st_ino} {os.path.normcase(root.resolve())}"


def _lock_name(name: str, holder: str, stack: ExitStack) -> None:
    deadline = time.monotonic() + _ACQUIRE_SECONDS
    while not (release := try_lock(name, holder)):
        if time.monotonic() > deadline:
            raise _held_by(find_holder(name) or UNKNOWN_HOLDER)
        time.sleep(_RETRY_SECONDS)
    stack.callback(release)


def _lock_instruments(endpoints: set[Endpoint], holder: str, stack: ExitStack) -> None:
    """Lock each endpoint. A whole device excludes all its parts, but one part no other.

    Each side takes its own lock before it looks for the other's, so both cannot get through.
    """
    for device in sorted({endpoint.device for endpoint in endpoints}):
        parts = sorted(endpoint.part for endpoint in endpoints if endpoint.device == device)
        whole = f"device {device}"
        shares = [f"share {number} of {device}" for number in range(_SHARES)]
        if "" in parts:
            _lock_name(whole, holder, stack)
            rivals = shares
        else:
            for part in parts:
                _lock_name(f"part {part} of {device}", holder, stack)
            if release := next(filter(None, (try_lock(share, holder) for share in shares)), None):
                stack.callback(release)
            rivals = [whole]
        if rival := next(filter(None, map(find_holder, rivals)), None):
            raise _held_by(rival)
