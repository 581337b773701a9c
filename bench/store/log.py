"""Logs of slots, events and acknowledgements: one line of JSON an entry, one file a month.

Lines are only appended, and each is synced to disk before it is announced. A kill can leave only
the last line unfinished.
"""

import json
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO

from bench.files.atomic import as_store_error, write_in_place
from bench.store.errors import DamagedFileError, NewerFormatError, as_damage

FORMAT_VERSION = 1
LogEntry = dict[str, Any]
_MONTH_LENGTH = len("2026-04")
_KeyTypes = dict[str, type | tuple[type, ...]]
_NUMBER = (int, float, type(None))
_ALERT_KEYS: _KeyTypes = {"string": str, "verdict": str, "since": str}
# What the schedule needs of each kind of entry to go on from it: the keys, and their types.
_KEYS_BY_KIND: dict[str, _KeyTypes] = {
    "alert_opened": {**_ALERT_KEYS, "lost_pct": _NUMBER, "irradiance": _NUMBER},
    "alert_worsened": {**_ALERT_KEYS, "lost_pct": _NUMBER, "irradiance": _NUMBER},
    "alert_closed": {"string": str},
    "schedule_blind": {"strings": list, "cause": str},
    "schedule_seeing": {"strings": list},
    "slot": {"traced": dict},
}
# The same for keys that any entry may have.
_OPTIONAL_KEYS: _KeyTypes = {
    "traced": dict,
    "unjudged": dict,
    "skipped": dict,
    "strings": list,
    "clock_jump": (int, float),
}
_EXCUSED_KEYS: _KeyTypes = {
    "excused": list,
    **dict.fromkeys(("excused_pct_low", "excused_pct_high", "excused_light"), (int, float)),
}
# The last line's start is searched for in blocks of this size. Any size would work.
_BLOCK_BYTES = 4096


def iso_utc(seconds: float) -> str:
    """Format seconds since 1970 as an ISO 8601 time in UTC."""
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def entry_time(entry: Mapping[str, Any]) -> float:
    """Return an entry's time in seconds since 1970."""
    return datetime.fromisoformat(entry["time"]).timestamp()


def open_alerts(events: Iterable[LogEntry]) -> list[LogEntry]:
    """Return the latest event of each alert that is still open. A retracted one does not count."""
    latest = {
        event["string"]: event
        for event in events
        if event["kind"].startswith("alert_") and isinstance(event.get("string"), str)
        if event["kind"] == "alert_closed" or not event.get("retracted")
    }
    return [event for event in latest.values() if event["kind"] != "alert_closed"]


class Log:
    """One append-only log, such as `events` or `slots`. Only one process at a time may add to it.

    Each entry has a `kind`, and a `time` in UTC. A file that cannot be read is left out, with one
    warning. With `keeps_order`, the entries stay in the order of writing: after the clock has been
    set back, they go on in the latest month's file, where `read` still finds them by their time.
    """

    def __init__(self, root: Path, name: str, warn: Callable[[str], None]) -> None:
        self._root, self._name, self._warn = root, name, warn
        self.keeps_order = False
        self._warned: set[str] = set()

    def add(self, entries: Iterable[LogEntry]) -> None:
        """Append entries, in place of any unfinished last line. They are on disk on return."""
        for month, group in groupby(entries, lambda entry: entry["time"][:_MONTH_LENGTH]):
            path = self.file_for(month)
            lines = [json.dumps({"format": FORMAT_VERSION, **entry}) + "\n" for entry in group]
            with as_store_error(path):
                if not path.exists():
                    path.parent.mkdir(parents=True, exist_ok=True)
                    write_in_place(path, b"")
                with path.open("r+b") as file:
                    file.truncate(file.seek(_end_of_last_whole_line(file)))
                    file.write("".join(lines).encode())
                    file.flush()
                    os.fsync(file.fileno())

    def file_for(self, iso_time: str) -> Path:
        """Return the file that an entry of this time would now be added to."""
        month = max(iso_time[:_MONTH_LENGTH], self._latest_month() if self.keeps_order else "")
        return self._root / "log" / f"{self._name}-{month}.jsonl"

    def read(self, since: float = -math.inf, until: float = math.inf) -> Iterator[LogEntry]:
        """Yield the entries from `since` up to, but not including, `until` (seconds since 1970)."""
        first_month = iso_utc(max(since, 0))[:_MONTH_LENGTH]
        for path in self.files():
            if path.stem[-_MONTH_LENGTH:] >= first_month:
                for entry in self._entries(path):
                    if since <= entry_time(entry) < until:
                        yield entry

    def read_backwards(self) -> Iterator[LogEntry]:
        """Yield the entries from the last line of the last file to the first of the first."""
        for path in reversed(self.files()):
            yield from reversed(list(self._entries(path)))

    def last(self) -> LogEntry | None:
        """Return the entry with the latest time, or None if the log is empty."""
        for path in reversed(self.files()):
            if entries := list(self._entries(path)):
                return max(entries, key=entry_time)
        return None

    def files(self) -> list[Path]:
        """Return the log's files, oldest first."""
        with suppress(OSError):
            return sorted((self._root / "log").glob(f"{self._name}-*.jsonl"))
        return []

    def usable(self) -> "Log":
        """Return this log as the schedule reads it, which no file's content can make raise."""
        log = _UsableLog(self._root, self._name, self._warn)
        log._warned = self._warned
        return log

    def _latest_month(self) -> str:
        """Return the month of the latest file that can be added to, or "" if there is none."""
        months = (
            path.stem[-_MONTH_LENGTH:]
            for path in self.files()
            if re.fullmatch(rf"{self._name}-\d{{4}}-\d\d", path.stem)
            and os.access(path, os.R_OK | os.W_OK)
            and path.is_file()
        )
        return max(months, default="")

    def _entries(self, path: Path) -> Iterator[LogEntry]:
        try:
            yield from self._read_file(path)
        except OSError as error:
            self._warn_once(f"{path} cannot be read ({error.strerror}), and is left out")

    def _read_file(self, path: Path) -> Iterator[LogEntry]:
        return read(path, self._warn_once)

    def _warn_once(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self._warn(message)


class _UsableLog(Log):
    """A log that also leaves out the entries that are of a newer format, or lack a key."""

    def _read_file(self, path: Path) -> Iterator[LogEntry]:
        for entry in read(path, self._warn_once, skips_newer=True):
            if _is_complete(entry):
                yield entry
            else:
                self._warn_once(f"{path}: an incomplete {entry['kind']} entry is left out")


def _is_complete(entry: LogEntry) -> bool:
    """Return whether an entry has what the schedule reads of its kind."""
    optional = {key: types for key, types in _OPTIONAL_KEYS.items() if key in entry}
    needed = {**_KEYS_BY_KIND.get(entry["kind"], {}), **optional}
    if entry.get("excused"):
        needed |= _EXCUSED_KEYS
    if not all(key in entry and isinstance(entry[key], types) for key, types in needed.items()):
        return False
    try:
        datetime.fromisoformat(entry["since"] if "since" in needed else entry["time"])
    except ValueError:
        return False
    return all(isinstance(string, str) for string in entry.get("strings", ()))


def read(
    path: Path, on_damage: Callable[[str], None], skips_newer: bool = False
) -> Iterator[LogEntry]:
    """Yield one file's entries. Damaged lines are reported; an unfinished last line is ignored.

    A line of a newer format raises NewerFormatError, or with `skips_newer` is reported too.
    """
    with path.open("rb") as file:
        for number, line in enumerate(file, start=1):
            if not (line.endswith(b"\n") and line.strip()):
                continue
            try:
                entry = _parse(line, path)
            except DamagedFileError:
                on_damage(f"{path}, line {number} cannot be read, and is left out")
            except NewerFormatError as error:
                if not skips_newer:
                    raise
                on_damage(f"{error}. Until then its newer lines are left out")
            else:
                yield entry


def _parse(line: bytes, path: Path) -> LogEntry:
    with as_damage(ValueError, RecursionError):
        entry = json.loads(line)
    if not (isinstance(entry, dict) and isinstance(entry.get("format"), int)):
        raise DamagedFileError("it has no format version")
    if (version := entry.pop("format")) > FORMAT_VERSION:
        raise NewerFormatError(path, version, FORMAT_VERSION)
    text_keys = ["kind", "time"]
    if entry.get("kind") == "acknowledged":
        text_keys += ["event", "at"]
    if not all(isinstance(entry.get(key), str) for key in text_keys):
        raise DamagedFileError(f"it lacks one of {text_keys}")
    with as_damage(ValueError):
        datetime.fromisoformat(entry["time"]).timestamp()
    return entry


def _end_of_last_whole_line(file: BinaryIO) -> int:
    end = file.seek(0, os.SEEK_END)
    while end:
        start = file.seek(max(end - _BLOCK_BYTES, 0))
        if (newline := file.read(end - start).rfind(b"\n")) >= 0:
            return start + newline + 1
        end = start
    return 0
