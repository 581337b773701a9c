"""Serves simulated instruments on loopback TCP, or on pseudo-terminals."""

from __future__ import annotations

import contextlib
import logging
import selectors
import socket
import threading
from collections.abc import Callable, Collection, Mapping
from functools import partial

from sim_instruments.link.port import Client, Connection, Line
from sim_instruments.link.terminal import Terminal

logger = logging.getLogger(__name__)

# Both are in s, and chosen by judgement.
_SEND_TIMEOUT = 2.0
# Another thread's `catch_up` may queue a late reply while the server's thread waits.
_POLL_INTERVAL = 0.05
_READ_BYTES = 65536


class Server:
    """Listens for each instrument on a free loopback port. `resources` has the VISA addresses.

    One thread serves every instrument. It holds `lock`, which is the plant's, while it does.
    """

    def __init__(
        self, lines: Mapping[str, Line], lock: threading.RLock, serial: Collection[str] = ()
    ) -> None:
        """Serve each instrument's line. Those named in `serial` get a pseudo-terminal."""
        self._selector = selectors.DefaultSelector()
        self._connections: set[Connection] = set()
        self.lock = lock
        self._lines: dict[Line, str] = {}
        for name, line in lines.items():
            if line not in self._lines:
                self._lines[line] = (self._open_terminal if name in serial else self._listen)(line)
            logger.debug("simulated %s listens at %s", name, self._lines[line])
        self.resources = {name: self._lines[line] for name, line in lines.items()}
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
        for sock in [*self._connections, self._wake_writer]:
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
                waits = [line.seconds_to_next_reply() for line in self._lines]
                timeout = min([_POLL_INTERVAL, *waits])

    def _handle_ready_sockets(self) -> bool:
        """Accept or read once on each socket that is ready. Return whether there was any."""
        ready = self._selector.select(0)
        if len(ready) > 1:
            # Hang-ups come before new connections, as they did on the wire.
            ready.sort(key=lambda event: event[0].data.func == self._accept)
        for key, _ in ready:
            key.data()
        return bool(ready)

    def _register(self, connection: Connection, on_readable: Callable[[], object]) -> None:
        self._connections.add(connection)
        self._selector.register(connection, selectors.EVENT_READ, on_readable)

    def _listen(self, line: Line) -> str:
        listener = socket.create_server(("127.0.0.1", 0))
        self._register(listener, partial(self._accept, listener, line))
        return f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"

    def _open_terminal(self, line: Line) -> str:
        terminal = Terminal()
        self._register(terminal, partial(self._receive, line, line.connect(terminal)))
        return f"ASRL{terminal.path}::INSTR"

    def _accept(self, listener: socket.socket, line: Line) -> None:
        connection, _ = listener.accept()
        if not line.accepts_connection():
            connection.close()
            return
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(_SEND_TIMEOUT)
        self._register(connection, partial(self._receive, line, line.connect(connection)))

    def _receive(self, line: Line, client: Client) -> None:
        data = b""
        with contextlib.suppress(OSError):
            data = client.connection.recv(_READ_BYTES)
        stays_open = data and line.receive(client, data)
        self._send_due_replies()
        # Nothing can hang up a serial line, so there the message is only lost.
        if not (stays_open or isinstance(client.connection, Terminal)):
            line.disconnect(client)
            self._selector.unregister(client.connection)
            self._connections.remove(client.connection)
            client.connection.close()

    def _send_due_replies(self) -> None:
        for line in self._lines:
            for client, data in line.pop_due_replies():
                # A client that has gone is noticed when its socket is next read.
                with contextlib.suppress(OSError):
                    client.connection.sendall(data)
