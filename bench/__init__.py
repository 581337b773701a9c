"""ivbench: sweep, store and diagnose photovoltaic I-V curves.

Scripts import the names below, and only from here.
"""

from typing import TYPE_CHECKING, Any

from bench.errors import BadInputError, StoreError
from instruments.errors import BenchError, StateUnknownError

if TYPE_CHECKING:
    from bench.workspace import Workspace

__all__ = ["BadInputError", "BenchError", "StateUnknownError", "StoreError", "Workspace"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `ivbench --help` need not wait for numpy and h5py.
    if name == "Workspace":
        from bench.workspace import Workspace

        return Workspace
    raise AttributeError(f"module 'bench' has no attribute {name!r}")
