"""A workspace folder, and everything that can be done with it.

The commands and the app use this class as a script would. Every public name of it is promised: see
docs/python.md. What needs pvlib or pyvisa is imported where it is used, so that commands start
quickly.
"""

from bench.workspace.analyses import Analyses
from bench.workspace.base import AnyPath, Filters, Warn
from bench.workspace.notes import Notes

__all__ = ["AnyPath", "Filters", "Warn", "Workspace"]


class Workspace(Notes, Analyses):
    """A folder with an optional bench.toml, and the traces, logs and models stored in it.

    `warn` is called with a message for anything that was assumed or left out. With `use_last_good`,
    a broken bench.toml is replaced by the last one that the bench ran with, so that it can still be
    paused, aborted, locked out and made safe.
    """
