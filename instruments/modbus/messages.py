"""The Modbus requests that the drivers make, and the replies that can answer each."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum

# A reply with this bit in its function code is an exception reply.
EXCEPTION_BIT = 0x80
ILLEGAL_FUNCTION = 1
_EXCEPTIONS = {
    ILLEGAL_FUNCTION: "illegal function",
    2: "illegal data address",
    3: "illegal data value",
    4: "device failure",
    5: "accepted, but not yet done",
    6: "device busy",
    10: "the gateway has no path to that unit",
    11: "the gateway got no answer from that unit",
}
# These exception codes say nothing about the request, whose real answer may still come.
_NO_ANSWER_YET = (5, 6, 10, 11)
_NOT_ON_DEVICE = (ILLEGAL_FUNCTION, 2, 3)


class Function(IntEnum):
    """A Modbus function code. Those that read are named after their table."""

    COIL = 1
    DISCRETE_INPUT = 2
    HOLDING_REGISTER = 3
    INPUT_REGISTER = 4
    WRITE_COIL = 5

    @property
    def reads_bits(self) -> bool:
        """Whether it reads a table of single bits."""
        return self in (Function.COIL, Function.DISCRETE_INPUT)


@dataclass(frozen=True)
class Request:
    """A reading of `count` entries from `address` on, or the setting of one coil to `closed`."""

    function: Function
    address: int
    count: int = 1
    closed: bool = False

    def __str__(self) -> str:
        if self.function is Function.WRITE_COIL:
            return f"{'closing' if self.closed else 'opening'} coil {self.address}"
        table = self.function.name.lower().replace("_", " ")
        if self.count == 1:
            return f"reading {table} {self.address}"
        return f"reading {table}s {self.address} to {self.address + self.count - 1}"

    @property
    def shape(self) -> bytes:
        """How its reply starts. For a reading that is the function and a size, but no address."""
        if self.function is Function.WRITE_COIL:
            value = b"\xff\x00" if self.closed else b"\x00\x00"
            return bytes([self.function]) + self.address.to_bytes(2, "big") + value
        size = (self.count + 7) // 8 if self.function.reads_bits else 2 * self.count
        return bytes([self.function, size])


@dataclass(frozen=True)
class Reply:
    """A frame from `unit`. `pdu` is its function code and data. RTU has no `transaction` number."""

    unit: int
    pdu: bytes
    transaction: int | None = None

    @property
    def exception(self) -> int | None:
        """The exception code, or None for a normal reply."""
        return self.pdu[1] if self.pdu[0] & EXCEPTION_BIT else None

    @property
    def is_final(self) -> bool:
        """Whether it is the device's last word on a request."""
        return self.exception not in _NO_ANSWER_YET

    @property
    def is_about_request(self) -> bool:
        """Whether it says that the device lacks what was asked for, and not that it has failed."""
        return self.exception in _NOT_ON_DEVICE

    def fits(self, request: Request) -> bool:
        """Return whether it could be the reply to this request."""
        if self.exception is not None:
            return self.pdu[0] == request.function | EXCEPTION_BIT
        if request.function is Function.WRITE_COIL:
            return self.pdu == request.shape
        return self.pdu.startswith(request.shape) and len(self.pdu) == 2 + self.pdu[1]

    def __str__(self) -> str:
        if (code := self.exception) is not None:
            return f"exception {code} ({_EXCEPTIONS.get(code, 'not a standard one')})"
        return f"function {self.pdu[0]} of unit {self.unit}, with {len(self.pdu) - 2} bytes of data"


def joined(spans: Iterable[range], longest: int) -> Iterator[range]:
    """Join spans of addresses that touch or overlap, up to a length of `longest`. None is split."""
    block: range | None = None
    for span in sorted(spans, key=lambda each: (each.start, each.stop)):
        if block and span.start <= block.stop and span.stop - block.start <= longest:
            block = range(block.start, max(block.stop, span.stop))
            continue
        if block:
            yield block
        block = span
    if block:
        yield block
