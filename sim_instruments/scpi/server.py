"""Serves simulated instruments on loopback TCP, as raw SCPI sockets."""

from __future__ import annotations

import contextlib
import logging
import selectors
import socket
import threading
from collections.abc import Callable, Mapping
from functools import partial

from sim_instruments.scpi.port import MAX_LINE_BYTES, Client, Port

logger = logging.getLogger(__name__)

# Both are in s, and chosen by judgement.
_SEND_TIMEOUT = 2.0
# Another thread's `catch_up` may queue a late reply while the server's thread waits.
_POLL_INTERVAL = 0.05


class Server:
    """Listens for each instrument on a free loopback port. `resources` has the VISA addresses.

    One thread serves every instrument. It holds `lock`, which is the plant's, while it does.
    """

    def __init__(self, ports: Mapping[str, Port], lock: threading.RLock) -> None:
        self._ports = list(ports.values())
        self._selector = selectors.DefaultSelector()
        self._sockets: set[socket.socket] = set()
        self.lock = lock
        self.resources = {}
        for name, port in ports.items():
            listener = socket.create_server(("127.0.0.1", 0))
            self._register(listener, partial(self._accept, listener, port))
            self.resources[name] = f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
            logger.debug("simulated %s listens at %s", name, self.resources[name])
        # `close` writes to this pair to wake the thread.
        wake_reader, self._wake_writer = socket.socketpair()
        self._register(wake_reader, partial(wake_reader.recv, 64))
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name="simulated bench", daemon=True)
        self._thread.start()

    def catch_up(self) -> None:
        """Execute every message that has been sent so far, and send the replies that are due."""
        with self.lock:
            while self._handle_ready_sockets():
                pass
            self._send_due_replies()

    def close(self) -> None:
        """Stop the thread and close every socket."""
        self._closing = True
        self._wake_writer.send(b"x")
        self._thread.join()
        for sock in [*self._sockets, self._wake_writer]:
            sock.close()
        self._selector.close()

    def _serve(self) -> None:
        timeout = _POLL_INTERVAL
        while not self._closing:
            # Only a wait: another thread's `catch_up` may take what is ready before we do.
            self._selector.select(timeout)
            with self.lock:
                self._handle_ready_sockets()
                self._send_due_replies()
                timeout = min([_POLL_INTERVAL, *map(Port.seconds_to_next_reply, self._ports)])

    def _handle_ready_sockets(self) -> bool:
        """Accept or read once on each socket that is ready. Return whether there was any."""
        ready = self._selector.select(0)
        if len(ready) > 1:
            # Hang-ups come before new connections, as they did on the wire.
            ready.sort(key=lambda event: event[0].data.func == self._accept)
        for key, _ in ready:
            key.data()
        return bool(ready)

    def _register(self, sock: socket.socket, on_readable: Callable[[], object]) -> None:
        self._sockets.add(sock)
        self._selector.register(sock, selectors.EVENT_READ, on_readable)

    def _accept(self, listener: socket.socket, port: Port) -> None:
        connection, _ = listener.accept()
        if not port.accepts_connection():
            connection.close()
            return
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(_SEND_TIMEOUT)
        port.clients.append(client := Client(connection, port.device.clock.now()))
        self._register(connection, partial(self._receive, port, client))

    def _receive(self, port: Port, client: Client) -> None:
        data = b""
        with contextlib.suppress(OSError):
            data = client.connection.recv(MAX_LINE_BYTES)
        stays_open = data and port.receive(client, data)
        self._send_due_replies()
        if not stays_open:
            port.disconnect(client)
            self._selector.unregister(client.connection)
            self._sockets.remove(client.connection)
            client.connection.close()

    def _send_due_replies(self) -> None:
        for port in self._ports:
            for client, data in port.pop_due_replies():
                # A client that has gone is noticed when its socket is next read.
                with contextlib.suppress(OSError):
                    client.connection.sendall(data)
