"""Merges small files into larger ones, sixteen of a size at a time.

The new file is on disk, and read back, before the old ones go. A kill in between leaves rows in
two files, which readers allow for and the next merge tidies.
"""

import contextlib
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

from bench.errors import BadInputError, StoreError
from bench.store import hdf5, names

_FILES_A_MERGE = 16
# Files of fewer rows than each of these are merged with each other.
_TIERS = (16, 256, 4096)
_LARGEST_MERGED_BYTES = 8 << 20
_LEFTOVER_SECONDS = 86400


_Content = TypeVar("_Content")


class Merger(Generic[_Content]):
    """`write` takes the folder, the parts, a stamp, and the names of the files that it replaces."""

    def __init__(
        self,
        folder: Path,
        read: Callable[[Path], _Content],
        write: Callable[[Path, list[_Content], int, Sequence[str]], Path],
        is_same: Callable[[_Content, list[_Content]], bool],
    ) -> None:
        self._folder, self._read, self._write, self._is_same = folder, read, write, is_same
        self._passed_over: set[str] = set()

    def merge(self) -> None:
        """Does nothing until a tier is full. Raises StoreError if the new file cannot be made."""
        while sources := self._due():
            # Another process is merging the same files.
            with contextlib.suppress(hdf5.GoneError):
                if not self._finish_earlier_merge(sources):
                    self._merge(sources)
                    self._remove_leftovers()

    def _due(self) -> list[str]:
        tiers = defaultdict(list)
        for name in names.listing(self._folder):
            count = names.holding(name).count
            if 0 < count < _TIERS[-1] and name not in self._passed_over:
                tiers[sum(count >= limit for limit in _TIERS)].append(name)
        full = (tier for _, tier in sorted(tiers.items()) if len(tier) >= _FILES_A_MERGE)
        return next(full, [])[:_FILES_A_MERGE]

    def _finish_earlier_merge(self, sources: list[str]) -> bool:
        """A merged file bears the stamp of the last that it replaces, or one soon after."""
        listed, oldest = names.listing(self._folder), names.stamp_of(sources[0])
        least = min(names.holding(name).count for name in sources)
        for name in listed:
            if names.stamp_of(name) >= oldest and names.holding(name).count > least:
                path = self._folder / name
                with contextlib.suppress(hdf5.DamagedFileError, BadInputError, FileNotFoundError):
                    left = set(hdf5.replaced_by(path)).intersection(listed) - self._passed_over
                    if left and names.is_unchanged(path):
                        self._remove(sorted(left))
                        return True
        return False

    def _merge(self, sources: list[str]) -> None:
        parts = []
        for name in sources:
            if (found := self._whole(self._folder / name)) is None:
                self._passed_over.add(name)
                return
            parts.append(found)
        merged = self._write(self._folder, parts, names.stamp_of(sources[-1]) + 1, sources)
        back = self._whole(merged, any_size=True)
        if back is None or not self._is_same(back, parts):
            merged.unlink(missing_ok=True)
            raise StoreError(f"{merged} did not read back as it was written; check the disk")
        self._remove(sources)

    def _whole(self, path: Path, any_size: bool = False) -> _Content | None:
        """None for a file that is damaged or newer, which must stay for `verify` to name."""
        try:
            fits = any_size or path.stat().st_size <= _LARGEST_MERGED_BYTES
            if fits and names.is_unchanged(path):
                return self._read(path)
        except FileNotFoundError:
            if not path.is_symlink():
                raise hdf5.GoneError from None
        except (hdf5.DamagedFileError, BadInputError, OSError):
            pass
        return None

    def _remove(self, merged: list[str]) -> None:
        for name in merged:
            try:
                (self._folder / name).unlink(missing_ok=True)
            except OSError:
                # Windows refuses while someone reads it.
                self._passed_over.add(name)

    def _remove_leftovers(self) -> None:
        for path in self._folder.glob(".*.partial"):
            with contextlib.suppress(OSError):
                if time.time() - path.stat().st_mtime > _LEFTOVER_SECONDS:
                    path.unlink()
