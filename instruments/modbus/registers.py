"""A Modbus sensor that is described by a register map in bench.toml."""

import contextlib
import math
import struct
from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar

from instruments.errors import InstrumentError
from instruments.modbus.device import ModbusDevice
from instruments.modbus.link import RefusedError
from instruments.modbus.messages import Function, Request, joined
from instruments.sensor import Register, Sensor, Signal

_FUNCTIONS = {"input": Function.INPUT_REGISTER, "holding": Function.HOLDING_REGISTER}
_FORMATS = {
    "uint16": ">H",
    "int16": ">h",
    "uint32": ">I",
    "int32": ">i",
    "float32": ">f",
    "float64": ">d",
}


class RegisterReader(ModbusDevice, Sensor):
    """Base class for sensors whose values are in registers.

    Attributes:
        max_registers: The most that one request may ask for. Modbus allows 125.
    """

    max_registers: ClassVar[int] = 125
    seconds_a_reading = 0.02

    def read_registers(self, registers: Collection[Register]) -> dict[Register, float | None]:
        """Read these registers and no others, those that are adjacent in one request.

        One that is refused, or is not a finite number, is None. If all are refused, it raises.
        """
        values: dict[Register, float | None] = {}
        refusals: list[RefusedError] = []
        for table in _FUNCTIONS:
            own = [register for register in registers if register.table == table]
            for block in joined(map(span_of, own), self.max_registers):
                inside = [r for r in own if r.address in block and span_of(r).stop <= block.stop]
                values |= self._read_block(inside, block, refusals)
        if refusals and not values:
            raise refusals[-1]
        return {register: values.get(register) for register in registers}

    def _read_block(
        self, registers: Sequence[Register], block: range, refusals: list[RefusedError]
    ) -> dict[Register, float | None]:
        """Read registers together, or else one by one. Leave out those that are refused."""
        try:
            words = self.link.read(Request(_FUNCTIONS[registers[0].table], block.start, len(block)))
        except RefusedError as error:
            refusals.append(error)
            values: dict[Register, float | None] = {}
            for register in registers if len(registers) > 1 else ():
                values |= self._read_block([register], span_of(register), refusals)
            return values
        return {r: _decode(r, [words[at - block.start] for at in span_of(r)]) for r in registers}


class ModbusSensor(RegisterReader):
    """Any Modbus sensor. bench.toml gives each value's register, type and gain."""

    description = "a Modbus sensor"
    signal_type = Register

    _first_register = Register("input", 0)

    def use_signals(self, signals: Collection[Signal]) -> None:
        # Some devices ignore a request for a register that they lack.
        registers = (signal for signal in signals if isinstance(signal, Register))
        self._first_register = min(registers, key=str, default=self._first_register)

    def identify(self) -> str:
        with contextlib.suppress(RefusedError):  # A refusal is an answer too.
            self.read_registers([self._first_register])
        return self._identity()

    def read_signals(self, signals: Collection[Signal]) -> Mapping[Signal, float | None]:
        registers = [signal for signal in signals if isinstance(signal, Register)]
        try:
            values = self.read_registers(registers)
        except RefusedError as error:
            cure = "registers count from 0, and input and holding registers are separate tables"
            raise InstrumentError(f"{error}; {cure}") from None
        self.identity = self._identity()
        return dict(values.items())

    def _identity(self) -> str:
        return f"a Modbus device that answers as unit {self.link.unit}"


def span_of(register: Register) -> range:
    """Return the addresses that a value takes up."""
    return range(register.address, register.address + struct.calcsize(_FORMATS[register.type]) // 2)


def _decode(register: Register, words: list[int]) -> float | None:
    if register.word_order == "little":
        words = words[::-1]
    (value,) = struct.unpack(_FORMATS[register.type], struct.pack(f">{len(words)}H", *words))
    return float(value) if math.isfinite(value) else None
