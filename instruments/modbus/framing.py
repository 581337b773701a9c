"""Turns requests into frames, and received bytes into replies, with pymodbus's codecs.

pymodbus's clients are not used. They take any RTU frame from the right unit as the reply, and drop
late frames unseen, whereas `Backlog` must see every one. pymodbus is loaded only when it is used.
"""

from collections.abc import Iterator

from instruments.modbus.messages import EXCEPTION_BIT, Function, Reply, Request

# The Modbus specification's limit, for either framing.
_MAX_FRAME_BYTES = 260
# An RTU reply has a unit, a function, a size or an exception code, and two bytes of CRC.
_RTU_OVERHEAD_BYTES, _RTU_WRITE_BYTES = 5, 8


class Framing:
    """The frames of one connection: RTU's, or else Modbus TCP's.

    Attributes:
        transaction: The number of the last request; None for RTU.
    """

    def __init__(self, is_rtu: bool) -> None:
        from pymodbus.framer import FramerRTU, FramerSocket
        from pymodbus.pdu import DecodePDU

        self.transaction = None if is_rtu else 0
        self._framer = (FramerRTU if is_rtu else FramerSocket)(DecodePDU(is_server=False))
        self._is_crc_right = FramerRTU.check_CRC
        self._received = b""

    def frame(self, unit: int, request: Request) -> bytes:
        """Return the bytes that ask this of a unit."""
        if self.transaction is not None:
            self.transaction = self._framer.next_transaction_id(self.transaction)
        kind, _ = self._framer.decoder.pdu_table[request.function]
        pdu = kind(unit, self.transaction or 0, request.address, request.count, [request.closed])
        return self._framer.buildFrame(pdu)

    def replies(self, data: bytes) -> list[Reply]:
        """Return the replies that these bytes complete. Raises ConnectionError if out of frame."""
        self._received += data
        return list(self._rtu_replies() if self.transaction is None else self._tcp_replies())

    def _tcp_replies(self) -> Iterator[Reply]:
        while len(self._received) >= self._framer.MIN_SIZE:
            protocol, length = self._received[2:4], int.from_bytes(self._received[4:6], "big")
            if any(protocol) or not 3 <= length <= _MAX_FRAME_BYTES:
                raise ConnectionError(f"its reply is not Modbus TCP: {self._received[:24]!r}")
            used, unit, transaction, pdu = self._framer.decode(self._received)
            if not used:
                return
            self._received = self._received[used:]
            yield Reply(unit, pdu, transaction)

    def _rtu_replies(self) -> Iterator[Reply]:
        """Yield each frame whose CRC is right. Noise, or an adapter's echo, may come before it."""
        start = 0
        while start + _RTU_OVERHEAD_BYTES <= len(self._received):
            size = _rtu_size(*self._received[start + 1 : start + 3])
            frame = self._received[start : start + size]
            crc = int.from_bytes(frame[-2:], "big")
            if size and len(frame) == size and self._is_crc_right(frame[:-2], crc):
                self._received, start = self._received[start + size :], 0
                yield Reply(frame[0], frame[1:-2])
            else:
                start += 1
        self._received = self._received[-_MAX_FRAME_BYTES:]


def values_of(reply: Reply, request: Request) -> list[int]:
    """Return the registers or the bits in the normal reply to a reading."""
    from pymodbus.pdu import DecodePDU

    pdu = DecodePDU(is_server=False).decode(reply.pdu)
    return list(pdu.bits[: request.count] if request.function.reads_bits else pdu.registers)


def _rtu_size(function: int, third_byte: int) -> int:
    """Return the length of the RTU reply that starts so, or 0 if it cannot be one of ours."""
    if function & EXCEPTION_BIT:
        return _RTU_OVERHEAD_BYTES
    if function == Function.WRITE_COIL:
        return _RTU_WRITE_BYTES
    return _RTU_OVERHEAD_BYTES + third_byte if 0 < function < Function.WRITE_COIL else 0
