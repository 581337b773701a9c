"""Locks that have a name, and hold for every user and every temporary folder of this computer.

On Linux a lock is a socket in the abstract namespace, and on Windows a named pipe. Neither needs a
disk or leaves a file, and the system frees both if the holder is killed. Elsewhere it is a file.
"""

import errno
import hashlib
import os
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

UNKNOWN_HOLDER = "another process"
# A holder that is suspended cannot say who it is. Chosen by judgement.
_ANSWER_SECONDS = 1.0
_MAX_ANSWER_BYTES = 4096
# Not the temporary folder, which differs from user to user.
_SHARED_FOLDER = Path("/tmp")

Release = Callable[[], None]

_servers: set[socket.socket] = set()


def try_lock(name: str, holder: str) -> Release | None:
    """Take a lock, and return the function that frees it. Return None if it is held.

    `holder` is what `find_holder` tells others. Raise OSError if the system gives no such lock.
    """
    key = _key(name)
    if _platform() == "linux":
        return _bind_socket(key, holder)
    return _make_pipe(key) if _platform() == "win32" else _lock_file(key)


def find_holder(name: str, *, ask: bool = True) -> str | None:
    """Return who holds a lock, or None if nobody does. Without `ask`, do not wait to hear who."""
    if _platform() != "linux":
        if release := try_lock(name, ""):
            release()
        return None if release else UNKNOWN_HOLDER
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(_ANSWER_SECONDS)
        try:
            client.connect(f"\0{_key(name)}")
            answer = client.recv(_MAX_ANSWER_BYTES) if ask else b""
        except ConnectionRefusedError:
            return None
        except OSError:
            answer = b""
    return answer.decode(errors="replace") or UNKNOWN_HOLDER


def _platform() -> str:
    """Return `sys.platform`, in a way that lets mypy check the code of every platform."""
    return sys.platform


def _key(name: str) -> str:
    return "ivbench-" + hashlib.blake2b(name.encode(errors="replace"), digest_size=12).hexdigest()


def _bind_socket(key: str, holder: str) -> Release | None:
    server = socket.socket(socket.AF_UNIX)
    try:
        server.bind(f"\0{key}")
        server.listen()
    except OSError as error:
        server.close()
        if error.errno == errno.EADDRINUSE:
            return None
        raise

    _servers.add(server)

    def answer() -> None:
        with suppress(OSError):
            while True:
                with server.accept()[0] as client, suppress(OSError):
                    client.send(holder.encode(errors="replace"), socket.MSG_NOSIGNAL)

    thread = threading.Thread(target=answer, name="lock", daemon=True)
    thread.start()

    def release() -> None:
        # The name is not free until `accept` has returned.
        with suppress(OSError):
            server.shutdown(socket.SHUT_RDWR)
        thread.join(_ANSWER_SECONDS)
        _servers.discard(server)
        server.close()

    return release


def _close_inherited_sockets() -> None:
    """Keep a script's forked workers from holding its locks after it has freed them."""
    while _servers:
        _servers.pop().close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited_sockets)


def _make_pipe(key: str) -> Release | None:
    from multiprocessing.connection import Listener

    try:
        # It asks for the pipe's first instance, which Windows refuses if there is one.
        return Listener(rf"\\.\pipe\{key}").close
    except PermissionError:
        return None


def _lock_file(key: str) -> Release | None:
    lock = FileLock(_SHARED_FOLDER / f"{key}.lock", mode=0o666, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        return None
    return lock.release
