"""Labels that were set after their traces were stored."""

import contextlib
import logging
from collections.abc import Callable, Mapping
from pathlib import Path

from bench.errors import StoreError
from bench.store import hdf5, names
from bench.store.errors import DamagedFileError, FileRemovedError

logger = logging.getLogger(__name__)

_KIND = "ivbench labels"
# This many earlier files are merged into one. Chosen by judgement.
_MAX_FILES = 16


class LabelStore:
    """A folder of files that map trace ids to labels. A later file overrules an earlier one."""

    def __init__(self, folder: Path, on_damage: Callable[[DamagedFileError], None]) -> None:
        self._folder, self._on_damage = folder, on_damage
        self._cached_files: list[str] = []
        self._cached_labels: dict[str, str] = {}

    def add(self, labels: Mapping[str, str]) -> None:
        """Store labels by trace id. An empty label removes the trace's label."""
        if not labels:
            return
        earlier = names.list_files(self._folder)
        self._write(labels, names.next_timestamp(earlier))
        if len(earlier) >= _MAX_FILES:
            try:
                self._merge(earlier)
            except (StoreError, OSError, DamagedFileError, FileRemovedError) as error:
                logger.info("label files were not merged: %r", error)

    def current(self) -> Mapping[str, str]:
        """Return the latest label of each trace that was relabelled, by trace id."""
        while (files := names.list_files(self._folder)) != self._cached_files:
            labels: dict[str, str] = {}
            # If a merge has removed a file, the next listing shows the one that replaced it.
            with contextlib.suppress(FileRemovedError):
                for name in files:
                    try:
                        labels |= read(self._folder / name)
                    except DamagedFileError as error:
                        self._on_damage(error)
                self._cached_files, self._cached_labels = files, labels
        return self._cached_labels

    def _merge(self, sources: list[str]) -> None:
        labels: dict[str, str] = {}
        for name in sources:
            labels |= read(self._folder / name)
        # It takes the timestamp of the last source, so that later labels still overrule it.
        merged = self._write(labels, names.timestamp_of(sources[-1]))
        if read(merged) == labels:
            for name in sources:
                if names.final_name(name) != names.final_name(merged.name):
                    (self._folder / name).unlink(missing_ok=True)

    def _write(self, labels: Mapping[str, str], timestamp: int) -> Path:
        with hdf5.in_memory_file(_KIND) as (file, content):
            hdf5.write_text(file, "id", list(labels))
            hdf5.write_text(file, "label", list(labels.values()))
        return hdf5.save(content, self._folder, timestamp)


def read(path: Path) -> dict[str, str]:
    """Read one file's labels, by trace id."""
    with hdf5.open_file(path, _KIND) as file:
        if not names.matches_checksum(path):
            raise DamagedFileError("it has changed since it was written")
        ids, labels = hdf5.read_text(file, "id"), hdf5.read_text(file, "label")
        if len(ids) != len(labels):
            raise DamagedFileError("it does not have one label for each id")
    return dict(zip(ids, labels, strict=True))
