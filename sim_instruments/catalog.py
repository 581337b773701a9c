"""The built-in simulators, by the model name that bench.toml uses."""

from sim_instruments.devices.bk_8600 import Bk8600, ItechIt8800
from sim_instruments.devices.chroma_63200a import Chroma63200a
from sim_instruments.devices.ea_elr import EaElr
from sim_instruments.devices.keithley_2400 import Keithley2400
from sim_instruments.devices.keithley_2450 import Keithley2450, Keithley2460, Keithley2470
from sim_instruments.devices.keithley_daq6510 import KeithleyDaq6510
from sim_instruments.devices.keysight_daq import Keysight34970a, Keysight34980a, KeysightDaq970a
from sim_instruments.devices.modbus_sensors import (
    EkoMs80s,
    HuksefluxSr05,
    ImtSiRs485,
    KippZonenSmp,
    ModbusSensor,
)
from sim_instruments.devices.relay_boards import Adam6060, MoxaE1214, RelayBoard, WaveshareRelay
from sim_instruments.instrument import Instrument

SIMULATORS: dict[str, type[Instrument]] = {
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
    "modbus-relays": RelayBoard,
    "waveshare-relay": WaveshareRelay,
    "adam-6060": Adam6060,
    "adam-6066": Adam6060,
    "moxa-e1214": MoxaE1214,
    "modbus": ModbusSensor,
    "imt-si-rs485": ImtSiRs485,
    "kipp-zonen-smp": KippZonenSmp,
    "hukseflux-sr05": HuksefluxSr05,
    "eko-ms-80s": EkoMs80s,
}
