"""One VISA session to one instrument."""

import contextlib
import socket
from collections.abc import Callable, Iterator
from typing import TypeVar

import pyvisa
from pyvisa.resources import MessageBasedResource

from instruments.clock import Clock
from instruments.errors import LinkError

_Parsed = TypeVar("_Parsed")


class Link:
    """Opens on first use. Any failure closes the session, because a reply that comes late would
    otherwise be taken as the answer to the next query."""

    def __init__(
        self,
        name: str,
        resource: str,
        clock: Clock,
        timeout: float = 2.0,
        visa_library: str = "@py",
    ) -> None:
        self.name, self.resource, self.clock = name, resource, clock
        self.message_gap = 0.0
        self._timeout = timeout
        self._visa_library = visa_library
        self._session: MessageBasedResource | None = None
        self._last_message = -float("inf")

    @property
    def is_open(self) -> bool:
        return self._session is not None

    def write(self, message: str) -> None:
        with self._exchange(message) as session:
            session.write(message)

    def query(self, message: str, parse: Callable[[str], _Parsed]) -> _Parsed:
        """`parse` raises ValueError for a reply that cannot be this query's."""
        with self._exchange(message) as session:
            return parse(session.query(message).strip())

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            with contextlib.suppress(pyvisa.Error, OSError):
                session.close()

    @contextlib.contextmanager
    def _exchange(self, message: str) -> Iterator[MessageBasedResource]:
        if (wait := self._last_message + self.message_gap - self.clock.monotonic()) > 0:
            self.clock.sleep(wait)
        try:
            yield self._session or self._open()
        except BaseException as error:
            self.close()
            # pyvisa-py raises a bare Exception when it cannot connect, so nothing narrower does.
            if isinstance(error, Exception):
                raise LinkError(
                    f"{self.name} at {self.resource} failed on {message}: {error}"
                ) from error
            raise
        finally:
            self._last_message = self.clock.monotonic()

    def _open(self) -> MessageBasedResource:
        manager = pyvisa.ResourceManager(self._visa_library)
        milliseconds = round(1000 * self._timeout)
        session = manager.open_resource(self.resource, open_timeout=milliseconds)
        if not isinstance(session, MessageBasedResource):
            session.close()
            raise ValueError("this kind of resource does not take SCPI")
        self._session = session
        session.timeout = milliseconds
        session.read_termination = session.write_termination = "\n"
        _disable_nagle(session)
        return session


def _disable_nagle(session: MessageBasedResource) -> None:
    """Nagle holds a query behind a write for 40 ms. pyvisa-py has no setting that turns it off."""
    backend = getattr(session.visalib, "sessions", {}).get(session.session)
    connection = getattr(backend, "interface", None)
    if isinstance(connection, socket.socket):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
