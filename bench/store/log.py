"""What happened, a line of JSON for each thing, in a file for each month.

Lines are only added, each synced before anyone hears of it. A kill can tear only the last one.
"""

import json
import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path
from typing import Any

from bench.files.atomic import as_store_error, new_file
from bench.store.troubles import too_new

FORMAT_VERSION = 1
Entry = dict[str, Any]


def utc(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def seconds_of(entry: Mapping[str, Any]) -> float:
    return datetime.fromisoformat(entry["time"]).timestamp()


def standing_alerts(events: Iterable[Entry]) -> list[Entry]:
    """The latest event of each alert that is still open."""
    latest = {e["string"]: e for e in events if e["kind"].startswith("alert_")}
    return [entry for entry in latest.values() if entry["kind"] != "alert_closed"]


class Log:
    """Each entry has a `kind`, and a `time` in UTC. One process at a time adds any."""

    def __init__(self, root: Path, subject: str, warn: Callable[[str], None]) -> None:
        self._folder, self._subject, self._warn = root / "log", subject, warn

    def add(self, entries: Iterable[Entry]) -> None:
        for month, group in groupby(entries, lambda entry: entry["time"][:7]):
            path = self._folder / f"{self._subject}-{month}.jsonl"
            lines = "".join(json.dumps({"format": FORMAT_VERSION, **e}) + "\n" for e in group)
            if not path.exists():
                with new_file(path):
                    pass
            with as_store_error(path), path.open("r+b") as file:
                file.truncate(file.seek(_end_of_whole_lines(file.fileno())))
                file.write(lines.encode())
                file.flush()
                os.fsync(file.fileno())

    def read(self, since: float = -math.inf, until: float = math.inf) -> Iterator[Entry]:
        first = utc(max(since, 0))[:7]
        for path in self.files():
            if path.stem[-7:] >= first:
                yield from (e for e in read(path, self._warn) if since <= seconds_of(e) < until)

    def last(self) -> Entry | None:
        for path in reversed(self.files()):
            if entries := list(read(path, self._warn)):
                return max(entries, key=seconds_of)
        return None

    def files(self) -> list[Path]:
        return sorted(self._folder.glob(f"{self._subject}-*.jsonl"))


def read(path: Path, on_damage: Callable[[str], None]) -> Iterator[Entry]:
    with path.open("rb") as file:
        for number, line in enumerate(file, start=1):
            if not (line.endswith(b"\n") and line.strip()):
                continue
            try:
                entry = json.loads(line)
                if (found := entry.pop("format")) > FORMAT_VERSION:
                    raise too_new(path, found, FORMAT_VERSION)
                seconds_of(entry), entry["kind"]
            except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
                on_damage(f"{path}, line {number} cannot be read, and is left out")
            else:
                yield entry


def _end_of_whole_lines(descriptor: int) -> int:
    end = os.lseek(descriptor, 0, os.SEEK_END)
    while end:
        start = os.lseek(descriptor, max(end - 4096, 0), os.SEEK_SET)
        if (found := os.read(descriptor, end - start).rfind(b"\n")) >= 0:
            return start + found + 1
        end = start
    return 0
