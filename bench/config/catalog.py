"""Finds the driver for a model name: a built-in one, or a plug-in from another package."""

import logging
from functools import cache
from importlib.metadata import entry_points
from typing import TypeVar

from bench.errors import BadInputError
from instruments.catalog import DRIVERS
from instruments.instrument import Instrument

logger = logging.getLogger(__name__)

_Base = TypeVar("_Base")
_DRIVER_ENTRY_POINTS = "ivbench.drivers"


def model_names() -> list[str]:
    """Return every model that has a driver, the built-in ones first."""
    return [*DRIVERS, *sorted(entry_points(group=_DRIVER_ENTRY_POINTS).names)]


@cache
def driver_class(model: str) -> type[Instrument] | None:
    """Return the driver class for `model`, or None if there is none."""
    return DRIVERS.get(model) or load_plugin(_DRIVER_ENTRY_POINTS, model, Instrument)


def can_load(model: str) -> bool:
    """Return whether the model has a driver that can be imported."""
    try:
        return driver_class(model) is not None
    except BadInputError:
        return False


def load_plugin(group: str, model: str, base: type[_Base]) -> type[_Base] | None:
    """Import the class registered for `model` in an entry-point group, or return None.

    Raises `BadInputError` if the import fails, or the class is not a complete subclass of `base`.
    """
    for entry in entry_points(group=group, name=model):
        logger.info("loading %s for the model %s", entry.value, model)
        try:
            plugin: type[_Base] = entry.load()
            if missing := getattr(plugin, "__abstractmethods__", None):
                raise TypeError(f"it lacks {', '.join(sorted(missing))}")
            if not issubclass(plugin, base):
                raise TypeError(f"it is not a subclass of {base.__name__}")
        except Exception as error:
            raise BadInputError(
                f"{entry.value}, registered for the model {model}, cannot be used: {error}; "
                "repair or uninstall its package"
            ) from error
        return plugin
    return None
