"""Cuts a stream of bytes into Modbus requests, and frames the replies.

A frame holds a unit's address and a protocol data unit (PDU): a function code and its data.
"""

import struct
from typing import Protocol

_MAX_PDU_BYTES = 253
# Transaction, protocol, and the length of the rest.
_TCP_HEADER = struct.Struct(">HHH")
_CRC_POLYNOMIAL = 0xA001
# The reads and the single writes have an address and one more word.
_FIXED_FUNCTIONS, _FIXED_FRAME_BYTES = range(1, 7), 8
# The multiple writes give the length of their data in this byte.
_COUNTED_FUNCTIONS, _COUNT_INDEX = (15, 16), 6


class Framing(Protocol):
    """One way to carry Modbus messages."""

    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        """Return the whole frames in `data`, and the start of the next. Noise is dropped."""

    def unpack(self, frame: bytes) -> tuple[int, bytes]:
        """Return a frame's unit and PDU."""

    def reply(self, request: bytes, pdu: bytes) -> bytes:
        """Return the frame that answers the frame `request`."""

    def garble(self, frame: bytes) -> bytes:
        """Return a reply with an error that its receiver can detect."""


class TcpFraming(Framing):
    """Modbus TCP, which numbers its transactions and has no checksum."""

    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        frames: list[bytes] = []
        while len(data) >= _TCP_HEADER.size:
            _, protocol, length = _TCP_HEADER.unpack_from(data)
            if protocol != 0 or not 2 <= length <= 1 + _MAX_PDU_BYTES:
                return frames, b""
            if len(data) < (end := _TCP_HEADER.size + length):
                break
            frames.append(data[:end])
            data = data[end:]
        return frames, data

    def unpack(self, frame: bytes) -> tuple[int, bytes]:
        return frame[_TCP_HEADER.size], frame[_TCP_HEADER.size + 1 :]

    def reply(self, request: bytes, pdu: bytes) -> bytes:
        transaction, unit = _TCP_HEADER.unpack_from(request)[0], self.unpack(request)[0]
        return _TCP_HEADER.pack(transaction, 0, 1 + len(pdu)) + bytes([unit]) + pdu

    def garble(self, frame: bytes) -> bytes:
        # TCP itself keeps the data whole, so it is the device that gets the function code wrong.
        return _flipped(frame, _TCP_HEADER.size + 1)


class RtuFraming(Framing):
    """Modbus RTU, which has a CRC and no transaction number."""

    def split(self, data: bytes) -> tuple[list[bytes], bytes]:
        frames: list[bytes] = []
        while len(data) >= (end := _rtu_request_length(data)):
            if data[end - 2 : end] != _crc(data[: end - 2]):
                return frames, b""
            frames.append(data[:end])
            data = data[end:]
        return frames, data

    def unpack(self, frame: bytes) -> tuple[int, bytes]:
        return frame[0], frame[1:-2]

    def reply(self, request: bytes, pdu: bytes) -> bytes:
        return request[:1] + pdu + _crc(request[:1] + pdu)

    def garble(self, frame: bytes) -> bytes:
        return _flipped(frame, len(frame) - 3)


def _rtu_request_length(data: bytes) -> int:
    """Return the length of the frame that `data` starts with, or more than it has if unknown.

    A real device ends a frame at a pause, so one of another function is all that has come.
    """
    if len(data) < 2 or data[1] in _FIXED_FUNCTIONS:
        return _FIXED_FRAME_BYTES
    if data[1] in _COUNTED_FUNCTIONS:
        return _COUNT_INDEX + 3 + (data[_COUNT_INDEX] if len(data) > _COUNT_INDEX else 0)
    return max(len(data), 4)


def _crc(data: bytes) -> bytes:
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ _CRC_POLYNOMIAL if crc & 1 else crc >> 1
    return crc.to_bytes(2, "little")


def _flipped(frame: bytes, index: int) -> bytes:
    return frame[:index] + bytes([frame[index] ^ 0x27]) + frame[index + 1 :]
