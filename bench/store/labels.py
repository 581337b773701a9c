"""Labels given after a trace was stored. Of two for one trace, the later file's holds."""

import contextlib
from collections.abc import Callable, Mapping
from pathlib import Path

from bench.errors import StoreError
from bench.store import hdf5, names

_KIND = "ivbench labels"
_MOST_FILES = 16


class Labels:
    def __init__(self, folder: Path, on_damage: Callable[[hdf5.DamagedFileError], None]) -> None:
        self._folder, self._on_damage = folder, on_damage
        self._known: tuple[list[str], dict[str, str]] = [], {}

    def add(self, labels: Mapping[str, str]) -> None:
        """By trace id; an empty label takes one off."""
        if labels:
            listed = names.listing(self._folder)
            self._write(labels, names.next_stamp(listed))
            if len(listed) >= _MOST_FILES:
                with contextlib.suppress(StoreError, OSError, hdf5.DamagedFileError):
                    self._merge(listed)

    def current(self) -> Mapping[str, str]:
        while (listed := names.listing(self._folder)) != self._known[0]:
            found: dict[str, str] = {}
            # If a merge has taken a file away, the next listing shows where it went.
            with contextlib.suppress(hdf5.GoneError):
                for name in listed:
                    try:
                        found |= read(self._folder / name)
                    except hdf5.DamagedFileError as error:
                        self._on_damage(error)
                self._known = listed, found
        return self._known[1]

    def _merge(self, listed: list[str]) -> None:
        merged: dict[str, str] = {}
        with contextlib.suppress(hdf5.GoneError):
            for name in listed:
                merged |= read(self._folder / name)
            # It takes the place of the last of them, so that later labels still win.
            kept = self._write(merged, names.stamp_of(listed[-1]))
            if read(kept) == merged:
                for name in listed:
                    if name != kept.name:
                        (self._folder / name).unlink(missing_ok=True)

    def _write(self, labels: Mapping[str, str], stamp: int) -> Path:
        with hdf5.image(_KIND) as (file, content):
            hdf5.put_text(file, "id", list(labels))
            hdf5.put_text(file, "label", list(labels.values()))
        return hdf5.save(content, self._folder, stamp)


def read(path: Path) -> dict[str, str]:
    with hdf5.opened(path, _KIND) as file:
        if not names.is_unchanged(path):
            raise ValueError("it has changed since it was written")
        return dict(zip(hdf5.get_text(file, "id"), hdf5.get_text(file, "label"), strict=True))
