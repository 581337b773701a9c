"""Serves simulated instruments on loopback TCP, as raw SCPI sockets."""

import contextlib
import selectors
import socket
import threading
from collections.abc import Callable, Mapping
from functools import partial

from sim_instruments.scpi.port import LONGEST_LINE, Client, Port

_SEND_TIMEOUT = 2.0
# Another thread's `catch_up` may queue a late reply while this one waits.
_LONGEST_WAIT = 0.05


class Server:
    """One thread serves every instrument, so the plant behind them needs no lock of its own."""

    def __init__(self, ports: Mapping[str, Port]) -> None:
        self._ports = list(ports.values())
        self._selector = selectors.DefaultSelector()
        self._sockets: set[socket.socket] = set()
        self.lock = threading.RLock()
        self.resources = {}
        for name, port in ports.items():
            listener = socket.create_server(("127.0.0.1", 0))
            self._watch(listener, partial(self._accept, listener, port))
            self.resources[name] = f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        wake, self._waker = socket.socketpair()
        self._watch(wake, partial(wake.recv, 64))
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="simulated bench", daemon=True)
        self._thread.start()

    def catch_up(self) -> None:
        """Act on everything that has been sent so far."""
        with self.lock:
            while ready := self._selector.select(0):
                # Hang-ups come before new connections, as they did on the wire.
                for key, _ in sorted(ready, key=lambda event: event[0].data.func == self._accept):
                    key.data()
            self._send_due_replies()

    def close(self) -> None:
        self._closing = True
        self._waker.send(b"x")
        self._thread.join()
        for each in [*self._sockets, self._waker]:
            each.close()
        self._selector.close()

    def _serve(self) -> None:
        while not self._closing:
            with self.lock:
                waits = [
                    w for port in self._ports if (w := port.seconds_to_next_reply()) is not None
                ]
            self._selector.select(min([*waits, _LONGEST_WAIT]))
            self.catch_up()

    def _watch(self, watched: socket.socket, when_readable: Callable[[], object]) -> None:
        self._sockets.add(watched)
        self._selector.register(watched, selectors.EVENT_READ, when_readable)

    def _accept(self, listener: socket.socket, port: Port) -> None:
        connection, _ = listener.accept()
        if not port.admits():
            connection.close()
            return
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(_SEND_TIMEOUT)
        port.clients.append(client := Client(connection, port.device.clock.now()))
        self._watch(connection, partial(self._receive, port, client))

    def _receive(self, port: Port, client: Client) -> None:
        data = b""
        with contextlib.suppress(OSError):
            data = client.connection.recv(LONGEST_LINE)
        stays = data and port.receive(client, data)
        self._send_due_replies()
        if not stays:
            port.part_from(client)
            self._selector.unregister(client.connection)
            self._sockets.remove(client.connection)
            client.connection.close()

    def _send_due_replies(self) -> None:
        for port in self._ports:
            for client, data in port.due_replies():
                # A client that has gone is noticed when its socket is next read.
                with contextlib.suppress(OSError):
                    client.connection.sendall(data)
