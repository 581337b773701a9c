"""The base class of every SCPI driver: identity check, commands and the error queue."""

import contextlib
import logging
import re
from collections.abc import Callable
from typing import ClassVar, Self, TypeVar

from instruments.errors import BenchError, InstrumentError, WrongInstrumentError
from instruments.instrument import Connection, Instrument
from instruments.link import replies
from instruments.link.link import Link

logger = logging.getLogger(__name__)

_Parsed = TypeVar("_Parsed")
# Limits the reading of an error queue that never empties. Chosen by judgement.
_MAX_QUEUED_ERRORS = 32


class Driver(Instrument):
    """One SCPI instrument, which is connected on first use and again after a link failure.

    Each new session starts with `*IDN?`, so no command reaches the wrong instrument.

    Attributes:
        identity_pattern: A regular expression that the start of the `*IDN?` reply must match.
        message_gap: The minimum seconds between two messages.
    """

    protocol = "scpi"
    identity_pattern: ClassVar[str]
    message_gap: ClassVar[float] = 0.0

    def __init__(self, link: Link) -> None:
        Instrument.__init__(self, Connection(link.name, link.address, link.clock))
        self.link = link
        link.message_gap = self.message_gap

    @classmethod
    def from_connection(cls, connection: Connection) -> Self:
        return cls(link_to(connection))

    @property
    def is_connected(self) -> bool:
        return self.link.is_open

    def disconnect(self) -> None:
        self.link.close()

    def take_control(self) -> None:
        """Set the instrument up at the start of each session, such as for remote control.

        It must not turn anything on or move a contact.
        """

    def connect(self) -> None:
        """Open a session, unless one is open. Raises WrongInstrumentError for another model."""
        if self.link.is_open:
            return
        identity = self.link.open()
        try:
            if not re.match(self.identity_pattern, identity, re.IGNORECASE):
                raise WrongInstrumentError(
                    f"{self.link.name} at {self.link.address.resource} should be "
                    f"{self.description}, but says it is {identity!r}; correct its model or "
                    "resource in bench.toml"
                )
            self.identity = identity
            self.sessions += 1
            self.take_control()
        except BaseException:
            self.link.close()
            raise
        if self.sessions > 1:
            logger.info("%s: reconnected, session %d", self.link.name, self.sessions)

    def hand_back(self) -> None:
        """Undo settings that would surprise the instrument's next user. `close` calls it."""

    def close(self) -> None:
        """Call `hand_back` if the link is open, then close the link."""
        try:
            if self.link.is_open:
                with contextlib.suppress(BenchError):
                    self.hand_back()
        finally:
            self.link.close()

    def write(self, message: str) -> None:
        """Send one message that has no reply, without checking the error queue."""
        self.connect()
        self.link.write(message)

    def query(
        self, message: str, parse: Callable[[str], _Parsed], extra_time: float = 0.0
    ) -> _Parsed:
        """Send a query, and return its reply as converted by `parse`.

        `parse` raises ValueError for a reply of the wrong form. `extra_time` is the seconds that
        the instrument needs beyond the usual timeout.
        """
        self.connect()
        return self.link.query(message, parse, extra_time)

    def command(self, *messages: str) -> None:
        """Send settings, which have no reply. Raises InstrumentError if any was refused."""
        for message in messages:
            self.write(message)
        self.raise_queued_errors("; ".join(messages)[:200])

    def raise_queued_errors(self, doing: str) -> None:
        """Raise InstrumentError if the error queue is not empty. `doing` names what was sent."""
        if errors := self.drain_errors():
            raise InstrumentError(f"{self.link.name} refused {doing}: {', '.join(errors)}")

    @staticmethod
    def parse_error(reply: str) -> tuple[int, str]:
        """Split a reply to `SYST:ERR?` into its code and text. Code 0 means no error."""
        return replies.error(reply)

    def drain_errors(self) -> list[str]:
        """Read the instrument's error queue until it is empty, and return the messages."""
        errors = []
        for _ in range(_MAX_QUEUED_ERRORS):
            code, text = self.query("SYST:ERR?", self.parse_error)
            if code == 0:
                break
            errors.append(f"{text} ({code})")
        return errors


def link_to(connection: Connection) -> Link:
    """Return a SCPI link, not yet open, for this connection."""
    return Link(connection.name, connection.address, connection.clock, connection.transcript)
