"""Merges small files into larger ones, sixteen of like size at a time (size-tiered compaction).

The merged file is on disk, and read back, before its sources are deleted. A kill in between leaves
rows in two files. Readers allow for that, and the next merge deletes the leftover sources.
"""

import bisect
import contextlib
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Generic, TypeVar

from bench.errors import StoreError
from bench.files.atomic import as_store_error
from bench.store import hdf5, names
from bench.store.errors import (
    DamagedFileError,
    FileRemovedError,
    NewerFormatError,
    UnknownContentError,
    as_damage,
    reading,
)

logger = logging.getLogger(__name__)

# These numbers are all chosen by judgement.
_FILES_PER_MERGE = 16
# A tier holds the files with fewer rows than its limit. Files beyond the last are never merged.
_TIER_ROW_LIMITS = (16, 256, 4096)
# A larger file is never merged, since a merge holds all its sources in memory.
_MAX_SOURCE_BYTES = 8 << 20
# An unfinished file older than this was left by a writer that was killed.
_MAX_PARTIAL_AGE_SECONDS = 86400
# A file that could not be read or deleted is left alone this long. A scanner may have had it open.
_SKIP_SECONDS = 600

_Content = TypeVar("_Content")


class Merger(Generic[_Content]):
    """Merges the files of one folder, whatever they hold.

    `read` gives one file's content. `write` takes the folder, the sources' contents, a timestamp
    and the sources' names. `is_same` tells whether the merged content equals that of the sources.
    """

    def __init__(
        self,
        folder: Path,
        read: Callable[[Path], _Content],
        write: Callable[[Path, list[_Content], int, Sequence[str]], Path],
        is_same: Callable[[_Content, list[_Content]], bool],
    ) -> None:
        self._folder, self._read, self._write, self._is_same = folder, read, write, is_same
        self._skipped: set[str] = set()
        self._skipped_until = 0.0

    def merge(self) -> None:
        """Merge every full tier. Raises StoreError if that fails, and then nothing is lost."""
        if time.monotonic() > self._skipped_until:
            self._skipped, self._skipped_until = set(), time.monotonic() + _SKIP_SECONDS
        with as_store_error(self._folder):
            while sources := self._next_sources():
                # A source is gone if another process is merging the same files.
                with contextlib.suppress(FileRemovedError):
                    if not self._finish_interrupted_merge(sources):
                        self._merge(sources)
                        self._delete_old_partial_files()

    def _next_sources(self) -> list[str]:
        """Return the oldest files of the lowest full tier, or none if no tier is full."""
        tiers = defaultdict(list)
        for name, summary in names.summaries(self._folder).items():
            if 0 < summary.count < _TIER_ROW_LIMITS[-1] and name not in self._skipped:
                tiers[bisect.bisect(_TIER_ROW_LIMITS, summary.count)].append(name)
        for _, files in sorted(tiers.items()):
            if len(files) >= _FILES_PER_MERGE:
                return files[:_FILES_PER_MERGE]
        return []

    def _finish_interrupted_merge(self, sources: list[str]) -> bool:
        """Delete files that an intact merged file already replaces. Return whether any were."""
        summaries = names.summaries(self._folder)
        oldest = names.timestamp_of(sources[0])
        min_rows = min(names.summary_of(name).count for name in sources)
        for name, summary in summaries.items():
            # A merged file is newer than its sources, and has more rows.
            if names.timestamp_of(name) >= oldest and summary.count > min_rows:
                path = self._folder / name
                with contextlib.suppress(DamagedFileError, NewerFormatError):
                    replaced = set(map(names.final_name, hdf5.merge_sources(path)))
                    leftovers = sorted(replaced.intersection(summaries) - self._skipped)
                    if leftovers and self._holds_all_of(path, leftovers):
                        logger.info("finishing the interrupted merge into %s", path)
                        self._delete(leftovers)
                        return True
        return False

    def _holds_all_of(self, merged: Path, sources: list[str]) -> bool:
        """Read both back, since a merged file that failed its check may have been undeletable."""
        if (whole := self._read_if_intact(merged)) is None:
            return False
        contents = [self._read_if_intact(self._folder / name) for name in sources]
        intact = [content for content in contents if content is not None]
        return len(intact) == len(contents) and self._is_same(whole, [*intact, whole])

    def _merge(self, sources: list[str]) -> None:
        contents = []
        for name in sources:
            content = self._read_if_intact(self._folder / name, _MAX_SOURCE_BYTES)
            if content is None:
                self._skipped.add(name)
                return
            contents.append(content)
        merged = self._write(self._folder, contents, names.timestamp_of(sources[-1]) + 1, sources)
        read_back = self._read_if_intact(merged)
        if read_back is None or not self._is_same(read_back, contents):
            self._delete([merged.name])
            raise StoreError(f"{merged} did not read back as it was written; check the disk")
        self._delete(sources)

    def _read_if_intact(self, path: Path, max_bytes: int | None = None) -> _Content | None:
        """Return None for a file that is too large, damaged, or newer in format or content.

        Such a file must stay as it is, so that `verify` can name it.
        """
        try:
            with reading(path):
                with as_damage(OSError):
                    size = path.stat().st_size
                if (max_bytes and size > max_bytes) or not names.matches_checksum(path):
                    return None
            return self._read(path)
        except (DamagedFileError, NewerFormatError, UnknownContentError) as error:
            logger.info("not merged: %s", error)
            return None

    def _delete(self, sources: list[str]) -> None:
        for name in sources:
            try:
                (self._folder / name).unlink()
            except OSError:
                # Windows refuses while someone reads the file, or another merge has deleted it.
                self._skipped.add(name)

    def _delete_old_partial_files(self) -> None:
        for path in self._folder.glob(".*.partial"):
            with contextlib.suppress(OSError):
                if time.time() - path.stat().st_mtime > _MAX_PARTIAL_AGE_SECONDS:
                    path.unlink()
