"""The drivers, by the model name that bench.toml uses."""

from instruments.driver import Driver
from instruments.loads.ea_elr import EaLoad
from instruments.switches.keysight_daq import KeysightDaq970a

DRIVERS: dict[str, type[Driver]] = {"ea-elr": EaLoad, "keysight-daq970a": KeysightDaq970a}
