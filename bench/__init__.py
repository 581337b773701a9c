"""ivbench: sweep, store and diagnose photovoltaic I-V curves.

Scripts import the names below, and only from here.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bench.errors import BadInputError, StoreError
from instruments.errors import BenchError, StateUnknownError

if TYPE_CHECKING:
    from bench.control.attendant import Attendant
    from bench.presentation.explanation import explain
    from bench.workspace import Workspace

__all__ = [
    "Attendant",
    "BadInputError",
    "BenchError",
    "StateUnknownError",
    "StoreError",
    "Workspace",
    "explain",
]
_HOMES = {
    "Attendant": "bench.control.attendant",
    "Workspace": "bench.workspace",
    "explain": "bench.presentation.explanation",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `ivbench --help` need not wait for numpy and h5py.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'bench' has no attribute {name!r}")
