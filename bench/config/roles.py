"""Finds the instruments of bench.toml that have a role."""

from typing import Any

from bench.config import catalog
from bench.config.schema import BenchConfig
from instruments.switches.switch_unit import SwitchUnit


def instruments_of_role(config: BenchConfig, role: type) -> dict[str, type[Any]]:
    """Return, by instrument name, the driver classes that are subclasses of `role`."""
    drivers = {
        name: catalog.driver_class(entry.model) for name, entry in config.instruments.items()
    }
    return {name: driver for name, driver in drivers.items() if driver and issubclass(driver, role)}


def only_instrument(config: BenchConfig, role: type) -> str | None:
    """Return the name of the one instrument with this role; None if there are none or several."""
    names = list(instruments_of_role(config, role))
    return names[0] if len(names) == 1 else None


def sensor_unit(config: BenchConfig) -> str | None:
    """Return the name of the switch unit that has each input channel that names no instrument."""
    return config.sensors.instrument or only_instrument(config, SwitchUnit)
