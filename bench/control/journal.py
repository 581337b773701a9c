"""How far the latest run of a sequence got, kept on disk so that it can be resumed."""

import hashlib
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from bench.errors import BadInputError
from bench.files.atomic import RenameRefusedError, atomic_write, write_in_place
from sequences.track.records import TrackProgress


class RunProgress(BaseModel):
    """The journal's content. Times are in seconds since 1970.

    `done` counts actions, but not the sweeps since the last other action: the store knows those.
    `traces` counts the whole traces that were stored by then, for `verify`. `track` is the progress
    of a `track` step that was under way.
    """

    format: Literal[1] = 1
    sequence: str
    digest: str
    run: str
    started: float
    done: int = 0
    traces: int = 0
    wait_ends: float | None = None
    track: TrackProgress | None = None
    finished: bool = False


class Journal:
    """The file in `runs/` for one sequence's title."""

    def __init__(self, root: Path, title: str) -> None:
        # A title may be any text, and a file's name may not.
        key = hashlib.blake2b(title.encode(errors="replace"), digest_size=8).hexdigest()
        self._path = root / "runs" / f"{key}.json"

    def read(self) -> RunProgress | None:
        """Return the progress of the latest run, or None if there was none."""
        try:
            return RunProgress.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            return None
        except (OSError, ValidationError):
            raise BadInputError(
                f"{self._path}: is damaged, or from a newer ivbench; run without --resume"
            ) from None

    def write(self, progress: RunProgress) -> None:
        """Replace the file, whole or not at all; or write over it, if the rename is refused."""
        content = progress.model_dump_json(indent=2).encode()
        try:
            with atomic_write(self._path) as file:
                file.write(content)
        except RenameRefusedError:
            # A kill just now could only cost the resuming, and to give up would cost the run.
            write_in_place(self._path, content)
