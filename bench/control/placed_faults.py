"""Faults that a person places on a real bench. Each stays on record until confirmed gone."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from analysis.physics.faults import Fault
from bench.control.attendant import Confirm
from bench.control.disk import OnDisk
from bench.errors import BadInputError
from bench.files.atomic import atomic_write
from instruments.errors import BenchError

_FILE_NAME = "placed-faults.json"


class PlacedFault(BaseModel):
    """Shade or soiling that was placed on a string by hand."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    string: str
    fault: Fault


class _PlacedFaultsFile(BaseModel):
    format: Literal[1] = 1
    placed: list[PlacedFault]


def read_placed_faults(root: Path) -> list[PlacedFault]:
    """Return the faults that are on record in a workspace."""
    try:
        return _PlacedFaultsFile.model_validate_json((root / _FILE_NAME).read_bytes()).placed
    except FileNotFoundError:
        return []
    except (OSError, ValidationError):
        raise BadInputError(
            f"{root / _FILE_NAME}: cannot be read; see that no shade or soiling is left on any "
            "string, then delete it"
        ) from None


def forget_placed_faults(root: Path) -> None:
    """Record that no fault is left on any string."""
    if (root / _FILE_NAME).exists():
        _write(root, [])


class OperatorFaultInjector:
    """Asks the operator to place and remove faults, and keeps the record of them."""

    def __init__(self, root: Path, confirm: Confirm, on_disk: OnDisk) -> None:
        self._root, self._confirm, self._on_disk = root, confirm, on_disk

    def placed_on(self, string: str) -> list[Fault]:
        """Return the faults on record for a string; none if the record cannot be read.

        A run is refused at its start if it cannot be, and a schedule warns.
        """
        try:
            return [p.fault for p in self._read() if p.string == string]
        except BadInputError:
            return []

    def place(self, string: str, fault: Fault) -> None:
        """Ask for a fault to be placed. Raise BenchError if nobody confirms it."""
        # Recorded first: a run that dies at the prompt may leave the fault in place.
        before, placed = self._read(), PlacedFault(string=string, fault=fault)
        self._write(before if placed in before else [*before, placed])
        if not self._confirm(f"Place this on {string}: {fault}."):
            self._write(before)
            raise BenchError(f"nobody confirmed this on {string}: {fault}")

    def remove(self, string: str, fault: Fault) -> None:
        """Ask for a fault to be removed. Raise BenchError if nobody confirms it."""
        if not self._confirm(f"Remove this from {string}: {fault}."):
            raise BenchError(f"nobody confirmed that this is gone from {string}: {fault}")
        removed = PlacedFault(string=string, fault=fault)
        self._write([p for p in self._read() if p != removed])

    def _read(self) -> list[PlacedFault]:
        return self._on_disk(lambda: read_placed_faults(self._root))

    def _write(self, placed: list[PlacedFault]) -> None:
        self._on_disk(lambda: _write(self._root, placed))


def _write(root: Path, placed: list[PlacedFault]) -> None:
    text = _PlacedFaultsFile(placed=placed).model_dump_json(indent=2, exclude_none=True)
    with atomic_write(root / _FILE_NAME) as file:
        file.write(text.encode())
