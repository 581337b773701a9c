"""The files in `state/`: the latch, the lock-outs, a pause, and how the bench was left.

A file that is there but cannot be read is taken in the way that keeps the strings off.
"""

import contextlib
import hashlib
import os
from collections.abc import Collection, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import AwareDatetime, BaseModel, ValidationError

from bench.errors import StoreError
from bench.files.atomic import as_store_error, atomic_write
from instruments.rig.memory import Latch, Lockout
from instruments.rig.sensors import UnchangedReading

_File = TypeVar("_File", bound=BaseModel)
# A drive channel: its number, or on a bench with several switches its number and its switch.
DriveKey = int | str


class _LatchFile(BaseModel):
    format: Literal[1] = 1
    time: AwareDatetime
    problem: str


class _LockoutFile(BaseModel):
    """`drives` find the string again if it is renamed in bench.toml."""

    format: Literal[1] = 1
    string: str
    time: AwareDatetime
    reason: str
    drives: list[DriveKey]


class SwitchDrives(BaseModel):
    """Where the `drives` of the instrument `name`, whose model is `switch`, were left."""

    name: str = ""
    switch: str = ""
    drives: dict[int, bool | None] = {}


class DrivesFile(SwitchDrives):
    """What the last controller left: each switch's drives, and the lock-outs that it logged."""

    format: Literal[1] = 1
    other_switches: list[SwitchDrives] = []
    locked_out: list[str] = []


class _SensorsFile(BaseModel):
    format: Literal[1] = 1
    unchanged: dict[str, UnchangedReading]


class BenchState:
    """Reads and writes one workspace's `state/`. Making this reads and writes nothing.

    Any process may change the lock-outs. Only the one that holds the bench changes the rest.
    """

    def __init__(self, root: Path) -> None:
        self.folder = root / "state"
        self._latch, self._drives = self.folder / "latch.json", self.folder / "drives.json"
        self._lockouts, self._paused = self.folder / "lockouts", self.folder / "paused"
        self._sensors = self.folder / "sensors.json"
        self._unstored_latch: Latch | None = None

    def latch(self) -> Latch | None:
        """Return the latch, also one that could not be stored, or None if there is none."""
        try:
            stored = _read(self._latch, _LatchFile)
        except ValueError as error:
            return Latch(_modified(self._latch), f"{error}, so its cause is not known")
        return Latch(stored.time, stored.problem) if stored else self._unstored_latch

    def write_latch(self, latch: Latch | None) -> None:
        """Store the latch, or with None remove it."""
        self._unstored_latch = latch
        if latch:
            _write_or_touch(self._latch, _LatchFile(time=latch.time, problem=latch.problem))
        else:
            _remove(self._latch)
        self._unstored_latch = None

    def require_writable(self) -> None:
        """Raise StoreError if a latch could be neither stored nor removed."""
        probe = self.folder / ".writable"
        _write_or_touch(probe, None)
        _remove(probe)

    def drives(self) -> DrivesFile:
        """Return what the last controller left. Raises ValueError if the file cannot be read."""
        return _read(self._drives, DrivesFile) or DrivesFile()

    def write_drives(self, drives: DrivesFile) -> None:
        """Store what the next controller should find."""
        with atomic_write(self._drives) as file:
            file.write(drives.model_dump_json().encode())

    def forget_drives(self) -> None:
        """Let the next controller take the drives as it finds them."""
        _remove(self._drives)

    def unchanged_readings(self) -> dict[str, UnchangedReading]:
        """Return, by source, the sensors that were repeating one value when last read."""
        with contextlib.suppress(ValueError):
            if stored := _read(self._sensors, _SensorsFile):
                return stored.unchanged
        return {}

    def write_unchanged_readings(self, unchanged: Mapping[str, UnchangedReading]) -> None:
        """Store them, so that a sensor is found stale although each sweep is a new process."""
        if not unchanged:
            _remove(self._sensors)
            return
        with atomic_write(self._sensors) as file:
            file.write(_SensorsFile(unchanged=dict(unchanged)).model_dump_json().encode())

    def lockouts(self, drives_by_string: Mapping[str, Collection[DriveKey]]) -> dict[str, Lockout]:
        """Return the lock-outs, by the name that each string has in `drives_by_string`.

        Strings may be renamed or renumbered meanwhile, so one holds both the string that has its
        name and any that has its drives. If there is neither, it keeps its old name.
        """
        return {lockout.string: lockout for _, lockout in self._lockout_files(drives_by_string)}

    def lock_out(
        self, lockout: Lockout, drives: Collection[DriveKey], freed: Collection[DriveKey] = ()
    ) -> None:
        """Store a lock-out. It keeps an earlier one's time, reason and drives, except `freed`."""
        path, time, reason = self._lockout_path(lockout.string), lockout.time, lockout.reason
        with contextlib.suppress(ValueError):
            if earlier := _read(path, _LockoutFile):
                kept = [drive for drive in earlier.drives if not _is_among(drive, freed)]
                time, drives = earlier.time, {*drives, *kept}
                is_repeat = f"; {reason}; " in f"; {earlier.reason}; "
                reason = earlier.reason if is_repeat else f"{earlier.reason}; {reason}"
        stored = _LockoutFile(
            string=lockout.string, time=time, reason=reason, drives=sorted(drives, key=str)
        )
        _write_or_touch(path, stored)

    def release(self, string: str, drives_by_string: Mapping[str, Collection[DriveKey]]) -> None:
        """Remove a string's lock-out, and no other string's."""
        files = self._lockout_files(drives_by_string)
        released = {path for path, lockout in files if lockout.string == string}
        others = [held for path, held in files if path in released and held.string != string]
        for held in others:
            self.lock_out(held, drives_by_string[held.string], drives_by_string.get(string, ()))
        for path in released - {self._lockout_path(held.string) for held in others}:
            _remove(path)

    def is_paused(self) -> bool:
        """Return whether the schedule was paused, and has not been resumed since."""
        return os.path.lexists(self._paused)

    def write_paused(self, is_paused: bool) -> None:
        """Store whether the schedule is paused."""
        if is_paused:
            _write_or_touch(self._paused, None)
        else:
            _remove(self._paused)

    def _lockout_path(self, string: str) -> Path:
        # A string's name may be any text, and a file's name may not.
        key = hashlib.blake2b(string.encode(errors="replace"), digest_size=8).hexdigest()
        return self._lockouts / f"{key}.json"

    def _lockout_files(
        self, drives_by_string: Mapping[str, Collection[DriveKey]]
    ) -> list[tuple[Path, Lockout]]:
        own_paths = {self._lockout_path(string): string for string in drives_by_string}
        try:
            paths = sorted(path for path in self._lockouts.iterdir() if path.suffix == ".json")
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError:
            paths = list(own_paths)
        lockouts = []
        for path in paths:
            try:
                stored = _read(path, _LockoutFile)
            except ValueError as error:
                strings = [own_paths[path]] if path in own_paths else list(drives_by_string)
                lockouts += [(path, Lockout(s, _modified(path), str(error))) for s in strings]
                continue
            if stored:
                strings = _present_names(stored, drives_by_string)
                lockouts += [(path, Lockout(s, stored.time, stored.reason)) for s in strings]
        return lockouts


def _present_names(
    stored: _LockoutFile, drives_by_string: Mapping[str, Collection[DriveKey]]
) -> list[str]:
    names = [
        name
        for name, drives in drives_by_string.items()
        if name == stored.string or any(_is_among(drive, drives) for drive in stored.drives)
    ]
    return names or [stored.string]


def _is_among(drive: DriveKey, others: Collection[DriveKey]) -> bool:
    """A number alone was recorded when the bench had one switch, so it may be on any of them."""
    number = str(drive).split()[:1]
    return any(
        drive == other or (int in (type(drive), type(other)) and str(other).split()[:1] == number)
        for other in others
    )


def _read(path: Path, model: type[_File]) -> _File | None:
    """Return a file's content, or None if there is none. Raises ValueError if unreadable."""
    try:
        return model.model_validate_json(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (OSError, ValidationError):
        raise ValueError(f"{path} cannot be read") from None


def _write_or_touch(path: Path, content: BaseModel | None) -> None:
    """Write a file whose presence matters most. A full disk may still take an empty one."""
    try:
        with atomic_write(path) as file:
            if content:
                file.write(content.model_dump_json(indent=2).encode())
    except StoreError:
        with as_store_error(path):
            path.touch()


def _remove(path: Path) -> None:
    with as_store_error(path), contextlib.suppress(FileNotFoundError, NotADirectoryError):
        path.unlink()


def _modified(path: Path) -> datetime:
    try:
        return datetime.fromtimestamp(path.stat().st_mtime, UTC)
    except OSError:
        return datetime.now(UTC)
