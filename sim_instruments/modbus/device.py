"""The base of every simulated Modbus device: function codes, addresses and exception replies."""

import struct
from collections.abc import Container, Mapping, Sequence
from enum import IntEnum
from typing import ClassVar

from sim_instruments.instrument import Instrument

_EXCEPTION_BIT = 0x80
_COIL_VALUES = {0xFF00: True, 0x0000: False}
_MAX_BITS = 2000
_ADDRESS_AND_WORD = struct.Struct(">HH")


class Function(IntEnum):
    """The function codes that some simulated device has."""

    READ_COILS = 1
    READ_DISCRETE_INPUTS = 2
    READ_HOLDING_REGISTERS = 3
    READ_INPUT_REGISTERS = 4
    WRITE_COIL = 5
    WRITE_COILS = 15


class Refusal(IntEnum):
    """Modbus's exception codes."""

    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3


class ModbusError(Exception):
    """A request that gets an exception reply."""

    def __init__(self, code: Refusal) -> None:
        self.code = code


class ModbusDevice(Instrument):
    """A simulated Modbus device. A model gives `addresses`, and `read` and `write_coil` for them.

    Attributes:
        max_registers: The most that one request may ask for.
        start_up_seconds: How long it is silent after its power comes back.
        reply_time: The seconds that it takes to begin a reply. Chosen by judgement.
    """

    max_registers: ClassVar[int] = 125
    start_up_seconds: ClassVar[float] = 0.0
    reply_time: ClassVar[float] = 0.002
    _ready_at = float("-inf")

    def addresses(self) -> Mapping[int, Container[int]]:
        """Return the addresses that it has, for each function code that it has."""
        return {}

    def read(self, function: int, addresses: range) -> Sequence[int]:
        """Return the bit or the 16-bit word at each address."""
        raise ModbusError(Refusal.ILLEGAL_FUNCTION)

    def write_coil(self, address: int, value: int) -> None:
        """Act on the 16-bit value of a request to write one coil."""
        raise ModbusError(Refusal.ILLEGAL_FUNCTION)

    def note_power_on(self, time: float) -> None:
        self._ready_at = time + self.start_up_seconds

    def has_first_address(self, pdu: bytes) -> bool:
        """Return whether a request starts at one of its addresses."""
        return int.from_bytes(pdu[1:3], "big") in self.addresses().get(pdu[0], ())

    def respond(self, pdu: bytes) -> bytes | None:
        """Act on a request, and return the reply; None while the device is starting up."""
        self.plant.advance()
        if self.plant.time < self._ready_at:
            return None
        try:
            reply = pdu[:1] + self._execute(pdu[0], pdu[1:])
        except ModbusError as error:
            reply = bytes([pdu[0] | _EXCEPTION_BIT, error.code])
        self.plant.check_for_damage()
        self.plant.wait(self.reply_time)
        return reply

    def _execute(self, function: int, data: bytes) -> bytes:
        if function not in self.addresses():
            raise ModbusError(Refusal.ILLEGAL_FUNCTION)
        if len(data) < _ADDRESS_AND_WORD.size:
            raise ModbusError(Refusal.ILLEGAL_VALUE)
        address, word = _ADDRESS_AND_WORD.unpack_from(data)
        if function == Function.WRITE_COIL:
            self._span(function, address, 1, 1)
            self.write_coil(address, word)
            return data
        if function == Function.WRITE_COILS:
            self._write_coils(self._span(function, address, word, _MAX_BITS), data[5:])
            return data[:4]
        if function in (Function.READ_COILS, Function.READ_DISCRETE_INPUTS):
            bits = self.read(function, self._span(function, address, word, _MAX_BITS))
            packed = sum(bit << n for n, bit in enumerate(bits)).to_bytes((word + 7) // 8, "little")
        else:
            words = self.read(function, self._span(function, address, word, self.max_registers))
            packed = struct.pack(f">{word}H", *words)
        return bytes([len(packed)]) + packed

    def _span(self, function: int, address: int, count: int, max_count: int) -> range:
        if not 1 <= count <= max_count:
            raise ModbusError(Refusal.ILLEGAL_VALUE)
        span, known = range(address, address + count), self.addresses()[function]
        if not all(each in known for each in span):
            raise ModbusError(Refusal.ILLEGAL_ADDRESS)
        return span

    def _write_coils(self, span: range, packed: bytes) -> None:
        if len(packed) != (len(span) + 7) // 8:
            raise ModbusError(Refusal.ILLEGAL_VALUE)
        bits = int.from_bytes(packed, "little")
        for n, address in enumerate(span):
            self.write_coil(address, 0xFF00 if bits >> n & 1 else 0)


def coil_state(value: int) -> bool:
    """Return whether a write's value turns a coil on. Refuse any but Modbus's two values."""
    if value not in _COIL_VALUES:
        raise ModbusError(Refusal.ILLEGAL_VALUE)
    return _COIL_VALUES[value]
