"""Modbus relay boards, whose inputs read the contactors' auxiliary contacts."""

from collections.abc import Collection, Mapping
from typing import ClassVar

from instruments.errors import InstrumentError
from instruments.modbus.device import ModbusDevice
from instruments.modbus.link import RefusedError
from instruments.modbus.messages import ILLEGAL_FUNCTION, Function, Request, joined
from instruments.switch import Switch

# The most bits that Modbus reads in one request.
_MAX_BITS = 2000


class RelayBoard(ModbusDevice, Switch):
    """Base class for relay boards. Relays and inputs count from 0, as printed on the board.

    A board does not say what it is, so any device that has its coils and inputs passes for one.

    Attributes:
        first_coil: The address of relay 0.
        input_table: Where its inputs are, from address 0.
    """

    first_coil: ClassVar[int] = 0
    input_table: ClassVar[Function] = Function.DISCRETE_INPUT
    # For Modbus TCP, and set from the simulators. One request reads all the relays.
    seconds_a_scan = 0.002
    seconds_a_drive = 0.0003

    def identify(self) -> str:
        self._read_relays(self.drive_channels or ())
        self._read_inputs(self.input_channels or ())
        return self._identity()

    def drive(self, channel: int, closed: bool) -> None:
        self.connect()
        self.link.write_coil(self.first_coil + channel, closed)

    def commanded(self, channels: Collection[int]) -> dict[int, bool]:
        self.connect()
        return self._read_relays(channels)

    def read_contacts(self, channels: Collection[int]) -> Mapping[int, bool | None]:
        self.connect()
        try:
            return self._read_inputs(channels)
        except RefusedError as error:
            cure = "check each aux; on a board with no inputs, give aux_instrument"
            raise InstrumentError(f"{error}; {cure}") from None

    def _identity(self) -> str:
        return f"unit {self.link.unit} answers as {self.description} would; it names no model"

    def _read_relays(self, channels: Collection[int]) -> dict[int, bool]:
        return self._read_bits(Function.COIL, self.first_coil, self.drive_channels, channels)

    def _read_inputs(self, channels: Collection[int]) -> dict[int, bool]:
        return self._read_bits(self.input_table, 0, self.input_channels, channels)

    def _read_bits(
        self, table: Function, first: int, bank: range | None, channels: Collection[int]
    ) -> dict[int, bool]:
        """Read channels: the whole `bank` in one request, or if it is unknown, no others."""
        bits: dict[int, int] = {}
        spans = [range(channel, channel + 1) for channel in {*channels, *(bank or ())}]
        for block in joined(spans, _MAX_BITS):
            request = Request(table, first + block.start, len(block))
            bits.update(zip(block, self.link.read(request), strict=True))
        return {channel: bool(bits[channel]) for channel in channels}


class ModbusRelays(RelayBoard):
    """Any relay board. A drive is a coil's address, and an input a discrete input's."""

    description = "a Modbus relay board"

    _known_coil = 0

    def identify(self) -> str:
        try:
            self._read_relays([self._known_coil])
        except RefusedError as error:
            if error.reply.exception == ILLEGAL_FUNCTION:
                raise
        return self._identity()

    def commanded(self, channels: Collection[int]) -> dict[int, bool]:
        # Some boards ignore a request for a coil that they lack.
        self._known_coil = min(channels, default=self._known_coil)
        return super().commanded(channels)


class WaveshareRelay(RelayBoard):
    """A Waveshare Modbus RTU or POE ETH relay board with 8 channels. Only some have inputs."""

    description = "a Waveshare 8-channel relay board"
    drive_channels = range(8)
    input_channels = range(8)

    def identify(self) -> str:
        self._read_relays(self.drive_channels)
        return self._identity()


class Adam6060(RelayBoard):
    """An Advantech ADAM-6060, which has its inputs among its coils."""

    description = "an ADAM-6060"
    drive_channels = range(6)
    input_channels = range(6)
    first_coil = 16
    input_table = Function.COIL


class Adam6066(Adam6060):
    """An Advantech ADAM-6066: the ADAM-6060 with power relays."""

    description = "an ADAM-6066"


class MoxaE1214(RelayBoard):
    """A Moxa ioLogik E1214."""

    description = "a Moxa ioLogik E1214"
    drive_channels = range(6)
    input_channels = range(6)
