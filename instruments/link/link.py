"""The link to one instrument.

Any failure ends the session, because a reply that comes late would otherwise be taken as the
answer to the next query. A serial line or a gateway can carry that reply into the next session, so
each session starts by reading up to the answer to its own `*IDN?`.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from instruments.clock import Clock
from instruments.errors import LinkError
from instruments.link import replies
from instruments.link.session import Address, Session
from instruments.link.worker import Worker

_Result = TypeVar("_Result")
# Hears the instrument's name, ">" for sent, "<" for received or "!" for a failure, and the text.
Transcript = Callable[[str, str, str], None]

# Beyond pyvisa's own timeout, so that its more exact error usually comes first.
_GRACE = 0.5
# Opening may have to load the VISA library.
_TIME_TO_OPEN = 5.0
_MOST_STALE_REPLIES = 8


class Link:
    def __init__(
        self, name: str, address: Address, clock: Clock, transcript: Transcript | None = None
    ) -> None:
        self.name, self.address, self.clock = name, address, clock
        self.message_gap = 0.0
        self._transcript = transcript
        self._open: tuple[Session, Worker] | None = None
        self._last_message = -float("inf")

    @property
    def is_open(self) -> bool:
        return self._open is not None and self._open[0].is_open

    def open(self) -> str:
        """Start a new session, and return the instrument's identity. A refused port opens
        without complaint, so only an answer proves the link."""
        self.close()
        session = Session(self.address)
        keep_alive = partial(self._keep_alive, session)
        self._open = session, Worker(self.name, self.address.keep_alive, keep_alive, session.close)
        self._perform("opening", Session.open, _TIME_TO_OPEN)
        return self._perform("*IDN?", self._identify)

    def write(self, message: str) -> None:
        self._perform(message, lambda session: self._send(session, message))

    def query(
        self, message: str, parse: Callable[[str], _Result], extra_time: float = 0.0
    ) -> _Result:
        """`parse` raises ValueError for a reply that cannot be this query's. `extra_time` is how
        long the instrument needs, beyond the usual timeout."""
        return self._perform(
            message, lambda s: parse(self._ask(s, message, extra_time)), extra_time
        )

    def close(self) -> None:
        if self._open:
            (_, worker), self._open = self._open, None
            worker.end(_GRACE)

    def _perform(
        self, what: str, action: Callable[[Session], _Result], extra_time: float = 0.0
    ) -> _Result:
        if (wait := self._last_message + self.message_gap - self.clock.monotonic()) > 0:
            self.clock.sleep(wait)
        try:
            if self._open is None:
                raise ConnectionError("the link is closed")
            session, worker = self._open
            return worker.call(partial(action, session), self.address.timeout + extra_time + _GRACE)
        except BaseException as error:
            if self._open:
                self._open[0].interrupt()
            self.close()
            # pyvisa-py raises a bare Exception when it cannot connect, so nothing narrower does.
            if not isinstance(error, Exception):
                raise
            self._log("!", str(error))
            raise LinkError(
                f"{self.name} at {self.address.resource} failed on {what[:60]}: {error}"
            ) from error
        finally:
            self._last_message = self.clock.monotonic()

    def _send(self, session: Session, message: str) -> None:
        session.require_silence()
        self._log(">", message)
        session.write(message)

    def _receive(self, session: Session, extra_time: float = 0.0) -> str:
        reply = session.read(extra_time)
        self._log("<", reply)
        return reply

    def _ask(self, session: Session, message: str, extra_time: float = 0.0) -> str:
        self._send(session, message)
        reply = self._receive(session, extra_time)
        session.require_silence()
        return reply

    def _identify(self, session: Session) -> str:
        self._log(">", "*IDN?")
        session.write("*IDN?")
        for _ in range(_MOST_STALE_REPLIES):
            if replies.is_identity(reply := self._receive(session)):
                return reply
        raise ValueError(f"expected maker, model, serial number and version, got {reply[:60]!r}")

    def _keep_alive(self, session: Session) -> None:
        """If it fails, the next use starts a new session."""
        try:
            if session.is_open and not replies.is_identity(self._ask(session, "*IDN?")):
                session.close()
        except Exception as error:
            self._log("!", str(error))
            session.close()
        self._last_message = self.clock.monotonic()

    def _log(self, direction: str, text: str) -> None:
        if self._transcript:
            self._transcript(self.name, direction, text)
