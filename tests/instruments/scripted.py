"""An instrument that plays a fixed transcript on a real socket. It shares nothing with our
simulators: its replies are the forms that vendors' manuals give."""

import socket
import threading
from contextlib import closing, contextmanager, suppress

from instruments.link.link import Link
from instruments.link.session import Address
from sim_instruments.clock import ControllerClock, VirtualClock


@contextmanager
def scripted(*script, timeout=2.0, keep_alive=None):
    """Each entry is a setting, or a (query, reply) pair. A reply may be a function of the socket.
    The link must send exactly these messages."""
    entries = [entry if isinstance(entry, tuple) else (entry, None) for entry in script]
    heard = []
    listener = socket.create_server(("127.0.0.1", 0))

    def converse(connection):
        """False for the empty connection that ends the test."""
        with connection, connection.makefile("rb") as lines, suppress(ConnectionError):
            for line in lines:
                if line == b"end\n":
                    return False
                heard.append(line.decode().removesuffix("\n"))
                reply = entries[len(heard) - 1][1] if len(heard) <= len(entries) else None
                if callable(reply):
                    reply(connection)
                elif reply is not None:
                    connection.sendall(reply.encode("latin-1") + b"\n")
        return True

    def serve():
        while converse(listener.accept()[0]):
            pass

    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    resource = f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
    clock = ControllerClock(VirtualClock(0), lambda: None)
    try:
        with closing(
            Link("unit", Address(resource, timeout, keep_alive=keep_alive), clock)
        ) as link:
            yield link
    finally:
        with socket.create_connection(listener.getsockname()) as last:
            last.sendall(b"end\n")
            thread.join(10)
        listener.close()
    assert heard == [message for message, _ in entries]
