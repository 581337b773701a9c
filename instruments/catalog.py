"""The built-in drivers, by the model name that bench.toml uses."""

from instruments.instrument import Instrument
from instruments.loads.bk_8600 import Bk8600, ItechIt8800
from instruments.loads.chroma_63200a import Chroma63200a
from instruments.loads.ea_elr import EaLoad
from instruments.modbus.irradiance_sensors import EkoMs80s, HuksefluxSr05, ImtSiRs485, KippZonenSmp
from instruments.modbus.registers import ModbusSensor
from instruments.modbus.relay_boards import (
    Adam6060,
    Adam6066,
    ModbusRelays,
    MoxaE1214,
    WaveshareRelay,
)
from instruments.source_meters.keithley_2400 import Keithley2400
from instruments.source_meters.keithley_2450 import Keithley2450, Keithley2460, Keithley2470
from instruments.switches.keithley_daq6510 import KeithleyDaq6510
from instruments.switches.keysight_daq import Keysight34970a, Keysight34980a, KeysightDaq970a

DRIVERS: dict[str, type[Instrument]] = {
    "ea-elr": EaLoad,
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
    "waveshare-relay": WaveshareRelay,
    "adam-6060": Adam6060,
    "adam-6066": Adam6066,
    "moxa-e1214": MoxaE1214,
    "modbus-relays": ModbusRelays,
    "modbus": ModbusSensor,
    "imt-si-rs485": ImtSiRs485,
    "kipp-zonen-smp": KippZonenSmp,
    "hukseflux-sr05": HuksefluxSr05,
    "eko-ms-80s": EkoMs80s,
}
