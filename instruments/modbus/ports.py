"""Carries bytes over a TCP connection or a serial port. Every failure is an OSError."""

import contextlib
import os
import re
import socket
import struct
import sys
import time
from typing import TYPE_CHECKING

from instruments.modbus.settings import LineSettings, SerialFormat

if TYPE_CHECKING:
    import serial  # type: ignore[import-untyped]

_CHUNK_BYTES = 4096
# pyserial sets the whole port up again when its timeout changes, so a wait is made of these.
_SERIAL_POLL_SECONDS = 0.02
# RTU frames are parted by 3.5 characters of 11 bits, and by at least this many seconds.
_FRAME_GAP_BITS, _MIN_FRAME_GAP = 3.5 * 11, 0.00175
_PSEUDO_TERMINAL = re.compile(r"/dev/(pts/\d+|ttys\d{3})")
_LINGER_FORMAT = "hh" if sys.platform == "win32" else "ii"


class TcpPort:
    """A TCP connection. `open` may block on a name's look-up for longer than its timeout."""

    def __init__(self, host: str, port: int) -> None:
        self._address = host, port
        self._socket: socket.socket | None = None

    def open(self, timeout: float) -> None:
        """Connect."""
        self._socket = socket.create_connection(self._address, timeout)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, data: bytes, timeout: float) -> None:
        """Send all the bytes."""
        assert self._socket
        self._socket.settimeout(timeout)
        self._socket.sendall(data)

    def receive(self, seconds: float) -> bytes:
        """Return the bytes that have come, or the first that come within `seconds`, or none."""
        assert self._socket
        self._socket.settimeout(seconds)
        try:
            data = self._socket.recv(_CHUNK_BYTES)
        except (TimeoutError, BlockingIOError):
            return b""
        if not data:
            raise ConnectionResetError("it closed the connection")
        return data

    def end_frame(self) -> None:
        """Do nothing: a gateway keeps the gaps on its own serial line."""

    def discard_unsent_on_close(self, discards: bool) -> None:
        """Say whether the system stops resending once the socket is closed, even by a kill."""
        if self._socket:
            with contextlib.suppress(OSError):
                linger = struct.pack(_LINGER_FORMAT, discards, 0)
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)

    def close(self) -> None:
        """Close the connection, if it is open."""
        if self._socket:
            with contextlib.suppress(OSError):
                self._socket.close()


class SerialPort:
    """A serial port, which no other program that locks it can open meanwhile."""

    def __init__(self, device: str, serial_format: SerialFormat) -> None:
        self._device, self._format = device, serial_format
        self._serial: serial.SerialBase | None = None

    def open(self, timeout: float) -> None:
        """Open the port and set it up."""
        import serial

        # A pseudo-terminal has no parity bit, and Linux refuses to set one.
        is_pseudo_terminal = _PSEUDO_TERMINAL.fullmatch(os.path.realpath(self._device))
        try:
            self._serial = serial.serial_for_url(
                self._device,
                baudrate=self._format.baud_rate,
                parity="N" if is_pseudo_terminal else self._format.parity[0].upper(),
                stopbits=self._format.stop_bits,
                timeout=_SERIAL_POLL_SECONDS,
                write_timeout=timeout,
                exclusive=True,
            )
        except Exception as error:  # pyserial also lets termios's errors and ValueError through.
            raise OSError(str(error.args[-1] if error.args else error)) from error

    def send(self, data: bytes, timeout: float) -> None:
        """Send all the bytes, within the timeout that the port was opened with."""
        assert self._serial
        self._serial.write(data)

    def receive(self, seconds: float) -> bytes:
        """Return the bytes that have come. If there are none, wait briefly unless told not to."""
        assert self._serial
        size = self._serial.in_waiting or int(seconds > 0)
        return bytes(self._serial.read(size))

    def end_frame(self) -> None:
        """Wait for the silence that must follow a frame."""
        time.sleep(max(_FRAME_GAP_BITS / self._format.baud_rate, _MIN_FRAME_GAP))

    def discard_unsent_on_close(self, discards: bool) -> None:
        """Do nothing: a serial port never resends."""

    def close(self) -> None:
        """Close the port, if it is open."""
        if self._serial:
            with contextlib.suppress(OSError):
                self._serial.close()


Port = TcpPort | SerialPort


def port_for(settings: LineSettings) -> Port:
    """Return the port of a line, not yet open."""
    if settings.tcp_port is not None:
        return TcpPort(settings.device, settings.tcp_port)
    return SerialPort(settings.device, settings.serial_format or SerialFormat())
