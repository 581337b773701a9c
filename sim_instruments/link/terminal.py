"""A pseudo-terminal, which stands in for a serial port."""

import os
import sys

HAS_TERMINALS = sys.platform != "win32"


class Terminal:
    """The instrument's end of a new pseudo-terminal. A client opens `path`."""

    def __init__(self) -> None:
        assert sys.platform != "win32"
        import serial  # type: ignore[import-untyped]

        # The client's end is also held open here, or reading would fail while no client has it.
        self._own_end, self._client_end = os.openpty()
        # As on a real line, what nobody reads is lost, and never holds the instrument up.
        os.set_blocking(self._own_end, False)
        self.path = os.ttyname(self._client_end)
        # This turns off the echo and the line editing, for a client that would not.
        serial.Serial(self.path).close()

    def fileno(self) -> int:
        """Return the descriptor to wait on."""
        return self._own_end

    def recv(self, size: int, /) -> bytes:
        """Return up to `size` bytes that have come."""
        return os.read(self._own_end, size)

    def sendall(self, data: bytes, /) -> None:
        """Send as much of `data` as the terminal's buffer takes."""
        os.write(self._own_end, data)

    def close(self) -> None:
        """Remove the terminal."""
        os.close(self._own_end)
        os.close(self._client_end)
