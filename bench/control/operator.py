"""Faults that a person places on a real bench. Each stays on record until confirmed gone."""

from collections.abc import Callable
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from analysis.physics.faults import Fault
from bench.errors import BadInputError
from bench.files.atomic import new_file
from instruments.errors import BenchError

# Is given an instruction, and returns whether it was carried out.
Confirm = Callable[[str], bool]


class PlacedFault(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    string: str
    fault: Fault


class _Record(BaseModel):
    format: Literal[1] = 1
    placed: list[PlacedFault]


class Operator:
    def __init__(self, root: Path, confirm: Confirm) -> None:
        self._path, self._confirm = root / "placed-faults.json", confirm

    def on_record(self) -> list[PlacedFault]:
        try:
            return _Record.model_validate_json(self._path.read_bytes()).placed
        except FileNotFoundError:
            return []
        except (OSError, ValidationError):
            raise BadInputError(
                f"{self._path}: cannot be read; see that no shade or soiling is left on any "
                "string, then delete it"
            ) from None

    def placed_on(self, string: str) -> list[Fault]:
        return [placed.fault for placed in self.on_record() if placed.string == string]

    def place(self, string: str, fault: Fault) -> None:
        # Recorded first: a run that dies at the prompt may leave the fault in place.
        before, placed = self.on_record(), PlacedFault(string=string, fault=fault)
        self._write(before if placed in before else [*before, placed])
        if not self._confirm(f"Place this on {string}: {fault}."):
            self._write(before)
            raise BenchError(f"nobody confirmed this on {string}: {fault}")

    def remove(self, string: str, fault: Fault) -> None:
        if not self._confirm(f"Remove this from {string}: {fault}."):
            raise BenchError(f"nobody confirmed that this is gone from {string}: {fault}")
        gone = PlacedFault(string=string, fault=fault)
        self._write([placed for placed in self.on_record() if placed != gone])

    def forget_all(self) -> None:
        if self._path.exists():
            self._write([])

    def _write(self, placed: list[PlacedFault]) -> None:
        with new_file(self._path) as file:
            file.write(_Record(placed=placed).model_dump_json(indent=2, exclude_none=True).encode())
