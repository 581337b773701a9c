"""Reads every stored file through, and checks it against its checksum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bench.errors import BadInputError
from bench.store import hdf5, labels, log, names, points, trace_file
from bench.store.query import Query


@dataclass(frozen=True)
class FileCheck:
    """`entries` counts the traces, labels or lines that could be read."""

    file: str
    status: Literal["ok", "damaged", "newer"]
    entries: int
    problem: str | None = None


def verify(root: Path, on_progress: Callable[[float], None]) -> Iterator[FileCheck]:
    checked: set[Path] = set()
    # A merge may replace files while they are being checked.
    while waiting := [path for path in _files(root) if path not in checked]:
        is_settled = True
        for done, path in enumerate(waiting, start=1):
            checked.add(path)
            try:
                yield _check(path, path.relative_to(root).as_posix())
            except hdf5.GoneError:
                is_settled = False
            on_progress(done / len(waiting))
        if is_settled:
            return


def _files(root: Path) -> list[Path]:
    folders = [root / name for name in ("traces", "points", "labels", "models")]
    stored = [folder / name for folder in folders for name in names.listing(folder)]
    return stored + sorted((root / "log").glob("*.jsonl"))


def _check(path: Path, name: str) -> FileCheck:
    problems: list[str] = []
    entries = 0
    try:
        for _ in _entries(path, problems.append):
            entries += 1
        if not names.is_unchanged(path):
            problems.append(f"{path} has changed since it was written")
    except BadInputError as error:
        return FileCheck(name, "newer", entries, str(error))
    except (hdf5.DamagedFileError, OSError) as error:
        if not (path.exists() or path.is_symlink()):
            raise hdf5.GoneError from None
        problems.append(str(error))
    return FileCheck(name, "damaged" if problems else "ok", entries, next(iter(problems), None))


def _entries(path: Path, on_damage: Callable[[str], None]) -> Iterator[object]:
    match path.parent.name:
        case "traces":
            yield from trace_file.read(path, Query())
        case "points":
            yield from points.read(path).time
        case "labels":
            yield from labels.read(path)
        case "log":
            yield from log.read(path, on_damage)
        case _:
            from bench.store import models

            yield models.load(path)
