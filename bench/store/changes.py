"""Dated records that a string or its sensors changed. Each starts a new period for its string."""

import json
import math
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from bench.store import hdf5, names
from bench.store.errors import DamagedFileError, FileRemovedError, as_damage

_KIND = "ivbench changes"
_TEXT_COLUMNS = ("id", "string", "note", "description")
_TIME_COLUMNS = ("time", "recorded", "undone")
_ID_BYTES = 4


@dataclass(frozen=True)
class Change:
    """One change to one string. A trace taken at `time` or later belongs to the new period.

    `recorded` is when this was written down, and `undone` when it was taken back, if it was.
    `description` is what bench.toml said of the string when it was recorded, or None if nothing.
    """

    string: str
    time: datetime
    recorded: datetime
    note: str | None = None
    description: Mapping[str, Any] | None = field(default=None, hash=False)
    id: str = field(default_factory=lambda: secrets.token_hex(_ID_BYTES))
    undone: datetime | None = None


class ChangeStore:
    """A folder with a file for each command. A later row overrules an earlier one with its id."""

    def __init__(self, folder: Path, on_damage: Callable[[DamagedFileError], None]) -> None:
        self._folder, self._on_damage = folder, on_damage
        self._cached: tuple[list[str], list[Change]] = [], []

    def files(self) -> list[str]:
        """Return the names of the files, oldest first. They differ once anything is recorded."""
        return names.list_files(self._folder)

    def add(self, changes: Sequence[Change]) -> None:
        """Store changes in one new file. Either all of them reach the disk, or none does."""
        if not changes:
            return
        with hdf5.in_memory_file(_KIND) as (file, content):
            text_columns = zip(*map(_text_cells, changes), strict=True)
            for name, texts in zip(_TEXT_COLUMNS, text_columns, strict=True):
                hdf5.write_text(file, name, texts)
            for name in _TIME_COLUMNS:
                times = (getattr(change, name) for change in changes)
                seconds = [time.timestamp() if time else math.nan for time in times]
                hdf5.write_array(file, name, seconds, "s since 1970-01-01 UTC")
        hdf5.save(content, self._folder, names.next_timestamp(self.files()))

    def undo(self, changes: Iterable[Change], now: datetime) -> list[Change]:
        """Store that these changes were a mistake, and return them as undone."""
        undone = [replace(change, undone=now) for change in changes]
        self.add(undone)
        return undone

    def current(self) -> list[Change]:
        """Return the changes that are in force, in order of time."""
        return [change for change in self.history() if not change.undone]

    def history(self) -> list[Change]:
        """Return every change in order of time, with those that were undone."""
        if (files := self.files()) != self._cached[0]:
            by_id: dict[str, Change] = {}
            for name in files:
                try:
                    by_id |= {change.id: change for change in read(self._folder / name)}
                except DamagedFileError as error:
                    self._on_damage(error)
                except FileRemovedError:
                    continue  # The user has taken the file away.
            self._cached = files, sorted(by_id.values(), key=lambda change: change.time)
        return list(self._cached[1])


def _text_cells(change: Change) -> tuple[str, ...]:
    """Return a change's texts, in the order of _TEXT_COLUMNS."""
    return change.id, change.string, change.note or "", json.dumps(change.description)


def read(path: Path) -> list[Change]:
    """Read one file's changes."""
    with hdf5.open_file(path, _KIND) as file:
        if not names.matches_checksum(path):
            raise DamagedFileError("it has changed since it was written")
        texts = [hdf5.read_text(file, name) for name in _TEXT_COLUMNS]
        times = [hdf5.dataset(file, name, hdf5.NUMBERS)[()].tolist() for name in _TIME_COLUMNS]
        with as_damage(ValueError, OverflowError, RecursionError):
            return [_parse_row(*cells) for cells in zip(*texts, *times, strict=True)]


def _parse_row(
    id_: str, string: str, note: str, description: str, time: float, recorded: float, undone: float
) -> Change:
    return Change(
        string,
        datetime.fromtimestamp(time, UTC),
        datetime.fromtimestamp(recorded, UTC),
        note or None,
        json.loads(description),
        id_,
        None if math.isnan(undone) else datetime.fromtimestamp(undone, UTC),
    )
