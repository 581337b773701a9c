"""The built-in simulators, by the model name that bench.toml uses."""

from sim_instruments.devices.bk_8600 import Bk8600, ItechIt8800
from sim_instruments.devices.chroma_63200a import Chroma63200a
from sim_instruments.devices.ea_elr import EaElr
from sim_instruments.devices.keithley_2400 import Keithley2400
from sim_instruments.devices.keithley_2450 import Keithley2450, Keithley2460, Keithley2470
from sim_instruments.devices.keithley_daq6510 import KeithleyDaq6510
from sim_instruments.devices.keysight_daq import Keysight34970a, Keysight34980a, KeysightDaq970a
from sim_instruments.scpi.device import Device

SIMULATORS: dict[str, type[Device]] = {
    "ea-elr": EaElr,
    "chroma-63200a": Chroma63200a,
    "bk-8600": Bk8600,
    "itech-it8800": ItechIt8800,
    "keithley-2450": Keithley2450,
    "keithley-2460": Keithley2460,
    "keithley-2470": Keithley2470,
    "keithley-2400": Keithley2400,
    "keysight-34970a": Keysight34970a,
    "keysight-daq970a": KeysightDaq970a,
    "keysight-34980a": Keysight34980a,
    "keithley-daq6510": KeithleyDaq6510,
}
