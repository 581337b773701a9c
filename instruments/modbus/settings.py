"""Works out where a Modbus device is, and how its line is set."""

import os
import re
import sys
from dataclasses import dataclass
from typing import Literal, NamedTuple

from instruments.link.session import Address

_FORMS = "TCPIP0::HOST::502::SOCKET, or a serial port as in ASRL/dev/ttyUSB0::INSTR or ASRL3::INSTR"
_TCP = re.compile(r"TCPIP\d*::\[?([^\s\[\]]+?)\]?::(\d{1,5})::SOCKET", re.IGNORECASE)
_SERIAL = re.compile(r"ASRL(.+?)(?:::INSTR)?", re.IGNORECASE)
# On a serial line, 0 addresses every device at once, and those above 247 are reserved.
_RTU_UNITS = range(1, 248)


class SettingError(ValueError):
    """A key of an instrument's table in bench.toml cannot be right."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


class SerialFormat(NamedTuple):
    """How a serial line is set. It has 8 data bits."""

    baud_rate: int = 9600
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: int = 1

    def __str__(self) -> str:
        return f"{self.baud_rate} baud, parity {self.parity}, stop_bits {self.stop_bits}"


@dataclass(frozen=True)
class LineSettings:
    """A serial port with its format, or a host with its TCP port. `device` is the port or host."""

    device: str
    tcp_port: int | None
    is_rtu: bool
    serial_format: SerialFormat | None = None

    @property
    def place(self) -> tuple[str, int | None]:
        """What every instrument on this line has in common, however it names a serial port."""
        is_path = self.tcp_port is None and self.device.startswith("/")
        return os.path.realpath(self.device) if is_path else self.device.casefold(), self.tcp_port

    def __str__(self) -> str:
        return str(self.serial_format or f'framing "{"rtu" if self.is_rtu else "tcp"}"')


def line_settings(address: Address, factory: SerialFormat) -> LineSettings:
    """Return the line of an address, with `factory` for what it leaves out. Raises SettingError."""
    resource = address.resource.strip()
    if (tcp := _TCP.fullmatch(resource)) and 0 < int(tcp[2]) <= 0xFFFF:
        settings = LineSettings(tcp[1], int(tcp[2]), address.framing == "rtu")
    elif serial := _SERIAL.fullmatch(resource):
        if address.framing == "tcp":
            raise SettingError("framing", "a serial port carries Modbus RTU; remove framing")
        serial_format = SerialFormat(
            address.baud_rate or factory.baud_rate,
            address.parity or factory.parity,
            address.stop_bits or factory.stop_bits,
        )
        settings = LineSettings(_serial_device(serial[1]), None, True, serial_format)
    else:
        raise SettingError("resource", f"{resource!r} is not a Modbus address; write {_FORMS}")
    if settings.is_rtu and address.unit not in (None, *_RTU_UNITS):
        raise SettingError("unit", f"Modbus RTU has no unit {address.unit}; give 1 to 247")
    return settings


def _serial_device(board: str) -> str:
    """Return the system's name for a VISA serial port, which may be only a number."""
    if not (number := re.fullmatch(r"(?:COM)?(\d+)", board, re.IGNORECASE)):
        return board
    return f"COM{int(number[1])}" if sys.platform == "win32" else f"/dev/ttyS{int(number[1]) - 1}"
