"""One open pyvisa resource, with workarounds for how pyvisa-py handles a raw socket."""

import contextlib
import select
import socket
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

_SCPI_BAUD_RATE = 9600


@dataclass(frozen=True)
class Address:
    """Where an instrument is, and how to talk to it. Times are in seconds.

    A link that is quiet for `keep_alive` is sent `*IDN?`. The default is below the 5 s after which
    an EA load closes an idle connection. The fields from `unit` on are for Modbus. Those of them,
    and `baud_rate`, that are None take the model's factory setting.
    """

    resource: str
    timeout: float = 2.0
    visa_library: str = "@py"
    baud_rate: int | None = None
    keep_alive: float | None = 3.0
    unit: int | None = None
    parity: Literal["none", "even", "odd"] | None = None
    stop_bits: int | None = None
    framing: Literal["tcp", "rtu"] | None = None


class Session:
    """A VISA session. Its calls may block without limit, so `Link` runs them on a worker thread."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self._resource: MessageBasedResource | None = None
        self._backend: Any = None
        self._socket: socket.socket | None = None

    def open(self) -> None:
        """Open the resource, with LF as the terminator in both directions."""
        import pyvisa
        from pyvisa.resources import MessageBasedResource, SerialInstrument

        address = self._address
        manager = pyvisa.ResourceManager(address.visa_library)
        resource = manager.open_resource(
            address.resource, open_timeout=round(1000 * address.timeout)
        )
        if not isinstance(resource, MessageBasedResource):
            resource.close()
            raise ValueError("this kind of resource does not take SCPI")
        self._resource = resource
        resource.timeout = 1000 * address.timeout
        resource.read_termination = resource.write_termination = "\n"
        if isinstance(resource, SerialInstrument):
            resource.baud_rate = address.baud_rate or _SCPI_BAUD_RATE
        self._disable_nagle(resource)

    def _disable_nagle(self, resource: "MessageBasedResource") -> None:
        """Turn Nagle's algorithm off, which pyvisa-py has no setting for.

        It would hold a query behind a write for 40 ms.
        """
        self._backend = getattr(resource.visalib, "sessions", {}).get(resource.session)
        interface = getattr(self._backend, "interface", None)
        if isinstance(interface, socket.socket):
            self._socket = interface
        # VXI-11 keeps its socket one level down. HiSLIP turns Nagle off by itself.
        if connection := self._socket or getattr(interface, "sock", None):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def write(self, message: str) -> None:
        """Send one message."""
        self._open_resource().write(message)

    def read(self, extra_time: float = 0.0) -> str:
        """Read one reply, waiting `extra_time` seconds beyond the usual timeout."""
        resource = self._open_resource()
        self._await_reply(self._address.timeout + extra_time)
        if extra_time:
            resource.timeout = 1000 * (self._address.timeout + extra_time)
        reply = resource.read().strip()
        if extra_time:
            resource.timeout = 1000 * self._address.timeout
        return reply

    def _await_reply(self, seconds: float) -> None:
        """Wait for input. On a closed socket, pyvisa-py would busy-wait until its timeout."""
        if (connection := self._socket) is None or self._backend._pending_buffer:
            return
        if not select.select([connection], [], [], seconds)[0]:
            raise TimeoutError(f"no answer within {seconds:.3g} s")
        if not connection.recv(1, socket.MSG_PEEK):
            raise ConnectionError("the instrument closed the connection")

    def require_no_input(self) -> None:
        """Raise if unrequested bytes are waiting, since they would be read as the next reply."""
        if self._socket and (
            self._backend._pending_buffer or select.select([self._socket], [], [], 0)[0]
        ):
            raise ConnectionError("the instrument closed the connection, or sent unrequested data")

    def interrupt(self) -> None:
        """Make a blocked call return, and stop anything more being sent. Any thread may call it."""
        if self._socket:
            with contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Close the resource, ignoring errors."""
        resource, self._resource, self._socket = self._resource, None, None
        if resource is None:
            return
        # On a broken link, each transport fails to close in its own way.
        with contextlib.suppress(Exception):
            handle = resource.session
            resource.close()
            getattr(resource.visalib, "sessions", {}).pop(handle, None)

    @property
    def is_open(self) -> bool:
        """Whether the resource has been opened, and not closed since."""
        return self._resource is not None

    def _open_resource(self) -> "MessageBasedResource":
        if self._resource is None:
            raise ConnectionError("the connection was lost")
        return self._resource
