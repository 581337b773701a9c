"""Reads every stored file through, checks it against its checksum, and looks for missing ones."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bench.errors import BadInputError
from bench.store import changes, labels, log, names, note_file, points
from bench.store.counted_log import COUNTS_FILE, read_counts
from bench.store.errors import DamagedFileError, FileRemovedError, as_damage, reading
from bench.store.inventory import TraceInventory
from bench.store.missing import find_missing, read_journal

# A message shows this many of the missing traces' ids. Chosen by judgement.
_MAX_IDS_SHOWN = 20
_HDF5_FOLDERS = ("traces", "points", "labels", "notes", "changes", "weather", "models")


@dataclass(frozen=True)
class FileCheck:
    """The result of checking one file, whose path is relative to the workspace.

    `entries` counts the traces, snapshots, labels, rows or lines that could be read. The status
    `missing` is for a file that is gone or names what is gone, and `missing_traces` has the ids.
    """

    file: str
    status: Literal["ok", "damaged", "newer", "missing"]
    entries: int
    problem: str | None = None
    missing_traces: tuple[str, ...] = ()


def verify(root: Path, on_progress: Callable[[float], None]) -> Iterator[FileCheck]:
    """Check each file, then the files against each other. `on_progress` gets the fraction done."""
    inventory = TraceInventory(root / "traces")
    yield from _check_files(root, inventory, on_progress)
    for file, problem, ids in find_missing(root, inventory):
        yield FileCheck(file, "missing", 0, problem + _list_ids(ids), ids)


def _list_ids(ids: tuple[str, ...]) -> str:
    if not ids:
        return ""
    more = " and more, which --json lists" if len(ids) > _MAX_IDS_SHOWN else ""
    return f": {', '.join(ids[:_MAX_IDS_SHOWN])}{more}"


def _check_files(
    root: Path, inventory: TraceInventory, on_progress: Callable[[float], None]
) -> Iterator[FileCheck]:
    checked: set[Path] = set()
    must_list = True
    while must_list:
        must_list = False
        unchecked = [path for path in _stored_files(root) if path not in checked]
        for done, path in enumerate(unchecked, start=1):
            checked.add(path)
            try:
                yield _check(path, path.relative_to(root).as_posix(), inventory)
            except FileRemovedError:
                # A merge has replaced it with a file that is not in this list.
                must_list = True
            on_progress(done / len(unchecked))


def _stored_files(root: Path) -> list[Path]:
    folders = [root / name for name in _HDF5_FOLDERS]
    hdf5_files = [folder / name for folder in folders for name in names.list_files(folder)]
    patterns = ("log/*.jsonl", COUNTS_FILE, "runs/*.json")
    return hdf5_files + [path for pattern in patterns for path in sorted(root.glob(pattern))]


def _check(path: Path, name: str, inventory: TraceInventory) -> FileCheck:
    problems: list[str] = []
    entries = 0
    try:
        for _ in _read_entries(path, inventory, problems.append):
            entries += 1
        with reading(path):
            if not names.matches_checksum(path):
                problems.append(f"{path} has changed since it was written")
    except BadInputError as error:
        # The file's format, or a model's method, is newer than this program.
        return FileCheck(name, "newer", entries, str(error))
    except DamagedFileError as error:
        problems.append(str(error))
    if problems:
        return FileCheck(name, "damaged", entries, problems[0])
    if names.is_kept(path.name):
        note = f"{path} is whole and in use, but cannot be renamed; keep virus scanners out"
        return FileCheck(name, "ok", entries, note)
    return FileCheck(name, "ok", entries)


def _read_entries(
    path: Path, inventory: TraceInventory, on_damage: Callable[[str], None]
) -> Iterator[object]:
    match path.parent.name:
        case "traces":
            yield from inventory.read(path)
        case "points":
            yield from points.read(path).time
        case "labels":
            yield from labels.read(path)
        case "notes":
            yield from note_file.read(path)
        case "changes":
            yield from changes.read(path)
        case "weather":
            from bench.store.weather_file import TIME, WeatherLog

            yield from WeatherLog.open(path).read(TIME)
        case "runs":
            with reading(path):
                yield read_journal(path)
        case "log" if path.suffix == ".json":
            with reading(path):
                yield from read_counts(path.parents[1])
        case "log":
            with reading(path), as_damage(OSError):
                yield from log.read(path, on_damage)
        case _:
            # The models' numerics are slow to import.
            from bench.store import models

            yield models.load(path)
