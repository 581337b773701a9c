"""Serves simulated instruments on loopback TCP, as raw SCPI sockets."""

import selectors
import socket
import threading
from collections.abc import Mapping
from dataclasses import dataclass

from sim_instruments.scpi.device import Device
from sim_instruments.scpi.syntax import ScpiError

_LONGEST_LINE = 65536
_SEND_TIMEOUT = 2.0


@dataclass
class _Client:
    device: Device
    last_heard: float
    unread: bytes = b""


class Server:
    """One thread serves every instrument, so the plant behind them needs no lock of its own."""

    def __init__(self, devices: Mapping[str, Device]) -> None:
        self._selector = selectors.DefaultSelector()
        self.lock = threading.RLock()
        self.resources = {}
        for name, device in devices.items():
            listener = socket.create_server(("127.0.0.1", 0))
            self._selector.register(listener, selectors.EVENT_READ, device)
            self.resources[name] = f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        self._wake, self._waker = socket.socketpair()
        self._selector.register(self._wake, selectors.EVENT_READ)
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="simulated bench", daemon=True)
        self._thread.start()

    def catch_up(self) -> None:
        """Act on everything that has been sent so far."""
        with self.lock:
            while not self._closing and (ready := self._selector.select(0)):
                for key, _ in ready:
                    assert isinstance(key.fileobj, socket.socket)
                    if isinstance(key.data, _Client):
                        self._receive(key.fileobj, key.data)
                    elif key.data is not None:
                        self._accept(key.fileobj, key.data)

    def close(self) -> None:
        self._closing = True
        self._waker.send(b"x")
        self._thread.join()
        for key in list(self._selector.get_map().values()):
            assert isinstance(key.fileobj, socket.socket)
            self._drop(key.fileobj)
        self._waker.close()
        self._selector.close()

    def _serve(self) -> None:
        while not self._closing:
            self._selector.select()
            self.catch_up()

    def _accept(self, listener: socket.socket, device: Device) -> None:
        connection, _ = listener.accept()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(_SEND_TIMEOUT)
        self._selector.register(
            connection, selectors.EVENT_READ, _Client(device, device.clock.now())
        )

    def _receive(self, connection: socket.socket, client: _Client) -> None:
        device = client.device
        try:
            data = connection.recv(_LONGEST_LINE)
            idle = device.clock.now() - client.last_heard
            if not data or (device.idle_timeout and idle > device.idle_timeout):
                self._drop(connection)
                return
            *lines, client.unread = (client.unread + data).split(b"\n")
            if len(client.unread) > _LONGEST_LINE:
                client.unread = b""
                device.queue_error(ScpiError(-363))
            for line in lines:
                if (reply := device.respond(line.decode("latin-1"))) is not None:
                    connection.sendall(reply.encode("latin-1") + b"\n")
            client.last_heard = device.clock.now()
        except OSError:
            self._drop(connection)

    def _drop(self, connection: socket.socket) -> None:
        self._selector.unregister(connection)
        connection.close()
