"""Keeps room on the disk for the trace that is being measured."""

import contextlib
import os
import shutil
from pathlib import Path

from bench.errors import StoreError

# Enough for a sweep, the log, and whatever else writes to the disk meanwhile. Chosen by judgement.
_MIN_FREE_MB = 2
# A trace of 100 points takes 13 kB, and the longest sweep under 60 kB.
_RESERVE_BYTES = 256 << 10


class DiskSpace:
    """A file that holds space, and is given up if something else fills the disk during a sweep."""

    def __init__(self, root: Path) -> None:
        self._root, self._path = root, root / ".reserve"
        self._is_reserved = False

    def reserve(self) -> None:
        """Make the file if it is not there. Raise StoreError if the disk is nearly full."""
        if shutil.disk_usage(self._root).free < _MIN_FREE_MB << 20:
            raise StoreError(f"{self._root}: the disk has under {_MIN_FREE_MB} MB free; make room")
        self._is_reserved = True
        # The sweep's own write says so, if the folder cannot be written to.
        with contextlib.suppress(OSError):
            if not self._path.exists() or self._path.stat().st_size < _RESERVE_BYTES:
                # Zeros would take no space on a disk that compresses.
                self._path.write_bytes(os.urandom(_RESERVE_BYTES))

    def release_reserve(self) -> bool:
        """Free the space that `reserve` set aside, and return whether there was any."""
        was_reserved, self._is_reserved = self._is_reserved, False
        if was_reserved:
            with contextlib.suppress(OSError):
                self._path.unlink()
                return True
        return False
