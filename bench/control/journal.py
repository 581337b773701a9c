"""How far the latest run of a sequence got, so that it can be resumed."""

import hashlib
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from bench.errors import BadInputError
from bench.files.atomic import new_file


class Progress(BaseModel):
    """`done` leaves out sweeps since the last other action: the store knows of those."""

    format: Literal[1] = 1
    sequence: str
    digest: str
    run: str
    started: float
    done: int = 0
    wait_ends: float | None = None
    finished: bool = False


class Journal:
    def __init__(self, root: Path, sequence: str) -> None:
        # A sequence's title may be any text, and a file's name may not.
        key = hashlib.blake2b(sequence.encode(errors="replace"), digest_size=8).hexdigest()
        self._path = root / "runs" / f"{key}.json"

    def read(self) -> Progress | None:
        try:
            return Progress.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return None
        except (OSError, ValidationError):
            raise BadInputError(
                f"{self._path}: is damaged, or from a newer ivbench; run without --resume"
            ) from None

    def write(self, progress: Progress) -> None:
        with new_file(self._path) as file:
            file.write(progress.model_dump_json(indent=2).encode())
