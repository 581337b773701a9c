"""The simulators, by the model name that bench.toml uses."""

from sim_instruments.devices.ea_elr import EaElr
from sim_instruments.devices.keysight_daq import KeysightDaq970a
from sim_instruments.scpi.device import Device

SIMULATORS: dict[str, type[Device]] = {"ea-elr": EaElr, "keysight-daq970a": KeysightDaq970a}
