"""Simulated Modbus sensors: four makes, and one that has whatever registers bench.toml lists."""

import math
import struct
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

from sim_instruments.modbus.device import Function, ModbusDevice, coil_state
from sim_instruments.plant.plant import Plant

_READS = (Function.READ_HOLDING_REGISTERS, Function.READ_INPUT_REGISTERS)
# By type: its `struct` code, and the least and the most that it holds.
_TYPES = {
    "uint16": ("H", 0, 2**16 - 1),
    "int16": ("h", -(2**15), 2**15 - 1),
    "uint32": ("I", 0, 2**32 - 1),
    "int32": ("i", -(2**31), 2**31 - 1),
    "float32": ("f", -3.4e38, 3.4e38),
    "float64": ("d", -math.inf, math.inf),
}


@dataclass(frozen=True)
class Field:
    """A measured number, in the registers from `address` on. It is the signal times `scale`.

    Attributes:
        functions: The function codes that read it.
        when_open: The number that it has when its sensor has come off.
    """

    address: int
    type: str
    scale: float = 1.0
    functions: Container[int] = _READS
    is_high_word_first: bool = True
    when_open: float = 0.0

    @property
    def span(self) -> range:
        """The addresses of its registers."""
        return range(self.address, self.address + struct.calcsize(_TYPES[self.type][0]) // 2)

    def words(self, signal: float | None) -> dict[int, int]:
        """Return its registers by address. A number that is too large for them saturates."""
        code, low, high = _TYPES[self.type]
        number = min(max(self.when_open if signal is None else signal * self.scale, low), high)
        packed = struct.pack(f">{code}", number if code in "fd" else round(number))
        words = struct.unpack(f">{len(self.span)}H", packed)
        return dict(zip(self.span, words if self.is_high_word_first else words[::-1], strict=True))


class Output(NamedTuple):
    """A named output of a model, and what it measures unless bench.toml says otherwise.

    With no `quantity`, it is for a probe that is fitted only if bench.toml lists it.
    """

    field: Field
    quantity: str | None


class ModbusSensor(ModbusDevice):
    """A sensor whose `fields` are the plant's sensors, by their channel on this instrument.

    Attributes:
        outputs: A model's outputs by name. Each one's channel is its address.
        fixed_words: Its other registers, by address. Those that no manual gives read 0.
        response_time: The seconds that its irradiance takes to cover 95 % of a step.
    """

    outputs: ClassVar[Mapping[str, Output]] = {}
    fixed_words: ClassVar[Mapping[int, int]] = {}
    functions: ClassVar[Sequence[int]] = _READS
    response_time: ClassVar[float] = 0.0

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self.fields = {output.field.address: output.field for output in self.outputs.values()}

    def restarted(self) -> Self:
        device = super().restarted()
        device.fields = self.fields
        return device

    def addresses(self) -> Mapping[int, Container[int]]:
        return {
            function: {n for field in self._fields(function).values() for n in field.span}
            | set(self.fixed_words)
            for function in self.functions
        }

    def read(self, function: int, addresses: range) -> Sequence[int]:
        words = dict(self.fixed_words)
        for channel, field in self._fields(function).items():
            if any(address in addresses for address in field.span):
                words |= field.words(self.terminals.signal(channel, "register"))
        return [words[address] for address in addresses]

    def _fields(self, function: int) -> dict[int, Field]:
        return {n: field for n, field in self.fields.items() if function in field.functions}


class ImtSiRs485(ModbusSensor):
    """An IMT Si-RS485TC reference cell. Its external probe reads 0 if it is absent."""

    outputs: ClassVar = {
        "irradiance": Output(Field(0, "uint16", 10), "irradiance"),
        "cell_temp": Output(Field(7, "int16", 10), "module_temp"),
        "external_temp": Output(Field(8, "int16", 10), None),
    }
    fixed_words: ClassVar = dict.fromkeys(range(9), 0)
    response_time = 1.0
    start_up_seconds = 4.0


class KippZonenSmp(ModbusSensor):
    """A Kipp & Zonen SMP12 pyranometer. A flag shows a power-on until coil 10 is written."""

    _DEVICE_TYPE, _MODE, _FLAGS, _SCALE, _IRRADIANCE, _CLEAR_COIL = 0, 2, 3, 4, 5, 10
    _VOID_FLAG, _POWER_ON_FLAG = 1, 8
    outputs: ClassVar = {
        "irradiance": Output(Field(_IRRADIANCE, "int16", 10), "irradiance"),
        "body_temp": Output(Field(8, "int16", 10), "air_temp"),
    }
    fixed_words: ClassVar = dict.fromkeys(range(10), 0) | {_DEVICE_TYPE: 633, _MODE: 1, _SCALE: 1}
    response_time = 2.0
    _flags = _POWER_ON_FLAG

    def addresses(self) -> Mapping[int, Container[int]]:
        return {**super().addresses(), Function.WRITE_COIL: [self._CLEAR_COIL]}

    def reset(self) -> None:
        self._flags = self._POWER_ON_FLAG

    def read(self, function: int, addresses: range) -> Sequence[int]:
        words = list(super().read(function, addresses))
        if self._FLAGS in addresses:
            is_void = self.terminals.is_open(self._IRRADIANCE)
            words[addresses.index(self._FLAGS)] = self._flags | (self._VOID_FLAG if is_void else 0)
        return words

    def write_coil(self, address: int, value: int) -> None:
        if coil_state(value):
            self._flags = 0


class HuksefluxSr05(ModbusSensor):
    """A Hukseflux SR05 pyranometer, which is slow, and gives five registers at a time."""

    _DIVISOR, _MODEL, _SERIAL, _RESPONSE_TENTHS = 8, 32, 40, 43
    outputs: ClassVar = {
        "irradiance": Output(Field(2, "int32", 100), "irradiance"),
        "body_temp": Output(Field(6, "int16", 100), "air_temp"),
    }
    fixed_words: ClassVar = (
        dict.fromkeys(range(44), 0)
        | dict(enumerate(struct.unpack(">8H", b"SR05-D1A3".ljust(16, b"\0")), _MODEL))
        | {_DIVISOR: 100, _SERIAL: 1, _RESPONSE_TENTHS: 180}
    )
    functions = (Function.READ_HOLDING_REGISTERS,)
    max_registers = 5
    response_time = 18.0


class EkoMs80s(ModbusSensor):
    """An EKO MS-80S pyranometer."""

    outputs: ClassVar = {
        "irradiance": Output(Field(2, "float32"), "irradiance"),
        "body_temp": Output(Field(8, "float32"), "air_temp"),
    }
    fixed_words: ClassVar = dict.fromkeys(range(10), 0) | {0: 0x0110}
    response_time = 1.0
