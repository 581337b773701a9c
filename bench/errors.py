"""Errors of the application. Those of the bench itself are in `instruments.errors`."""

import sys
import threading
from contextlib import suppress
from pathlib import Path

from instruments.errors import BenchError

# A longer message is cut in the one line that the user sees. The traceback has all of it.
_MAX_SUMMARY_CHARACTERS = 300
# A disk that hangs must not keep the process from ending. Chosen by judgement.
_SAVE_SECONDS = 2.0


class BadInputError(Exception):
    """A file or an argument is wrong, and nothing was changed. The message names the cure."""


class StoreError(Exception):
    """A file could not be written. What was stored before is whole."""


def describe_error(error: BaseException, workspace: Path) -> str:
    """Return an error's message for the user.

    An error that ivbench does not expect is a bug. Its traceback is saved in the workspace's `log`
    folder, or else in the temporary folder, and the message is one line that names that file.
    """
    if isinstance(error, BadInputError | StoreError | BenchError | OSError):
        return str(error)
    import traceback
    from importlib.metadata import version

    summary = " ".join(f"{type(error).__name__}: {error}".split())[:_MAX_SUMMARY_CHARACTERS]
    details = "".join(traceback.format_exception(error))
    text = f"ivbench {version('ivbench')}, Python {sys.version}\n{sys.argv}\n\n{details}"
    saved: list[str] = []
    for folder in (workspace / "log", None):
        thread = threading.Thread(target=_save_traceback, args=(text, folder, saved), daemon=True)
        thread.start()
        thread.join(_SAVE_SECONDS)
        if saved:
            return f"a bug in ivbench ({summary}); its traceback is in {saved[0]}"
    return f"a bug in ivbench ({summary}); its traceback could not be saved to any disk"


def _save_traceback(text: str, folder: Path | None, saved: list[str]) -> None:
    """Write a new file in `folder`, or else the temporary folder, and add its name to `saved`."""
    import tempfile

    with (
        suppress(OSError),
        tempfile.NamedTemporaryFile(
            prefix="ivbench-error-", suffix=".txt", dir=folder, delete=False
        ) as file,
    ):
        file.write(text.encode(errors="replace"))
        file.flush()
        saved.append(file.name)
