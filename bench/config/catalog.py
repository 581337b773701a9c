"""Finds a model's driver and simulator: built in, or from another package's entry point."""

from functools import cache
from importlib.metadata import entry_points
from typing import TYPE_CHECKING, TypeVar

from bench.errors import BadInputError
from instruments.catalog import DRIVERS
from instruments.driver import Driver

if TYPE_CHECKING:
    from sim_instruments.scpi.device import Device

_Base = TypeVar("_Base")
_DRIVER_GROUP, _SIMULATOR_GROUP = "ivbench.drivers", "ivbench.simulators"


def names() -> list[str]:
    return [*DRIVERS, *sorted(entry_points(group=_DRIVER_GROUP).names)]


@cache
def driver(model: str) -> type[Driver] | None:
    return DRIVERS.get(model) or _registered(_DRIVER_GROUP, model, Driver)


def simulator(model: str) -> "type[Device] | None":
    from sim_instruments.catalog import SIMULATORS
    from sim_instruments.scpi.device import Device

    return SIMULATORS.get(model) or _registered(_SIMULATOR_GROUP, model, Device)


def _registered(group: str, model: str, base: type[_Base]) -> type[_Base] | None:
    for entry in entry_points(group=group, name=model):
        try:
            found = entry.load()
            if missing := getattr(found, "__abstractmethods__", None):
                raise TypeError(f"it lacks {', '.join(sorted(missing))}")
            if not issubclass(found, base):
                raise TypeError(f"it is no {base.__name__}")
        except Exception as error:
            raise BadInputError(
                f"{entry.value}, registered for the model {model}, cannot be used: {error}; "
                "mend or uninstall its package"
            ) from error
        loaded: type[_Base] = found
        return loaded
    return None
