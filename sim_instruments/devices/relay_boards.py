"""Simulated Modbus relay boards. A relay drives a coil, and an input reads an auxiliary contact."""

from collections.abc import Container, Iterable, Mapping, Sequence
from functools import partial
from typing import ClassVar

from sim_instruments.modbus.device import Function, ModbusDevice, coil_state

# A board of unknown make has its relays and inputs in groups of this many. Chosen by judgement.
_BANK_SIZE = 8
# Waveshare's coil for all relays, its first coil for a timed close, and that one's step in s.
_ALL_RELAYS, _FIRST_TIMED_COIL, _TIMED_STEP = 0x00FF, 0x0200, 0.1


class RelayBoard(ModbusDevice):
    """A board of any make, which has the coils and the discrete inputs that are wired.

    Its relays are off after power-on. Reading a coil gives the command, not the contactor's state.
    """

    def addresses(self) -> Mapping[int, Container[int]]:
        drives = [*self.terminals.drives, *self.terminals.panel.other_drives]
        return _address_map(_banks(drives), _banks(self.terminals.auxiliaries))

    def reset(self) -> None:
        self.plant.cancel_timers(self)
        self.terminals.release_drives()

    def read(self, function: int, addresses: range) -> Sequence[int]:
        if function == Function.READ_DISCRETE_INPUTS:
            return [self.is_input_on(address) for address in addresses]
        energised = self.terminals.energised
        return [address in energised for address in addresses]

    def write_coil(self, address: int, value: int) -> None:
        self.terminals.set_drive(address, coil_state(value))

    def is_input_on(self, number: int) -> bool:
        """Return whether an input has the wetting voltage on it."""
        return self.terminals.voltage(number) > self.plant.layout.wetting_voltage / 2


class WaveshareRelay(RelayBoard):
    """A Waveshare board with eight relays and eight inputs."""

    channels: ClassVar = range(8)

    def addresses(self) -> Mapping[int, Container[int]]:
        timed = [_FIRST_TIMED_COIL + relay for relay in self.channels]
        writable = [*self.channels, _ALL_RELAYS, *timed]
        return _address_map(self.channels, self.channels) | {Function.WRITE_COIL: writable}

    def write_coil(self, address: int, value: int) -> None:
        if address >= _FIRST_TIMED_COIL:
            drive = partial(self.terminals.set_drive, address - _FIRST_TIMED_COIL)
            drive(True)
            self.plant.call_later(value * _TIMED_STEP, partial(drive, False), self)
            return
        for relay in self.channels if address == _ALL_RELAYS else [address]:
            super().write_coil(relay, value)


class Adam6060(RelayBoard):
    """An Advantech ADAM-6060 or 6066. Its six inputs are coils 0 to 5, and its relays 16 to 21."""

    idle_timeout = 720.0
    inputs: ClassVar = range(6)
    relays: ClassVar = range(16, 22)

    def addresses(self) -> Mapping[int, Container[int]]:
        return {
            Function.READ_COILS: [*self.inputs, *self.relays],
            Function.WRITE_COIL: self.relays,
            Function.WRITE_COILS: self.relays,
        }

    def read(self, function: int, addresses: range) -> Sequence[int]:
        energised = {self.relays.start + relay for relay in self.terminals.energised}
        return [self.is_input_on(n) if n in self.inputs else n in energised for n in addresses]

    def write_coil(self, address: int, value: int) -> None:
        super().write_coil(address - self.relays.start, value)


class MoxaE1214(RelayBoard):
    """A Moxa ioLogik E1214, with six relays and six inputs."""

    idle_timeout = 60.0

    def addresses(self) -> Mapping[int, Container[int]]:
        return _address_map(range(6), range(6))


def _address_map(coils: Container[int], inputs: Container[int]) -> dict[int, Container[int]]:
    return {
        Function.READ_COILS: coils,
        Function.WRITE_COIL: coils,
        Function.WRITE_COILS: coils,
        Function.READ_DISCRETE_INPUTS: inputs,
    }


def _banks(numbers: Iterable[int]) -> set[int]:
    return {n - n % _BANK_SIZE + place for n in numbers for place in range(_BANK_SIZE)}
